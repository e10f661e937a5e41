"""Majorities, as exact fractions."""

from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base.encoding import Record

FINEST_THRESHOLD = 10_000


class Threshold(Record):
    """A fraction from one half up to, but not including, one."""

    numerator: Annotated[int, Meta(ge=1, le=FINEST_THRESHOLD)]
    denominator: Annotated[int, Meta(ge=2, le=FINEST_THRESHOLD)]

    def __post_init__(self) -> None:
        if not self.numerator < self.denominator <= 2 * self.numerator:
            raise ValueError("a threshold is at least 1/2 and below 1")

    def of(self, count: int) -> int:
        """CERT-1. The fewest that are more than this fraction of `count`."""
        return self.numerator * count // self.denominator + 1

    def liars_tolerated(self, count: int) -> int:
        """With both safety and progress, if this is σ."""
        return min(2 * self.of(count) - count - 1, count - self.of(count))
