"""The two settings that Constitutional Consensus amends by rules of its own."""

from collections.abc import Sequence
from fractions import Fraction


def amend_sigma(sigma: Fraction, ideals: Sequence[Fraction]) -> Fraction:
    """DEC-4. A higher threshold must be wanted by as many as it would itself require.

    So a majority cannot entrench its own decisions. A lower one takes the present threshold.
    """
    count = len(ideals)
    higher = [s for s in ideals if s > sigma and sum(v >= s for v in ideals) > s * count]
    lower = [s for s in ideals if s < sigma and sum(v <= s for v in ideals) > sigma * count]
    return max(higher) if higher else min(lower, default=sigma)


def amend_delta(delta: Fraction, ideals: Sequence[Fraction], liars: int) -> Fraction:
    """DEC-4.

    Toward the median, without the most extreme votes on that side, which could all be lies.
    """
    ordered = sorted(ideals)
    without_highest, without_lowest = ordered[: len(ordered) - liars], ordered[liars:]
    # Of two middle votes, the one that moves it less.
    raised = without_highest[(len(without_highest) - 1) // 2]
    lowered = without_lowest[len(without_lowest) // 2]
    return raised if raised > delta else min(lowered, delta)
