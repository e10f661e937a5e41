"""How long a decision and a draw take, among 4 and among 7 orderers, 50 ms apart.

Every member is a real daemon, and each byte between two of them is held for 50 ms (see `wires`).
Acts go through the local API. A time runs from the start of `Driver.act` to the end of the step
that reached the goal, its disk write included. All daemons share this machine's cores and disk.

order: the orderers take turns to cast one vote in the quiet community, until it is final at the
voter. The row is the median; beside it is the median of when the last orderer had it final.

draw: two more daemons are members, and the assembly expels a seat holder. The time runs from the
vote that decides this until the last of the orderers holds the certificate of the draw, which takes
a settlement, dealings and shares. The row is the median. Beside it is the time until the new
orderers have taken over.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from grassroots.devnet.bench.harness.messages import Await, Mark
from grassroots.devnet.bench.harness.probed import (
    Probed,
    await_rest,
    open_motion,
    probed_daemons,
    seat_all,
)
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.chaos.club import wait_for

DELAY = 0.05
SIZES = (4, 7)
ORDER_DELAYS = 1.3 * 3
DRAW_DELAYS = 25


@dataclass(frozen=True, slots=True)
class Ordered:
    at_voter: float
    at_last: float
    cpu_so_far: float  # of all the orderers


@dataclass(frozen=True, slots=True)
class Drawn:
    certified: float
    handed_over: float


def measure(is_quick: bool) -> Iterator[Row]:
    votes, draws = (9, 2) if is_quick else (31, 5)
    for size in SIZES:
        with probed_daemons(size + 1 + draws, DELAY) as daemons:
            members, newcomers = daemons[:size], daemons[size:]
            community = seat_all(members)
            yield _order_row(size, list(time_votes(members, community, votes)))
            yield _draw_row(size, list(time_draws(members, newcomers, community)))


def time_votes(orderers: Sequence[Probed], community: str, count: int) -> Iterator[Ordered]:
    motion = open_motion(orderers[0], community, "Stay open")
    first = await_rest(orderers, community) + 1
    for turn in range(count):
        voter = orderers[turn % len(orderers)]
        voter.client.vote(motion, "withdraw")
        # Asked only after the fact, so that answering holds up no daemon.
        time.sleep(6 * DELAY)
        final = Await(bytes.fromhex(community), final=first + turn)
        marks = {each: each.ask(final, Mark) for each in orderers}
        began = voter.read().acted_at
        last, cpu = max(m.at for m in marks.values()), sum(m.cpu for m in marks.values())
        yield Ordered(marks[voter].at - began, last - began, cpu)
        _last(orderers, Await(bytes.fromhex(community), certified=first + turn))


def time_draws(
    founders: Sequence[Probed], newcomers: Sequence[Probed], community: str
) -> Iterator[Drawn]:
    """One draw for each newcomer but the first: a draw needs two people for the free seat."""
    link = _approved_invitation(founders, community, len(newcomers))
    members = [*founders, newcomers[0]]
    newcomers[0].client.join(link)
    for newcomer in newcomers[1:]:
        newcomer.client.join(link)
        members.append(newcomer)
        await_rest(members, community)
        seated = {seat.person for seat in founders[0].client.show(community).assembly}
        # The first founder stays, as the invitation leads to it.
        *stayers, leaver = [each for each in members if each.id in seated]
        yield _time_expulsion(stayers, leaver, members, community)
        members.remove(leaver)
        leaver.kill()


def _approved_invitation(assembly: Sequence[Probed], community: str, people: int) -> str:
    invited = assembly[0].client.invite(community, admit=people)
    assert invited.motion is not None
    _decider(assembly, community, invited.motion).client.vote(invited.motion, "yes")
    await_rest(assembly, community)
    return invited.invite


def _time_expulsion(
    stayers: Sequence[Probed], leaver: Probed, members: Sequence[Probed], community: str
) -> Drawn:
    motion = stayers[0].client.expel(community, leaver.id).motion
    assert motion is not None
    orderers = [*stayers, leaver]
    decider = _decider(orderers, community, motion)
    await_rest(members, community)
    before = decider.marks(community)[-1]
    decider.client.vote(motion, "yes")
    drawn = _last(orderers, Await(bytes.fromhex(community), draws=before.draws + 1))
    crowned = _last(stayers, Await(bytes.fromhex(community), epoch=drawn.epoch + 1))
    began = decider.read().acted_at
    return Drawn(drawn.at - began, crowned.at - began)


def _decider(assembly: Sequence[Probed], community: str, motion: str) -> Probed:
    """Bring a motion of the first seat holder to one vote short, and give who has that vote."""

    def is_known(voter: Probed) -> bool:
        return any(each.motion == motion for each in voter.client.inbox())

    *voters, decider = assembly[1 : len(assembly) // 2 + 1]
    wait_for("the motion to open", lambda: all(map(is_known, (*voters, decider))), assembly)
    for voter in voters:
        voter.client.vote(motion, "yes")
    return decider


def _last(daemons: Sequence[Probed], goal: Await) -> Mark:
    return max((each.ask(goal, Mark) for each in daemons), key=lambda mark: mark.at)


def _order_row(size: int, samples: Sequence[Ordered]) -> Row:
    cpu = median(b.cpu_so_far - a.cpu_so_far for a, b in pairwise(samples)) / size
    own = [1000 * each.at_voter for each in samples]
    return judged(
        f"latency/order-{size}",
        median(own),
        "at most",
        round(1000 * DELAY * ORDER_DELAYS),
        "ms",
        f"From an orderer's act until it is final there; median of {len(samples)}.",
        Figure("slowest of them", max(own), "ms"),
        Figure("final at the last orderer", 1000 * median(each.at_last for each in samples), "ms"),
        Figure("one daemon's CPU for each", 1000 * cpu, "ms"),
    )


def _draw_row(size: int, samples: Sequence[Drawn]) -> Row:
    delays = [each.certified / DELAY for each in samples]
    handover = median(each.handed_over for each in samples) / DELAY
    return judged(
        f"latency/draw-{size}",
        median(delays),
        "at most",
        DRAW_DELAYS,
        "delays",
        "From the deciding vote until every orderer holds the new assembly's certificate; "
        f"median of {len(samples)}.",
        Figure("slowest of them", max(delays), "delays"),
        Figure("until the new orderers have taken over", handover, "delays"),
    )
