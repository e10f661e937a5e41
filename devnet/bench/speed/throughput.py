"""Signed transactions a second, among 4 real daemons on loopback with no added delay.

Each daemon signs its votes beforehand, with rising numbers, round 64 open motions. Its probe then
submits them through `Driver.act`, as the API would, and keeps 500 waiting: a closed loop. So each
vote is given to one orderer, and all four check its signature, apply it and write it to disk.

The row counts what entered the certified log between a certificate after the warm-up and the last
one before the load ended, at the daemon where that rate is lowest.

The floor is the rate at which all the cores check bare signatures, divided by the 4 checks that a
transaction needs. It is measured before and after the load, and the higher counts. etcd, which
survives crashes only and checks no signature, gets the same load: see `etcd`.
"""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from types import NoneType

from grassroots.devnet.bench.harness.messages import Feed, Mark, Presign
from grassroots.devnet.bench.harness.probed import (
    Probed,
    await_rest,
    open_motion,
    probed_daemons,
    seat_all,
)
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.bench.speed import etcd, signatures
from grassroots.devnet.local.cluster import DevnetFailed

DAEMONS = 4
MOTIONS = 64
WINDOW = 500
WARM_UP = 1.5
SHARE_OF_FLOOR = 1 / 4
# About the size of a signed vote.
ETCD_VALUE_BYTES = 160


@dataclass(frozen=True, slots=True)
class Flow:
    a_second: float
    cpu_each: float  # of one daemon, for one transaction


def measure(is_quick: bool) -> Iterator[Row]:
    seconds = 7 if is_quick else 30
    floor = signatures.checks_a_second(1) / DAEMONS
    with probed_daemons(DAEMONS) as daemons:
        community = seat_all(daemons)
        # No more than the floor can be certified, so these cannot run out.
        votes_each = int(floor * (WARM_UP + seconds) / DAEMONS) + WINDOW
        presign(daemons, community, MOTIONS, votes_each)
        flow = _slowest_flow(daemons, community, seconds)
    floor = max(floor, signatures.checks_a_second(1) / DAEMONS)
    baseline = etcd.puts_a_second(DAEMONS, WINDOW, ETCD_VALUE_BYTES, WARM_UP, seconds / 2)
    yield judged(
        "throughput/signed",
        flow.a_second,
        "at least",
        SHARE_OF_FLOOR * floor,
        "a second",
        f"Votes that reach the certified log of {DAEMONS} daemons, over {seconds} s."
        + (" There is no `etcd` on PATH." if baseline is None else ""),
        Figure(f"signature checks alone, on {signatures.cores()} cores", floor, "a second"),
        Figure("one daemon's CPU for each", 1e6 * flow.cpu_each, "µs"),
        Figure(f"etcd with {DAEMONS} members", baseline, "a second"),
    )


def presign(daemons: Sequence[Probed], community: str, motions: int, votes_each: int) -> None:
    ids = tuple(
        bytes.fromhex(open_motion(daemons[number % len(daemons)], community, f"Motion {number}"))
        for number in range(motions)
    )
    await_rest(daemons, community)
    order = Presign(bytes.fromhex(community), ids, votes_each)
    with ThreadPoolExecutor(len(daemons)) as pool:
        list(pool.map(lambda daemon: daemon.ask(order, NoneType), daemons))


def feed(daemons: Sequence[Probed], community: str, window: int, until: float) -> int:
    """How many votes were submitted."""
    order = Feed(bytes.fromhex(community), window, until)
    with ThreadPoolExecutor(len(daemons)) as pool:
        return sum(pool.map(lambda daemon: daemon.ask(order, int), daemons))


def flow_of(marks: Sequence[Mark], start: float, end: float) -> Flow:
    """From one certificate to another, since transactions come a batch at a time."""
    certificates = {mark.certified: mark for mark in reversed(marks)}
    within = [mark for _, mark in sorted(certificates.items()) if start <= mark.at <= end]
    if len(within) < 2:
        raise DevnetFailed(f"fewer than two heights were certified in {end - start:.0f} s of load")
    first, last = within[0], within[-1]
    count = last.transactions - first.transactions
    # A stall at either end must count. Only the usual gap between two certificates is excused.
    gap = (last.at - first.at) / (len(within) - 1)
    elapsed = max(last.at - first.at, end - start - 2 * gap)
    return Flow(count / elapsed, (last.cpu - first.cpu) / count)


def _slowest_flow(daemons: Sequence[Probed], community: str, seconds: float) -> Flow:
    start = time.monotonic() + WARM_UP
    feed(daemons, community, WINDOW, start + seconds)
    flows = (flow_of(daemon.marks(community), start, start + seconds) for daemon in daemons)
    return min(flows, key=lambda flow: flow.a_second)
