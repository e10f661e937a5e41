"""One epoch of consensus at one node: blocks in and out, nacks and informs, and signing results.

A member who does not order runs the same code without a pacemaker. It holds blocks only when an
orderer that cannot make progress hands them over, and then passes them on to the others.
"""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from itertools import chain, islice

from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Record, in_chunks
from grassroots.protocol.chain.log import Log
from grassroots.protocol.consensus.block import THIRD, Block, Epoch, round_in_wave, wave_of
from grassroots.protocol.consensus.block_buffer import BlockBuffer
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.pacemaker import Pacemaker
from grassroots.protocol.replica.ordering.checkpoints import Checkpoints, Ran
from grassroots.protocol.replica.storage.block_store import BlockStore
from grassroots.protocol.runtime.backoff import Backoff
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import Blocks, Frontier, Mood, Nack

NACK_TRIES = 6


class Equivocation(Record):
    """Two blocks of one creator, neither of which observes the other."""

    epoch: Epoch
    first: Block
    second: Block


@dataclass(slots=True)
class _MissingBlocks:
    """Blocks that a peer has shown that it holds, with all that they observe."""

    roots: list[bytes]
    backoff: Backoff


class EpochRunner:
    """Invariant: each block that we issue is deeper than all that we issued in this epoch."""

    def __init__(self, context: Context, log: Log, in_epoch: Callable[[], list[bytes]]) -> None:
        """`in_epoch` gives the linked members who are in this epoch too."""
        orderers = log.state.orderers
        self.epoch = Epoch(log.id, log.state.epoch, orderers)
        self.people = frozenset(orderers.people)
        self.blocklace = Blocklace(orderers)
        self.checkpoints = Checkpoints(context, self.epoch, log)
        # What our own blocks hold that is not ordered yet.
        self.proposed: set[bytes] = set()
        # Blocks signed with our key that we did not have: an earlier self's, or a twin's.
        self.found_own: list[Block] = []
        self._frontiers: dict[bytes, tuple[bytes, ...]] = {}
        self._context = context
        self._log = log
        self._in_epoch = in_epoch
        self._blocks = BlockStore(context, self.epoch)
        self._order = Order(self.blocklace, self._blocks.whole)
        self._waiting = BlockBuffer(self.epoch, self.blocklace)
        self._missing: dict[bytes, _MissingBlocks] = {}
        self._position = orderers.people.index(context.me) if self.is_orderer else None
        self._pacemaker = (
            None if self._position is None else Pacemaker(self.blocklace, self._position)
        )
        self._blocks.load(self.blocklace)

    @property
    def is_orderer(self) -> bool:
        return self._context.me in self.people

    @property
    def is_at_rest(self) -> bool:
        blocklace = self.blocklace
        return (
            not self.checkpoints.ahead
            and not self.checkpoints.unrun
            and round_in_wave(blocklace.depth) == THIRD
            and blocklace.is_quiescent(wave_of(blocklace.depth), blocklace.everything)
        )

    def holds_all_of(self, peer: bytes) -> bool:
        tips = self._frontiers.get(peer)
        return tips is not None and all(tip in self.blocklace.vertices for tip in tips)

    def receive(self, peer: bytes, message: Blocks | Frontier | Nack) -> None:
        match message:
            case Blocks():
                self._receive_blocks(peer, message)
            case Frontier():
                self._receive_frontier(peer, message)
            case Nack():
                self._answer_nack(peer, message)

    @property
    def on_its_way(self) -> Container[bytes]:
        """Nothing is, once we are known to have signed two blocks for one place."""
        return () if self._position in self.blocklace.equivocations else self.proposed

    def issue(self, payload: Iterable[bytes]) -> bool:
        """CON-12. Issue a block if the rules call for one now."""
        if self._pacemaker is None or self.checkpoints.has_ended:
            return False
        fresh = (data for data in payload if data not in self.proposed)
        first = list(islice(fresh, 1))
        depth = self._pacemaker.next_depth(bool(first), self._context.now.steady)
        if depth is None:
            return False
        assert self._position is not None and depth > self.blocklace.depths[self._position]
        most = (limits.PAYLOAD_BYTES, limits.PAYLOAD_TRANSACTIONS)
        chunk = next(in_chunks(chain(first, fresh), len, *most), ())
        pointers = tuple(sorted(tip.id for tip in self.blocklace.tips(below=depth)))
        block = self.epoch.sign_block(self._context.key, depth, pointers, chunk)
        vertex = self.blocklace.add(self.epoch.block_id(block), block)
        assert vertex is not None, "our own blocks are valid"
        self.proposed.update(chunk)
        self._blocks.keep([vertex])
        message = Blocks(self.epoch.community, self.epoch.number, (block,), is_answer=False)
        self._context.send(self._fellow_orderers(), message)
        return True

    def finalise(self) -> list[Ran]:
        """CON-10, CON-11. Run and sign what has become final."""
        self.checkpoints.unrun += self._order.advance()
        done, signed = list(iter(self.checkpoints.run_next, None)), []
        for ordered, execution, _ in done:
            self.proposed.difference_update(ordered.transactions)
            if execution is not None and self._position is not None:
                checkpoint = execution.checkpoint
                signature = self._context.key.sign(checkpoint.statement(self.epoch.community))
                self.checkpoints.keep(checkpoint, self._position, signature)
                signed.append(Certificate(checkpoint, ((self._position, signature),)))
        # The tips go along: an orderer who lacks a block that made this final can then ask for it.
        for start in range(0, len(signed), wire.PARTIALS_AT_ONCE):
            partials = tuple(signed[start : start + wire.PARTIALS_AT_ONCE])
            self._context.send(self._fellow_orderers(), self._frontier(partials, "news"))
        return done

    def run_timers(self) -> None:
        now = self._context.now.steady
        if self._pacemaker and not self.checkpoints.has_ended:
            leader = self._pacemaker.leader_to_inform(now)
            if leader is not None and self.epoch.orderers.people[leader] in self._in_epoch():
                self.show_frontier([self.epoch.orderers.people[leader]], "inform")
        for peer, missing in list(self._missing.items()):
            wanted = self._waiting.missing(missing.roots)[: limits.BLOCK_POINTERS]
            if not wanted or missing.backoff.tries == NACK_TRIES:
                del self._missing[peer]
            elif missing.backoff.fires(now):
                depths = tuple(self.blocklace.depths)
                nack = Nack(self.epoch.community, self.epoch.number, tuple(wanted), depths)
                self._context.send([peer], nack)

    def wake_at(self) -> int | None:
        is_pacing = not self.checkpoints.has_ended
        pace = self._pacemaker.wake_at() if self._pacemaker and is_pacing else None
        return earliest(pace, *(missing.backoff.at for missing in self._missing.values()))

    def show_frontier(self, peers: Iterable[bytes], mood: Mood) -> None:
        self._context.send(peers, self._frontier(self.checkpoints.partials(), mood))

    def unlink(self, peer: bytes) -> None:
        self._missing.pop(peer, None)

    def discard(self) -> None:
        """Once the coronation is certified, whoever lacks a block is given the entries instead."""
        self._blocks.discard()

    def _receive_blocks(self, peer: bytes, message: Blocks) -> None:
        """MSG-25."""
        held = self._admit(message.blocks)
        if held:
            # They are likely on their way from their creators, so wait Δ before asking.
            self._expect_from(peer, held, self.epoch.orderers.delta)
        missing = self._missing.get(peer)
        if missing and message.is_answer and message.blocks:
            missing.backoff = self._backoff(0)

    def _receive_frontier(self, peer: bytes, frontier: Frontier) -> None:
        """MSG-27."""
        self._frontiers[peer] = frontier.tips
        for partial in frontier.partials:
            self.checkpoints.receive(partial)
        if unknown := [tip for tip in frontier.tips if tip not in self.blocklace.vertices]:
            self._expect_from(
                peer, unknown, self.epoch.orderers.delta if frontier.mood == "news" else 0
            )
            self._admit(())
        if frontier.mood == "ask":
            self.show_frontier([peer], "inform")

    def _answer_nack(self, peer: bytes, nack: Nack) -> None:
        """MSG-26."""
        if len(nack.depths) != len(self.blocklace.depths):
            return
        wanted = {
            self.blocklace.vertices[tip] for tip in nack.wanted if tip in self.blocklace.vertices
        }
        lacking = (
            self._blocks.whole(vertex)
            for vertex in self.blocklace.members(self.blocklace.closure_of(wanted))
            if vertex in wanted or vertex.block.depth > nack.depths[vertex.block.creator]
        )
        chunks = in_chunks(
            lacking, lambda block: block.size, limits.REPLY_BYTES, wire.BLOCKS_AT_ONCE
        )
        if blocks := next(chunks, ()):
            answer = Blocks(self.epoch.community, self.epoch.number, blocks, is_answer=True)
            self._context.send([peer], answer)

    def _admit(self, blocks: Iterable[Block]) -> list[bytes]:
        people = self.epoch.orderers.people
        vouched_for = (
            root
            for peer, missing in self._missing.items()
            if peer in people and people.index(peer) not in self.blocklace.equivocations
            for root in missing.roots
        )
        known_liars = set(self.blocklace.equivocations)
        entered, held = self._waiting.receive(blocks, vouched_for)
        self.found_own += (
            vertex.block for vertex in entered if vertex.block.creator == self._position
        )
        self._blocks.keep(entered)
        for creator, pair in self.blocklace.equivocations.items():
            if creator not in known_liars:
                row = KeyPrefix.EVIDENCE.key(self.epoch.community, people[creator])
                self._context.write(row, Equivocation(self.epoch, *map(self._blocks.whole, pair)))
                state = self._log.state
                self._context.warn(
                    f"{state.constitution.name}: {state.name_of(people[creator])} signed two "
                    "conflicting blocks; both are kept as evidence"
                )
        return held

    def _expect_from(self, peer: bytes, roots: list[bytes], delay: int) -> None:
        missing = self._missing.setdefault(peer, _MissingBlocks([], self._backoff(delay)))
        owed = [root for root in missing.roots if root not in self.blocklace.vertices]
        missing.roots = list(dict.fromkeys(owed + roots))[-limits.BLOCK_POINTERS :]
        if self._context.now.steady + delay < missing.backoff.at:
            missing.backoff = self._backoff(delay)

    def _backoff(self, delay: int) -> Backoff:
        return Backoff(self._context.now.steady + delay, 2 * self.epoch.orderers.delta)

    def _frontier(self, partials: tuple[Certificate, ...], mood: Mood) -> Frontier:
        tips = tuple(tip.id for tip in self.blocklace.tips())
        return Frontier(self.epoch.community, self.epoch.number, tips, partials, mood)

    def _fellow_orderers(self) -> list[bytes]:
        return [peer for peer in self._in_epoch() if peer in self.people]
