"""One link: frames over one stream, each a 4-byte big-endian length and that many bytes."""

import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import trio

from grassroots.node.network import limits
from grassroots.node.network.budgets import Backlog, Bucket, BytePool
from grassroots.node.network.events import Events
from grassroots.node.network.limits import Allowance
from grassroots.node.network.transport.muxer import CHUNK_BYTES, Muxer, Stream
from grassroots.node.network.transport.tcp import Broken
from grassroots.protocol.runtime.events import Linked, Received, Unlinked

log = logging.getLogger(__name__)

_LENGTH_BYTES = 4


def _pools() -> dict[Allowance, BytePool]:
    # Apart, so that strangers cannot hold up members.
    return {kind: BytePool(kind.arriving_bytes) for kind in (limits.MEMBER, limits.STRANGER)}


@dataclass(frozen=True, slots=True)
class Commons:
    """What all of a node's links share."""

    allowance: Callable[[bytes], Allowance]
    # Told of each link that has come up or gone down.
    on_change: Callable[["Link"], None]
    versions: Sequence[int]  # of the wire, that we speak
    # The links that are up, oldest first.
    links: dict[bytes, "Link"] = field(default_factory=dict)
    events: Events = field(default_factory=Events)
    backlog: Backlog = field(default_factory=Backlog)
    pools: Mapping[Allowance, BytePool] = field(default_factory=_pools)


class Link:
    def __init__(
        self,
        peer: bytes,
        version: int,
        muxer: Muxer,
        stream: Stream,
        scope: trio.CancelScope,
        commons: Commons,
    ) -> None:
        """The link is up from here until `close`, which cancels `scope`."""
        self.peer = peer
        self.muxer = muxer
        self.is_relayed = muxer.is_relayed
        self.up_since = trio.current_time()
        self.requests = trio.Semaphore(limits.RELAY_REQUESTS)
        self.closed = False
        self.queued_bytes = 0
        self._stream = stream
        self._scope = scope
        self._commons = commons
        self._announced = False
        self._queue: deque[bytes] = deque()
        self._head_sent = 0
        self._is_writer_idle = True
        self._has_queued = trio.lowlevel.ParkingLot()
        self._received = bytearray()
        assert peer not in commons.links
        commons.links[peer] = self
        commons.events.put(Linked(peer, version), self._announce)
        log.debug("Link to %s is up", peer.hex()[:12])
        commons.on_change(self)

    def send(self, data: bytes) -> None:
        # Until the daemon has seen this link's Linked, it is still talking to the one before.
        if not self._announced:
            return
        # Nothing is ahead of it, so it need not wait for the writer's turn.
        is_next = self._is_writer_idle and not self._queue and len(data) < CHUNK_BYTES
        if is_next and self._stream.write_nowait(len(data).to_bytes(_LENGTH_BYTES) + data):
            return
        self._queue.append(data)
        self._commons.backlog.add(data)
        self.queued_bytes += len(data) + limits.QUEUED_FRAME_OVERHEAD
        self._has_queued.unpark_all()
        if self.queued_bytes > self._commons.allowance(self.peer).send_queue_bytes:
            self.close("its send queue overflowed")

    def close(self, reason: str) -> None:
        if self.closed:
            return
        self.closed = True
        self._scope.cancel()
        self.muxer.abandon()
        while self._queue:
            self._dequeue()
        # Reference cycles keep a dead link until the next collection; its buffer need not wait.
        self._received = bytearray()
        del self._commons.links[self.peer]
        self._commons.events.put(Unlinked(self.peer))
        log.debug("Link to %s is down: %s", self.peer.hex()[:12], reason)
        self._commons.on_change(self)

    async def read_frames(self) -> NoReturn:
        frames = Bucket()
        while True:
            size = int.from_bytes(await self._take(_LENGTH_BYTES))
            if size > limits.FRAME_BYTES:
                raise Broken(f"it announced a frame of {size} bytes")
            allowance = self._commons.allowance(self.peer)
            await frames.spend(1, allowance.frames)
            if size <= limits.SMALL_FRAME_BYTES:
                await self._deliver(await self._take(size))
            else:
                async with self._commons.pools[allowance].reserve(size):
                    await self._deliver(await self._take_promptly(size))

    async def write_frames(self) -> NoReturn:
        while True:
            while not self._queue:
                await self._has_queued.park()
            self._is_writer_idle = False
            with trio.move_on_after(limits.STALLED_WRITE) as wait:
                await self._stream.write(self._next_batch())
            self._is_writer_idle = True
            if wait.cancelled_caught:
                raise Broken("it has stopped reading")

    def _announce(self) -> None:
        self._announced = True

    async def _deliver(self, data: bytes) -> None:
        await self._commons.events.room()
        if self.closed:
            raise Broken("it was dropped")
        self._commons.events.put(Received(self.peer, data))

    async def _take(self, size: int) -> bytes:
        while len(self._received) < size:
            self._received += await self._stream.read()
        data = bytes(memoryview(self._received)[:size])
        del self._received[:size]
        return data

    async def _take_promptly(self, size: int) -> bytes:
        """Others are waiting for the memory that this frame holds."""
        due = trio.current_time() + limits.LARGE_FRAME_GRACE
        with trio.CancelScope() as wait:
            while len(self._received) < size:
                wait.deadline = due + len(self._received) / limits.LARGE_FRAME_BYTES_PER_SECOND
                self._received += await self._stream.read()
            return await self._take(size)
        raise Broken("it sent a large frame too slowly")

    def _next_batch(self) -> bytes:
        """Many small frames, or a piece of a large one, which stays queued and so counted."""
        batch = bytearray()
        while self._queue and len(batch) + _LENGTH_BYTES < CHUNK_BYTES:
            data = self._queue[0]
            if self._head_sent == 0:
                batch += len(data).to_bytes(_LENGTH_BYTES)
            end = self._head_sent + CHUNK_BYTES - len(batch)
            batch += data[self._head_sent : end]
            self._head_sent = end
            if end >= len(data):
                self._dequeue()
        return bytes(batch)

    def _dequeue(self) -> None:
        data = self._queue.popleft()
        self._head_sent = 0
        self._commons.backlog.remove(data)
        self.queued_bytes -= len(data) + limits.QUEUED_FRAME_OVERHEAD
