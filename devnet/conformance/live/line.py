"""One link to the peer, on which any bytes can be sent.

A node's own links would redial, follow addresses that they are told of, and refuse to send what is
too long. A test must do none of that.
"""

import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar, cast

import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.conformance.live.verdicts import Failed, expect
from grassroots.node.network import limits
from grassroots.node.network.transport.handshake import Handshaker, agree_version
from grassroots.node.network.transport.muxer import Muxer, Stream
from grassroots.node.network.transport.tcp import Wire, explain
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.wire import Hello, Message, read_message

# Of the wire. The tests are of rules 1, which a peer of any release must speak.
VERSION = 1

M = TypeVar("M")
Opening = Callable[[Stream], Awaitable[None]]

LENGTH_BYTES = 4


def hello(version: int = VERSION) -> Hello:
    return Hello(version, time.time_ns() // 1_000_000)


def framed(data: bytes) -> bytes:
    return len(data).to_bytes(LENGTH_BYTES) + data


async def propose_link(stream: Stream) -> None:
    await agree_version(stream, [VERSION], propose=True)


class Line:
    def __init__(self, key: SigningKey, on_news: Callable[["Line", Message | None], None]) -> None:
        """`on_news` gets each message, and None when the line comes up or goes down."""
        self.key = key
        self.peer = b""  # known after the handshake
        self.heard: list[Message] = []
        self.is_up = False
        self.ending: str | None = None  # why it is closed
        self.offence: str | None = None  # what the peer did on it that no peer may
        self._on_news = on_news
        self._muxer: Muxer | None = None
        self._scope = trio.CancelScope()
        self._queue, self._unsent = trio.open_memory_channel[bytes](math.inf)
        self._is_writing = False

    def send(self, *messages: Message) -> None:
        for message in messages:
            self.write(framed(encode(message)))

    def write(self, data: bytes) -> None:
        self._queue.send_nowait(data)

    def close(self) -> None:
        self._scope.cancel()

    def is_settled(self) -> bool:
        return self.is_up or self.ending is not None

    def all_of(self, kind: type[M], since: int = 0) -> list[M]:
        return [message for message in self.heard[since:] if isinstance(message, kind)]

    async def ping(self) -> None:
        """Returns once the peer has received all that was sent, or the line is closed."""
        while self.is_up and self._muxer is not None:
            if self._is_writing or self._queue.statistics().current_buffer_used:
                await trio.sleep(0.005)
            elif await self._muxer.answers():
                return
            else:
                await trio.lowlevel.checkpoint()

    async def carry(self, wire: Wire, peer: bytes | None, opening: Opening = propose_link) -> None:
        """With no `peer`, anyone may call. Nothing that it does raises out of here."""
        ending = "the tester closed it"
        try:
            with self._scope:
                expected = peer if wire.is_initiator else None
                session = await Handshaker(self.key.seed).shake(wire, expected)
                expect(peer in (None, session.peer), "it has another key than the address names")
                self.peer = session.peer
                muxer = self._muxer = Muxer(session, lambda: limits.MEMBER)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(muxer.run)
                    nursery.start_soon(self._take_streams, muxer)
                    if wire.is_initiator:
                        stream = Stream(muxer, await muxer.open_stream())
                        await opening(stream)
                        await self._talk(stream)
        except* Failed as failures:
            ending = str(root_cause(failures))
        except* Exception as errors:
            ending = explain(errors)
        finally:
            self.is_up, self.ending = False, ending
            self._on_news(self, None)
            await wire.close()

    async def _take_streams(self, muxer: Muxer) -> None:
        async def consider(stream: Stream) -> None:
            is_agreed = False
            # A stock libp2p host opens others too, such as identify.
            with suppress(Exception):
                await agree_version(stream, [VERSION], propose=False)
                is_agreed = True
            if is_agreed and not muxer.is_initiator and not self.is_up:
                await self._talk(stream)
            elif is_agreed:
                self._offend("it opened a link on a connection that has one (NET-3)")
            await stream.reset()

        async with trio.open_nursery() as nursery:
            while True:
                nursery.start_soon(consider, Stream(muxer, cast(Any, await muxer.accept_stream())))

    async def _talk(self, stream: Stream) -> None:
        self.is_up = True
        self._on_news(self, None)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._write, stream)
            while True:
                size = int.from_bytes(await read_exactly(stream, LENGTH_BYTES))
                if size > limits.FRAME_BYTES:
                    self._offend(f"it announced a frame of {size} bytes (NET-4)")
                try:
                    message = read_message(await read_exactly(stream, size))
                except Malformed as fault:
                    self._offend(f"it sent a bad frame (ENC-3): {fault}")
                self.heard.append(message)
                self._on_news(self, message)

    async def _write(self, stream: Stream) -> None:
        async for data in self._unsent:
            self._is_writing = True
            await stream.write(data)
            self._is_writing = False

    def _offend(self, offence: str) -> NoReturn:
        self.offence = offence
        raise Failed(offence)


async def read_exactly(channel: Stream | Wire, size: int) -> bytes:
    data = b""
    while len(data) < size:
        data += await channel.read(size - len(data))
    return data
