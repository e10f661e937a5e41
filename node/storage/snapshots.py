"""One community's saved state, read from a store's rows with no node running.

A snapshot is a head with its pages and handovers. A light copy has excerpts in place of pages.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import Absent
from grassroots.protocol.base.encoding import reader
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.replica.replica import Subscription
from grassroots.protocol.replica.storage.archive import Archive, Gap
from grassroots.protocol.replica.sync.snapshot import SnapshotDownload
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Storage
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes

Row = tuple[bytes, bytes]

read_subscription = reader(Subscription, "a stored community")
_INCOMPLETE = "the stored state lacks a page"
# Reading a whole state does not depend on whose it is.
_NOBODY = SigningKey(bytes(32))


@dataclass(frozen=True, slots=True)
class Kept:
    name: str
    is_light: bool
    gap: Gap | None


@dataclass(frozen=True, slots=True)
class WithoutEntries:
    """A storage on which an archive stays at its saved state."""

    read: Callable[[bytes], bytes | None]

    def get(self, key: bytes) -> bytes | None:
        return None if key.startswith(KeyPrefix.ENTRY.key()) else self.read(key)

    def scan(self, prefix: bytes) -> Iterator[Row]:
        return iter(())

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return iter(())


def context_over(
    read: Callable[[bytes], bytes | None], chosen: Mapping[bytes, bytes], key: SigningKey = _NOBODY
) -> Context:
    """The `chosen` rows stand in place of those that `read` has."""
    return Context(key, "", WithoutEntries(lambda row: chosen.get(row) or read(row)), Sizes())


def pages_of(archive: Archive) -> Iterable[bytes]:
    """The commitments of all the saved state's pages. Malformed if one is missing."""
    walk = SnapshotDownload(archive.pages, archive.log.state.tree)
    while not walk.is_done:
        if walk.missing():
            raise Malformed(_INCOMPLETE)
    return walk.seen


def survey(storage: Storage) -> Iterator[Kept]:
    """Checks that each saved state has all its pages, which a start does not."""
    for _, data in list(storage.scan(KeyPrefix.COMMUNITY.key())):
        yield _kept(storage, read_subscription(data).charter)


def _kept(storage: Storage, charter: Charter) -> Kept:
    archive = Archive(context_over(storage.get, {}), charter)
    try:
        archive.replay()
    except Absent:
        raise Malformed(_INCOMPLETE) from None
    if archive.log.height:
        pages_of(archive)
    has_excerpts = storage.get(KeyPrefix.EXCERPTS.key(charter.id)) is not None
    return Kept(charter.constitution.name, has_excerpts and not archive.log.height, archive.gap)
