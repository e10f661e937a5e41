"""All but one of a community's orderers, played by one script.

Each has a key of its own and signs real blocks, checkpoints, stamps, dealings and shares, when the
protocol's own pacemaker and duties call for them. But they share one blocklace and one log, so what
they send is checked once, and not by each. They never run ahead of the real daemon: they wait for
its block in every round and for its word of every height, so it can skip none of its work.
"""

import os
import time
from collections.abc import Collection, Iterator, Sequence

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.switchboard import Switchboard
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain.log import Entry, Execution, Log, run
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.block import FIRST, THIRD, Block, Epoch, round_in_wave, wave_of
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.certificates import Certificate, certify
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.pacemaker import Pacemaker
from grassroots.protocol.replica.ordering.duties import duties
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Now
from grassroots.protocol.runtime.sizes import Sizes
from grassroots.protocol.wire import Blocks, Frontier, Nack, Status


class _NoStorage:
    def get(self, key: bytes) -> bytes | None:
        return None

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return iter(())

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        return iter(())


def person(name: str, seed: bytes | None = None) -> Context:
    return Context(SigningKey(seed or os.urandom(32)), name, _NoStorage(), Sizes())


class Crowd:
    def __init__(self, charter: Charter, people: Sequence[Context], board: Switchboard) -> None:
        self.log = Log(charter)
        # Duties that nobody does for now.
        self.withheld: Collection[type[Body]] = ()
        self._people = people
        self._board = board
        self._daemon_height = -1
        self._unproposed: dict[bytes, list[bytes]] = {each.me: [] for each in people}
        self._begin_epoch()

    def sign(self, author: Context, body: Body, proposer: Context | None = None) -> None:
        epoch = signatures.epoch_for(self.log.state, body)
        act = Act(acts.sign(author.key, self.log.id, body, epoch))
        self._unproposed[(proposer or author).me].append(encode(act))

    async def announce(self) -> None:
        """Tell the daemon our height, and wait until it is there too."""
        status = Status(self.log.id, self.log.height, self.log.state.epoch)
        await self._board.send([(each.me, status) for each in self._people])
        while self._daemon_height < self.log.height:
            await self._hear()

    async def run_until_quiet(self) -> None:
        while True:
            if self._is_between_waves and not any(self._unproposed.values()):
                # Only now, so that nobody signs a duty that is on its way into the log.
                self._do_duties()
                if not any(self._unproposed.values()):
                    return
            await self._play_round()
            for batch in self._order.advance():
                if outcome := run(self.log.state, self.log.hash, batch):
                    await self._certify(outcome)
                    if outcome.checkpoint.successors:
                        break

    @property
    def _is_between_waves(self) -> bool:
        blocklace = self._blocklace
        is_ended = round_in_wave(blocklace.depth) == THIRD
        return is_ended and blocklace.is_quiescent(wave_of(blocklace.depth), blocklace.everything)

    def _begin_epoch(self) -> None:
        orderers = self.log.state.orderers
        self._epoch = Epoch(self.log.id, self.log.state.epoch, orderers)
        self._blocklace = Blocklace(orderers)
        self._order = Order(self._blocklace)
        self._daemon = orderers.people.index(self._board.daemon)
        self._orderers = {orderers.people.index(each.me): each for each in self._people}
        self._pacemakers = {place: Pacemaker(self._blocklace, place) for place in self._orderers}

    def _do_duties(self) -> None:
        state = self.log.state
        for each in self._people:
            each.now = Now(time.time_ns() // 1_000_000, 0, os.urandom(32))
            for duty in duties(each, state, state, self.withheld):
                self.sign(each, duty)

    async def _play_round(self) -> None:
        blocks = list(self._blocks_due())
        if not blocks:
            await self._hear()  # the daemon leads
            return
        depth = blocks[0].depth
        while round_in_wave(depth) != FIRST and self._blocklace.depths[self._daemon] < depth:
            await self._hear()
        for block in blocks:
            self._add(block)
        community, number = self.log.id, self._epoch.number
        await self._board.send(
            [(self._orderers[b.creator].me, Blocks(community, number, (b,), False)) for b in blocks]
        )

    def _blocks_due(self) -> Iterator[Block]:
        pointers: dict[int, tuple[bytes, ...]] = {}
        for place, each in self._orderers.items():
            payload = self._unproposed[each.me]
            # With no clock, nobody gives up on a leader.
            if (depth := self._pacemakers[place].next_depth(bool(payload), 0)) is not None:
                if depth not in pointers:
                    pointers[depth] = tuple(
                        sorted(tip.id for tip in self._blocklace.tips(below=depth))
                    )
                self._unproposed[each.me] = []
                yield self._epoch.sign_block(each.key, depth, pointers[depth], tuple(payload))

    async def _certify(self, outcome: Execution) -> None:
        checkpoint, epoch = outcome.checkpoint, self._epoch
        statement = checkpoint.statement(self.log.id)
        signatures = {place: each.key.sign(statement) for place, each in self._orderers.items()}
        tips = tuple(tip.id for tip in self._blocklace.tips())

        def news(place: int) -> Frontier:
            partial = Certificate(checkpoint, ((place, signatures[place]),))
            return Frontier(epoch.community, epoch.number, tips, (partial,), "news")

        await self._board.send([(each.me, news(place)) for place, each in self._orderers.items()])
        certificate = certify(checkpoint, signatures, epoch.orderers)
        assert certificate is not None, "the crowd is a quorum"
        self.log.append(outcome, Entry(outcome.batch, certificate))
        if checkpoint.successors:
            self._begin_epoch()
        await self.announce()

    async def _hear(self) -> None:
        match await self._board.receive():
            case Status(height=height):
                self._daemon_height = height
            case Blocks(epoch=number, blocks=blocks) if number == self._epoch.number:
                for block in blocks:
                    self._add(block)
            case Frontier(epoch=number, tips=tips, mood="inform") if number == self._epoch.number:
                # Blocks that it issued before it heard that we are in this epoch too.
                if wanted := tuple(tip for tip in tips if tip not in self._blocklace.vertices):
                    nack = Nack(self.log.id, number, wanted, tuple(self._blocklace.depths))
                    await self._board.send([(self._people[0].me, nack)])

    def _add(self, block: Block) -> None:
        block_id = self._epoch.block_id(block)
        if block_id not in self._blocklace.vertices:
            vertex = self._blocklace.add(block_id, block)
            assert vertex is not None, "only valid blocks are made"
