"""Everything that can stand in a log. Each proves itself, so it does not matter who brings it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Codec, Tagged
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.acts import Body, Signed
from grassroots.protocol.community.model.edges import ChildSegment, Edge, ProvenTie, ReportPart
from grassroots.protocol.community.model.proofs import Proof, Proven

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


Transaction = Act | FromChild | FromParent | ChildSegment | ParentSegment

_decode: Callable[[bytes], Transaction] = Codec(Transaction, "a transaction").decode
_decode_small = lru_cache(maxsize=1024)(_decode)


def read_transaction(data: bytes) -> Transaction:
    if len(data) > limits.TRANSACTION_BYTES:
        raise Malformed(f"a transaction is over {limits.TRANSACTION_BYTES} bytes")
    return _decode_small(data) if len(data) <= 4 * limits.KIB else _decode(data)
