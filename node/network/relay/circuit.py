"""What both sides of libp2p's circuit relay v2 share: its messages, and a circuit as bytes."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TypeVar

import trio
from libp2p.custom_types import TProtocol
from libp2p.relay.circuit_v2.pb.circuit_pb2 import HopMessage, StopMessage
from libp2p.utils.varint import encode_varint_prefixed, read_varint_prefixed_bytes_limited

from grassroots.node.network import limits
from grassroots.node.network.link import Link
from grassroots.node.network.transport.handshake import agree
from grassroots.node.network.transport.muxer import Stream

HOP = TProtocol("/libp2p/circuit/relay/0.2.0/hop")
STOP = TProtocol("/libp2p/circuit/relay/0.2.0/stop")

Message = TypeVar("Message", HopMessage, StopMessage)


async def read_message(stream: Stream, kind: type[Message]) -> Message:
    data = await read_varint_prefixed_bytes_limited(stream, limits.RELAY_MESSAGE_BYTES)
    return kind.FromString(data)


async def write_message(stream: Stream, message: HopMessage | StopMessage) -> None:
    await stream.write(encode_varint_prefixed(message.SerializeToString()))


@asynccontextmanager
async def closed_on_failure(stream: Stream) -> AsyncIterator[None]:
    try:
        yield
    except BaseException:
        await stream.reset()
        raise


async def ask(link: Link, request: Message) -> tuple[Message, Stream]:
    """The answer, and the stream that it came on, which the caller must end."""
    with trio.fail_after(limits.RELAY_REQUEST_TIME):
        # Few at once, or the peer would take them for a flood of streams.
        async with link.requests:
            stream = Stream(link.muxer, await link.muxer.open_stream())
            async with closed_on_failure(stream):
                await agree(stream, HOP if isinstance(request, HopMessage) else STOP, propose=True)
                await write_message(stream, request)
                return await read_message(stream, type(request)), stream


class Circuit(trio.abc.Stream):
    """One end of a relayed connection. Noise and yamux run inside it as they do over TCP."""

    def __init__(self, stream: Stream) -> None:
        stream.give_own_window()
        self._stream = stream

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        return await self._stream.read(max_bytes)

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await self._stream.write(bytes(data))

    async def wait_send_all_might_not_block(self) -> None:
        await trio.lowlevel.checkpoint()

    async def aclose(self) -> None:
        await self._stream.reset()
