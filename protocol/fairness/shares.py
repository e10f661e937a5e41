"""Weights, shares and floors, in exact arithmetic."""

from collections.abc import Iterable
from fractions import Fraction


def full_assembly(size: int, population: int) -> int:
    """How many seats are filled: m in the docs."""
    return min(size, population)


def weight(overlaps: Iterable[tuple[int, int]]) -> Fraction:
    """GFP-2.

    A child's weight, from pairs (c, how many of its people are in c children of the parent).
    """
    return sum((Fraction(people, children) for children, people in overlaps), Fraction(0))


def share(child_weight: Fraction, seats: int, population: int) -> Fraction:
    return seats * child_weight / population if population else Fraction(0)


def floor(child_weight: Fraction, seats: int, population: int) -> int:
    return int(share(child_weight, seats, population))
