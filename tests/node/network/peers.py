"""Nodes, and peers that misbehave on demand, all on loopback."""

import struct
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import trio
from libp2p.stream_muxer.yamux.yamux import FLAG_SYN, TYPE_DATA, TYPE_WINDOW_UPDATE
from libp2p.utils.varint import encode_delim

from grassroots.node.home.reachability import Reachability
from grassroots.node.network import Linked, Links, Received, Unlinked, open_links
from grassroots.node.network.addresses import parse_address
from grassroots.node.network.transport.handshake import Handshaker
from grassroots.node.network.transport.tcp import Broken, connect

ANY_PORT = "/ip4/127.0.0.1/tcp/0"
MULTISTREAM = encode_delim(b"/multistream/1.0.0")
PATIENCE = 10
# In the order of their keys, since the lower key chooses between connections.
SEEDS = sorted((bytes([n]) * 32 for n in range(16)), key=lambda seed: Handshaker(seed).key)
KEYS = [Handshaker(seed).key for seed in SEEDS]


@dataclass
class Node:
    key: bytes
    links: Links

    @property
    def address(self):
        return self.links.addresses[0]

    def reach(self, other):
        self.links.reach({other.key: other.links.addresses})

    async def next(self):
        with trio.fail_after(PATIENCE):
            return await self.links.events.receive()

    async def expect(self, *events):
        for event in events:
            assert await self.next() == event

    async def expect_nothing(self, seconds=0.3):
        with trio.move_on_after(seconds):
            raise AssertionError(await self.links.events.receive())


@asynccontextmanager
async def node(number, listen=ANY_PORT, members=KEYS):
    async with open_links(SEEDS[number], Reachability((listen,))) as links:
        links.trust(members.__contains__)
        yield Node(KEYS[number], links)


async def link(dialler, listener):
    dialler.reach(listener)
    await dialler.expect(Linked(listener.key))
    await listener.expect(Linked(dialler.key))


async def talk(a, b):
    a.links.send(b.key, b"ping")
    await b.expect(Received(a.key, b"ping"))
    b.links.send(a.key, b"pong")
    await a.expect(Received(b.key, b"pong"))


async def still_serves(target):
    async with node(15) as visitor:
        await link(visitor, target)
        await talk(visitor, target)
    await target.expect(Unlinked(visitor.key))


def header(kind, flags=0, stream=0, length=0):
    return struct.pack("!BBHII", 0, kind, flags, stream, length)


def data(payload, stream=1):
    return header(TYPE_DATA, 0, stream, len(payload)) + payload


def framed(payload):
    return len(payload).to_bytes(4) + payload


def opening(stream=1, protocol=b"/grassroots/2"):
    syn = header(TYPE_WINDOW_UPDATE, FLAG_SYN, stream)
    return syn + data(MULTISTREAM + encode_delim(protocol), stream)


@asynccontextmanager
async def socket_to(target):
    wire = await connect(parse_address(target.address))
    try:
        yield wire
    finally:
        await wire.close()


@asynccontextmanager
async def session_with(target, number):
    """A Noise session on which the test writes yamux by hand, and which reads only if asked."""
    async with socket_to(target) as wire:
        yield (await Handshaker(SEEDS[number]).shake(wire, target.key)).connection


@asynccontextmanager
async def puppet(target, number):
    async with session_with(target, number) as session:
        await session.write(opening())
        await target.expect(Linked(KEYS[number]))
        yield session


async def hung_up(connection):
    """Read to the end, and give what came."""
    received = b""
    with trio.fail_after(PATIENCE), suppress(Broken, trio.BrokenResourceError):
        while True:
            received += await connection.read(1)
    return received


@dataclass
class Proxy:
    """Passes bytes on. Frozen connections stay open and pass nothing, like a dead machine's."""

    target: Node
    address: str = ""
    passed: int = 0
    connections: int = 0
    frozen_below: int = 0

    async def start(self, nursery):
        (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
        self.address = f"/ip4/127.0.0.1/tcp/{listener.socket.getsockname()[1]}"
        await nursery.start(trio.serve_listeners, self._serve, [listener])
        return self

    def freeze(self):
        self.frozen_below = self.connections

    async def _serve(self, near):
        number = self.connections
        self.connections += 1

        async def copy(source, sink):
            with suppress(trio.BrokenResourceError):
                async for chunk in source:
                    if number >= self.frozen_below:
                        self.passed += len(chunk)
                        await sink.send_all(chunk)
            if number >= self.frozen_below:
                both.cancel_scope.cancel()
            await trio.sleep_forever()

        far = await trio.open_tcp_stream("127.0.0.1", parse_address(self.target.address).port)
        async with far, trio.open_nursery() as both:
            both.start_soon(copy, near, far)
            both.start_soon(copy, far, near)
