"""Checkpoints, and the quorums of signatures that outsiders trust."""

from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta

from grassroots.crypto.keys import verify
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Signature, Tagged
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.signing import statement
from grassroots.protocol.consensus.orderers import Orderers, Position


class Checkpoint(Record):
    epoch: Count
    generation: Count  # how often the orderers had changed before those who sign this
    height: Count
    log_hash: Id
    state_hash: Id
    orderers: Id
    # Set when this height ends the epoch. Its certificate is then a coronation.
    successors: Orderers | None

    @property
    def next_generation(self) -> int:
        """A long epoch can be renewed with the same orderers."""
        return self.generation + bool(self.successors and self.successors.id != self.orderers)

    def statement(self, community: bytes) -> bytes:
        return statement("checkpoint", community, self.epoch, self)


class Certificate(Tagged, tag="Certificate"):
    checkpoint: Checkpoint
    signatures: Annotated[
        tuple[tuple[Position, Signature], ...], Meta(max_length=limits.ASSEMBLY_SIZE)
    ]

    def check(self, community: bytes, orderers: Orderers) -> None:
        """CERT-4."""
        where = f"the certificate of height {self.checkpoint.height}"
        signers = [position for position, _ in self.signatures]
        require(self.checkpoint.orderers == orderers.id, f"{where} is from other orderers")
        require(signers == sorted(set(signers)), f"{where} lists a signer twice or out of order")
        require(
            len(signers) == orderers.quorum,
            f"{where} has {len(signers)} signatures, not {orderers.quorum}",
        )
        message = self.checkpoint.statement(community)
        for position, signature in self.signatures:
            require(
                position < len(orderers.people)
                and verify(orderers.people[position], message, signature),
                f"{where} has a false signature",
            )


def certify(
    checkpoint: Checkpoint, signatures: Mapping[int, bytes], orderers: Orderers
) -> Certificate | None:
    if len(signatures) < orderers.quorum:
        return None
    return Certificate(checkpoint, tuple(sorted(signatures.items())[: orderers.quorum]))
