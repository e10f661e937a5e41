"""What a recovery proposes."""

from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, identify
from grassroots.protocol.consensus.orderers import Orderers


class Plan(Record):
    """Restart from this certified height, with these orderers. A higher number replaces a lower."""

    height: Count
    number: Annotated[int, Meta(ge=1, le=limits.NUMBER)]
    log_hash: Id
    orderers: Orderers

    @property
    def rank(self) -> tuple[int, int]:
        """A child backs one plan of each rank."""
        return self.height, self.number

    @property
    def id(self) -> bytes:
        return identify("plan", self)
