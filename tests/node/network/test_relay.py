"""Circuits through a host, all on loopback."""

import random
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import pytest
import trio
from libp2p.relay.circuit_v2.pb import circuit_pb2 as pb
from multiaddr import Multiaddr

from grassroots.node.home.reachability import Reachability
from grassroots.node.network import (
    Linked,
    Moved,
    Received,
    Unlinked,
    full_address,
    limits,
    monitor,
    open_links,
)
from grassroots.node.network.addresses import peer_id
from grassroots.node.network.relay.circuit import ask
from grassroots.node.network.transport.muxer import Stream
from tests.node.network.peers import ANY_PORT, KEYS, PATIENCE, SEEDS, Node, Proxy, talk

RESERVE = pb.HopMessage(type=pb.HopMessage.RESERVE)


@dataclass
class Member(Node):
    """Sees no Moved, and nothing of the host, which is number 0."""

    async def next(self):
        while isinstance(event := await super().next(), Moved) or event.peer == KEYS[0]:
            pass
        return event

    def use(self, host, *others):
        wanted = {each.key: each.links.addresses for each in (host, *others)}
        self.links.reach(wanted, [host.key])

    def link_to(self, other):
        return self.links._commons.links.get(other.key)

    async def asks(self, other, request):
        await until(lambda: self.link_to(other))
        answer, stream = await ask(self.link_to(other), request)
        if answer.status != pb.OK:
            await stream.reset()
        return answer.status


@asynccontextmanager
async def member(number, listen=(), members=KEYS, guests=(), **settings):
    async with open_links(SEEDS[number], Reachability(listen, **settings)) as links:
        links.trust(members.__contains__, guests.__contains__)
        yield Member(KEYS[number], links)


def hosting(**clientele):
    return member(0, (ANY_PORT,), is_host=True, **clientele)


def connect_to(other):
    name = peer_id(other.key).to_bytes()
    return pb.HopMessage(type=pb.HopMessage.CONNECT, peer=pb.PeerId(id=name))


async def until(probe):
    with trio.fail_after(PATIENCE):
        while not probe():
            await trio.sleep(0.01)


async def reserve(host, *nodes):
    for each in nodes:
        each.use(host)
    await until(lambda: all("p2p-circuit" in "".join(n.links.addresses) for n in nodes))


async def link_through(host, a, b):
    a.use(host, b)
    await a.expect(Linked(b.key))
    await b.expect(Linked(a.key))
    assert a.link_to(b).is_relayed


async def test_two_nodes_with_no_listener_talk_and_the_host_reads_nothing(monkeypatch):
    read, seen = Stream.read, bytearray()

    async def overhear(stream, n=None):
        data = await read(stream, n)
        if stream._muxer in [link.muxer for link in host.links._commons.links.values()]:
            seen.extend(data)
        return data

    async with hosting() as host, member(1) as a, member(2) as b:
        monkeypatch.setattr(Stream, "read", overhear)
        await reserve(host, b)
        assert b.links.addresses == (f"{full_address(host.address, host.key)}/p2p-circuit",)
        assert Multiaddr(full_address(b.address, b.key))
        await link_through(host, a, b)
        await talk(a, b)
        a.links.send(b.key, b"a secret ballot")
        await b.expect(Received(a.key, b"a secret ballot"))
        assert b"/noise" in seen and b"a secret ballot" not in seen


async def test_many_busy_circuits_share_one_link():
    big = random.Random(1).randbytes(1 << 20)
    async with hosting() as host, member(1) as a:
        await reserve(host, a)

        async def echo(number):
            async with member(number) as b:
                b.use(host, a)
                await b.expect(Linked(a.key))
                b.links.send(a.key, big)
                await b.expect(Received(a.key, big))

        async with trio.open_nursery() as nursery:
            for number in range(2, 8):
                nursery.start_soon(echo, number)
            for _ in range(6 * 3):
                if isinstance(event := await a.next(), Received):
                    a.links.send(event.peer, event.frame)
        await until(lambda: not host.links._relay._circuits)
        await until(lambda: len(host.link_to(a).muxer.streams) == 1)
        assert len(a.link_to(host).muxer.streams) == 1


async def test_circuits_end_with_the_hosts_link_and_come_back():
    async with hosting() as host, member(1) as a, member(2) as b:
        await reserve(host, a, b)
        b.use(host, a)
        a.use(host, b)
        await a.expect(Linked(b.key))
        await b.expect(Linked(a.key))
        host.links.drop(a.key, "a test")
        await a.expect(Unlinked(b.key), Linked(b.key))
        await b.expect(Unlinked(a.key), Linked(a.key))
        await talk(a, b)


@pytest.mark.parametrize(("first", "second"), [(1, 2), (2, 1)])
async def test_a_direct_address_is_preferred_and_replaces_a_circuit(monkeypatch, first, second):
    monkeypatch.setattr(limits, "FIRST_DIRECT_RETRY", 0.05)
    async with hosting() as host, member(first) as a, member(second, (ANY_PORT,)) as b:
        await reserve(host, b)
        direct, relayed = b.links.addresses
        a.links.reach({host.key: [host.address], b.key: [relayed]})
        await a.expect(Linked(b.key))
        a.links.reach({host.key: [host.address], b.key: [relayed, direct]})
        await a.expect(Unlinked(b.key), Linked(b.key))
        assert not a.link_to(b).is_relayed
        a.links.drop(b.key, "a test")
        await a.expect(Unlinked(b.key), Linked(b.key))
        assert not a.link_to(b).is_relayed


async def test_whom_a_host_refuses():
    members = KEYS[:3]
    async with (
        hosting(members=members, guests=[KEYS[3]]) as host,
        member(1) as a,
        member(2) as unreserved,
        member(3) as guest,
        member(4) as stranger,
    ):
        await reserve(host, a)
        for each in (unreserved, guest, stranger):
            each.reach(host)
        assert await stranger.asks(host, RESERVE) == pb.PERMISSION_DENIED
        assert await guest.asks(host, RESERVE) == pb.PERMISSION_DENIED
        assert await stranger.asks(host, connect_to(a)) == pb.PERMISSION_DENIED
        assert await stranger.asks(host, connect_to(unreserved)) == pb.PERMISSION_DENIED
        assert await a.asks(host, connect_to(a)) == pb.MALFORMED_MESSAGE
        assert await a.asks(host, pb.HopMessage(type=pb.HopMessage.STATUS)) == pb.UNEXPECTED_MESSAGE
        link = a.link_to(host)
        for _ in range(100):
            assert await a.asks(host, connect_to(unreserved)) == pb.NO_RESERVATION
        assert not link.closed

        await link_through(host, guest, a)
        members.remove(a.key)
        guest.links.send(a.key, b"too late")
        await a.expect(Unlinked(guest.key))
        assert await guest.asks(host, connect_to(a)) == pb.NO_RESERVATION


async def test_only_a_host_relays_and_only_our_hosts_may_pass_on_calls():
    async with member(0, (ANY_PORT,)) as plain, member(1) as a:
        a.reach(plain)
        assert await a.asks(plain, RESERVE) == pb.PERMISSION_DENIED
        call = pb.StopMessage(type=pb.StopMessage.CONNECT)
        assert await plain.asks(a, call) == pb.PERMISSION_DENIED


@pytest.mark.parametrize(
    "limit", ["CIRCUITS", "CIRCUITS_A_MEMBER", "CIRCUITS_A_GUEST", "CIRCUITS_OF_GUESTS"]
)
async def test_reservations_and_circuits_are_limited(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    monkeypatch.setattr(limits, "RESERVATIONS", 1)
    async with (
        hosting(members=KEYS[:3], guests=[KEYS[3]]) as host,
        member(1) as a,
        member(2) as late,
        member(3) as guest,
    ):
        await reserve(host, a)
        late.reach(host)
        guest.reach(host)
        assert await late.asks(host, RESERVE) == pb.RESERVATION_REFUSED
        assert await a.asks(host, RESERVE) == pb.OK
        answers = [await guest.asks(host, connect_to(a)) for _ in range(3)]
        assert answers == [pb.OK, pb.OK, pb.RESOURCE_LIMIT_EXCEEDED]


async def test_a_reservation_is_renewed_and_its_address_goes_with_the_host(monkeypatch):
    monkeypatch.setattr(limits, "RESERVATION_TIME", 0.6)
    monkeypatch.setattr(limits, "RESERVATION_RENEWAL", 0.05)
    async with member(1) as a, member(2) as b:
        async with hosting() as host:
            await reserve(host, b)
            await trio.sleep(0.7)
            await link_through(host, a, b)
        await until(lambda: b.links.addresses == ())
        events = []
        with suppress(trio.WouldBlock):
            while True:
                events.append(b.links.events.receive_nowait())
        assert Moved() in events


async def test_after_a_sleep_a_dead_link_is_replaced_at_once(nursery, monkeypatch):
    class Clock:
        now = 0

        def time(self):
            return self.now

    monkeypatch.setattr(monitor, "time", clock := Clock())
    monkeypatch.setattr(limits, "WATCH_EVERY", 0.02)
    monkeypatch.setattr(limits, "PROBE", 0.5)
    async with member(1) as a, member(2, (ANY_PORT,)) as b, member(3, (ANY_PORT,)) as alive:
        proxy = await Proxy(b).start(nursery)
        a.links.reach({b.key: [proxy.address], alive.key: [alive.address]})
        assert {await a.next(), await a.next()} == {Linked(b.key), Linked(alive.key)}
        kept = a.link_to(alive)
        proxy.freeze()
        clock.now += 3600
        await a.expect(Unlinked(b.key), Linked(b.key))
        assert not kept.closed
