"""The blocklace of one epoch, and what can be read from it.

After Keidar, Lewis-Pye, Shapiro and Talmon, "Constitutional Consensus" (arXiv 2505.19216v5).

Blocks point to earlier blocks, and a block's closure is itself and all that it reaches. Nobody
sends votes: what a block endorses or ratifies follows from its closure, so every node reads it
alike. A wave has three rounds. A first-round block is endorsed in the second, ratified in the
third, and final once a quorum ratifies it.

Safety needs two facts, both from quorums meeting in an honest orderer. One wave ratifies at most
one block, since an honest orderer issues one second-round block. And once a block is final, every
block of a later wave sees it ratified, since that block's closure holds a quorum of the third
round. Neither fact uses quiescence, or when a first round advances: the two rules marked † differ
from the paper, and bear on progress alone.

A set of blocks is an integer, with one bit for each block in order of arrival. A `view` is such a
set, closed under pointers: the whole blocklace, or one block's closure.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from grassroots.protocol.base import limits
from grassroots.protocol.consensus.block import FIRST, SECOND, THIRD, Block, round_in_wave, wave_of
from grassroots.protocol.consensus.orderers import Orderers


@dataclass(eq=False, slots=True)
class Vertex:
    """A block in its place in the blocklace."""

    id: bytes
    block: Block  # once it is here, the blocklace reads only its creator and depth
    bit: int
    closure: int
    # The first-round block that this one endorses (second round) or ratifies (third).
    supports: "Vertex | None" = None

    def observes(self, other: "Vertex") -> bool:
        return bool(self.closure & other.bit)


class Blocklace:
    """Invariant: it holds only valid blocks, each once, and each after all that it observes."""

    def __init__(self, orderers: Orderers) -> None:
        self.orderers = orderers
        self.vertices: dict[bytes, Vertex] = {}
        self.everything = 0
        self.non_empty = 0
        self.depth = 0
        # For each creator, the depth of its deepest block.
        self.depths = [0] * len(orderers.people)
        self.equivocations: dict[int, tuple[Vertex, Vertex]] = {}
        self._quorum = orderers.quorum
        self._arrivals: list[Vertex] = []
        self._rounds: defaultdict[int, list[Vertex]] = defaultdict(list)
        self._by_creator = [0] * len(orderers.people)

    def add(self, block_id: bytes, block: Block) -> Vertex | None:
        """CON-3. Take a well-formed block whose predecessors are here. None if it is not valid."""
        assert block_id not in self.vertices
        predecessors = [self.vertices[pointer] for pointer in block.pointers]
        past = self.closure_of(predecessors)
        depth = 1 + max((vertex.block.depth for vertex in predecessors), default=0)
        if block.depth != depth or not self.is_advanced(depth - 1, past):
            return None

        bit = 1 << len(self._arrivals)
        vertex = Vertex(block_id, block, bit, past | bit)
        if unobserved := self._by_creator[block.creator] & ~past:
            self.equivocations.setdefault(block.creator, (self._latest(unobserved), vertex))
        if round_in_wave(depth) == SECOND:
            vertex.supports = self._endorsed_by(vertex, past)
        elif round_in_wave(depth) == THIRD:
            vertex.supports = self._ratified_by(vertex)

        self.vertices[block_id] = vertex
        self._arrivals.append(vertex)
        self._rounds[depth].append(vertex)
        self._by_creator[block.creator] |= bit
        self.everything |= bit
        self.non_empty |= bit if block.payload else 0
        self.depth = max(self.depth, depth)
        self.depths[block.creator] = max(self.depths[block.creator], depth)
        return vertex

    def approves(self, vertex: Vertex, other: Vertex) -> bool:
        """CON-5. It observes the other block, and no equivocation of it."""
        if not vertex.observes(other):
            return False
        if other.block.creator not in self.equivocations:
            return True
        rivals = vertex.closure & self._by_creator[other.block.creator] & ~other.closure
        return all(rival.observes(other) for rival in self.members(rivals))

    def final(self, wave: int, view: int) -> Vertex | None:
        return self._supported_by_quorum(self.round(3 * wave, view))

    def is_quiescent(self, wave: int, view: int) -> bool:
        """CON-7."""
        if wave == 0:
            return True
        final = self.final(wave, view)
        if final is None:
            return False
        # † Only a block with payload counts. If a straggler's empty block did, as in the paper,
        # each wave would call for another, and an idle community would seldom go quiet.
        strays = self.members(self.non_empty & view & ~final.closure)
        return all(stray.block.depth > 3 * wave for stray in strays)

    def is_advanced(self, depth: int, view: int) -> bool:
        """CON-4."""
        creators = {vertex.block.creator for vertex in self.round(depth, view)}
        if depth == 0 or len(creators) >= self._quorum:
            return True
        if round_in_wave(depth) != FIRST or not creators:
            return False
        wave = wave_of(depth)
        # † A final block, where the paper asks for a quiescent wave. A late block can undo
        # quiescence, and a round that stops being advanced strands whoever has moved past it.
        return (
            self.orderers.leader(wave) in creators
            or wave == 1
            or self.final(wave - 1, view) is not None
        )

    def highest_advanced(self) -> int:
        # The deepest block is valid, so the round before it is advanced.
        return self.depth if self.is_advanced(self.depth, self.everything) else self.depth - 1

    def deepest_ratified(self, vertex: Vertex) -> Vertex | None:
        """In the closure of a first-round block."""
        for wave in range(wave_of(vertex.block.depth) - 1, 0, -1):
            for third in self.round(3 * wave, vertex.closure):
                if third.supports:
                    return third.supports
        return None

    def tips(self, below: int | None = None) -> list[Vertex]:
        """The blocks that no other observes, of all blocks or of those under a depth."""
        remaining = self.everything
        for depth in range(self.depth + 1 if below is None else below, self.depth + 1):
            for vertex in self._rounds[depth]:
                remaining &= ~vertex.bit
        tips = []
        while remaining:
            tips.append(self._latest(remaining))
            remaining &= ~tips[-1].closure
        # Only an equivocator can make more tips than a block has room for.
        tips.sort(key=lambda tip: (tip.block.creator in self.equivocations, -tip.block.depth))
        return tips[: limits.BLOCK_POINTERS]

    def round(self, depth: int, view: int) -> list[Vertex]:
        return [vertex for vertex in self._rounds.get(depth, ()) if vertex.bit & view]

    def members(self, blocks: int) -> Iterator[Vertex]:
        """In order of arrival, so each comes after all that it observes."""
        while blocks:
            vertex = self._latest(blocks & -blocks)
            blocks ^= vertex.bit
            yield vertex

    @staticmethod
    def closure_of(vertices: Iterable[Vertex]) -> int:
        closure = 0
        for vertex in vertices:
            closure |= vertex.closure
        return closure

    def _latest(self, blocks: int) -> Vertex:
        return self._arrivals[blocks.bit_length() - 1]

    def _approved_in_round_before(self, vertex: Vertex) -> list[Vertex]:
        before = self._rounds[vertex.block.depth - 1]
        return [other for other in before if self.approves(vertex, other)]

    def _endorsed_by(self, vertex: Vertex, past: int) -> Vertex | None:
        """CON-6."""
        wave = wave_of(vertex.block.depth)
        candidates = self._approved_in_round_before(vertex)
        if not self.is_quiescent(wave - 1, past):
            leader = self.orderers.leader(wave)
            candidates = [other for other in candidates if other.block.creator == leader]
        return candidates[0] if len(candidates) == 1 else None

    def _ratified_by(self, vertex: Vertex) -> Vertex | None:
        """CON-6."""
        return self._supported_by_quorum(self._approved_in_round_before(vertex))

    def _supported_by_quorum(self, vertices: Iterable[Vertex]) -> Vertex | None:
        supporters: defaultdict[Vertex, set[int]] = defaultdict(set)
        for vertex in vertices:
            if vertex.supports:
                supporters[vertex.supports].add(vertex.block.creator)
                if len(supporters[vertex.supports]) >= self._quorum:
                    return vertex.supports
        return None
