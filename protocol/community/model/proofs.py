"""Proving one entry of a community's state to someone who does not run its log.

The charter names the first orderers, each coronation names the next, the last of them certify a
state hash, and a Merkle path leads from the entry to that hash.
"""

from typing import Annotated, Generic, TypeVar

from msgspec import Meta

from grassroots.crypto.merkle import root_from
from grassroots.crypto.merkle_nodes import COMMITMENT_BYTES
from grassroots.crypto.merkle_parts import LONGEST_KEY
from grassroots.protocol.base.encoding import Count, Id, Record, Tagged, encode, identify
from grassroots.protocol.base.errors import require
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.orderers import Orderers

V = TypeVar("V")

RENEW_AFTER_HANDOVERS = 16

Bit = Annotated[int, Meta(ge=0, lt=8 * LONGEST_KEY)]
Commitment = Annotated[bytes, Meta(min_length=COMMITMENT_BYTES, max_length=COMMITMENT_BYTES)]


class Pin(Record):
    """A recent point of a history. Past orderers keep their keys, and could sign another past."""

    height: Count
    log_hash: Id
    orderers: Id


class Anchor(Record):
    """The newest certificate that we have checked of another community."""

    epoch: Count
    generation: Count
    orderers: Orderers
    height: Count
    log_hash: Id

    @property
    def pin(self) -> Pin:
        return Pin(self.height, self.log_hash, self.orderers.id)

    @property
    def id(self) -> bytes:
        return identify("anchor", self)


class Proven(Record, Generic[V]):
    value: V
    path: Annotated[tuple[tuple[Bit, Commitment], ...], Meta(max_length=1024)]


class Recovered(Tagged, tag="Recovered"):
    """Stands in a lineage where the orderers were replaced without their signatures."""

    base: Certificate
    recovery: bytes  # encoded, since it holds proofs itself


Link = Certificate | Recovered
Links = Annotated[tuple[Link, ...], Meta(max_length=8192)]


def certificate_in(link: Link) -> Certificate:
    return link if isinstance(link, Certificate) else link.base


def generation_ended_by(link: Link) -> int:
    if isinstance(link, Certificate):
        return link.checkpoint.generation
    return link.base.checkpoint.next_generation


def open_entry(checkpoint: Checkpoint, key: bytes, entry: Proven[V]) -> V:
    """MAP-5."""
    root = root_from(key, encode(entry.value), entry.path)
    require(root == checkpoint.state_hash, "the entry is not in that state")
    return entry.value


class Proof(Record):
    community: Id
    charter: Charter | None  # left out for a reader who has an anchor
    # What ended each generation of orderers, from the charter's or the reader's anchor's on.
    lineage: Links
    certificate: Certificate
    # Where the lineage begins, if the rest of it has been sent ahead in segments.
    start: Anchor | None = None

    def renews(self, anchor: Anchor) -> bool:
        """It is news in itself: left unrenewed, an anchor would need ever longer proofs."""
        return self.certificate.checkpoint.generation - anchor.generation >= RENEW_AFTER_HANDOVERS

    def open(self, key: bytes, entry: Proven[V]) -> V:
        """The entry's value. It is worth something only after `lineage.follow`."""
        return open_entry(self.certificate.checkpoint, key, entry)
