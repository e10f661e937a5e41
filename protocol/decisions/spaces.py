"""The kinds of question: which values answer each, and how far apart two values are.

Every value is a tuple of integers, so one encoding and one canonical order serve all kinds.
"""

from fractions import Fraction
from itertools import combinations
from math import gcd
from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Tagged
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.text import Name

Integer = Annotated[int, Meta(ge=-limits.AMOUNT, le=limits.AMOUNT)]
Value = Annotated[tuple[Integer, ...], Meta(max_length=limits.OPTIONS)]
Labels = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=limits.OPTIONS)]


class Option(Tagged, tag="Option"):
    """One of several options, or an officer: (index,), or () for none."""

    options: Labels

    def check(self, value: Value) -> None:
        is_known = all(0 <= index < len(self.options) for index in value)
        require(len(value) <= 1 and is_known, "choose one of the options")

    def squared_distance(self, one: Value, other: Value) -> Fraction:
        return Fraction(one != other)


class Number(Tagged, tag="Number"):
    """(numerator, denominator), in lowest terms."""

    unit: Name | None = None

    def check(self, value: Value) -> None:
        require(len(value) == 2 and value[1] > 0 and gcd(*value) == 1, "give one number")

    def squared_distance(self, one: Value, other: Value) -> Fraction:
        return (Fraction(*one) - Fraction(*other)) ** 2


class Budget(Tagged, tag="Budget"):
    """A whole amount for each item."""

    options: Labels
    total: Annotated[int, Meta(ge=1, le=limits.AMOUNT)]

    def check(self, value: Value) -> None:
        require(len(value) == len(self.options), "give an amount for each item")
        require(min(value) >= 0, "an amount cannot be negative")
        require(sum(value) == self.total, f"the amounts add up to {sum(value)}, not {self.total}")

    def squared_distance(self, one: Value, other: Value) -> Fraction:
        return Fraction(sum((a - b) ** 2 for a, b in zip(one, other, strict=True)))


class Ranking(Tagged, tag="Ranking"):
    """Every index, the best first."""

    options: Labels

    def check(self, value: Value) -> None:
        require(sorted(value) == list(range(len(self.options))), "rank every option, once")

    def squared_distance(self, one: Value, other: Value) -> Fraction:
        """The fewest swaps of neighbours that turn one into the other."""
        place = {option: index for index, option in enumerate(other)}
        return Fraction(sum(place[a] > place[b] for a, b in combinations(one, 2)) ** 2)


class Board(Tagged, tag="Board"):
    """The members' indices, rising; or () for no board."""

    options: Labels
    seats: Annotated[int, Meta(ge=1, le=limits.OPTIONS)]

    def check(self, value: Value) -> None:
        is_known = all(0 <= index < len(self.options) for index in value)
        require(
            is_known and list(value) == sorted(set(value)) and len(value) in (0, self.seats),
            f"choose {self.seats} different candidates",
        )

    def squared_distance(self, one: Value, other: Value) -> Fraction:
        return Fraction((max(len(one), len(other)) - len(set(one) & set(other))) ** 2)


Space = Option | Number | Budget | Ranking | Board


def number(amount: Fraction | int) -> Value:
    return Fraction(amount).as_integer_ratio()


def check_space(space: Space) -> None:
    if not isinstance(space, Number):
        require(len(set(space.options)) == len(space.options), "an option is listed twice")
    if isinstance(space, Board):
        require(space.seats <= len(space.options), "the board has more seats than candidates")
