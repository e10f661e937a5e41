"""The constitution's settings as values to vote on, and which values would break the protocol."""

from fractions import Fraction
from typing import Any

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import HOUR, SECOND, format_duration
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.base.thresholds import FINEST_THRESHOLD, Threshold
from grassroots.protocol.community.model.acts import Amend, Setting
from grassroots.protocol.community.model.charter import LONGEST_SPAN, Constitution
from grassroots.protocol.consensus.orderers import SHORTEST_DELAY
from grassroots.protocol.decisions.spaces import Number, Option, Space, Value, number

FRACTIONS: tuple[Setting, ...] = ("threshold", "sigma")
SPANS: tuple[Setting, ...] = ("term", "lapse", "answer_window", "recovery_delay")
# A wave whose leader is silent takes 12Δ. Anything shorter could end before it was ordered.
SHORTEST_SPAN = 20  # Δ


def space_of(amend: Amend, constitution: Constitution) -> Space:
    """DEC-5."""
    if amend.setting == "name":
        if amend.name is None or amend.name == constitution.name:
            raise Refused("give a name that is new")
        return Option((constitution.name, amend.name))
    return Option(("off", "on")) if amend.setting == "upward_mobility" else Number()


def fits(amend: Amend, space: Space) -> bool:
    if amend.setting in ("name", "upward_mobility"):
        return isinstance(space, Option) and len(space.options) == 2
    return isinstance(space, Number)


def value_of(constitution: Constitution, setting: Setting) -> Value:
    current = getattr(constitution, setting)
    if setting == "name":
        return (0,)
    if setting == "upward_mobility":
        return (int(current),)
    if setting in FRACTIONS:
        return number(Fraction(current.numerator, current.denominator))
    return number(current)


def amended(constitution: Constitution, amend: Amend, value: Value) -> Constitution:
    """Refused, with the reason, if the protocol could not run so."""
    setting = amend.setting
    new: Any
    if setting in ("name", "upward_mobility"):
        require(value, "choose one of the options")
        new = bool(value[0])
        if setting == "name":
            new = amend.name if new else constitution.name
    elif setting in FRACTIONS:
        new = _threshold(Fraction(*value))
    else:
        require(value[1] == 1, "this setting takes a whole number")
        new = value[0]
        _check_whole(constitution, setting, new)
    return replace(constitution, **{setting: new})


def _threshold(fraction: Fraction) -> Threshold:
    require(2 * fraction >= 1, "under 1/2, two groups could each decide against the other")
    require(fraction < 1, "it takes more than this share, so at 1 nothing could ever be decided")
    require(fraction.denominator <= FINEST_THRESHOLD, "give a simpler fraction, such as 3/5")
    return Threshold(fraction.numerator, fraction.denominator)


def _check_whole(constitution: Constitution, setting: Setting, new: int) -> None:
    if setting == "size":
        most = limits.ASSEMBLY_SIZE
        require(1 <= new <= most, f"an assembly has from 1 to {most} seats")
    elif setting == "growth_cap":
        require(0 <= new <= limits.NO_GROWTH_CAP, f"a cap is from 0 to {limits.NO_GROWTH_CAP}%")
    elif setting == "delta":
        require(SHORTEST_DELAY <= new <= HOUR, f"Δ is from {SHORTEST_DELAY}ms to 1h")
        shortest = min(getattr(constitution, span) for span in SPANS)
        require(
            SHORTEST_SPAN * new <= shortest,
            f"a term or window of {format_duration(shortest)} could end before it was ordered; "
            f"Δ can be 1/{SHORTEST_SPAN} of it at most",
        )
    else:
        shortest = max(SECOND, SHORTEST_SPAN * constitution.delta)
        require(
            new >= shortest,
            f"under {format_duration(shortest)}, it could end before its start was logged",
        )
        require(new <= LONGEST_SPAN, f"it can be {format_duration(LONGEST_SPAN)} at most")
