"""A backup file: a header, then records in a stream of sealed chunks.

    header  magic, format (2 bytes), the store format of its records (2 bytes), scrypt's cost and
            salt, a sealed nothing, a checksum (8 bytes)
    chunk   CHUNK_BYTES sealed with ChaCha20-Poly1305; the last is shorter, and its nonce says so
    record  the lengths of a key (2 bytes) and of a value (4 bytes), the key, the value

The checksum tells damage from a wrong passphrase, which the sealed nothing then shows. A chunk's
nonce is its number, so none can be moved or dropped. Every later format keeps the first two fields.
"""

import hashlib
import itertools
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from grassroots.node.home.formats import STORE_FORMAT
from grassroots.node.home.passphrases import (
    RECIPE_BYTES,
    Passphrase,
    WrongPassphrase,
    is_recipe,
    new_recipe,
)
from grassroots.protocol.base.errors import GrassrootsError

MAGIC = b"grassroots-backup\n"
FORMAT = 1
CHUNK_BYTES = 256 * 1024
_VALUE_BYTES = 256 << 20
_TAG_BYTES = 16
_CHECK_BYTES = 8
_STORE_FORMAT_AT = len(MAGIC) + 2
_RECIPE_AT = _STORE_FORMAT_AT + 2
_LENGTHS = struct.Struct(">HI")


class BadBackup(GrassrootsError):
    """The message is meant to follow the file's name."""


class BackupTooNew(BadBackup):
    pass


def write_records(
    records: Iterable[tuple[bytes, bytes]], passphrase: Passphrase
) -> Iterator[bytes]:
    recipe = new_recipe()
    cipher = passphrase.cipher(recipe)
    header = MAGIC + FORMAT.to_bytes(2) + STORE_FORMAT.to_bytes(2) + recipe
    header += cipher.encrypt(_nonce(0, False), b"", header)
    yield header + _check(header)
    numbers, pending = itertools.count(1), bytearray()
    for key, value in records:
        assert len(value) <= _VALUE_BYTES
        pending += _LENGTHS.pack(len(key), len(value)) + key + value
        while len(pending) >= CHUNK_BYTES:
            yield cipher.encrypt(_nonce(next(numbers), False), bytes(pending[:CHUNK_BYTES]), None)
            del pending[:CHUNK_BYTES]
    yield cipher.encrypt(_nonce(next(numbers), True), bytes(pending), None)


def read_header(source: BinaryIO) -> bytes:
    """All that can be checked without the passphrase."""
    start = source.read(_STORE_FORMAT_AT)
    if not start.startswith(MAGIC):
        raise BadBackup("is not a Grassroots backup; give a file that `grassroots backup` wrote")
    if (version := int.from_bytes(start[len(MAGIC) :])) > FORMAT:
        raise too_new(f"has format {version}")
    header = start + source.read(2 + RECIPE_BYTES + _TAG_BYTES)
    if source.read(_CHECK_BYTES) != _check(header) or not is_recipe(_recipe(header)):
        raise damaged("its header is wrong")
    if (version := int.from_bytes(header[_STORE_FORMAT_AT:_RECIPE_AT])) > STORE_FORMAT:
        raise too_new(f"holds a store of format {version}")
    return header


def read_records(
    source: BinaryIO, header: bytes, passphrase: Passphrase
) -> Iterator[tuple[bytes, bytes]]:
    """Each is authentic, but only the iterator's end shows that they are all there."""
    cipher = passphrase.cipher(_recipe(header))
    try:
        cipher.decrypt(_nonce(0, False), header[-_TAG_BYTES:], header[:-_TAG_BYTES])
    except InvalidTag:
        raise WrongPassphrase(
            "that is not the passphrase of this backup; check it and try again"
        ) from None
    pending = bytearray()
    for chunk in _chunks(source, cipher):
        pending += chunk
        while len(pending) >= _LENGTHS.size:
            key_bytes, value_bytes = _LENGTHS.unpack_from(pending)
            if value_bytes > _VALUE_BYTES:
                raise damaged("a record is too long")
            middle = _LENGTHS.size + key_bytes
            if len(pending) < (end := middle + value_bytes):
                break
            yield bytes(pending[_LENGTHS.size : middle]), bytes(pending[middle:end])
            del pending[:end]
    if pending:
        raise damaged("its last record is incomplete")


def too_new(what: str) -> BackupTooNew:
    return BackupTooNew(f"{what}, from a newer Grassroots; upgrade to restore it")


def damaged(cause: str) -> BadBackup:
    return BadBackup(f"is damaged ({cause}); try another copy or an older backup")


def _chunks(source: BinaryIO, cipher: ChaCha20Poly1305) -> Iterator[bytes]:
    for number in itertools.count(1):
        sealed = source.read(CHUNK_BYTES + _TAG_BYTES)
        is_last = len(sealed) < CHUNK_BYTES + _TAG_BYTES
        try:
            yield cipher.decrypt(_nonce(number, is_last), sealed, None)
        except InvalidTag:
            raise damaged(f"part {number} is changed or cut short") from None
        if is_last:
            return


def _recipe(header: bytes) -> bytes:
    return header[_RECIPE_AT:-_TAG_BYTES]


def _nonce(number: int, is_last: bool) -> bytes:
    return number.to_bytes(11) + bytes([is_last])


def _check(header: bytes) -> bytes:
    return hashlib.sha256(header).digest()[:_CHECK_BYTES]
