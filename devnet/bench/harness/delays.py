"""Beneath a daemon's links: a delay on each TCP connection, and the kernel's count of its bytes."""

import socket
import struct
import time
from bisect import insort
from collections.abc import Iterator
from typing import NoReturn

import trio

from grassroots.devnet.bench.harness.messages import Traffic

_PACKET = struct.Struct(">dI")  # when it is due, and its length
# Of Linux's `struct tcp_info`: bytes_acked, bytes_received, segs_out and segs_in.
_TCP_INFO = struct.Struct("=120xQQII")


class Alarms:
    """One timer for all of a daemon's connections, which costs it less than a sleep for each."""

    def __init__(self) -> None:
        self._due: list[tuple[float, trio.Event]] = []
        self._sleep = trio.CancelScope()

    async def wait_until(self, due: float) -> None:
        if due > time.monotonic():
            alarm = trio.Event()
            insort(self._due, (due, alarm), key=lambda each: each[0])
            self._wind()
            await alarm.wait()

    async def run(self) -> NoReturn:
        while True:
            with trio.CancelScope() as self._sleep:
                self._wind()
                await trio.sleep_forever()
            while self._due and self._due[0][0] <= time.monotonic():
                self._due.pop(0)[1].set()

    def _wind(self) -> None:
        if self._due:
            self._sleep.deadline = trio.current_time() + self._due[0][0] - time.monotonic()


class Delayed(trio.abc.Stream):
    """Both ends need one. The sender dates its bytes, and the receiver holds them until then.

    So bytes travel on while either daemon is busy, as they would on a real network.
    """

    def __init__(self, stream: trio.abc.Stream, delay: float, alarms: Alarms) -> None:
        self._stream = stream
        self._delay = delay
        self._alarms = alarms
        self._buffer = bytearray()

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await self._stream.send_all(_PACKET.pack(time.monotonic() + self._delay, len(data)) + data)

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        assert max_bytes is None, "a wire takes whatever has come"
        if not await self._fill(_PACKET.size):
            return b""
        due, length = _PACKET.unpack_from(self._buffer)
        end = _PACKET.size + length
        if not await self._fill(end):
            return b""
        await self._alarms.wait_until(due)
        data = bytes(self._buffer[_PACKET.size : end])
        del self._buffer[:end]
        return data

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def aclose(self) -> None:
        await self._stream.aclose()

    async def _fill(self, size: int) -> bool:
        while len(self._buffer) < size:
            if not (received := await self._stream.receive_some()):
                return False
            self._buffer += received
        return True


def traffic_of(streams: list[trio.SocketStream]) -> Iterator[Traffic]:
    """Of those that are still open, each under its place in the list."""
    for place, stream in enumerate(streams):
        if stream.socket.fileno() >= 0:
            info = stream.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            sent, received, segments_out, segments_in = _TCP_INFO.unpack(info)
            yield Traffic(place, sent + received, segments_out + segments_in)
