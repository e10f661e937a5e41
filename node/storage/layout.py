"""The store's layout on disk.

LMDB trusts its pages, and a damaged one can lose keys silently. So each record has a checksum, and
a header sums them: once over all records, and once over the vital ones, which are few enough to
check at every start. Those are all but the log entries and state pages, and also the last entry of
each log, without which a node would take an epoch that has ended for the present one.

The header's format is `STORE_FORMAT`, which covers the layout of the protocol's rows as well.
"""

import hashlib
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self, TypeAlias

import lmdb

from grassroots.node.home.formats import STORE_FORMAT

HEADER_KEY = b"\x00"
# Keeps the caller's keys clear of the header, and allows the empty key.
RECORD = b"\x01"
MAX_KEY_BYTES = 511 - len(RECORD)
CHECKSUM_BYTES = 8

# The protocol's two shelves that grow without bound. An entry's key goes on with its community.
ENTRIES = RECORD + b"e"
STATE_PAGES = RECORD + b"n"
BULKY = (ENTRIES, STATE_PAGES)
_LOG_BYTES = len(ENTRIES) + 32

_HEADER = struct.Struct(">IQQQ")

Transaction: TypeAlias = "lmdb.Transaction[bytes]"


class Damage(Exception):
    pass


class NewerFormat(Exception):
    pass


def seal(key: bytes, value: bytes) -> bytes:
    digest = hashlib.blake2b(len(key).to_bytes(2) + key, digest_size=CHECKSUM_BYTES)
    digest.update(value)
    return digest.digest() + value


def unseal(key: bytes, sealed: bytes) -> bytes:
    value = sealed[CHECKSUM_BYTES:]
    if seal(key, value) != sealed:
        raise Damage("a record fails its checksum")
    return value


def checksum(sealed: bytes) -> int:
    return int.from_bytes(sealed[:CHECKSUM_BYTES])


@dataclass(frozen=True, slots=True)
class Header:
    """Every later format must keep this record's key, its seal and its first field."""

    format: int = STORE_FORMAT
    commits: int = 0
    # The XOR of all records' checksums, which notices one that has gone or come back.
    digest: int = 0
    # Likewise, of the vital records.
    vital: int = 0

    def encode(self) -> bytes:
        return seal(HEADER_KEY, _HEADER.pack(self.format, self.commits, self.digest, self.vital))

    @classmethod
    def decode(cls, sealed: bytes | None) -> Self:
        if sealed is None:
            raise Damage("its header is missing")
        value = unseal(HEADER_KEY, sealed)
        if (version := int.from_bytes(value[:4])) > STORE_FORMAT:
            raise NewerFormat(version)
        if len(value) != _HEADER.size:
            raise Damage("its header is wrong")
        return cls(*_HEADER.unpack(value))


def log_of(key: bytes) -> bytes | None:
    """For an entry, the prefix that all of its log's share."""
    return key[:_LOG_BYTES] if key.startswith(ENTRIES) and len(key) >= _LOG_BYTES else None


def is_bulky(key: bytes) -> bool:
    return key.startswith(STATE_PAGES) or log_of(key) is not None


def last_under(transaction: Transaction, prefix: bytes) -> bytes | None:
    cursor = transaction.cursor()
    is_found = cursor.prev() if cursor.set_range(_past(prefix)) else cursor.last()
    return cursor.key() if is_found and cursor.key().startswith(prefix) else None


def digest_of_ends(transaction: Transaction, logs: Iterable[bytes]) -> int:
    digest = 0
    for log in logs:
        if key := last_under(transaction, log):
            digest ^= _checked_sum(transaction, key)
    return digest


def vital_digest(transaction: Transaction) -> int:
    """It steps over the bulky records, so its time does not grow with them."""
    digest, start, cursor = 0, RECORD, transaction.cursor()
    while cursor.set_range(start):
        if (key := cursor.key()) < start:
            raise Damage("its index is wrong")
        if key.startswith(STATE_PAGES):
            start = _past(STATE_PAGES)
        elif log := log_of(key):
            digest ^= digest_of_ends(transaction, [log])
            start = _past(log)
        else:
            digest ^= _checked_sum(transaction, key)
            start = key + b"\0"
    return digest


class Audit:
    """A reading of every record, which can be done in slices with writes between them."""

    def __init__(self) -> None:
        self.is_done = False
        # Of the records up to this key. A write to one of those must bring the digest up to date.
        self.reached = HEADER_KEY
        self.digest = 0

    def advance(self, transaction: Transaction, header: Header, most_bytes: int) -> int:
        """Gives how many records it read."""
        cursor, size, count = transaction.cursor(), 0, 0
        is_found = cursor.set_range(self.reached + b"\0")
        while is_found:
            key, sealed = cursor.item()
            # A walk reads no branch keys; a lookup does.
            if key <= self.reached or transaction.get(key) != sealed:
                raise Damage("its index is wrong")
            unseal(key, sealed)
            self.reached, self.digest = key, self.digest ^ checksum(sealed)
            size, count = size + len(key) + len(sealed), count + 1
            if size >= most_bytes:
                return count
            is_found = cursor.next()
        if self.digest != header.digest:
            raise Damage("records are missing")
        self.is_done = True
        return count


def _checked_sum(transaction: Transaction, key: bytes) -> int:
    if (sealed := transaction.get(key)) is None:
        raise Damage("its index is wrong")
    unseal(key, sealed)
    return checksum(sealed)


def _past(prefix: bytes) -> bytes:
    """The least key after all that begin so."""
    stem = prefix.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1])
