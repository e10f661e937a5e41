"""Beneath a daemon's links: a delay on each TCP connection, and the kernel's count of its bytes."""

import socket
import struct
import time
from collections.abc import Iterator

import trio

from grassroots.devnet.bench.orders import Traffic

_PACKET = struct.Struct(">dI")  # when it is due, and its length
# Of Linux's `struct tcp_info`: bytes_acked, bytes_received, segs_out and segs_in.
_TCP_INFO = struct.Struct("=120xQQII")


class Delayed(trio.abc.Stream):
    """Both ends need one. The sender dates its bytes, and the receiver holds them until then.

    So bytes travel on while either daemon is busy, as they would on a real network.
    """

    def __init__(self, stream: trio.abc.Stream, delay: float) -> None:
        self._stream = stream
        self._delay = delay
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
        if (wait := due - time.monotonic()) > 0:
            await trio.sleep(wait)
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
