"""Term ends and deadlines as an iCalendar file (RFC 5545)."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from starlette.responses import Response

from grassroots.node.http.web.request import download
from grassroots.node.http.web.wording import headline
from grassroots.node.service.text.words import LAST_MOMENT
from grassroots.node.service.views.communities import MotionView
from grassroots.protocol.base.text import printable

_LINE_BYTES = 75
_ESCAPES = str.maketrans({"\\": "\\\\", ";": "\\;", ",": "\\,"})


@dataclass(frozen=True, slots=True)
class Event:
    id: str  # the same in each export, so that importing again makes no second copy
    time: int
    summary: str


def term_end(community: str, person: str, since: int, until: int, summary: str) -> Event:
    return Event(f"seat-{community[:16]}-{person[:16]}-{since}", until, summary)


def deadlines(motions: Iterable[MotionView]) -> Iterator[Event]:
    for motion in motions:
        if motion.status == "open" and motion.lapses:
            summary = f"Voting closes in {motion.community_label}: {headline(motion)}"
            yield Event(f"motion-{motion.motion[:32]}", motion.lapses, summary)


def calendar_file(events: Iterable[Event], now: int) -> Response:
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Grassroots//Dates//EN"]
    for event in events:
        lines += [
            "BEGIN:VEVENT",
            f"UID:{event.id}@grassroots",
            f"DTSTAMP:{_stamp(now)}",
            f"DTSTART:{_stamp(event.time)}",
            f"SUMMARY:{printable(event.summary).translate(_ESCAPES)}",
            "END:VEVENT",
        ]
    content = b"".join(map(_folded, [*lines, "END:VCALENDAR"]))
    return download(content, "grassroots.ics", "text/calendar")


def _stamp(moment: int) -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(min(max(0, moment), LAST_MOMENT) // 1000))


def _folded(line: str) -> bytes:
    """Never inside a character."""
    parts = [b""]
    for character in map(str.encode, line):
        if len(parts[-1]) + len(character) > _LINE_BYTES:
            parts.append(b" ")
        parts[-1] += character
    return b"\r\n".join(parts) + b"\r\n"
