"""The other three orderers of an epoch. They wait for the peer's block in each later round."""

from collections.abc import Callable, Iterable, Sequence

from grassroots.crypto.keys import verify
from grassroots.devnet.conformance.live.stage import Stage
from grassroots.devnet.conformance.live.verdicts import expect
from grassroots.protocol.chain.log import Execution, run
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.block import FIRST, THIRD, Block, Epoch, round_in_wave, wave_of
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.pacemaker import Pacemaker
from grassroots.protocol.wire import Blocks, Frontier, Message, Mood, Nack

# Far more than any test needs. A peer that keeps the waves coming must not hang the tester.
MOST_ROUNDS = 90


class Rounds:
    def __init__(self, stage: Stage) -> None:
        self.ahead: list[Execution] = []  # final, and not yet certified
        self.ordered: set[bytes] = set()
        self._stage = stage
        self._community = stage.community
        self.begin_epoch()

    def begin_epoch(self) -> None:
        state = self.state
        people = state.orderers.people
        self.epoch = Epoch(self._community.id, state.epoch, state.orderers)
        self.blocklace = Blocklace(state.orderers)
        self.place = people.index(self._stage.peer)
        self.ours = {people.index(m.me): m for m in self._community.members if m.me in people}
        self._order = Order(self.blocklace)
        self._pacemakers = {place: Pacemaker(self.blocklace, place) for place in self.ours}
        self._unproposed: dict[int, list[bytes]] = {place: [] for place in self.ours}
        self._waiting: dict[bytes, Block] = {}
        self._read = 0

    @property
    def state(self) -> State:
        """The newest that is final."""
        return self.ahead[-1].state if self.ahead else self._community.state

    @property
    def speaker(self) -> int:
        """The position of the founder, who proposes unless a test says otherwise."""
        return self.epoch.orderers.people.index(self._community.founder.me)

    @property
    def is_at_rest(self) -> bool:
        blocklace = self.blocklace
        if self.state.epoch != self.epoch.number:
            return True
        is_between_waves = round_in_wave(blocklace.depth) == THIRD and not any(
            self._unproposed.values()
        )
        is_level = all(blocklace.depths[place] == blocklace.depth for place in self.ours)
        return (
            is_between_waves
            and is_level
            and blocklace.is_quiescent(wave_of(blocklace.depth), blocklace.everything)
        )

    def propose(self, transactions: Iterable[bytes], place: int | None = None) -> None:
        self._unproposed[self.speaker if place is None else place] += transactions

    def draft(self, place: int, depth: int, payload: Sequence[bytes]) -> Block:
        pointers = tuple(sorted(tip.id for tip in self.blocklace.tips(below=depth)))
        return self.epoch.sign_block(self.ours[place].key, depth, pointers, tuple(payload))

    def blocks(self, *blocks: Block, is_answer: bool = False) -> Blocks:
        return Blocks(self.epoch.community, self.epoch.number, blocks, is_answer)

    def frontier(self, mood: Mood, *partials: Certificate) -> Frontier:
        tips = tuple(tip.id for tip in self.blocklace.tips())
        return Frontier(self.epoch.community, self.epoch.number, tips, partials, mood)

    def nack(self, wanted: Iterable[bytes], depths: Iterable[int]) -> Nack:
        return Nack(self.epoch.community, self.epoch.number, tuple(wanted), tuple(depths))

    async def play_round(self, speakers: int | None = None) -> None:
        """Of those whose turn it is, only so many speak."""
        for place, block in (await self._stage.until(self._due, "it issued no block"))[:speakers]:
            self._unproposed[place] = []
            self._add(self.epoch.block_id(block), block)
            self._stage.line_of(self.ours[place]).send(self.blocks(block))
        self._finalise()

    async def play(self, goal: Callable[[], object] = lambda: True, lack: str = "") -> None:
        """Until the waves end with the goal met. Nothing is certified."""
        for _ in range(MOST_ROUNDS):

            def is_done() -> bool:
                return self.is_at_rest and bool(goal())

            await self._stage.until(lambda: self._due() or is_done(), lack or "it issued no block")
            if is_done():
                return
            await self.play_round()
        expect(False, f"it did not come to rest in {MOST_ROUNDS} rounds")

    def signed_by_peer(self, height: int) -> list[tuple[Checkpoint, bytes]]:
        return [
            (partial.checkpoint, signature)
            for frontier in self._stage.all_of(Frontier)
            for partial in frontier.partials
            for place, signature in partial.signatures
            if place == self.place and partial.checkpoint.height == height
        ]

    async def expect_signature(self) -> Checkpoint:
        """The peer's, of the next height to be certified. It shows all that its run gave."""
        true = self.ahead[0].checkpoint
        height = true.height
        self._stage.asker.send(self.frontier("ask"))

        def signed() -> list[tuple[Checkpoint, bytes]]:
            self._hear()  # it may be asking for a block
            return self.signed_by_peer(height)

        failure = f"it did not sign height {height}"
        for checkpoint, signature in await self._stage.until(signed, failure):
            expect(checkpoint.log_hash == true.log_hash, f"it signed another batch at {height}")
            expect(checkpoint == true, f"it signed another state or handover at height {height}")
            is_true = verify(self._stage.peer, true.statement(self.epoch.community), signature)
            expect(is_true, f"its signature of height {height} is false")
        return true

    def send_signatures(self, checkpoint: Checkpoint) -> None:
        message = checkpoint.statement(self.epoch.community)
        for signed in self._community.signatures(message, self.epoch.orderers):
            news = self.frontier("news", Certificate(checkpoint, (signed,)))
            self._stage.line_of(self.ours[signed[0]]).send(news)

    async def certify(self, but_last: int = 0) -> None:
        while len(self.ahead) > but_last:
            checkpoint = await self.expect_signature()
            self.send_signatures(checkpoint)
            self._community.append(self.ahead.pop(0))
            await self._stage.catch_up()
            if checkpoint.successors:
                self.begin_epoch()

    async def order(self, *transactions: bytes) -> None:
        self.propose(transactions)
        await self.play()
        await self.certify()

    def _due(self) -> list[tuple[int, Block]]:
        self._hear()
        if self.state.epoch != self.epoch.number:
            return []
        due = []
        for place, payload in self._unproposed.items():
            # With no clock, none of ours gives up on a leader.
            depth = self._pacemakers[place].next_depth(bool(payload), 0)
            if depth and (
                round_in_wave(depth) == FIRST or self.blocklace.depths[self.place] >= depth
            ):
                due.append((place, self.draft(place, depth, payload)))
        return due

    def _hear(self) -> None:
        fresh, self._read = self._stage.heard[self._read :], len(self._stage.heard)
        for message in fresh:
            if isinstance(message, Blocks | Frontier | Nack) and message.epoch == self.epoch.number:
                self._take(message)
        for block_id, block in sorted(self._waiting.items(), key=lambda each: each[1].depth):
            if all(pointer in self.blocklace.vertices for pointer in block.pointers):
                self._add(block_id, self._waiting.pop(block_id))
        self._finalise()

    def _take(self, message: Blocks | Frontier | Nack) -> None:
        reply: Message | None = None
        match message:
            case Blocks(blocks=blocks):
                for block in (each for each in blocks if each.creator == self.place):
                    block_id = self.epoch.block_id(block)
                    is_sound = self.epoch.is_well_formed(block, block_id)
                    expect(is_sound, "its block has a false signature, or is too large (CON-2)")
                    if block_id not in self.blocklace.vertices:
                        self._waiting[block_id] = block
            case Frontier(tips=tips, mood="inform" | "ask"):
                # It may have issued blocks before it heard that we are in this epoch too.
                if wanted := [tip for tip in tips if tip not in self.blocklace.vertices]:
                    reply = self.nack(wanted, self.blocklace.depths)
            case Nack():
                vertices = (
                    self.blocklace.vertices[each]
                    for each in message.wanted
                    if each in self.blocklace.vertices
                )
                if behind := [
                    k.block for k in self.blocklace.members(self.blocklace.closure_of(vertices))
                ]:
                    reply = self.blocks(*behind, is_answer=True)
        if reply is not None:
            self._stage.asker.send(reply)

    def _add(self, block_id: bytes, block: Block) -> None:
        vertex = self.blocklace.add(block_id, block)
        expect(vertex, f"its block of depth {block.depth} is not valid there (CON-3)")
        expect(not self.blocklace.equivocations, "its block does not observe its last one (CON-12)")

    def _finalise(self) -> None:
        for batch in self._order.advance():
            if self.state.epoch == self.epoch.number:
                self.ordered.update(batch.transactions)
                before = (
                    self.ahead[-1].checkpoint.log_hash if self.ahead else self._community.log.hash
                )
                self.ahead += filter(None, [run(self.state, before, batch)])
