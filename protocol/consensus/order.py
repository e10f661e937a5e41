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
from grassroots.protocol.consensus.blocklace import Knot, Lace


class Forked(GrassrootsError):
    """Proof that more orderers lied than the protocol tolerates, or that this program is wrong."""


class Batch(Record):
    wave: Count
    part: Count  # a wave's payload is cut to fit a frame
    transactions: Payload


class Order:
    def __init__(
        self, lace: Lace, whole: Callable[[Knot], Block] = lambda knot: knot.block
    ) -> None:
        self._lace = lace
        self._whole = whole
        self._last: Knot | None = None

    def advance(self) -> list[Batch]:
        """The batches that have become final since the last call."""
        done = wave_of(self._last.block.depth) if self._last else 0
        for wave in range(self._lace.depth // 3, done, -1):
            if final := self._lace.final(wave, self._lace.everything):
                return [batch for head in self._chain_to(final) for batch in self._output(head)]
        return []

    def _chain_to(self, final: Knot) -> list[Knot]:
        chain = []
        head: Knot | None = final
        while head is not self._last:
            if head is None:
                raise Forked("two final blocks disagree about the order")
            chain.append(head)
            head = self._lace.deepest_ratified(head)
        return chain[::-1]

    def _output(self, head: Knot) -> Iterator[Batch]:
        fresh = head.closure & self._lace.non_empty & ~(self._last.closure if self._last else 0)
        knots = [knot for knot in self._lace.members(fresh) if self._lace.approves(head, knot)]
        knots.sort(key=lambda knot: (knot.block.depth, knot.block.creator))
        payload = (item for knot in knots for item in self._whole(knot).payload)
        parts = list(in_chunks(payload, len, limits.PAYLOAD_BYTES, limits.PAYLOAD_TRANSACTIONS))
        self._last = head
        for part, transactions in enumerate(parts or [()]):
            yield Batch(wave_of(head.block.depth), part, transactions)
