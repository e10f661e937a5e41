"""One ordered space of bytes on disk, in LMDB. A write that returns is synced."""

import errno
import faulthandler
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import lmdb

from grassroots.node.home.formats import STORE_FORMAT, refuse_newer_store_folder, write_format
from grassroots.node.home.store_errors import (
    StoreDamaged,
    StoreError,
    StoreFull,
    StoreTooNew,
    damaged,
    full,
)
from grassroots.node.storage.check import check_apart
from grassroots.node.storage.layout import (
    HEADER_KEY,
    MAX_KEY_BYTES,
    RECORD,
    Audit,
    Damage,
    Header,
    Transaction,
    checksum,
    digest_of_ends,
    is_bulky,
    last_under,
    log_of,
    seal,
    unseal,
)
from grassroots.node.system import files

__all__ = [
    "DATA",
    "Store",
    "StoreDamaged",
    "StoreError",
    "StoreFull",
    "StoreTooNew",
    "copy_store",
    "refuse_newer_store",
]

FIRST_MAP_BYTES = 16 << 20
SCAN_RECORDS = 512
SCAN_BYTES = 1 << 20
# A file up to this size is checked whole at every start.
SMALL_BYTES = 8 << 20
# Pages of the map count as resident memory once read, so it is mapped afresh after so many bytes.
MAPPED_BYTES = 16 << 20
_FAULT_BYTES = 64 << 10  # what Linux maps around each page that is touched
DATA = "data.mdb"
_MARK = "commits"
_PAUSE = "pause.lock"
# Not empty after a sign of damage. The whole store is then checked before it is used again.
_SUSPICION = "suspicion"
# Seconds for which a copy may hold writes up. After that it is the copy that fails.
LONGEST_PAUSE = 10.0
_DAMAGE = (
    Damage,
    lmdb.BadTxnError,
    lmdb.CorruptedError,
    lmdb.CursorFullError,
    lmdb.InvalidError,
    lmdb.PageFullError,
    lmdb.PageNotFoundError,
)


class Store:
    """Any thread may call it; calls take turns."""

    def __init__(self, path: Path, stack: ExitStack, defer_bulk: bool) -> None:
        self._path = path
        self._turn = threading.Lock()
        refuse_newer_store_folder(path)
        files.make_private_folder(path)
        # The mark counts commits outside LMDB, to notice a file that has gone back in time.
        self._mark = files.open_private(path / _MARK)
        stack.callback(os.close, self._mark)
        if not files.lock(self._mark):
            raise StoreError(f"The store {path} is in use; stop the daemon that has it open.")
        self._pause = files.open_private(path / _PAUSE)
        stack.callback(os.close, self._pause)
        self._suspicion = files.open_private(path / _SUSPICION)
        stack.callback(os.close, self._suspicion)
        self._is_patient = True
        self._damage: Exception | None = None
        self._audit: Audit | None = None
        self._mapped = 0
        data, commits = path / DATA, self._read_mark()
        if data.exists():
            files.tighten(data)
            self._file = stack.enter_context(data.open("rb"))
            self._check(commits, defer_bulk)
        elif commits:
            raise Damage(f"{DATA} is missing")
        else:
            _create(data)
            self._file = stack.enter_context(data.open("rb"))
        self._size = self._file_size()
        self._environment = stack.enter_context(_open(data, max(FIRST_MAP_BYTES, 2 * self._size)))
        with self._environment.begin() as transaction:
            self._header = Header.decode(transaction.get(HEADER_KEY))

    @classmethod
    @contextmanager
    def open(cls, path: Path, *, defer_bulk: bool = False) -> Iterator[Self]:
        """Open the store in the folder `path`, after checking all of it, or make an empty one.

        With `defer_bulk`, only the vital records of a large store are checked (see `store_format`),
        and the rest is left to `audit`.
        """
        with ExitStack() as stack:
            try:
                store = cls(Path(path), stack, defer_bulk)
            except _DAMAGE as error:
                raise damaged(path, error) from error
            except lmdb.Error as error:
                raise full(path, error) from error
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise full(path, error.strerror) from error
                raise StoreError(
                    f"Cannot open the store {path} ({error.strerror}); "
                    "check that it is a folder that you may write to."
                ) from error
            yield store

    @property
    def is_audited(self) -> bool:
        return self._audit is None

    def audit(self, most_bytes: int) -> None:
        """Check some more of the records that `open` left out."""
        with self._guarded(), self._environment.begin() as transaction:
            self._advance_audit(transaction, most_bytes)

    @contextmanager
    def noting_crashes(self) -> Iterator[None]:
        """An unchecked page can kill the process. The next start then checks all, and says why."""
        faulthandler.enable(self._suspicion, all_threads=False)
        try:
            yield
        finally:
            faulthandler.disable()

    def get(self, key: bytes) -> bytes | None:
        if len(key) > MAX_KEY_BYTES:
            return None
        key = RECORD + key
        with self._guarded(), self._environment.begin() as transaction:
            sealed = transaction.get(key)
            self._mapped += _FAULT_BYTES + len(sealed or b"")
            if sealed is not None:
                return unseal(key, sealed)
            # Its reader would take a hole in a log for the end, so that must be a real hole.
            if self._audit and (log := log_of(key)) and key < (last_under(transaction, log) or b""):
                self._advance_audit(transaction, sys.maxsize)
            return None

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """In key order. Each step gives the next record as it is then, whatever was written."""
        return self._walk(prefix, with_values=True)

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        """Like `scan`, but no value is read, and so no checksum."""
        return (key for key, _ in self._walk(prefix, with_values=False))

    def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> None:
        """All or nothing. None deletes; of two changes to one key, the later holds."""
        records = {RECORD + key: value for key, value in changes}
        assert all(len(key) - len(RECORD) <= MAX_KEY_BYTES for key in records), "key too long"
        if not records:
            return
        with self._guarded(), self._between_copies():
            if self._damage is not None:
                raise self._damage
            try:
                self._header = self._commit_growing(records)
            except _DAMAGE:
                raise
            except lmdb.Error as error:
                # Not only ENOSPC: LMDB reports a write that a full disk cut short as EIO.
                raise full(self._path, error) from error
            self._size = self._file_size()
            self._write_mark()

    def _check(self, least_commits: int, defer_bulk: bool) -> None:
        is_suspect = os.fstat(self._suspicion).st_size > 0
        is_whole = not defer_bulk or is_suspect or self._file_size() <= SMALL_BYTES
        try:
            check_apart(self._path / DATA, least_commits, is_whole)
        except Damage as damage:
            self._suspect(damage)
            raise
        self._audit = None if is_whole else Audit()
        if is_suspect:
            os.ftruncate(self._suspicion, 0)

    def _suspect(self, damage: Exception) -> None:
        self._damage = damage
        with suppress(OSError):
            os.lseek(self._suspicion, 0, os.SEEK_SET)
            os.write(self._suspicion, f"{damage}\n".encode())

    def _advance_audit(self, transaction: Transaction, most_bytes: int) -> None:
        if (audit := self._audit) is not None:
            count = audit.advance(transaction, self._header, most_bytes)
            self._mapped += most_bytes + count * _FAULT_BYTES
            self._audit = None if audit.is_done else audit

    def _walk(self, prefix: bytes, with_values: bool) -> Iterator[tuple[bytes, bytes]]:
        if len(prefix) > MAX_KEY_BYTES:
            return
        last, count = None, 1
        while True:
            header = self._header
            batch = self._read_batch(RECORD + prefix, last, count, with_values)
            if not batch:
                return
            # Read ahead only as far as the caller has shown that it goes without writing.
            count = min(4 * count, SCAN_RECORDS)
            for last, value in batch:
                yield last[len(RECORD) :], value
                if self._header is not header:
                    count = 1
                    break

    @contextmanager
    def _between_copies(self) -> Iterator[None]:
        deadline = time.monotonic() + LONGEST_PAUSE * self._is_patient
        while not (is_held := files.lock(self._pause)) and time.monotonic() < deadline:
            time.sleep(0.01)
        self._is_patient = is_held
        try:
            yield
        finally:
            if is_held:
                files.unlock(self._pause)

    def _commit_growing(self, records: dict[bytes, bytes | None]) -> Header:
        if self._header.format < STORE_FORMAT:
            # All of the migration: no row changes. The file goes first, so that an earlier release
            # keeps out even if the commit, which raises the header's format, is lost.
            write_format(self._path, STORE_FORMAT)
        while True:
            try:
                return self._commit(records)
            except lmdb.MapFullError:
                self._environment.set_mapsize(2 * self._environment.info()["map_size"])

    def _commit(self, records: dict[bytes, bytes | None]) -> Header:
        digest, vital, audited = self._header.digest, self._header.vital, 0
        logs = {log for key in records if (log := log_of(key))}
        with self._environment.begin(write=True) as transaction:
            vital ^= digest_of_ends(transaction, logs)
            for key, value in records.items():
                sealed = b"" if value is None else seal(key, value)
                old = transaction.replace(key, sealed) if sealed else transaction.pop(key)
                change = checksum(sealed) ^ checksum(old or b"")
                digest ^= change
                vital ^= 0 if is_bulky(key) else change
                audited ^= change if self._audit and key <= self._audit.reached else 0
            vital ^= digest_of_ends(transaction, logs)
            header = Header(commits=self._header.commits + 1, digest=digest, vital=vital)
            transaction.put(HEADER_KEY, header.encode())
        if self._audit:
            self._audit.digest ^= audited
        self._mapped += len(records) * _FAULT_BYTES
        return header

    def _read_batch(
        self, prefix: bytes, after: bytes | None, count: int, with_values: bool
    ) -> list[tuple[bytes, bytes]]:
        # No transaction outlives a call, or the map could not grow.
        batch: list[tuple[bytes, bytes]] = []
        size, reached = 0, after or b""
        with self._guarded(), self._environment.begin() as transaction:
            cursor = transaction.cursor()
            is_found = cursor.set_range(prefix if after is None else after + b"\0")
            while is_found and len(batch) < count and size <= SCAN_BYTES:
                if not (key := cursor.key()).startswith(prefix):
                    break
                if key <= reached:
                    raise Damage("its index is wrong")
                value = unseal(key, cursor.value()) if with_values else b""
                batch.append((key, value))
                size, reached, is_found = size + len(value), key, cursor.next()
            # A page that is not checked yet must not end the walk early.
            if not batch and (last_under(transaction, prefix) or b"") > reached:
                raise Damage("its index is wrong")
            self._mapped += size + len(batch) * _FAULT_BYTES
        return batch

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._turn:
            try:
                # Touching a mapped page past the file's end is SIGBUS.
                if self._file_size() < self._size:
                    raise Damage("it was cut short while in use")
                yield
            except _DAMAGE as error:
                self._suspect(error)
                raise damaged(self._path, error) from error
            if min(self._mapped, self._size) > MAPPED_BYTES:
                self._environment.set_mapsize(self._environment.info()["map_size"])
                self._mapped = 0

    def _file_size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    # The mark is only a lower bound, so it needs no sync and losing it does no harm.
    def _read_mark(self) -> int:
        try:
            return int.from_bytes(unseal(_MARK.encode(), os.read(self._mark, 64)))
        except Damage:
            return 0

    def _write_mark(self) -> None:
        with suppress(OSError):
            os.lseek(self._mark, 0, os.SEEK_SET)
            os.write(self._mark, seal(_MARK.encode(), self._header.commits.to_bytes(8)))


def refuse_newer_store(path: Path) -> None:
    """For a store that is not in use, and may be damaged or missing. Only reads."""
    refuse_newer_store_folder(path)
    if (path / DATA).is_file():
        with suppress(Damage):
            check_apart(path / DATA, 0, is_whole=False)


def copy_store(path: Path, folder: Path) -> None:
    """Copy a store that may be in use. `Store.open` then tells whether the copy is sound."""
    refuse_newer_store_folder(path)
    files.make_private_folder(folder)
    with os.fdopen(files.open_private(path / _PAUSE), "rb") as pause:
        files.lock(pause.fileno(), wait=True)
        for name in (_MARK, DATA):
            with suppress(FileNotFoundError):
                shutil.copyfile(path / name, folder / name)


def _open(data: Path, map_size: int) -> lmdb.Environment:
    # Our own locks stand in for LMDB's, whose mapped lock file is SIGBUS on a full disk.
    return lmdb.open(str(data), map_size, subdir=False, lock=False, mode=files.PRIVATE_FILE)


def _create(data: Path) -> None:
    """The file gets its name only once it has a header, so one without is always damage."""
    write_format(data.parent, STORE_FORMAT)
    draft = data.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with _open(draft, FIRST_MAP_BYTES) as environment, environment.begin(write=True) as transaction:
        transaction.put(HEADER_KEY, Header().encode())
    draft.rename(data)
    files.sync_folder(data.parent)
