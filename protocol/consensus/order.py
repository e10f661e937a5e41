"""τ: from final blocks to one sequence of batches.

Each final block, and each ratified block on the way back from it, brings the payload that it
approves and the one before it did not observe. Nodes may see different blocks become final, but
all find the same chain, so they agree on where batches begin and end.
"""

from collections.abc import Callable, Iterator

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Record, in_chunks
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.consensus.block import Block, Payload, wave_of
from grassroots.protocol.consensus.blocklace import Blocklace, Vertex


class Forked(GrassrootsError):
    """Proof that more orderers lied than the protocol tolerates, or that this program is wrong."""


class Batch(Record):
    wave: Count
    part: Count  # a wave's payload is cut to fit a frame
    transactions: Payload


class Order:
    """Invariant: each block that it outputs observes the one before, so no batch is taken back."""

    def __init__(
        self, blocklace: Blocklace, whole: Callable[[Vertex], Block] = lambda vertex: vertex.block
    ) -> None:
        self._blocklace = blocklace
        self._whole = whole
        self._last: Vertex | None = None

    def advance(self) -> list[Batch]:
        """The batches that have become final since the last call."""
        done = wave_of(self._last.block.depth) if self._last else 0
        for wave in range(self._blocklace.depth // 3, done, -1):
            if final := self._blocklace.final(wave, self._blocklace.everything):
                return [batch for head in self._chain_to(final) for batch in self._output(head)]
        return []

    def _chain_to(self, final: Vertex) -> list[Vertex]:
        """CON-8."""
        chain = []
        head: Vertex | None = final
        while head is not self._last:
            if head is None:
                raise Forked("two final blocks disagree about the order")
            chain.append(head)
            head = self._blocklace.deepest_ratified(head)
        return chain[::-1]

    def _output(self, head: Vertex) -> Iterator[Batch]:
        """CON-9."""
        assert self._last is None or head.observes(self._last)
        fresh = (
            head.closure & self._blocklace.non_empty & ~(self._last.closure if self._last else 0)
        )
        vertices = [
            vertex
            for vertex in self._blocklace.members(fresh)
            if self._blocklace.approves(head, vertex)
        ]
        vertices.sort(key=lambda vertex: (vertex.block.depth, vertex.block.creator))
        payload = (item for vertex in vertices for item in self._whole(vertex).payload)
        parts = list(in_chunks(payload, len, limits.PAYLOAD_BYTES, limits.PAYLOAD_TRANSACTIONS))
        self._last = head
        for part, transactions in enumerate(parts or [()]):
            yield Batch(wave_of(head.block.depth), part, transactions)
