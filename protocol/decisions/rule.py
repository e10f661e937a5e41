"""The rule that decides a question. The log and every screen call this same `tally`.

Each voter's ideal v is both a vote and a proposal. With status quo s, a proposal p is worth
d(v, s) − d(v, p) to that voter. Its score is the worth that more than the threshold of voters
reach or beat. The highest positive score wins; with none, s stays. A silent voter's ideal is s.
Ties go to the proposal nearest s, and then to the first in canonical order.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import total_ordering
from itertools import accumulate
from math import isqrt

from grassroots.protocol.base import limits
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.decisions.spaces import Number, Space, Value


@total_ordering
@dataclass(frozen=True, eq=False)
class Worth:
    """DEC-3.

    √gain − √loss. Euclidean distances are irrational, so their squares are kept instead.
    """

    gain: Fraction
    loss: Fraction

    @property
    def is_positive(self) -> bool:
        return self.gain > self.loss

    def rounded(self, places: int = 6) -> Fraction:
        """For showing. No decision depends on it."""
        scale = 10 ** (places + 2)
        gain, loss = (isqrt(int(square * scale**2)) for square in (self.gain, self.loss))
        return round(Fraction(gain - loss, scale), places)

    def roughly(self) -> int:
        gain, loss = (isqrt((x.numerator << 64) // x.denominator) for x in (self.gain, self.loss))
        return gain - loss

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Worth) and self._compare(other) == 0

    def __lt__(self, other: "Worth") -> bool:
        return self._compare(other) < 0

    def _compare(self, other: "Worth") -> int:
        """The sign of (√a + √b) − (√c + √d), by squaring twice."""
        if self.gain == other.gain and self.loss == other.loss:
            return 0
        a, b, c, d = self.gain, other.loss, other.gain, self.loss
        # Squared, the difference is `whole` + √left − √right.
        whole, left, right = a + b - c - d, 4 * a * b, 4 * c * d
        roots = _sign(left - right)
        if _sign(whole) * roots >= 0:
            return _sign(whole) or roots
        # They pull apart, and the larger wins: compare whole² with (√left − √right)².
        rest = left + right - whole**2
        whole_is_larger = 1 if rest < 0 else _sign(4 * left * right - rest**2)
        return _sign(whole) * whole_is_larger


@dataclass(frozen=True)
class ScoredProposal:
    """How one proposal fares."""

    value: Value
    support: int  # voters who prefer it to the status quo
    score: Worth


@dataclass(frozen=True)
class Tally:
    result: Value
    needed: int  # the support that a positive score takes
    scored: tuple[ScoredProposal, ...]  # the best first


def tally(
    space: Space,
    status_quo: Value,
    ideals: Sequence[Value],
    compromises: Iterable[Value],
    voters: int,
    threshold: Threshold,
) -> Tally:
    """DEC-2."""
    everyone = Counter(ideals)
    everyone[status_quo] += voters - len(ideals)
    return _count(space, status_quo, everyone, {*ideals, *compromises}, threshold.of(voters))


def tally_members(
    space: Space,
    status_quo: Value,
    ideals: Iterable[Value],
    compromises: Iterable[Value],
    least_support: int,
) -> Tally:
    """MEM-7. Members who stay silent do not count against a proposal, but it needs some support.

    Scoring every ideal would be quadratic, so only the commonest and most central are proposals.
    """
    answers = Counter(ideals)
    needed = max(answers.total() // 2 + 1, least_support)
    central = _central_first(space, answers)
    commonest = sorted(central, key=lambda value: -answers[value])
    few = limits.MEMBER_PROPOSALS
    proposals = {*central[:few], *commonest[:few], *compromises}
    if answers and isinstance(space, Number):
        amounts = sorted(answers.elements(), key=lambda value: Fraction(*value))
        proposals |= {amounts[(len(amounts) - 1) // 2], amounts[len(amounts) // 2]}
    answers[status_quo] += max(0, needed - answers.total())
    return _count(space, status_quo, answers, proposals, needed)


def _central_first(space: Space, answers: Counter[Value]) -> list[Value]:
    """By distance from a few answers that are evenly spread, which stand for all."""
    everyone, parts = sorted(answers.elements()), 2 * limits.MEMBER_PROPOSALS
    places = [(2 * part + 1) * len(everyone) // (2 * parts) for part in range(parts)]

    def spread(value: Value) -> tuple[Fraction, Value]:
        distances = (space.squared_distance(value, everyone[place]) for place in places)
        return sum(distances, Fraction()), value

    return sorted(answers, key=spread)


def _count(
    space: Space, status_quo: Value, ideals: Counter[Value], proposals: set[Value], needed: int
) -> Tally:
    gains = {ideal: space.squared_distance(ideal, status_quo) for ideal in +ideals}
    scored = []
    for value in proposals - {status_quo}:
        worths = [
            (Worth(gain, space.squared_distance(ideal, value)), ideals[ideal])
            for ideal, gain in gains.items()
        ]
        # Exact comparisons are slow, and a list that is nearly in order needs few.
        worths.sort(key=lambda pair: pair[0].roughly(), reverse=True)
        worths.sort(key=lambda pair: pair[0], reverse=True)
        support = sum(voters for worth, voters in worths if worth.is_positive)
        reached = list(accumulate(voters for _, voters in worths))
        scored.append(ScoredProposal(value, support, worths[bisect_left(reached, needed)][0]))
    scored.sort(key=lambda each: (space.squared_distance(each.value, status_quo), each.value))
    scored.sort(key=lambda each: each.score, reverse=True)
    has_winner = scored and scored[0].score.is_positive
    return Tally(scored[0].value if has_winner else status_quo, needed, tuple(scored))


def _sign(number: Fraction) -> int:
    return (number > 0) - (number < 0)
