"""Lengths of time, in milliseconds, and how people write them."""

import re

from grassroots.protocol.base.errors import Malformed

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY

_UNITS = {"y": YEAR, "w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND}


def parse_duration(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,12})\s*([ywdhms])", text.strip())
    if not match or not int(match[1]):
        raise Malformed(f"{text!r} is not a duration; write one such as 20s, 15m, 12h, 90d or 1y")
    return int(match[1]) * _UNITS[match[2]]


def format_duration(length: int) -> str:
    """In the largest unit that divides it, weeks aside."""
    for letter in "ydhms":
        if length % _UNITS[letter] == 0:
            return f"{length // _UNITS[letter]}{letter}"
    return f"{length}ms"
