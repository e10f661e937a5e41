"""The rule that decides a question. The log and every screen call this same `tally`.

Each voter's ideal v is both a vote and a proposal. With status quo s, a proposal p is worth
d(v, s) − d(v, p) to that voter. Its score is the worth that more than the threshold of voters
reach or beat. The highest positive score wins; with none, s stays. A silent voter's ideal is s.
Ties go to the proposal nearest s, and then to the first in canonical order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import total_ordering
from math import isqrt

from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.decisions.spaces import Space, Value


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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Worth) and self._compare(other) == 0

    def __lt__(self, other: "Worth") -> bool:
        return self._compare(other) < 0

    def _compare(self, other: "Worth") -> int:
        """The sign of (√a + √b) − (√c + √d), by squaring twice."""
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
    needed = threshold.of(voters)
    everyone = [*ideals, *[status_quo] * (voters - len(ideals))]
    gains = [space.squared_distance(ideal, status_quo) for ideal in everyone]
    scored = []
    for value in {*ideals, *compromises} - {status_quo}:
        losses = (space.squared_distance(ideal, value) for ideal in everyone)
        worths = sorted(map(Worth, gains, losses), reverse=True)
        support = sum(worth.is_positive for worth in worths)
        scored.append(ScoredProposal(value, support, worths[needed - 1]))
    scored.sort(key=lambda each: (space.squared_distance(each.value, status_quo), each.value))
    scored.sort(key=lambda each: each.score, reverse=True)
    has_winner = scored and scored[0].score.is_positive
    return Tally(scored[0].value if has_winner else status_quo, needed, tuple(scored))


def _sign(number: Fraction) -> int:
    return (number > 0) - (number < 0)
