"""Views in plain words, where more than one screen needs the same ones."""

import re
import time
from collections.abc import Iterable, Iterator

from grassroots.node.service.views.communities import (
    SHORT_ID,
    ConstitutionView,
    DrawView,
    Following,
    HistorySide,
    HoldingBack,
    Membership,
    MotionView,
    Party,
    PlanView,
    Progress,
    RestartView,
    SplitView,
    Status,
    Stuck,
    UpgradeView,
)
from grassroots.protocol.base.durations import format_duration

_NAMES_LISTED = 12
# The start of the year 9999. Orderers can certify a time that no calendar has.
LAST_MOMENT = 253_370_764_800_000

MODES = {"whole": "held whole", "light": "followed lightly"}
_QUALIFIED = dict.fromkeys(("paper", "turns"), "those who had served least") | {
    "lot": "those who were not far ahead of their share"
}
QUIT_WARNING = (
    "This leaves every community and withdraws every request to join. "
    "To come back, you must be invited and admitted again."
)
RESUME_WARNING = (
    "This node was restored, and may not know all that its key has signed. If another member holds "
    "a later block of yours, signing now contradicts it: that stands as evidence against you, and "
    "can split the community's history. Resume only if those it waits for are gone for good."
)
RULES_1_LACK = (
    "It uses rules 1, under which a majority of the seats can expel everyone else and lengthen its "
    "own term, and the members have no vote and no recall."
)
PAPER_LACKS = (
    "It draws by the rule “paper”, under which an assembly can choose its successors by admitting "
    "them just before its term ends."
)
UPGRADE = (
    "Rules 2 give the members a vote of their own and a recall, and limit how many people an "
    "assembly can expel and what it can do to its own term. Members, seats and records all stay. "
    "It cannot be undone, and a device on the first release must then be upgraded to take part."
)


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def people(count: int) -> str:
    return counted(count, "person", "people")


def listed(parties: Iterable[Party]) -> str:
    labels = sorted(party.label for party in parties)
    if len(labels) > _NAMES_LISTED:
        labels[_NAMES_LISTED - 1 :] = [f"{len(labels) - _NAMES_LISTED + 1} others"]
    return " and ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))


def some_of(count: int, parties: tuple[Party, ...]) -> str:
    return listed(parties) if count == len(parties) else f"{count} of {listed(parties)}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def moment(milliseconds: int) -> str:
    """In this machine's time zone."""
    return time.strftime("%Y-%m-%d %H:%M:%S", local_time(milliseconds))


def local_time(milliseconds: int) -> time.struct_time:
    return time.localtime(min(max(0, milliseconds), LAST_MOMENT) // 1000)


def minutes_note(duration: str | None) -> str:
    """To end a receipt with, for someone who may have typed `6m` for six months."""
    match = re.fullmatch(r"([0-9]{1,12})\s*m", (duration or "").strip())
    if not match:
        return ""
    minutes = counted(int(match[1]), "minute")
    return f" Note that {match[1]}m is {minutes}; give months in days, such as 180d."


def tally(motion: MotionView) -> str:
    if motion.result is not None:
        return f"the result is {motion.result}"
    if motion.answered is not None:
        votes = f"{motion.answered:,} of {motion.voters:,} have voted"
        if motion.is_held_open and motion.answered == motion.voters:
            votes += ", and a voter asks to wait"
    elif motion.is_member_vote:
        votes = (
            f"{motion.yes:,} yes and {motion.no:,} no of {counted(motion.voters, 'member')}, where "
            f"yes must lead and reach {motion.needed:,}"
        )
    elif motion.status in ("willed", "carried") and motion.yes < motion.needed:
        return "it needed no vote"
    else:
        votes = f"{motion.yes} yes of the {motion.needed} needed, {motion.no} no"
    is_awaited = motion.status == "open" and motion.missing
    return f"{votes}; no vote yet from {listed(motion.missing)}" if is_awaited else votes


def ending(motion: MotionView) -> str:
    """What happens when its time is up. Only the assembly's yes or no cannot pass then."""
    return "lapses" if motion.answered is None and not motion.is_member_vote else "closes"


def constitution(rules: ConstitutionView) -> str:
    cap = "none" if rules.growth_cap is None else f"{rules.growth_cap}% a term"
    added = ""
    if rules.draw is not None:
        added = (
            f"; the draw is “{rules.draw}”; a members' vote needs yes from over "
            f"{rules.member_support} of the members"
        )
    return (
        f"{counted(rules.size, 'seat')}, terms of {format_duration(rules.term)}; a motion needs "
        f"over {rules.threshold} of the seats, and lapses after {format_duration(rules.lapse)}; "
        f"a quorum is over {rules.sigma} of the orderers; the delay bound is "
        f"{format_duration(rules.delta)}; the answer window is "
        f"{format_duration(rules.answer_window)}, and the recovery delay "
        f"{format_duration(rules.recovery_delay)}; upward mobility is "
        f"{'on' if rules.upward_mobility else 'off'}; the growth cap is {cap}{added}."
    )


def upgrade(view: UpgradeView) -> str:
    text = "the upgrade to rules 2 is agreed, and waits for"
    if not view.lacking:
        return f"{text} the orderers"
    return f"{text} {some_of(view.lacking, view.must_update)} to upgrade Grassroots and come online"


def chance(draw: DrawView) -> Iterator[str]:
    """How much of a draw the lot decided."""
    seated = [step for step in draw.steps if step.rule in ("A1", "A2")]
    for among in dict.fromkeys(step.among for step in seated):
        whom = listed(step.person for step in seated if step.among == among)
        if among is None:
            yield f"Seated {whom}, of {_QUALIFIED[draw.rule]}. {uncounted(draw)}"
        elif among == 1:
            yield f"Seated {whom}: it was simply their turn, and the lot decided nothing."
        else:
            yield f"Seated {whom}: the lot chose among {people(among)}."


def uncounted(draw: DrawView, whose: str = "their") -> str:
    """For a step that has no `among`."""
    if draw.has_odds:
        return "In a pool of over 1,024 people, it is not recorded among how many the lot chose."
    return (
        "Under rules 1 it was not recorded among how many the lot chose, and it may simply have "
        f"been {whose} turn."
    )


def why_stuck(stuck: Stuck) -> str:
    if stuck.is_cut_off:
        return f"No news can come for now: {stuck.cause}."
    whom = some_of(stuck.lacking, stuck.offline)
    return f"Nothing can be decided for now: {stuck.cause}. {whom} must come online."


def plan(view: PlanView) -> str:
    text = (
        f"recovery plan {view.number}, with {listed(view.orderers)} ordering, is backed by "
        f"{listed(view.backers)}: a weight of {view.weight}, where over {view.needed} is needed"
    )
    if view.accepted_at is None:
        return text
    return (
        f"{text}; this node accepts it from {moment(view.accepted_at)}, "
        "once a quorum of those orderers has signed"
    )


def restart(view: RestartView) -> str:
    return (
        f"Recovered at height {view.height:,}: "
        f"{listed(view.orderers)} took over from {listed(view.former)}."
    )


def holding_back(view: HoldingBack) -> str:
    text = "this node was restored, and signs no block until"
    if not view.unheard:
        return f"{text} it has caught up"
    return (
        f"{text} it hears from {some_of(view.needed, view.unheard)}, or the others go on without "
        "it; if they are gone for good, see `grassroots resume --help`"
    )


def two_histories(split: SplitView) -> str:
    return (
        f"There are TWO HISTORIES from height {split.height:,}. This node's {_side(split.ours)}. "
        f"The other {_side(split.theirs)}. They will not merge: members must agree which to keep."
    )


def mode(view: Following) -> str:
    why = {
        "small": f"it has no more than {people(view.light_above)}",
        "asked": "you asked for that",
        "post": "you have a post there",
        "host": "this node is a host",
        "kept": "you had a post there lately, or it has only just grown large",
        "large": f"it has over {people(view.light_above)}, and you have no post there",
        "former": "that is what it held when you left",
    }[view.reason]
    if view.mode == "whole":
        return f"this node holds the whole roster, because {why}"
    held = "the assembly, the open motions and your own place"
    if view.is_fetching:
        return f"this node holds {held}, and is fetching the whole roster, because {why}"
    return f"this node holds only {held}, because {why}"


def fetching(view: Following) -> str | None:
    if not view.is_fetching:
        return None
    if view.snapshot:
        return f"fetching the roster: {_part(view.snapshot, 'rows')}"
    if view.mode == "whole" and view.history:
        return f"fetching the history: {_part(view.history, 'entries')}"
    return "looking for a member who has the whole roster"


def status_lines(status: Status) -> Iterator[str]:
    yield f"{status.name}  {status.id}"
    for address in status.addresses:
        yield f"Listening at {address}"
    yield f"Linked to {counted(status.peers, 'peer')}"
    yield f"In a browser: {status.web}"
    if not status.communities:
        yield ""
        yield "You are in no community. Found one with `create`, or `join` with an invitation."
    yield from _section("Communities", map(_membership, status.communities))
    yield from _section("Former communities", map(_membership, status.former))
    notices = (f"{c.label}: {notice}" for c in status.communities for notice in c.notices)
    yield from _section("Take note", notices)
    fetches = ((c.label, fetching(c.following)) for c in status.communities)
    yield from _section("Fetching", (f"{label}: {text}" for label, text in fetches if text))
    yield from _section("Waiting", (f"{w.community_label}: {w.text}" for w in status.waiting))
    yield from _section("Ended", (outcome.text for outcome in status.outcomes))
    if status.inbox:
        yield ""
        yield f"Your vote is awaited on {counted(status.inbox, 'motion')}; see `inbox`."


def _part(progress: Progress, units: str) -> str:
    percent = 100 * progress.held // max(1, progress.total)
    return f"{progress.held:,} of {progress.total:,} {units} ({percent}%)"


def _side(side: HistorySide) -> str:
    start = f"went on under the old orderers ({'; '.join(side.acts[:_NAMES_LISTED]) or 'no acts'})"
    if side.restarted_with:
        start = f"was restarted by a recovery with {listed(side.restarted_with)} ordering"
    return f"{start}, and has reached height {side.height:,}"


def _membership(community: Membership) -> str:
    part = {
        "member": "you hold a seat" if community.is_seated else "you are a member",
        "orderer": "you order its log, but are not a member",
        "former": f"readable up to height {community.height:,}",
        "dissolved": "dissolved",
    }[community.role]
    facts = f"{people(community.population)}, {part}, {MODES[community.mode]}"
    return f"{community.label}: {facts}  {community.id[:SHORT_ID]}"


def _section(heading: str, lines: Iterable[str]) -> Iterator[str]:
    if indented := [f"  {line}" for line in lines]:
        yield from ("", heading, *indented)
