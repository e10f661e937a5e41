"""What one join and one refilled seat cost an orderer, in a small and in a large `ancestor`.

The orderer is the production Node on a real store, opened as a daemon opens it, in this process.
It starts from disk with nothing cached, and the system is told to drop the file from its cache too.
The other six orderers are a `crowd`, whose frames are handed over with no links. The assembly is of
the default size, seven: the dealings of a larger one cost the same at any population, and would
hide what does not.

A cost is the time that passes in the node's steps, with its jobs, reads and synced writes. It runs
from the petition (on an invitation approved ahead) or the resignation until the settlement's result
is certified. A refill has its draw, but no handover. The two sizes take turns, and each row is the
ratio of the means, over enough changes that the state is saved several times.
"""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.crowd import Crowd
from grassroots.devnet.bench.harness.switchboard import Switchboard
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.bench.synthetic.ancestor import Ancestor
from grassroots.devnet.bench.synthetic.census import ticket_for
from grassroots.devnet.bench.synthetic.history_writer import Scribe, wall_clock
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.storage.store import DATA, Store
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import (
    Event,
    Linked,
    Now,
    Persist,
    Received,
    Send,
    Work,
    Worked,
)
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import Message, read_message

SEATS = 7


@dataclass(frozen=True, slots=True)
class Cost:
    seconds: float = 0
    cpu: float = 0
    written_bytes: int = 0
    saves: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.seconds + other.seconds,
            self.cpu + other.cpu,
            self.written_bytes + other.written_bytes,
            self.saves + other.saves,
        )


class Successors(Crowd):
    """A crowd that goes on from a scribe's history, with all of its orderers but the real one."""

    def __init__(self, scribe: Scribe, board: Switchboard) -> None:
        self._start = scribe.log
        others = (each for each in scribe.state.orderers.people if each != board.daemon)
        super().__init__(scribe.log.charter, [scribe.census[each] for each in others], board)
        self.withheld = (acts.Ready,)  # so that the real one stays an orderer
        self._census = scribe.census

    async def enact(self, author: Context, body: acts.Body) -> None:
        self.sign(author, body, proposer=self._people[0])
        await self.run_until_quiet()

    async def refill(self) -> None:
        before = self.log.state
        holder = next(each for each in before.seat_holders if each != self._board.daemon)
        await self.enact(self._census[holder], acts.Presence(1, is_away=True))
        after = self.log.state
        if len(after.draws) != len(before.draws) + 1 or len(after.seats) != len(before.seats):
            raise DevnetFailed("a resignation led to no draw")

    def _begin_epoch(self) -> None:
        self.log = self._start
        super()._begin_epoch()


class _Desk(Switchboard):
    """Steps the node at once. So it checks each signature before the crowd, and pays for that."""

    def __init__(self, owner: Context, store: Store, fellows: Sequence[bytes]) -> None:
        super().__init__(owner.me)
        self.cost = Cost()
        self._store = store
        self._node = Node(owner.key, owner.profile.name, store)
        self._listener = fellows[0]
        self._said: list[bytes] = []
        self._step([Linked(each) for each in fellows])

    async def send(self, messages: Sequence[tuple[bytes, Message]]) -> None:
        self._step([Received(sender, encode(message)) for sender, message in messages])

    async def receive(self) -> Message:
        if not self._said:
            raise DevnetFailed("the node said nothing to the crowd")
        return read_message(self._said.pop(0))

    def _step(self, events: list[Event]) -> None:
        began, cpu, written, saves = time.perf_counter(), time.process_time(), 0, 0
        while events:
            now = Now(wall_clock(), time.monotonic_ns() // 1_000_000, os.urandom(32))
            effects, events = self._node.step(now, events), []
            for effect in effects:
                match effect:
                    case Persist(changes):
                        self._store.write(changes)
                        written += sum(len(value or b"") for _, value in changes)
                        saves += any(row.startswith(KeyPrefix.PAGE.value) for row, _ in changes)
                    case Send(peer, frame) if peer == self._listener:
                        self._said.append(frame)
                    case Work(run):
                        run()
                        events = [Worked()]
        self.cost += Cost(time.perf_counter() - began, time.process_time() - cpu, written, saves)


class _Trial:
    def __init__(self, ancestor: Ancestor, store: Store, path: Path) -> None:
        self._census = ancestor.census
        scribe = Scribe(ancestor.census, ancestor.charter, store, wall_clock())
        real, *fellows = scribe.state.orderers.people
        _forget_cached(path / DATA)
        self.service = _Desk(self._census[real], store, fellows)
        self._crowd = Successors(scribe, self.service)
        self._inviter = self._census[fellows[0]]
        self._invitation = SigningKey(os.urandom(32))

    async def approve(self, joins: int) -> None:
        crowd = self._crowd
        await crowd.announce()
        move = acts.Move(acts.AdmitAhead(self._invitation.public, joins, DAY), os.urandom(32))
        motion = acts.sign(self._inviter.key, crowd.log.id, move).statement(crowd.log.id)
        await crowd.enact(self._inviter, move)
        for voter in crowd.log.state.seat_holders:
            if crowd.log.state.motions[motion].is_live:
                await crowd.enact(self._census[voter], acts.Vote(motion, 1, "yes"))

    async def join(self) -> None:
        joiner, log = self._census.add(), self._crowd.log
        ticket = ticket_for(joiner.me, log.id, self._inviter, self._invitation)
        await self._crowd.enact(joiner, acts.Petition(1, joiner.profile, ticket))
        if joiner.me not in log.state.people:
            raise DevnetFailed("a petition led to no new member")

    async def refill(self) -> None:
        await self._crowd.refill()


def costs_of(ancestors: Sequence[tuple[Ancestor, Path]], count: int) -> dict[str, list[Cost]]:
    """Of `count` joins and as many refills, in each. The stores are changed."""

    async def play(trials: list[_Trial]) -> dict[str, list[Cost]]:
        costs = {}
        for trial in trials:
            await trial.approve(count)
        for change in (_Trial.join, _Trial.refill):
            for trial in trials:
                trial.service.cost = Cost()
            for trial in trials * count:
                await change(trial)
            costs[change.__name__] = [trial.service.cost for trial in trials]
        return costs

    with ExitStack() as stack:
        trials = [
            _Trial(ancestor, stack.enter_context(Store.open(path, defer_bulk=True)), path)
            for ancestor, path in ancestors
        ]
        return trio.run(play, trials)


def rows(costs: dict[str, list[Cost]], count: int, few: int, many: int, note: str) -> Iterator[Row]:
    for name, (small, large) in costs.items():
        yield judged(
            f"million/{name}",
            large.seconds / small.seconds,
            "at most",
            2,
            "times",
            f"{note}An orderer's time at {many:,} members against {few:,}, with {SEATS} seats; "
            f"mean of {count}, with {large.saves} and {small.saves} saves of the state.",
            Figure(f"each at {few:,}", 1000 * small.seconds / count, "ms"),
            Figure(f"each at {many:,}", 1000 * large.seconds / count, "ms"),
            Figure("by CPU time alone", large.cpu / small.cpu, "times"),
            Figure("by bytes written", large.written_bytes / small.written_bytes, "times"),
        )


def _forget_cached(file: Path) -> None:
    with file.open("rb") as opened:
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
