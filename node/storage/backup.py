"""Backups: the key file as it is on disk, then every record of the store."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from grassroots.node.home import key_file
from grassroots.node.home.folder import Home
from grassroots.node.home.key_file import LockedIdentity, StoredKey
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.storage import backup_format
from grassroots.node.storage.backup_format import BackupTooNew, BadBackup, damaged, too_new
from grassroots.node.storage.layout import MAX_KEY_BYTES
from grassroots.node.storage.resync import draft_store, put_in_place
from grassroots.node.storage.snapshots import Row
from grassroots.node.storage.store import (
    Store,
    StoreDamaged,
    StoreTooNew,
    copy_store,
    refuse_newer_store,
)
from grassroots.node.system import files
from grassroots.protocol.base.errors import Malformed, Refused, require


@dataclass(frozen=True, slots=True)
class BackedUp:
    id: str
    output: str
    bytes: int
    key_has_passphrase: bool


@dataclass(frozen=True, slots=True)
class Restored:
    id: str
    name: str
    home: str
    key_has_passphrase: bool
    kept_aside: str | None  # a store that was in the home without its key


def backup_pieces(home: Home, passphrase: Passphrase) -> Iterator[bytes]:
    """The file, piece by piece. It blocks, so a daemon must iterate it in a thread."""
    first = (b"", key_file.encode(home.stored_key()))
    with tempfile.TemporaryDirectory(prefix=".store.copy-", dir=home.path) as folder:
        if home.store_path.exists():
            copy_store(home.store_path, Path(folder))
        try:
            with Store.open(Path(folder)) as store:
                yield from backup_format.write_records(chain([first], store.scan(b"")), passphrase)
        except StoreTooNew as error:
            raise StoreTooNew(home.store_path, error.version) from None
        except StoreDamaged as error:
            raise StoreDamaged(
                f"No sound copy of the store {home.store_path} could be made ({error.__cause__}); "
                "stop the daemon and try again. If that fails too, run `grassroots resync`."
            ) from error


def write_backup(home: Home, output: Path, passphrase: Passphrase) -> BackedUp:
    key, path = home.stored_key(), Path(os.path.realpath(output))
    require(not home.owns(path), f"{output} is one of the node's own files; choose another name")
    try:
        is_free = path.is_file() or not output.exists()
        require(is_free, f"{output} is not a regular file; give --output a file's name")
        require(
            not _is_newer_backup(path),
            f"{output} is a backup from a newer Grassroots; upgrade, or give --output another name",
        )
        files.write_private(path, backup_pieces(home, passphrase), replace=True)
        size = path.stat().st_size
    except OSError as error:
        raise Refused(f"cannot write {output} ({error.strerror}); nothing was replaced") from None
    return BackedUp(key.person.hex(), str(path), size, isinstance(key, LockedIdentity))


def restore_backup(
    home: Home, file: Path, ask: Callable[[], Passphrase], *, holds_lock: bool = False
) -> Restored:
    """The key is written last, so that it never stands beside a store that is not marked."""
    home.require_no_key()
    refuse_newer_store(home.store_path)
    try:
        source = file.open("rb")
    except OSError as error:
        raise Malformed(f"cannot read {file}: {error.strerror}") from None
    try:
        with source:
            records = backup_format.read_records(source, backup_format.read_header(source), ask())
            key = _read_key(next(records, (b"", b""))[1])
            aside = _install(home, key, _checked(records), holds_lock)
    except BadBackup as error:
        raise BadBackup(f"{file} {error}") from None
    is_locked = isinstance(key, LockedIdentity)
    return Restored(key.person.hex(), key.name, str(home.path), is_locked, aside)


def _is_newer_backup(path: Path) -> bool:
    try:
        with path.open("rb") as source:
            backup_format.read_header(source)
    except (OSError, BadBackup) as error:
        return isinstance(error, BackupTooNew)
    return False


def _read_key(content: bytes) -> StoredKey:
    try:
        return key_file.decode(content)
    except key_file.NewerKeyFile as newer:
        raise too_new(f"holds a key of {newer}") from None
    except Malformed:
        raise damaged("it holds no key") from None


def _checked(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if len(row[0]) > MAX_KEY_BYTES:
            raise damaged("a record's key is too long")
        yield row


def _install(home: Home, key: StoredKey, rows: Iterable[Row], holds_lock: bool) -> str | None:
    made = [path for path in (home.path, *home.path.parents) if not os.path.lexists(path)]
    with nullcontext() if holds_lock else home.lock():
        try:
            with draft_store(home, rows) as draft:
                home.require_no_key()
                aside = put_in_place(home, draft, "replaced")
        except BaseException:
            with suppress(OSError):
                for lock in home.path.glob("*.lock") if made else ():
                    lock.unlink()
                for folder in made:
                    folder.rmdir()
            raise
        home.add_key(key)
    return str(aside) if aside else None
