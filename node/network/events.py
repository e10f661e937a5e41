"""What links tell the daemon, and the bounded channel that carries it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import trio

from grassroots.node.network import limits
from grassroots.node.network.budgets import Queueing
from grassroots.protocol.runtime.events import Linked, Received, Unlinked


@dataclass(frozen=True, slots=True)
class Moved:
    """Our addresses have changed, or the machine has slept."""


Event = Linked | Unlinked | Received | Moved


class Events(trio.abc.ReceiveChannel[Event]):
    """Like a memory channel, but bounded in bytes too, and an Unlinked never has to wait.

    Frames and new links wait for `room`, and each link goes down once, so the bound holds.
    """

    def __init__(self) -> None:
        self._queue: deque[tuple[Event, Callable[[], None] | None]] = deque()
        self._bytes = 0
        self._closed = False
        self._receivers = trio.lowlevel.ParkingLot()
        self._senders = Queueing()

    async def receive(self) -> Event:
        await trio.lowlevel.checkpoint()
        while not self._queue and not self._closed:
            await self._receivers.park()
        return self.receive_nowait()

    def receive_nowait(self) -> Event:
        if not self._queue:
            raise trio.EndOfChannel if self._closed else trio.WouldBlock
        event, on_receipt = self._queue.popleft()
        self._bytes -= _size(event)
        self._senders.wake()
        if on_receipt is not None:
            on_receipt()
        return event

    async def aclose(self) -> None:
        self.close()
        await trio.lowlevel.checkpoint()

    def close(self) -> None:
        self._closed = True
        self._receivers.unpark_all()

    async def room(self) -> None:
        await self._senders.until(self._has_room)

    def put(self, event: Event, on_receipt: Callable[[], None] | None = None) -> None:
        if not self._closed:
            self._queue.append((event, on_receipt))
            self._bytes += _size(event)
            self._receivers.unpark_all()

    def _has_room(self) -> bool:
        return len(self._queue) < limits.EVENTS and self._bytes < limits.EVENT_BYTES


def _size(event: Event) -> int:
    return len(event.frame) if isinstance(event, Received) else 0
