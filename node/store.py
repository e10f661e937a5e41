"""One ordered space of bytes on disk, in LMDB. A write that returns is synced."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import lmdb

from grassroots.node import files, store_format
from grassroots.node.store_format import (
    HEADER_KEY,
    MAX_KEY_BYTES,
    RECORD,
    Damage,
    Header,
    checksum,
    seal,
    unseal,
)
from grassroots.protocol.errors import GrassrootsError

FIRST_MAP_BYTES = 16 << 20
SCAN_RECORDS = 512
SCAN_BYTES = 1 << 20
DATA = "data.mdb"
_MARK = "commits"
_PAUSE = "pause.lock"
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


class StoreError(GrassrootsError):
    """The store cannot be used."""


class StoreFull(StoreError):
    """The disk refused a write. Earlier ones are intact, and it can be tried again."""


class StoreDamaged(StoreError):
    """The files are left as they were found."""


class StoreTooNew(StoreError):
    pass


class Store:
    """Any thread may call it; calls take turns."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path = path
        self._turn = threading.Lock()
        files.make_private_folder(path)
        # The mark counts commits outside LMDB, to notice a file that has gone back in time.
        self._mark = files.open_private(path / _MARK)
        stack.callback(os.close, self._mark)
        if not files.lock(self._mark):
            raise StoreError(f"The store {path} is in use; stop the daemon that has it open.")
        self._pause = files.open_private(path / _PAUSE)
        stack.callback(os.close, self._pause)
        self._is_patient = True
        data, commits = path / DATA, self._read_mark()
        if data.exists():
            files.tighten(data)
            self._file = stack.enter_context(data.open("rb"))
            _check_apart(data, commits)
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
    def open(cls, path: Path) -> Iterator[Self]:
        """Open the store in the folder `path`, after checking all of it, or make an empty one."""
        with ExitStack() as stack:
            try:
                store = cls(Path(path), stack)
            except _DAMAGE as error:
                raise _damaged(path, error) from error
            except lmdb.Error as error:
                raise _full(path, error) from error
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise _full(path, error.strerror) from error
                raise StoreError(
                    f"Cannot open the store {path} ({error.strerror}); "
                    "check that it is a folder that you may write to."
                ) from error
            yield store

    def get(self, key: bytes) -> bytes | None:
        if len(key) > MAX_KEY_BYTES:
            return None
        with self._guarded(), self._environment.begin() as transaction:
            sealed = transaction.get(RECORD + key)
            return None if sealed is None else unseal(RECORD + key, sealed)

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """In key order. Each step gives the next record as it is then, whatever was written."""
        if len(prefix) > MAX_KEY_BYTES:
            return
        last, count = None, 1
        while True:
            header = self._header
            batch = self._read_batch(RECORD + prefix, last, count)
            if not batch:
                return
            # Read ahead only as far as the caller has shown that it goes without writing.
            count = min(4 * count, SCAN_RECORDS)
            for last, value in batch:
                yield last[len(RECORD) :], value
                if self._header is not header:
                    count = 1
                    break

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return (key for key, _ in self.scan(prefix))

    def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> None:
        """All or nothing. None deletes; of two changes to one key, the later holds."""
        records = {RECORD + key: value for key, value in changes}
        assert all(len(key) - len(RECORD) <= MAX_KEY_BYTES for key in records), "key too long"
        if not records:
            return
        with self._guarded(), self._between_copies():
            try:
                self._header = self._commit_growing(records)
            except _DAMAGE:
                raise
            except lmdb.Error as error:
                # Not only ENOSPC: LMDB reports a write that a full disk cut short as EIO.
                raise _full(self._path, error) from error
            self._size = self._file_size()
            self._write_mark()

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
        while True:
            try:
                return self._commit(records)
            except lmdb.MapFullError:
                self._environment.set_mapsize(2 * self._environment.info()["map_size"])

    def _commit(self, records: dict[bytes, bytes | None]) -> Header:
        digest = self._header.digest
        with self._environment.begin(write=True) as transaction:
            for key, value in records.items():
                if value is None:
                    old = transaction.pop(key)
                else:
                    sealed = seal(key, value)
                    old = transaction.replace(key, sealed)
                    digest ^= checksum(sealed)
                if old is not None:
                    digest ^= checksum(old)
            header = Header(commits=self._header.commits + 1, digest=digest)
            transaction.put(HEADER_KEY, header.encode())
        return header

    def _read_batch(
        self, prefix: bytes, after: bytes | None, count: int
    ) -> list[tuple[bytes, bytes]]:
        # No transaction outlives a call, or the map could not grow.
        batch: list[tuple[bytes, bytes]] = []
        size = 0
        with self._guarded(), self._environment.begin() as transaction:
            cursor = transaction.cursor()
            if not cursor.set_range(after or prefix):
                return batch
            for key, sealed in cursor:
                if not key.startswith(prefix) or len(batch) == count or size > SCAN_BYTES:
                    break
                if key != after:
                    batch.append((key, unseal(key, sealed)))
                    size += len(sealed)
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
                raise _damaged(self._path, error) from error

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


def copy_store(path: Path, folder: Path) -> None:
    """Copy a store that may be in use. `Store.open` then tells whether the copy is sound."""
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
    draft = data.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with _open(draft, FIRST_MAP_BYTES) as environment, environment.begin(write=True) as transaction:
        transaction.put(HEADER_KEY, Header().encode())
    draft.rename(data)
    files.sync_folder(data.parent)


def _check_apart(data: Path, least_commits: int) -> None:
    command = [sys.executable, "-P", "-m", store_format.__name__, str(data), str(least_commits)]
    # Damage can also send LMDB round in circles. Allow a minute, and a second a megabyte.
    patience = 60 + (data.stat().st_size >> 20)
    try:
        result = subprocess.run(command, capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        raise Damage("reading it does not end") from None
    finding = result.stdout.strip()
    match result.returncode:
        case 0:
            return
        case store_format.NEWER:
            raise StoreTooNew(
                f"The store {data.parent} has format {finding}, from a newer Grassroots; "
                "upgrade to use it."
            )
        case store_format.DAMAGED:
            raise Damage(finding)
        # Python failed, or the check got SIGINT, SIGKILL or SIGTERM: no news of the store.
        case 1 | 2 | -2 | -9 | -15:
            cause = result.stderr.strip().rpartition("\n")[2] or "it was stopped"
            raise StoreError(f"The check of the store {data.parent} failed ({cause}); try again.")
        case _:
            raise Damage("it is cut short or its pages are broken")


def _damaged(path: Path, cause: object) -> StoreDamaged:
    return StoreDamaged(
        f"The store {path} is damaged ({cause}); run `grassroots resync`, which keeps it aside, "
        "saves what it can and fetches the rest from your communities."
    )


def _full(path: Path, cause: object) -> StoreFull:
    return StoreFull(
        f"The disk that holds {path} is full or refuses writes ({cause}); "
        "free some space and try again. Nothing saved earlier is lost."
    )
