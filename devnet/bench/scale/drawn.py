"""The peak memory of a real daemon that comes to order a large `ancestor`.

A seat holder resigns, and the rules draw someone. That person's daemon starts with the store of a
light member from before the draw. It learns of its post from another real daemon, downloads the
state from it over a libp2p link on loopback, and fetches the history. Then it orders a further
resignation and runs its draw, with a real link to each of the other orderers, who are a `crowd`.
The row is the kernel's high-water mark of its resident memory over all that, with mapped files.

Its word that it is ready is signed for it, so the handover precedes the download.
"""

import time
from dataclasses import dataclass
from pathlib import Path

import trio

from grassroots.devnet.bench.harness.staged import Staged, open_stage
from grassroots.devnet.bench.harness.switchboard import open_switchboard
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.bench.scale.changes import Successors
from grassroots.devnet.bench.synthetic.ancestor import Ancestor, close
from grassroots.devnet.bench.synthetic.history_writer import Scribe, flush, wall_clock
from grassroots.node.storage.store import DATA, Store
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.model.acts import Presence
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.replica import Subscription
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.light_client import LightClient
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes

_MB = 1e6


@dataclass(frozen=True, slots=True)
class Service:
    people: int
    seats: int
    peak_bytes: int
    peak_before_draw: int
    source_peak_bytes: int
    download_seconds: float
    download_bytes: int
    store_bytes: int
    draw_seconds: float


def serve(ancestor: Ancestor, path: Path) -> Service:
    """The store gains a resignation, its draw and its handover."""
    with open_stage() as stage, Store.open(path, defer_bulk=True) as store:
        scribe = Scribe(ancestor.census, ancestor.charter, store, wall_clock())
        before = scribe.log.copy()
        resigning = next(each for each in before.state.seat_holders if each != ancestor.founder)
        scribe.archive.pages.lease()  # the state before is read once more
        scribe.enact([scribe.act(resigning, Presence(1, is_away=True))])
        was, now = set(before.state.orderers.people), set(scribe.state.orderers.people)
        drawn, source = (stage.prepare(scribe.census[min(each)]) for each in (now - was, now & was))
        _follow_lightly(drawn, before)
        close(scribe)
        source.take_copy_of(path)
        source.start()
        drawn.learn_address_of(source)
        drawn.start()
        began, ended = drawn.reached("download"), drawn.reached("state")
        drawn.reached("history")
        peak_before_draw, source_peak = drawn.peak_resident_bytes, source.peak_resident_bytes
        source.stop()
        try:
            draw_seconds = trio.run(_draw, scribe, drawn)
        except* GrassrootsError as errors:
            raise root_cause(errors) from None
        return Service(
            scribe.state.population,
            len(scribe.state.orderers.people),
            drawn.peak_resident_bytes,
            peak_before_draw,
            source_peak,
            ended.at - began.at,
            ended.received_bytes - began.received_bytes,
            (drawn.home.store_path / DATA).stat().st_size,
            draw_seconds,
        )


def row(service: Service, note: str) -> Row:
    return judged(
        "million/orderer",
        service.peak_bytes / _MB,
        "under",
        1000,
        "MB",
        f"{note}Peak memory of a real daemon that is drawn among {service.people:,} people, "
        f"downloads the state, and runs a draw among {service.seats} orderers.",
        Figure("its peak before that draw", service.peak_before_draw / _MB, "MB"),
        Figure("peak of the daemon that sent the state", service.source_peak_bytes / _MB, "MB"),
        Figure("download, on loopback", service.download_seconds, "s"),
        Figure("downloaded", service.download_bytes / _MB, "MB"),
        Figure("downloaded for each person", service.download_bytes / service.people, "bytes"),
        Figure("its store", service.store_bytes / _MB, "MB"),
        Figure("stored for each person", service.store_bytes / service.people, "bytes"),
        Figure("the draw, with the crowd's own work", service.draw_seconds, "s"),
    )


def _follow_lightly(daemon: Staged, log: Log) -> None:
    assert log.certificate is not None
    with Store.open(daemon.home.store_path) as store:
        context = Context(daemon.owner.key, daemon.name, store, Sizes())
        context.write(KeyPrefix.COMMUNITY.key(log.id), Subscription(log.charter, None))
        archive = Archive(context, log.charter)
        archive.log.install_snapshot(log.state, log.certificate, log.lineage)
        archive.note_snapshot(0, None)
        LightClient(context, archive, Peers(context, archive.log)).shed()
        flush(context, store)


async def _draw(scribe: Scribe, daemon: Staged) -> float:
    real = daemon.owner.me
    keys = [scribe.census[each].key for each in scribe.state.orderers.people if each != real]
    async with open_switchboard(keys, real, daemon.address) as board:
        crowd = Successors(scribe, board)
        await crowd.announce()
        began = time.monotonic()
        await crowd.refill()
        return time.monotonic() - began
