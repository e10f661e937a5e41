"""A key that comes back from a backup, and a key that turns out to run in two places.

A restored node does not know what its earlier self signed. So in each community it signs no block
until the log shows a new epoch that began after the restore, or until it has fetched all the blocks
that every other orderer holds, its own among them.
"""

from collections.abc import Iterator

from grassroots.protocol.base.encoding import Count, Record, encode, reader
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Stop, Storage
from grassroots.protocol.runtime.key_prefixes import KeyPrefix


class Twin(GrassrootsError):
    """This key is in use elsewhere."""


class _Mark(Record):
    number: Count
    twin: str | None = None


_read_mark = reader(_Mark, "the mark of a restore")
_read_height = reader(int, "the mark of a restore")
_MARK = KeyPrefix.RESTORE.key()


def mark_restored(storage: Storage, wall: int) -> Iterator[tuple[bytes, bytes | None]]:
    """The changes that any store needs, if it is not the last that ran with this key."""
    last = storage.get(_MARK)
    yield _MARK, encode(_Mark(max(wall, _read_mark(last).number + 1 if last else 1)))
    for prefix in (KeyPrefix.CLEARED, KeyPrefix.POOL):
        yield from ((row, None) for row, _ in storage.scan(prefix.key()))


def twin_noticed(storage: Storage) -> str | None:
    """Why a node on this store would raise Twin."""
    stored = storage.get(_MARK)
    return _read_mark(stored).twin if stored else None


class RestoreMark:
    def __init__(self, context: Context) -> None:
        self._context = context
        stored = context.read(_MARK)
        mark = _read_mark(stored) if stored else _Mark(0)
        if mark.twin is not None:
            raise Twin(mark.twin)
        self.number = mark.number  # 0 if this home was never restored

    def cleared_at(self, community: bytes) -> int | None:
        """The height from which we may sign blocks there."""
        if not self.number:
            return 0
        stored = self._context.read(KeyPrefix.CLEARED.key(community))
        return _read_height(stored) if stored else None

    def clear(self, community: bytes, height: int) -> None:
        if self.cleared_at(community) is None:
            self._context.write(KeyPrefix.CLEARED.key(community), height)

    def stop_for_twin(self, evidence: str) -> None:
        reason = (
            f"This key is in use on another device, or this folder is an old copy: {evidence}. "
            "Keep one device. If it is to be this one, run `grassroots resync` here, with the "
            "other stopped for good."
        )
        self._context.write(_MARK, _Mark(self.number, reason))
        self._context.emit(Stop(reason))
