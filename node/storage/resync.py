"""Makes a store safe to run again when it may not be the last one that ran with its key."""

import itertools
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import Absent
from grassroots.node.home.folder import Home
from grassroots.node.home.key_file import Identity
from grassroots.node.storage.salvage import salvage
from grassroots.node.storage.snapshots import Row, survey
from grassroots.node.storage.store import Store, StoreDamaged
from grassroots.node.system import files
from grassroots.protocol.base.encoding import in_chunks
from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.ordering.restore_mark import mark_restored
from grassroots.protocol.runtime.events import Storage
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

_BATCH_BYTES = 8 << 20
_BATCH_ROWS = 8192


@dataclass(frozen=True, slots=True)
class Resynced:
    kept_aside: str | None  # where the damaged store now is
    communities: int
    certificates: int
    addresses: int


def resync(home: Home, identity: Identity) -> Resynced:
    """Call with the home locked. A newer store is not damage: StoreTooNew passes through."""
    with suppress(StoreDamaged, Malformed, Refused), Store.open(home.store_path) as store:
        replay(home, identity, _Unmarked(store))
        list(survey(store))
        mark(store)
        return _summary(store, None)
    with draft_store(home, salvage(home.store_path, SigningKey(identity.seed))) as draft:
        aside = put_in_place(home, draft, "damaged")
    with Store.open(home.store_path) as store:
        return _summary(store, aside)


def replay(home: Home, identity: Identity, storage: Storage) -> Node:
    try:
        return Node(SigningKey(identity.seed), identity.name, storage)
    except (Malformed, Refused, Forked, Absent, Unsound) as error:
        raise StoreDamaged(
            f"The store {home.store_path} cannot be replayed ({error}); if another version of "
            "Grassroots wrote it, run that one, or else `grassroots resync`. Nothing was changed."
        ) from error


def mark(store: Store) -> None:
    store.write(list(mark_restored(store, max(0, time.time_ns() // 1_000_000))))


def mark_if_lost(home: Home, store: Store) -> bool:
    """Every run writes something. So a used key with an empty store has lost one."""
    is_lost = not home.unused_path.exists() and next(store.scan(b""), None) is None
    if is_lost:
        mark(store)
    return is_lost


@contextmanager
def draft_store(home: Home, rows: Iterable[Row]) -> Iterator[Path]:
    """A marked store of these rows, which is gone after the block unless it was put in place."""
    draft = home.path / ".store.draft"
    shutil.rmtree(draft, ignore_errors=True)
    try:
        with Store.open(draft) as store:
            for batch in in_chunks(rows, lambda row: len(row[1]), _BATCH_BYTES, _BATCH_ROWS):
                store.write(batch)
            mark(store)
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def put_in_place(home: Home, draft: Path, why: str) -> Path | None:
    """Gives the new name of the store that was there. A crash half way leaves none: a lost one."""
    home.unused_path.unlink(missing_ok=True)
    aside = None
    if os.path.lexists(home.store_path):
        names = (home.path / f"store.{why}-{number}" for number in itertools.count(1))
        aside = home.store_path.rename(next(n for n in names if not os.path.lexists(n)))
    draft.rename(home.store_path)
    files.sync_folder(home.path)
    return aside


@dataclass(frozen=True, slots=True)
class _Unmarked:
    """Hides the mark, since a node that has met its twin refuses even to be built."""

    store: Store

    def get(self, key: bytes) -> bytes | None:
        return None if key == KeyPrefix.RESTORE.key() else self.store.get(key)

    def scan(self, prefix: bytes) -> Iterator[Row]:
        return self.store.scan(prefix)

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return self.store.keys(prefix)


def _summary(store: Store, aside: Path | None) -> Resynced:
    prefixes = (KeyPrefix.COMMUNITY, KeyPrefix.ENTRY, KeyPrefix.ADDRESS)
    counts = (sum(1 for _ in store.keys(prefix.key())) for prefix in prefixes)
    return Resynced(str(aside) if aside else None, *counts)
