"""What can be saved from a damaged store.

LMDB's trees may be broken, so every page is searched instead. That also finds old versions of
records, and deleted ones. Hence only those kinds are kept whose newest version can be recognised,
or that can be checked: entries by replaying them, and a saved state against its certificate. An
old saved state does no more harm than an old backup.
"""

import mmap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import Absent
from grassroots.node.storage.layout import RECORD, Damage, unseal
from grassroots.node.storage.lmdb_audit import loose_records
from grassroots.node.storage.snapshots import Row, context_over, pages_of, read_subscription
from grassroots.node.storage.store import DATA
from grassroots.protocol.base.encoding import reader
from grassroots.protocol.base.errors import Malformed, Refused, require
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.chain.log import Entry, Log, chain, chain_recovery
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.acts import Departure
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.engine.communities import Application, read_application
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.replica import Subscription
from grassroots.protocol.replica.storage.archive import Archive, Gap
from grassroots.protocol.replica.sync.light_client import LightClient
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Persist
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import AddressRecord

T = TypeVar("T")
Versions = Mapping[bytes, set[bytes]]

_WANTED = (
    KeyPrefix.ADDRESS,
    KeyPrefix.APPLICATION,
    KeyPrefix.COMMUNITY,
    KeyPrefix.ENTRY,
    KeyPrefix.EVIDENCE,
    KeyPrefix.HEAD,
    KeyPrefix.LINK,
    KeyPrefix.PAGE,
    KeyPrefix.EXCERPTS,
)
# The file may come from another machine, and the page that names its size may be the broken one.
_PAGE_SIZES = (4096, 8192, 16384, 32768)

_read_address = reader(AddressRecord, "a stored address")
# The last: rows of different ages may not fit together.
_UNUSABLE = (Malformed, Refused, Forked, Absent, Unsound, AssertionError)


@dataclass(frozen=True, slots=True)
class _Copy:
    """One way to keep a community."""

    height: int
    rows: list[Row]


def salvage(store: Path, key: SigningKey) -> Iterator[Row]:
    """Only reads."""
    found: defaultdict[bytes, set[bytes]] = defaultdict(set)
    for row, value in _sound_rows(store / DATA):
        found[row].add(value)
    for row, versions in found.items():
        if row.startswith(KeyPrefix.ADDRESS.key()):
            for _, data in _ranked(versions, _read_address, lambda record: (record.serial,))[:1]:
                yield row, data
        elif row.startswith(KeyPrefix.APPLICATION.key()):
            yield from ((row, data) for _, data in _ranked(versions, read_application, _age)[:1])
        elif row.startswith(KeyPrefix.COMMUNITY.key()):
            for subscription, data in _ranked(versions, read_subscription, lambda _: ())[:1]:
                yield row, data
                yield from _best_copy(subscription, found, key)
        elif row.startswith(KeyPrefix.EVIDENCE.key()):
            yield row, min(versions)


def _sound_rows(data: Path) -> Iterator[Row]:
    if not data.is_file() or not data.stat().st_size:
        return
    prefixes = tuple(RECORD + prefix.key() for prefix in _WANTED)
    with data.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as pages:
        for page_bytes in _PAGE_SIZES:
            for key, sealed in loose_records(pages, page_bytes):
                if key.startswith(prefixes):
                    with suppress(Damage):
                        yield key.removeprefix(RECORD), unseal(key, sealed)


def _ranked(
    versions: Iterable[bytes], read: Callable[[bytes], T], rank: Callable[[T], tuple[int, ...]]
) -> list[tuple[T, bytes]]:
    """Those that can be read, newest first."""
    readable = []
    for data in sorted(versions):
        with suppress(Malformed):
            readable.append((read(data), data))
    return sorted(readable, key=lambda pair: rank(pair[0]), reverse=True)


def _age(application: Application) -> tuple[int, ...]:
    body, anchor = application.act.body, application.anchor
    return body.number, isinstance(body, Departure), anchor.height if anchor else 0


def _best_copy(subscription: Subscription, found: Versions, key: SigningKey) -> list[Row]:
    whole = _from_snapshot(subscription, found) or _replayed(
        Log(subscription.charter), subscription, found
    )
    best = max([whole, *_light_copies(subscription, found, key)], key=lambda copy: copy.height)
    # Short of the pin, it could be a false history that the node had already thrown away.
    return best.rows if subscription.pin is None or best.height >= subscription.pin.height else []


def _replayed(log: Log, subscription: Subscription, found: Versions) -> _Copy:
    """On from where the log stands, as far as there is no gap."""
    pin = subscription.pin
    kept: list[Row] = []
    while True:
        row = KeyPrefix.ENTRY.key(log.id, log.height + 1)
        for data in sorted(found.get(row, ())):
            with suppress(*_UNUSABLE):
                entry = read_entry(data)
                outcome = log.check(entry)
                if pin is not None and pin.height == log.height + 1:
                    require(outcome.checkpoint.log_hash == pin.log_hash, "it is another history")
                log.append(outcome, entry)
                kept.append((row, data))
                break
        else:
            return _Copy(log.height, kept)


def _from_snapshot(subscription: Subscription, found: Versions) -> _Copy | None:
    """The newest that has all its pages. Any entries that it lacks are fetched again."""
    least = max(1, subscription.pin.height if subscription.pin else 0)
    saved = []
    for context, archive in _archives(subscription, found):
        with suppress(*_UNUSABLE):
            archive.replay()
            saved += [(context, archive)] if archive.log.height >= least else []
    for context, archive in sorted(saved, key=lambda each: -each[1].log.height):
        log = archive.log
        with suppress(*_UNUSABLE):
            require(log.state.hash == log.state_hash, "it is not the certified state")
            pages = (KeyPrefix.PAGE.key(log.id, commitment) for commitment in pages_of(archive))
            rows = [(row, min(found[row])) for row in pages] + _standing(context, archive, found)
            later = _replayed(log, subscription, found)
            return _Copy(later.height, rows + later.rows)
    return None


def _light_copies(subscription: Subscription, found: Versions, key: SigningKey) -> Iterator[_Copy]:
    """Any head that counts enough handovers will do, since it is written anew."""
    community = subscription.charter.id
    row, heads = KeyPrefix.EXCERPTS.key(community), []
    for context, archive in _archives(subscription, found) if row in found else ():
        with suppress(*_UNUSABLE):
            age = (len(archive.stored_lineage()), archive.gap.last if archive.gap else 0)
            heads.append((age, context.read(KeyPrefix.HEAD.key(community)) or b""))
    for store in sorted(found[row]) if heads else ():
        chosen = {KeyPrefix.HEAD.key(community): max(heads)[1], row: store}
        context = context_over(lambda each: _any_version(found, each), chosen, key)
        with suppress(*_UNUSABLE):
            archive = Archive(context, subscription.charter)
            light = LightClient(context, archive, Peers(context, archive.log))
            light.load()
            require(light.store, "it holds no excerpts")
            archive.note_snapshot(0, None)
            yield _Copy(archive.log.height, [(row, store), *_standing(context, archive, found)])


def _archives(subscription: Subscription, found: Versions) -> Iterator[tuple[Context, Archive]]:
    """One for each version of the head."""
    row = KeyPrefix.HEAD.key(subscription.charter.id)
    for head in sorted(found.get(row, ())):
        context = context_over(lambda each: _any_version(found, each), {row: head})
        with suppress(Malformed):
            yield context, Archive(context, subscription.charter)


def _any_version(found: Versions, row: bytes) -> bytes | None:
    return min(found.get(row, ()), default=None)


def _standing(context: Context, archive: Archive, found: Versions) -> list[Row]:
    """The handovers and entries that lead to a saved state, and a head with any gap."""
    log = archive.log
    lineage.follow(log.proof())
    links = (KeyPrefix.LINK.key(log.id, index) for index in range(log.anchor.generation))
    rows = [(row, min(found[row])) for row in links]
    archive.gap, entries = _chained_back(log, found)
    archive.write_head()
    (written,) = (each for each in context.take_effects() if isinstance(each, Persist))
    head = KeyPrefix.HEAD.key(log.id)
    return [*rows, *entries, (head, dict(written.changes)[head] or b"")]


def _chained_back(log: Log, found: Versions) -> tuple[Gap | None, list[Row]]:
    """From the saved state down, while the log hash covers them."""
    kept: list[Row] = []
    log_hash = log.hash
    for height in range(log.height, 0, -1):
        row = KeyPrefix.ENTRY.key(log.id, height)
        earlier = _entries_at(log.id, height - 1, found)
        hashes = [each.certificate.checkpoint.log_hash for each, _ in earlier]
        fitting = (
            (before, data)
            for entry, data in _entries_at(log.id, height, found)
            for before in (hashes if height > 1 else [log.id])
            if _hash_after(before, entry) == log_hash
        )
        if (fit := next(fitting, None)) is None:
            return Gap(0, height, log_hash), kept
        log_hash = fit[0]
        kept.append((row, fit[1]))
    return None, kept


def _entries_at(community: bytes, height: int, found: Versions) -> list[tuple[Entry, bytes]]:
    return _ranked(found.get(KeyPrefix.ENTRY.key(community, height), ()), read_entry, lambda _: ())


def _hash_after(before: bytes, entry: Entry) -> bytes:
    if entry.recovery is None:
        return chain(before, entry.batch)
    return chain_recovery(before, entry.recovery.plan)
