"""Everything that can stand in a log. Each proves itself, so it does not matter who brings it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Codec, Id, Signature, Tagged
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.acts import Body, Signed
from grassroots.protocol.community.model.edges import ChildSegment, Edge, ProvenTie, ReportPart
from grassroots.protocol.community.model.proofs import Proof, Proven
from grassroots.protocol.consensus.orderers import Position

PARTS_AT_ONCE = 16


class Act(Tagged, tag="Act"):
    signed: Signed[Body]


class FromChild(Tagged, tag="FromChild"):
    tie: ProvenTie
    parts: Annotated[tuple[Proven[ReportPart], ...], Meta(max_length=PARTS_AT_ONCE)]


class FromParent(Tagged, tag="FromParent"):
    proof: Proof
    edge: Proven[Edge]


class ParentSegment(Tagged, tag="ParentsStretch"):
    proof: Proof


class Upgrade(Tagged, tag="Upgrade"):
    """Moves to later rules: the seats' will, and a quorum of orderers who can run them."""

    rules: Annotated[int, Meta(ge=2, le=255)]
    motion: Id
    signals: Annotated[
        tuple[tuple[Position, Signature], ...], Meta(max_length=limits.ASSEMBLY_SIZE)
    ]


Transaction = Act | FromChild | FromParent | ChildSegment | ParentSegment | Upgrade

_decode: Callable[[bytes], Transaction] = Codec(Transaction, "a transaction").decode
_decode_small = lru_cache(maxsize=1024)(_decode)


def read_transaction(data: bytes) -> Transaction:
    if len(data) > limits.TRANSACTION_BYTES:
        raise Malformed(f"a transaction is over {limits.TRANSACTION_BYTES} bytes")
    return _decode_small(data) if len(data) <= 4 * limits.KIB else _decode(data)
