"""The service's views in the words of someone who has never used a terminal."""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass

from grassroots.node.http.web import draws, settings
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import (
    Community,
    Following,
    Membership,
    MotionKind,
    MotionView,
    Wait,
)
from grassroots.node.service.views.decisions import Decision
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND, YEAR

RULES = "rules"  # what an upgrade amends. It is no setting, and has a page of its own.
KINDS: dict[MotionKind, str] = {
    "admit": "Request to join",
    "admit-ahead": "Invitation",
    "federate": "New federation",
    "join": "Joining a federation",
    "leave": "Leaving a federation",
    "expel": "Expulsion",
    "revoke": "Invitation",
    "resolution": "Resolution",
    "question": "Question",
    "amendment": "Amendment",
    "recovery": "Recovery",
    "recall": "Recall",
    "growth": "Growth",
}
STATUSES = {
    "open": "Open",
    "willed": "Agreed, and under way",
    "carried": "Passed",
    "rejected": "Rejected",
    "lapsed": "Ran out of time",
    "void": "No longer applies",
}
_UNITS = {
    "y": (YEAR, "year"),
    "d": (DAY, "day"),
    "h": (HOUR, "hour"),
    "m": (MINUTE, "minute"),
    "s": (SECOND, "second"),
    "ms": (1, "millisecond"),
}
_DURATION = re.compile(r"(^|terms of |within |silent for |to )([0-9]+)(ms|[ydhms])(?=[.,”]|$)")
_ADVICE = re.compile(r"; [^;`]*`grassroots [^`]*`[^;]*$")
_PHRASES = {
    "waits for the orderers": "waits to be recorded",
    "is not in the log yet; try again": "is signed, and waits to be recorded",
    "will count as a member from the next settlement": "will be a member in a moment",
    "You keep ordering the log of": "Your device helps to keep the record of",
    "leave this node running": "leave Grassroots running",
    "waits to reach the log of": "waits to reach",
    "this node": "this device",
    "whose node": "whose device",
    "; use --as": "",
    "to upgrade Grassroots and come online": "to update Grassroots and leave it running",
    "a standing question is": "a question that comes back is",
}
MODES = {"whole": "Whole copy", "light": "Light copy"}
_WAITS = {
    "catching-up": "This device is fetching what it missed. Leave it running.",
    "settlement": "Members' devices are bringing the seats up to date.",
    "level": "A join waits until the federations above have made room for it.",
}


@dataclass(frozen=True, slots=True)
class Health:
    tone: str
    text: str


def health(community: Membership | Community, waits: Iterable[Wait]) -> Health:
    kinds = {wait.kind for wait in waits if wait.community == community.id}
    if community.role in ("former", "dissolved"):
        return Health("quiet", "Dissolved" if community.role == "dissolved" else "You have left")
    if "alarm" in kinds:
        return Health("bad", "Stopped")
    if "catching-up" in kinds:
        return Health("warn", "Catching up")
    if community.following.is_fetching and community.mode == "light":
        return Health("warn", "Fetching")
    if community.stuck or "restored" in kinds:
        return Health("warn", "Waiting for others")
    return Health("good", "Up to date")


def copy(view: Following) -> str:
    return plain(words.mode(view).replace("roster", "list of members"))


def plain(text: str) -> str:
    """A sentence of the service's, less its advice on commands."""
    text = _ADVICE.sub("", text)
    for phrase, plainer in _PHRASES.items():
        text = text.replace(phrase, plainer)
    return words.sentence(spelled(text).removesuffix("."))


def spelled(text: str) -> str:
    """90d as 90 days."""
    return _DURATION.sub(lambda m: m[1] + words.counted(int(m[2]), _UNITS[m[3]][1]), text)


def waits(found: Iterable[Wait]) -> list[str]:
    """Open motions and trouble are left out, since they have places of their own."""
    shown = (w for w in found if w.kind not in ("motion", "alarm", "restored", "recovery"))
    return list(dict.fromkeys(_WAITS.get(wait.kind) or plain(wait.text) for wait in shown))


def headline(motion: MotionView | Decision) -> str:
    summary = motion.summary
    if motion.kind in ("resolution", "question"):
        return summary.partition(": ")[2]
    if is_upgrade(motion):
        return "Upgrade to rules 2"
    if setting := amended(motion):
        new = value(summary.partition(" to ")[2], "", setting.key)
        return f"Change “{setting.title}” to {f'“{new}”' if setting.key == 'draw' else new}"
    if motion.kind == "revoke":
        return "Revoke an invitation"
    return spelled(summary) if motion.kind in ("federate", "admit-ahead") else summary


def is_upgrade(motion: MotionView | Decision) -> bool:
    return motion.kind == "amendment" and motion.summary.startswith(f"Amend {RULES} to ")


def amended(motion: MotionView | Decision) -> settings.Setting | None:
    if motion.kind != "amendment" or is_upgrade(motion):
        return None
    return settings.named(motion.summary.removeprefix("Amend ").partition(" to ")[0])


def result(motion: MotionView | Decision) -> str:
    setting = amended(motion)
    return value(motion.result or "", "", setting.key if setting else None)


def yes_needed(motion: MotionView) -> int:
    """As the votes stand. Among the members, yes must also lead."""
    return max(motion.needed, motion.no + 1) if motion.is_member_vote else motion.needed


def figure(count: int) -> str:
    return f"{count:,}"


def value(text: str, kind: str, setting: str | None = None) -> str:
    if setting == "draw" and text in draws.ALL:
        return draws.ALL[text].title
    if setting not in (None, "name"):
        return spelled(text)
    return text.replace("=", ": ") if kind == "budget" else text


def length(span: int) -> str:
    """Exactly, as a constitution has it."""
    size, name = next(unit for unit in _UNITS.values() if span % unit[0] == 0)
    return words.counted(span // size, name)


def about(span: int) -> str:
    units = (unit for unit in _UNITS.values() if span >= 2 * unit[0] >= 2 * SECOND)
    size, name = next(units, _UNITS["s"])
    return words.counted(round(span / size), name)


def when(moment: int, now: int) -> str:
    """In this machine's time zone, and with the hour only if that is near."""
    local = words.local_time(moment)
    day = f"{local.tm_mday} {time.strftime('%b %Y', local)}".replace(" ", "\N{NO-BREAK SPACE}")
    return day + time.strftime(", %H:%M", local) if abs(moment - now) < 2 * DAY else day


def left(deadline: int, now: int) -> str:
    return f"{about(deadline - now)} left" if deadline - now >= 2 * MINUTE else "closing now"
