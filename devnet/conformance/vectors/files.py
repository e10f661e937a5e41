"""A file of vectors, and the JSON that stands for bytes and records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias, TypeVar

import msgspec

from grassroots.crypto.merkle import MerkleMap
from grassroots.crypto.merkle_parts import LEAF, assemble, take_apart
from grassroots.protocol.base.encoding import Codec, Record, encode
from grassroots.protocol.community.model.state import State

T = TypeVar("T")

_SAFE_INTEGER = 2**53 - 1

Refusal: TypeAlias = Literal["malformed", "refused", "forked"]
Fields: TypeAlias = dict[str, Any]
Rows: TypeAlias = dict[str, str]


class Vector(
    msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True
):
    name: str
    requirements: tuple[str, ...]
    operation: str
    state: str | None = None
    input: Fields
    output: Fields | None = None
    refusal: Refusal | None = None
    reason: str | None = None


class VectorFile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    format: Literal[1]
    vectors: tuple[Vector, ...]
    states: dict[str, Rows]  # by root


@dataclass(frozen=True)
class Given:
    """All that an operation may know."""

    fields: Fields
    rows: Rows

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def bin(self, name: str) -> bytes:
        return bytes.fromhex(self[name])

    def bins(self, name: str) -> tuple[bytes, ...]:
        return tuple(map(bytes.fromhex, self[name]))

    def record(self, name: str, kind: type[T]) -> T:
        record: T = read_as(kind, self.bin(name))
        return record

    def optional(self, name: str, kind: type[T]) -> T | None:
        return None if self[name] is None else self.record(name, kind)

    def records(self, name: str, kind: type[T]) -> list[T]:
        return [read_as(kind, data) for data in self.bins(name)]

    def tree(self) -> MerkleMap[bytes]:
        tree = raw_tree()
        for key, data in self.rows.items():
            tree.put(bytes.fromhex(key), bytes.fromhex(data))
        return tree

    def state(self) -> State:
        return state_of(self.tree())


def read_as(kind: Any, data: bytes) -> Any:
    return _codec(kind).decode(data)


def raw_tree() -> MerkleMap[bytes]:
    """A map whose values are their own encodings."""
    return MerkleMap(bytes, lambda _, data: data)


def state_of(tree: MerkleMap[bytes]) -> State:
    return State.of(b"", assemble(take_apart(tree)))


def rows_of(tree: MerkleMap[Any]) -> Rows:
    pieces = take_apart(tree) if tree.top else []
    return {key.hex(): data.hex() for kind, key, data in pieces if kind == LEAF}


def changed_rows(before: Rows, after: Rows) -> dict[str, str | None]:
    keys = sorted(before.keys() | after.keys())
    return {key: after.get(key) for key in keys if before.get(key) != after.get(key)}


def to_json(value: object) -> Any:
    match value:
        case bytes():
            return value.hex()
        case Record():
            return encode(value).hex()
        case Mapping():
            return {name: to_json(each) for name, each in value.items()}
        case list() | tuple():
            return [to_json(each) for each in value]
        case int() if abs(value) > _SAFE_INTEGER:
            raise ValueError(f"JavaScript would round {value}; give it as a string")
    return value


@cache
def _codec(kind: Any) -> Codec:
    return Codec(kind, "the input")
