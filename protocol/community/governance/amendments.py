"""The constitution's settings as values to vote on, and which values would break the protocol."""

from fractions import Fraction
from typing import get_args

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import HOUR, SECOND, format_duration
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.base.thresholds import FINEST_THRESHOLD, Threshold
from grassroots.protocol.community.model.acts import Amend, Setting
from grassroots.protocol.community.model.charter import LONGEST_SPAN, Constitution, Share
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.orderers import SHORTEST_DELAY
from grassroots.protocol.decisions.spaces import Number, Option, Space, Value, number
from grassroots.protocol.fairness.selection import DrawRule

FRACTIONS: tuple[Setting, ...] = ("threshold", "sigma", "member_support")
SAFEGUARDS: tuple[Setting, ...] = ("draw", "member_support")
SPANS: tuple[Setting, ...] = ("term", "lapse", "answer_window", "recovery_delay")
# Each option, and what it is stored as.
_CHOICES: dict[Setting, dict[str, object]] = {
    "upward_mobility": {"off": False, "on": True},
    "draw": {draw: draw for draw in get_args(DrawRule)},
}

# A wave whose leader is silent takes 12Δ. Anything shorter could end before it was ordered.
SHORTEST_SPAN = 20  # Δ


def space_of(amend: Amend, constitution: Constitution) -> Space:
    """DEC-5."""
    if amend.setting == "name":
        if amend.name is None or amend.name == constitution.name:
            raise Refused("give a name that is new")
        return Option((constitution.name, amend.name))
    return Option(tuple(_CHOICES[amend.setting])) if amend.setting in _CHOICES else Number()


def fits(amend: Amend, space: Space) -> bool:
    if amend.setting == "name":
        return isinstance(space, Option) and len(space.options) == 2
    if amend.setting in _CHOICES:
        return space == Option(tuple(_CHOICES[amend.setting]))
    return isinstance(space, Number)


def value_of(state: State, setting: Setting) -> Value:
    current = getattr(getattr(state, _cell_of(setting)), setting)
    if setting == "name":
        return (0,)
    if setting in _CHOICES:
        return (list(_CHOICES[setting].values()).index(current),)
    if setting in FRACTIONS:
        return number(Fraction(current.numerator, current.denominator))
    return number(current)


def checked(constitution: Constitution, amend: Amend, value: Value) -> object:
    """The setting as it would be stored. Refused, with the reason, if it is unsound."""
    setting = amend.setting
    if setting == "name" or setting in _CHOICES:
        require(value, "choose one of the options")
        if setting == "name":
            return amend.name if value[0] else constitution.name
        return list(_CHOICES[setting].values())[value[0]]
    if setting == "member_support":
        return _member_support(Fraction(*value))
    if setting in FRACTIONS:
        return as_threshold(Fraction(*value))
    require(value[1] == 1, "this setting takes a whole number")
    _check_whole(constitution, setting, value[0])
    return value[0]


def apply(state: State, amend: Amend, value: Value) -> None:
    cell, new = _cell_of(amend.setting), checked(state.constitution, amend, value)
    setattr(state, cell, replace(getattr(state, cell), **{amend.setting: new}))


def _cell_of(setting: Setting) -> str:
    return "safeguards" if setting in SAFEGUARDS else "constitution"


def _member_support(fraction: Fraction) -> Share:
    require(10 * fraction >= 1, "under 1/10, a handful could decide while the rest were away")
    require(3 * fraction <= 2, "over 2/3, the members could hardly recall an assembly")
    require(fraction.denominator <= FINEST_THRESHOLD, "give a simpler fraction, such as 2/5")
    return Share(fraction.numerator, fraction.denominator)


def as_threshold(fraction: Fraction) -> Threshold:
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
