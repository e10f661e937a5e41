"""Operations on encodings, signatures and the Merkle map."""

from typing import Any, cast

import msgspec

from grassroots.crypto import hashing, keys, merkle_parts, pvss
from grassroots.crypto.merkle import Absent, root_from
from grassroots.crypto.merkle_nodes import Stub
from grassroots.devnet.conformance.vectors.files import Fields, Given, raw_tree, read_as
from grassroots.protocol import wire
from grassroots.protocol.base.encoding import Count, Id, encode, in_chunks
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.text import Name, Text
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.chain import excerpts
from grassroots.protocol.community.model.acts import Body, Signed
from grassroots.protocol.community.model.charter import Charter, Profile
from grassroots.protocol.community.model.edges import Claim
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Anchor
from grassroots.protocol.community.model.records import Account
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tickets import Address, Succession, Ticket
from grassroots.protocol.community.model.transactions import Transaction
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.decisions.spaces import Value
from grassroots.protocol.replica.storage.page_store import PageStore
from grassroots.protocol.replica.sync.snapshot import SnapshotDownload

_TYPES: dict[str, Any] = {
    "Address": Address,
    "Count": Count,
    "Id": Id,
    "Message": wire.Message,
    "Name": Name,
    "Text": Text,
    "Transaction": Transaction,
    "Value": Value,
} | {
    kind.__name__: kind
    for kind in (Account, Anchor, Charter, Claim, Orderers, Plan, Profile, Threshold)
}


def decode(given: Given) -> Fields:
    return {"value": spelled_out(read_as(_TYPES[given["type"]], given.bin("data")))}


def spelled_out(value: object) -> object:
    """As JSON that keeps bin apart from str, and every digit of an integer."""
    match value:
        case bool() | str() | None:
            return value
        case int():
            return {"int": str(value)}
        case bytes():
            return {"bin": value.hex()}
        case list() | tuple():
            return [spelled_out(item) for item in value]
    return spelled_out(msgspec.to_builtins(value, builtin_types=(bytes,)))


def digest(given: Given) -> Fields:
    return {"hash": hashing.digest(given["label"], *given.bins("parts"))}


def identify(given: Given) -> Fields:
    return {"id": read_as(_TYPES[given["type"]], given.bin("data")).id}


def chunk(given: Given) -> Fields:
    return {
        "chunks": list(in_chunks(given["sizes"], int, given["most_bytes"], given["most_items"]))
    }


def derive_keys(given: Given) -> Fields:
    key = keys.SigningKey(given.bin("seed"))
    return {"public": key.public, "sharing_key": pvss.key_pair(key.derive("grassroots/sharing"))[1]}


def check_key(given: Given) -> Fields:
    require(keys.is_strong(given.bin("key")), "the key is weak")
    return {}


def check_signature(given: Given) -> Fields:
    is_true = keys.verify(given.bin("key"), given.bin("message"), given.bin("signature"))
    require(is_true, "the signature is false")
    return {}


def check_act(given: Given) -> Fields:
    act = given.record("signed", Signed[Body])
    act.check(given.bin("community"))
    return {"statement": act.statement(given.bin("community"))}


def check_ticket(given: Given) -> Fields:
    ticket = given.record("ticket", Ticket)
    require(ticket.is_valid(given.bin("community"), given.bin("child")), "the ticket is false")
    return {}


def check_succession(given: Given) -> Fields:
    succession = given.record("succession", Succession)
    is_true = succession.is_signed(given.bin("community"), given.bin("new"))
    require(is_true, "the succession is false")
    return {}


def check_address(given: Given) -> Fields:
    require(given.record("record", wire.AddressRecord).is_valid, "the address record is false")
    return {}


def root(given: Given) -> Fields:
    tree = given.tree()
    return {"root": tree.root(), "seal": tree.commitment(tree.top) if tree.top else None}


def open_row(given: Given) -> Fields:
    path = [(bit, bytes.fromhex(commitment)) for bit, commitment in given["path"]]
    reached = root_from(given.bin("key"), given.bin("data"), path)
    require(reached == given.bin("root"), "the path leads to another root")
    return {}


def read_pieces(given: Given) -> Fields:
    tree = raw_tree().over(merkle_parts.assemble_checked(wire.read_page(given.bin("pieces"))))

    def look_up(key: bytes) -> bytes | str:
        try:
            return tree.get(key) or "absent"
        except Absent:
            return "unknown"

    return {"root": tree.root(), "rows": [look_up(key) for key in given.bins("keys")]}


def cut_pages(given: Given) -> Fields:
    tree = given.tree()
    pages = merkle_parts.cut_pages(tree)
    return {"pages": {tree.commitment(page.top).hex(): encode(page.pieces) for page in pages}}


class _NoPages:
    def below(self, commitment: bytes) -> None:
        return None

    def put(self, commitment: bytes, data: bytes) -> None:
        pass


def take_pages(given: Given) -> Fields:
    download = SnapshotDownload(
        cast(PageStore, _NoPages()), raw_tree().over(Stub(given.bin("top")))
    )
    for page in given.bins("pages"):
        download.missing()
        download.take(page)
    return {"missing": sorted(download.missing())}


def cut_excerpt(given: Given) -> Fields:
    wants = [merkle_parts.Want(bytes.fromhex(prefix), whole) for prefix, whole in given["wants"]]
    least = merkle_parts.excerpt(given.tree(), wants)
    return {"pieces": encode(merkle_parts.take_apart(least, given.bins("marks")))}


def check_excerpt(given: Given) -> Fields:
    state = State.of(b"", merkle_parts.assemble_checked(wire.read_page(given.bin("pieces"))))
    require(state.hash == given.bin("root"), "the excerpt has another root")
    wants = [*excerpts.common_wants(state), *excerpts.own_wants(state, given.bin("person"))]
    merkle_parts.excerpt(state.tree, wants)
    return {}


OPERATIONS = (
    decode, digest, identify, chunk,
    derive_keys, check_key, check_signature, check_act, check_ticket, check_succession,
    check_address,
    root, open_row, read_pieces, cut_pages, take_pages, cut_excerpt, check_excerpt,
)  # fmt: skip
