"""Accounts of time and memory. Whoever overspends waits, and so in the end does their peer."""

import math
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import trio

from grassroots.node.network import limits
from grassroots.node.network.limits import Rate


class Bucket:
    """A token bucket. The rate comes with each call, as a stranger may become a member."""

    def __init__(self) -> None:
        self._paid_until = -math.inf

    async def spend(self, amount: int, rate: Rate) -> None:
        now = trio.current_time()
        self._paid_until = max(self._paid_until, now) + amount / rate.per_second
        if (debt := self._paid_until - now - rate.burst / rate.per_second) > 0:
            await trio.sleep(debt)


class Queueing:
    """Tasks waiting for conditions, served in order, so that small needs cannot starve large."""

    def __init__(self) -> None:
        self._line = trio.StrictFIFOLock()
        self._head = trio.lowlevel.ParkingLot()

    async def until(self, ready: Callable[[], bool]) -> None:
        if self._line.locked() or not ready():
            async with self._line:
                while not ready():
                    await self._head.park()

    def wake(self) -> None:
        self._head.unpark_all()


class BytePool:
    """Memory for large frames on their way in. Each is reserved whole, so each can finish."""

    def __init__(self, size: int) -> None:
        self._free = size
        self._waiting = Queueing()

    @asynccontextmanager
    async def reserve(self, size: int) -> AsyncIterator[None]:
        await self._waiting.until(lambda: self._free >= size)
        self._free -= size
        try:
            yield
        finally:
            self._free += size
            self._waiting.wake()


class Backlog:
    """The memory in all send queues. One object sent to many peers is counted once."""

    def __init__(self) -> None:
        self.size = 0
        self._copies = Counter[int]()

    def add(self, data: bytes) -> None:
        self._copies[id(data)] += 1
        self.size += limits.QUEUED_FRAME_OVERHEAD
        if self._copies[id(data)] == 1:
            self.size += len(data)

    def remove(self, data: bytes) -> None:
        self._copies[id(data)] -= 1
        self.size -= limits.QUEUED_FRAME_OVERHEAD
        if self._copies[id(data)] == 0:
            del self._copies[id(data)]
            self.size -= len(data)
