"""An epoch's blocks on disk. Others' too: after a restart we must supply all that ours observe.

One orderer can fill each of its blocks with junk, so only the newest large ones stay in memory.
"""

from collections import deque
from collections.abc import Iterable

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import reader
from grassroots.protocol.consensus.block import Block, Epoch
from grassroots.protocol.consensus.blocklace import Blocklace, Vertex
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

_SMALL_BYTES = limits.KIB

_read_block = reader(Block, "a stored block")


class BlockStore:
    def __init__(self, context: Context, epoch: Epoch) -> None:
        self._context = context
        self._epoch = epoch
        self._count = 0
        self._large: deque[tuple[Vertex, int]] = deque()  # with their places on disk
        self._large_bytes = 0
        self._shed: dict[Vertex, int] = {}

    def load(self, blocklace: Blocklace) -> None:
        while data := self._context.read(self._row(self._count)):
            block = _read_block(data)
            vertex = blocklace.add(self._epoch.block_id(block), block)
            assert vertex is not None, "only valid blocks are stored"
            self._count_in(vertex)

    def keep(self, vertices: Iterable[Vertex]) -> None:
        # An orderer can ask for them again. Another member holds them for those who are offline.
        is_orderer = self._context.me in self._epoch.orderers.people
        write = self._context.write_soon if is_orderer else self._context.write
        for vertex in vertices:
            write(self._row(self._count), vertex.block)
            self._count_in(vertex)

    def whole(self, vertex: Vertex) -> Block:
        """With its pointers and payload, which `vertex.block` may have lost."""
        if vertex not in self._shed:
            return vertex.block
        data = self._context.read(self._row(self._shed[vertex]))
        assert data is not None, "a block is stored until its epoch ends"
        return _read_block(data)

    def discard(self) -> None:
        for index in range(self._count):
            self._context.erase(self._row(index))

    def _count_in(self, vertex: Vertex) -> None:
        if (size := vertex.block.size) > _SMALL_BYTES:
            self._large.append((vertex, self._count))
            self._large_bytes += size
        self._count += 1
        while self._large_bytes > limits.LARGE_BLOCK_BYTES:
            oldest, index = self._large.popleft()
            self._shed[oldest] = index
            self._large_bytes -= oldest.block.size
            oldest.block = replace(oldest.block, pointers=(), payload=())

    def _row(self, *index: int) -> bytes:
        return KeyPrefix.BLOCK.key(self._epoch.community, self._epoch.number, *index)
