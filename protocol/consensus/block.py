"""Blocks, and the three rounds of a wave."""

from typing import Annotated

from msgspec import Meta

from grassroots.crypto.keys import SigningKey, verify
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Signature
from grassroots.protocol.base.signing import statement
from grassroots.protocol.consensus.orderers import Orderers, Position

Pointers = Annotated[tuple[Id, ...], Meta(max_length=limits.BLOCK_POINTERS)]
Payload = Annotated[tuple[bytes, ...], Meta(max_length=limits.PAYLOAD_TRANSACTIONS)]

FIRST, SECOND, THIRD = 1, 2, 0


def round_in_wave(depth: int) -> int:
    return depth % 3


def wave_of(depth: int) -> int:
    return (depth + 2) // 3


class Block(Record):
    creator: Position
    depth: Count
    pointers: Pointers
    payload: Payload
    signature: Signature

    @property
    def size(self) -> int:
        return 80 + 34 * len(self.pointers) + sum(5 + len(item) for item in self.payload)


class Epoch(Record):
    """One run of consensus, with fixed orderers."""

    community: Id
    number: Count
    orderers: Orderers

    def block_id(self, block: Block) -> bytes:
        """What its creator signs. It leaves the signature out, so signing twice is one block."""
        body = (block.creator, block.depth, block.pointers, block.payload)
        return statement("block", self.community, self.number, body)

    def sign_block(
        self, key: SigningKey, depth: int, pointers: tuple[bytes, ...], payload: tuple[bytes, ...]
    ) -> Block:
        creator = self.orderers.people.index(key.public)
        block_id = self.block_id(Block(creator, depth, pointers, payload, b""))
        return Block(creator, depth, pointers, payload, key.sign(block_id))

    def is_well_formed(self, block: Block, block_id: bytes) -> bool:
        """CON-2."""
        return (
            block.creator < len(self.orderers.people)
            and sum(map(len, block.payload)) <= limits.PAYLOAD_BYTES
            and verify(self.orderers.people[block.creator], block_id, block.signature)
        )
