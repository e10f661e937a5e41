"""Who orders an epoch, and how many of them make a quorum."""

from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import HOUR
from grassroots.protocol.base.encoding import Id, Record, identify
from grassroots.protocol.base.thresholds import Threshold

Position = Annotated[int, Meta(ge=0, lt=limits.ASSEMBLY_SIZE)]
SHORTEST_DELAY = 10
Delay = Annotated[int, Meta(ge=SHORTEST_DELAY, le=HOUR)]


class Orderers(Record):
    people: Annotated[tuple[Id, ...], Meta(min_length=1, max_length=limits.ASSEMBLY_SIZE)]
    sigma: Threshold
    delta: Delay

    def __post_init__(self) -> None:
        if list(self.people) != sorted(set(self.people)):
            raise ValueError("orderers are listed once each, in order")

    @property
    def id(self) -> bytes:
        return identify("orderers", self)

    @property
    def quorum(self) -> int:
        """q in the docs."""
        return self.sigma.of(len(self.people))

    @property
    def majority_of_quorum(self) -> int:
        """k in the docs: more than the liars that a safe log can have."""
        return self.quorum // 2 + 1

    @property
    def liars_tolerated(self) -> int:
        return self.sigma.liars_tolerated(len(self.people))

    def leader(self, wave: int) -> int:
        """The position of a wave's formal leader."""
        return wave % len(self.people)
