"""One real daemon's processor time among 100 orderers.

Real: the daemon, its store and its syncs, a libp2p link over TCP to each of the other 99, and every
block, signature, dealing and share that it receives. Simulated: the 99, who are one
script (see `crowd`). Each round of their frames is spread over 50 ms. The time is that of all the
daemon's threads, user and system, so it includes the transport.

decision: another orderer casts one vote in the quiet community. It counts from then until the
height is certified and the daemon has read everyone's word of that. The row is the median.

draw: a 101st member joins, whereupon all 100 seats are drawn afresh. It counts the request to join,
the dealings of all 100 and the shares of all 100, until the new assembly is certified at the
daemon; the handover is left out. Meanwhile `status` is asked of the local API five times a second.
That work is counted too, and the slowest answer is reported.
"""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from threading import Event
from types import NoneType

import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.crowd import Crowd, person
from grassroots.devnet.bench.harness.messages import Await, Follow, Mark
from grassroots.devnet.bench.harness.probed import Probed, probed_daemons
from grassroots.devnet.bench.harness.switchboard import open_switchboard
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import VERSION, encode
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.runtime.context import Context

ORDERERS = 100
_ASK_EVERY = 0.2
# For the daemon to read the last frames that were sent to it.
_LULL = 0.2


@dataclass(frozen=True, slots=True)
class Costs:
    """In seconds."""

    decisions: tuple[float, ...]
    draw: float
    slowest_answer: float


def measure(is_quick: bool) -> Iterator[Row]:
    runs = [costs_among(ORDERERS, decisions=5) for _ in range(1 if is_quick else 3)]
    decisions = [cost for run in runs for cost in run.decisions]
    where = f"One daemon's CPU among {ORDERERS} orderers, the others simulated over real links"
    yield judged(
        "hundred/decision",
        median(decisions),
        "at most",
        0.25,
        "s",
        f"{where}; median of {len(decisions)}.",
        Figure("costliest of them", max(decisions), "s"),
    )
    yield judged(
        "hundred/draw",
        median(run.draw for run in runs),
        "at most",
        3,
        "s",
        f"{where}; median of {len(runs)}.",
        Figure("slowest API answer", max(run.slowest_answer for run in runs), "s"),
    )


def costs_among(orderers: int, decisions: int) -> Costs:
    with probed_daemons(1) as (daemon,):
        try:
            return trio.run(_play, daemon, orderers, decisions)
        except* GrassrootsError as errors:
            raise root_cause(errors) from None


async def _play(daemon: Probed, orderers: int, decisions: int) -> Costs:
    real = person(daemon.name, daemon.home.read_key().seed)
    fellows = [person(f"Orderer {number}") for number in range(orderers - 1)]
    newcomer = person("Newcomer")
    assembly = tuple(sorted((each.me, each.profile) for each in (real, *fellows)))
    constitution = Constitution("Hundred", orderers)
    charter = Charter(VERSION, constitution, fellows[0].me, os.urandom(32), 1, assembly)
    daemon.ask(Follow(encode(charter)), NoneType)
    address = daemon.client.status().addresses[0].partition("/p2p/")[0]
    async with open_switchboard([each.key for each in fellows], real.me, address) as board:
        crowd = Crowd(charter, fellows, board)
        await crowd.announce()
        invitation = await _enrol(crowd, fellows[0], [real, *fellows[1:]])
        votes = await _time_votes(crowd, daemon, fellows, decisions)
        _petition(crowd, newcomer, fellows[0], invitation)
        draw, slowest_answer = await _time_draw(crowd, daemon)
    return Costs(votes, draw, slowest_answer)


async def _enrol(crowd: Crowd, founder: Context, others: Sequence[Context]) -> SigningKey:
    """Make members of the charter's orderers. Gives an invitation that admits one more."""
    invitation = SigningKey(os.urandom(32))
    # Or the first to be seated would take over from the charter's orderers.
    crowd.withheld = (acts.Ready,)
    crowd.sign(founder, acts.Petition(1, founder.profile, None))
    await crowd.run_until_quiet()
    approval = acts.AdmitAhead(invitation.public, len(others) + 1, DAY)
    crowd.sign(founder, acts.Move(approval, os.urandom(32)))
    await crowd.run_until_quiet()
    for start in range(0, len(others), limits.OPEN_MOTIONS_EACH):
        for each in others[start : start + limits.OPEN_MOTIONS_EACH]:
            _petition(crowd, each, founder, invitation)
        await crowd.run_until_quiet()
    crowd.withheld = ()
    await crowd.run_until_quiet()
    if crowd.log.state.seat_holders != crowd.log.charter.orderers.people:
        raise DevnetFailed("the charter's orderers were not seated")
    return invitation


def _petition(crowd: Crowd, joiner: Context, inviter: Context, invitation: SigningKey) -> None:
    issued = tickets.issue(inviter.key, crowd.log.id, invitation.public)
    used = tickets.use(invitation, crowd.log.id, joiner.me)
    ticket = tickets.Ticket(inviter.me, invitation.public, issued, used)
    crowd.sign(joiner, acts.Petition(1, joiner.profile, ticket), proposer=inviter)


async def _time_votes(
    crowd: Crowd, daemon: Probed, voters: Sequence[Context], count: int
) -> tuple[float, ...]:
    move = acts.Move(acts.Resolve("Stay open", ""), os.urandom(32))
    motion = acts.sign(voters[0].key, crowd.log.id, move).statement(crowd.log.id)
    crowd.sign(voters[0], move)
    await crowd.run_until_quiet()
    costs, before = [], await _cpu_at_rest(daemon)
    for turn in range(count):
        height = crowd.log.height
        crowd.sign(voters[turn % len(voters)], acts.Vote(motion, turn + 1, "withdraw"))
        await crowd.run_until_quiet()
        if crowd.log.height != height + 1:
            raise DevnetFailed("a vote did not make one height")
        after = await _cpu_at_rest(daemon)
        costs.append(after - before)
        before = after
    return tuple(costs)


async def _time_draw(crowd: Crowd, daemon: Probed) -> tuple[float, float]:
    """The processor time, and the slowest answer."""
    crowd.withheld = (acts.Ready,)  # the daemon may be the one to lose its seat
    draws, is_over = len(crowd.log.state.draws), Event()
    answers: list[float] = []

    def keep_asking() -> None:
        while not answers or not is_over.wait(_ASK_EVERY):
            began = time.monotonic()
            daemon.client.status()
            answers.append(time.monotonic() - began)

    before = await _cpu_at_rest(daemon)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(trio.to_thread.run_sync, keep_asking)
        try:
            await crowd.run_until_quiet()
        finally:
            is_over.set()
    if len(crowd.log.state.draws) != draws + 1:
        raise DevnetFailed("the new member led to no draw")
    return daemon.ask(Await(crowd.log.id, draws=draws + 1), Mark).cpu - before, max(answers)


async def _cpu_at_rest(daemon: Probed) -> float:
    await trio.sleep(_LULL)
    return daemon.read().cpu
