"""Typed records and their one canonical encoding.

A record is a msgpack array of its fields, in order; a tagged record has its tag first.
Integers and lengths take their shortest form, and there are no maps, floats or extensions. Bytes
that would not encode back to themselves are refused, so a hash or signature of a record is one of
the bytes as sent.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, TypeVar, dataclass_transform

import msgspec
from msgspec import Meta

from grassroots.crypto.hashing import digest
from grassroots.protocol.base.errors import Malformed

T = TypeVar("T")

# Of charters and signatures. It is the same under all rules, so that neighbours on different rules
# can check each other's proofs.
VERSION = 1
# The latest rules that this release can run. A community's own are in its state.
LATEST_RULES = 2

Id = Annotated[bytes, Meta(min_length=32, max_length=32)]  # a hash, or a person's public key
Signature = Annotated[bytes, Meta(min_length=64, max_length=64)]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Time = Annotated[int, Meta(ge=0, le=2**52)]  # milliseconds since 1970, UTC


@dataclass_transform(frozen_default=True)
class Record(msgspec.Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    pass


class Tagged(Record):
    """A record that can stand in a union. Each subclass gives its `tag`, which is in the format."""


def tag_of(record: Tagged) -> str:
    return str(record.__struct_config__.tag)


encode: Callable[[object], bytes] = msgspec.msgpack.encode


class Codec:
    """ENC-3. Reads one type. `what` names it in errors."""

    def __init__(self, kind: Any, what: str) -> None:
        # Decoding straight into the type stops at the first wrong byte, and so builds nothing
        # that the type's own limits do not allow.
        self._decoder = msgspec.msgpack.Decoder(kind)
        self._what = what

    def decode(self, data: bytes) -> Any:
        try:
            value = self._decoder.decode(data)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            cause = re.sub(r"[^ -~]", "?", str(error)[:200])
            raise Malformed(f"{self._what} is malformed: {cause}") from None
        if encode(value) != data:
            raise Malformed(f"{self._what} is not in canonical form")
        return value


def reader(kind: type[T], what: str) -> Callable[[bytes], T]:
    return Codec(kind, what).decode


def identify(label: str, value: object) -> bytes:
    return digest(label, encode(value))


def in_chunks(
    items: Iterable[T], size_of: Callable[[T], int], most_bytes: int, most_items: int
) -> Iterator[tuple[T, ...]]:
    """ENC-15. Cut items into runs within both limits. An item too large for any run goes alone."""
    chunk: list[T] = []
    total = 0
    for item in items:
        size = size_of(item)
        if chunk and (total + size > most_bytes or len(chunk) == most_items):
            yield tuple(chunk)
            chunk, total = [], 0
        chunk.append(item)
        total += size
    if chunk:
        yield tuple(chunk)


def encoded_size(value: object) -> int:
    return len(encode(value))
