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
from grassroots.protocol.consensus.block_buffer import WaitingRoom
from grassroots.protocol.consensus.blocklace import Lace
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.pacemaker import Pacemaker
from grassroots.protocol.replica.ordering.checkpoints import Checkpoints, Ran
from grassroots.protocol.replica.storage.block_store import StoredBlocks
from grassroots.protocol.runtime.backoff import Backoff
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.key_prefixes import Shelf
from grassroots.protocol.wire import Blocks, Frontier, Mood, Nack

NACK_TRIES = 6


class Equivocation(Record):
    """Two blocks of one creator, neither of which observes the other."""

    epoch: Epoch
    first: Block
    second: Block


@dataclass(slots=True)
class _Debt:
    """Blocks that a peer has shown that it holds, with all that they observe."""

    roots: list[bytes]
    backoff: Backoff


class Ordering:
    def __init__(self, context: Context, log: Log, in_epoch: Callable[[], list[bytes]]) -> None:
        """`in_epoch` gives the linked members who are in this epoch too."""
        orderers = log.state.orderers
        self.epoch = Epoch(log.id, log.state.epoch, orderers)
        self.people = frozenset(orderers.people)
        self.lace = Lace(orderers)
        self.checkpoints = Checkpoints(context, self.epoch, log)
        # What our own blocks hold that is not ordered yet.
        self.proposed: set[bytes] = set()
        # Blocks signed with our key that we did not have: an earlier self's, or a twin's.
        self.found_own: list[Block] = []
        self._frontiers: dict[bytes, tuple[bytes, ...]] = {}
        self._context = context
        self._log = log
        self._in_epoch = in_epoch
        self._blocks = StoredBlocks(context, self.epoch)
        self._order = Order(self.lace, self._blocks.whole)
        self._waiting = WaitingRoom(self.epoch, self.lace)
        self._debts: dict[bytes, _Debt] = {}
        self._position = orderers.people.index(context.me) if self.is_orderer else None
        self._pacemaker = None if self._position is None else Pacemaker(self.lace, self._position)
        self._blocks.load(self.lace)

    @property
    def is_orderer(self) -> bool:
        return self._context.me in self.people

    @property
    def is_at_rest(self) -> bool:
        lace = self.lace
        return (
            not self.checkpoints.ahead
            and not self.checkpoints.unrun
            and round_in_wave(lace.depth) == THIRD
            and lace.is_quiescent(wave_of(lace.depth), lace.everything)
        )

    def holds_all_of(self, peer: bytes) -> bool:
        tips = self._frontiers.get(peer)
        return tips is not None and all(tip in self.lace.knots for tip in tips)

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
        return () if self._position in self.lace.equivocations else self.proposed

    def issue(self, payload: Iterable[bytes]) -> bool:
        """Issue a block if the rules call for one now."""
        if self._pacemaker is None or self.checkpoints.has_ended:
            return False
        fresh = (data for data in payload if data not in self.proposed)
        first = list(islice(fresh, 1))
        depth = self._pacemaker.next_depth(bool(first), self._context.now.steady)
        if depth is None:
            return False
        most = (limits.PAYLOAD_BYTES, limits.PAYLOAD_TRANSACTIONS)
        chunk = next(in_chunks(chain(first, fresh), len, *most), ())
        pointers = tuple(sorted(tip.id for tip in self.lace.tips(below=depth)))
        block = self.epoch.sign_block(self._context.key, depth, pointers, chunk)
        knot = self.lace.add(self.epoch.block_id(block), block)
        assert knot is not None, "our own blocks are valid"
        self.proposed.update(chunk)
        self._blocks.keep([knot])
        message = Blocks(self.epoch.community, self.epoch.number, (block,), is_answer=False)
        self._context.send(self._fellow_orderers(), message)
        return True

    def finalise(self) -> list[Ran]:
        """Run and sign what has become final."""
        self.checkpoints.unrun += self._order.advance()
        done, signed = list(iter(self.checkpoints.run_next, None)), []
        for ordered, outcome, _ in done:
            self.proposed.difference_update(ordered.transactions)
            if outcome is not None and self._position is not None:
                checkpoint = outcome.checkpoint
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
        for peer, debt in list(self._debts.items()):
            wanted = self._waiting.missing(debt.roots)[: limits.BLOCK_POINTERS]
            if not wanted or debt.backoff.tries == NACK_TRIES:
                del self._debts[peer]
            elif debt.backoff.fires(now):
                depths = tuple(self.lace.depths)
                nack = Nack(self.epoch.community, self.epoch.number, tuple(wanted), depths)
                self._context.send([peer], nack)

    def wake_at(self) -> int | None:
        is_pacing = not self.checkpoints.has_ended
        pace = self._pacemaker.wake_at() if self._pacemaker and is_pacing else None
        return earliest(pace, *(debt.backoff.at for debt in self._debts.values()))

    def show_frontier(self, peers: Iterable[bytes], mood: Mood) -> None:
        self._context.send(peers, self._frontier(self.checkpoints.partials(), mood))

    def unlink(self, peer: bytes) -> None:
        self._debts.pop(peer, None)

    def discard(self) -> None:
        """Once the coronation is certified, whoever lacks a block is given the entries instead."""
        self._blocks.discard()

    def _receive_blocks(self, peer: bytes, message: Blocks) -> None:
        held = self._admit(message.blocks)
        if held:
            # They are likely on their way from their creators, so wait Δ before asking.
            self._owe(peer, held, self.epoch.orderers.delta)
        debt = self._debts.get(peer)
        if debt and message.is_answer and message.blocks:
            debt.backoff = self._backoff(0)

    def _receive_frontier(self, peer: bytes, frontier: Frontier) -> None:
        self._frontiers[peer] = frontier.tips
        for partial in frontier.partials:
            self.checkpoints.receive(partial)
        if unknown := [tip for tip in frontier.tips if tip not in self.lace.knots]:
            self._owe(peer, unknown, self.epoch.orderers.delta if frontier.mood == "news" else 0)
            self._admit(())
        if frontier.mood == "ask":
            self.show_frontier([peer], "inform")

    def _answer_nack(self, peer: bytes, nack: Nack) -> None:
        if len(nack.depths) != len(self.lace.depths):
            return
        wanted = {self.lace.knots[tip] for tip in nack.wanted if tip in self.lace.knots}
        lacking = (
            self._blocks.whole(knot)
            for knot in self.lace.members(self.lace.closure_of(wanted))
            if knot in wanted or knot.block.depth > nack.depths[knot.block.creator]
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
            for peer, debt in self._debts.items()
            if peer in people and people.index(peer) not in self.lace.equivocations
            for root in debt.roots
        )
        known_liars = set(self.lace.equivocations)
        entered, held = self._waiting.receive(blocks, vouched_for)
        self.found_own += (knot.block for knot in entered if knot.block.creator == self._position)
        self._blocks.keep(entered)
        for creator, pair in self.lace.equivocations.items():
            if creator not in known_liars:
                row = Shelf.EVIDENCE.key(self.epoch.community, people[creator])
                self._context.write(row, Equivocation(self.epoch, *map(self._blocks.whole, pair)))
                state = self._log.state
                self._context.warn(
                    f"{state.constitution.name}: {state.name_of(people[creator])} signed two "
                    "conflicting blocks; both are kept as evidence"
                )
        return held

    def _owe(self, peer: bytes, roots: list[bytes], delay: int) -> None:
        debt = self._debts.setdefault(peer, _Debt([], self._backoff(delay)))
        owed = [root for root in debt.roots if root not in self.lace.knots]
        debt.roots = list(dict.fromkeys(owed + roots))[-limits.BLOCK_POINTERS :]
        if self._context.now.steady + delay < debt.backoff.at:
            debt.backoff = self._backoff(delay)

    def _backoff(self, delay: int) -> Backoff:
        return Backoff(self._context.now.steady + delay, 2 * self.epoch.orderers.delta)

    def _frontier(self, partials: tuple[Certificate, ...], mood: Mood) -> Frontier:
        tips = tuple(tip.id for tip in self.lace.tips())
        return Frontier(self.epoch.community, self.epoch.number, tips, partials, mood)

    def _fellow_orderers(self) -> list[bytes]:
        return [peer for peer in self._in_epoch() if peer in self.people]
