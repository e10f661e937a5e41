"""Blocks that cannot enter the blocklace yet, and what they lack."""

from collections import defaultdict
from collections.abc import Iterable

from grassroots.protocol.base import limits
from grassroots.protocol.consensus.block import Block, Epoch
from grassroots.protocol.consensus.blocklace import Blocklace, Vertex


class BlockBuffer:
    """Holds a block until its predecessors arrive.

    A known equivocator's block also waits until someone else builds on it. Otherwise one key could
    fill every node's memory with versions of one block.
    """

    def __init__(self, epoch: Epoch, blocklace: Blocklace) -> None:
        self._epoch = epoch
        self._blocklace = blocklace
        self._blocks: dict[bytes, Block] = {}
        # By creator, oldest first. Measuring a block takes a pass over its payload.
        self._sizes: defaultdict[int, dict[bytes, int]] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self._blocks)

    def receive(
        self, blocks: Iterable[Block], vouched_for: Iterable[bytes]
    ) -> tuple[list[Vertex], list[bytes]]:
        """The blocks that entered the blocklace, and the ids of those given that must wait."""
        entered, held = [], []
        for block in blocks:
            block_id = self._epoch.block_id(block)
            if block_id in self._blocklace.vertices or not self._epoch.is_well_formed(
                block, block_id
            ):
                continue
            if self._has_predecessors(block) and block.creator not in self._blocklace.equivocations:
                entered += self._enter(block_id, block)
            else:
                self._hold(block_id, block)
                held.append(block_id)
        if self._blocks:
            entered += self._release(vouched_for)
        return entered, [block_id for block_id in held if block_id in self._blocks]

    def missing(self, roots: Iterable[bytes]) -> list[bytes]:
        """What must be fetched before these blocks can enter."""
        return [block_id for block_id in self._reach(roots) if block_id not in self._blocks]

    def _release(self, vouched_for: Iterable[bytes]) -> list[Vertex]:
        honest = [
            block_id
            for block_id, block in self._blocks.items()
            if block.creator not in self._blocklace.equivocations
        ]
        wanted = self._reach([*honest, *vouched_for])
        entered = []
        for block_id, block in sorted(self._blocks.items(), key=lambda item: item[1].depth):
            if block_id in wanted and self._has_predecessors(block):
                entered += self._enter(block_id, block)
        return entered

    def _enter(self, block_id: bytes, block: Block) -> list[Vertex]:
        self._blocks.pop(block_id, None)
        self._sizes[block.creator].pop(block_id, None)
        vertex = self._blocklace.add(block_id, block)
        return [vertex] if vertex else []

    def _hold(self, block_id: bytes, block: Block) -> None:
        self._blocks[block_id] = block
        own = self._sizes[block.creator]
        own[block_id] = block.size
        # The oldest go first: whoever built on one will send it again when asked.
        while len(own) > limits.WAITING_BLOCKS or sum(own.values()) > limits.WAITING_BYTES:
            oldest = next(iter(own))
            del own[oldest], self._blocks[oldest]

    def _has_predecessors(self, block: Block) -> bool:
        return all(pointer in self._blocklace.vertices for pointer in block.pointers)

    def _reach(self, roots: Iterable[bytes]) -> dict[bytes, None]:
        """The roots and all that they point to, short of the blocklace."""
        reached: dict[bytes, None] = {}
        stack = list(roots)
        while stack:
            block_id = stack.pop()
            if block_id not in reached and block_id not in self._blocklace.vertices:
                reached[block_id] = None
                if block := self._blocks.get(block_id):
                    stack += block.pointers
        return reached
