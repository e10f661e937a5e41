"""Links between nodes that follow the rules."""

import logging
import random
import socket
import subprocess
import sys
from contextlib import AsyncExitStack
from itertools import pairwise

import pytest
import trio
from libp2p import new_host
from libp2p.crypto.ed25519 import create_new_key_pair
from libp2p.peer.peerinfo import info_from_p2p_addr
from multiaddr import Multiaddr

from grassroots.node.home.reachability import Reachability
from grassroots.node.network import (
    FRAME_BYTES,
    BadAddress,
    CannotListen,
    Linked,
    Received,
    Unlinked,
    dialler,
    full_address,
    limits,
    open_links,
)
from grassroots.node.network.transport.tcp import Broken
from tests.node.network.peers import ANY_PORT, KEYS, SEEDS, Proxy, framed, link, node, talk

both_orders = pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])


async def test_frames_of_every_size_arrive_in_order_both_ways_at_once():
    rng = random.Random(1)
    sizes = [0, 1, FRAME_BYTES, *range(65_490, 65_540), 0, *[100] * 3000, FRAME_BYTES]
    frames = [rng.randbytes(size) for size in sizes]
    async with node(0) as a, node(1) as b:
        await link(a, b)
        for frame in frames:
            a.links.send(b.key, frame)
            b.links.send(a.key, frame)
        await a.expect(*(Received(b.key, frame) for frame in frames))
        await b.expect(*(Received(a.key, frame) for frame in frames))


def test_only_the_parts_of_libp2p_in_use_are_loaded():
    script = """
import sys, grassroots.node.network
assert "libp2p.host.basic_host" not in sys.modules
from libp2p import new_host
new_host()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


async def test_small_frames_share_a_write(nursery):
    async with node(0) as a, node(1) as b:
        proxy = await Proxy(b).start(nursery)
        a.links.reach({b.key: [proxy.address]})
        await a.expect(Linked(b.key))
        before = proxy.passed
        for _ in range(1000):
            a.links.send(b.key, b"x")
        await b.expect(Linked(a.key), *[Received(a.key, b"x")] * 1000)
        assert proxy.passed - before < 5100


async def test_simultaneous_dials_bring_up_one_link_once():
    async with AsyncExitStack() as stack:
        nodes = [await stack.enter_async_context(node(n)) for n in range(6)]
        for each in nodes:
            each.links.reach({other.key: other.links.addresses for other in nodes})
        for each in nodes:
            ups = {await each.next() for _ in range(5)}
            assert ups == {Linked(other.key) for other in nodes if other is not each}
        await nodes[0].expect_nothing()
        for a, b in pairwise(nodes):
            await talk(a, b)


@both_orders
async def test_a_restarted_peer_displaces_its_old_connection(nursery, monkeypatch, first, second):
    monkeypatch.setattr(limits, "PROBE", 0.2)
    async with node(first) as a:
        proxy = await Proxy(a).start(nursery)
        async with node(second) as b:
            b.links.reach({a.key: [proxy.address]})
            await a.expect(Linked(b.key))
            proxy.freeze()
        async with node(second) as b:
            b.reach(a)
            await a.expect(Unlinked(b.key), Linked(b.key))
            await b.expect(Linked(a.key))
            await talk(a, b)


@both_orders
async def test_a_peer_that_moved_is_dialled_though_its_link_looks_alive(
    nursery, monkeypatch, first, second
):
    monkeypatch.setattr(limits, "PROBE", 0.2)
    async with node(first) as a, node(second) as b:
        proxy = await Proxy(b).start(nursery)
        a.links.reach({b.key: [proxy.address]})
        await a.expect(Linked(b.key))
        await b.expect(Linked(a.key))
        proxy.freeze()
        a.reach(b)
        await a.expect(Unlinked(b.key), Linked(b.key))
        await b.expect(Unlinked(a.key), Linked(a.key))
        await talk(a, b)


async def test_a_drop_shows_on_both_sides_and_old_frames_stay_off_the_new_link():
    async with node(0) as a, node(1) as b:
        a.links.send(b.key, b"no link yet")
        await link(a, b)
        b.links.drop(a.key, "testing")
        await a.expect(Unlinked(b.key), Linked(b.key))
        b.links.send(a.key, b"meant for the old link")
        await b.expect(Unlinked(a.key), Linked(a.key))
        await talk(a, b)


async def test_a_link_no_longer_wanted_stays_but_is_not_dialled_again():
    async with node(0) as a, node(1) as b:
        await link(a, b)
        a.links.reach({})
        await a.expect_nothing(0.1)
        await talk(a, b)
        b.links.drop(a.key, "testing")
        await a.expect(Unlinked(b.key))
        await a.expect_nothing(0.5)


async def test_a_restart_on_the_same_port_is_found_again():
    async with node(0) as a:
        async with node(1) as b:
            await link(a, b)
        await a.expect(Unlinked(b.key))
        await a.expect_nothing()
        async with node(1, b.address) as b:
            await a.expect(Linked(b.key))


async def test_a_frozen_or_wrong_address_does_not_hold_up_a_good_one():
    async with node(0) as a, node(1) as b, node(2) as other:
        with socket.create_server(("127.0.0.1", 0)) as mute, trio.fail_after(3):
            frozen = f"/ip4/127.0.0.1/tcp/{mute.getsockname()[1]}"
            a.links.reach({b.key: ["junk", frozen, other.address, b.address]})
            await a.expect(Linked(b.key))
            mute.setblocking(False)
            mute.accept()[0].close()  # raises unless it was dialled
        await other.expect_nothing(0.05)


async def test_backoff_grows_to_its_cap_and_a_new_address_resets_it(monkeypatch, autojump_clock):
    times = []

    async def refuse(address):
        assert address.is_loopback
        times.append(trio.current_time())
        raise Broken("refused")

    monkeypatch.setattr(dialler, "connect", refuse)
    async with node(0) as a:
        for _ in range(200):
            a.links.reach({KEYS[1]: ["/ip4/127.0.0.1/tcp/1"]})
            await trio.sleep(1)
        gaps = [later - earlier for earlier, later in pairwise(times)]
        assert gaps[0] <= 0.2
        assert 20 < gaps[-1] <= max(gaps) <= 30
        moved = trio.current_time()
        a.links.reach({KEYS[1]: ["/ip4/127.0.0.1/tcp/2"]})
        await trio.sleep(0.1)
        assert times[-1] == moved


async def test_a_node_on_loopback_dials_nothing_else(monkeypatch):
    dialled = set()

    async def record(address):
        dialled.add(str(address))
        raise Broken("refused")

    monkeypatch.setattr(dialler, "connect", record)
    async with node(0) as a:
        others = ["/ip4/192.0.2.1/tcp/1", "/dns/localhost/tcp/1", "/ip6/2001:db8::1/tcp/1"]
        a.links.reach({KEYS[1]: [*others, "/ip6/::1/tcp/1"]})
        await a.expect_nothing(0.1)
    assert dialled == {"/ip6/::1/tcp/1"}


async def test_the_heartbeat_is_cheap_and_notices_a_frozen_peer(nursery, mock_clock):
    async with node(0) as a, node(1) as b:
        proxy = await Proxy(b).start(nursery)
        a.links.reach({b.key: [proxy.address]})
        await a.expect(Linked(b.key))
        await b.expect(Linked(a.key))
        a.links.reach({})
        before = proxy.passed
        mock_clock.autojump_threshold = 0.02
        await a.expect_nothing(601)
        # One ping and one answer a minute, 30 bytes each.
        assert proxy.passed - before == 10 * 60
        proxy.freeze()
        with trio.fail_after(121):
            assert await a.links.events.receive() == Unlinked(b.key)
            assert await b.links.events.receive() == Unlinked(a.key)


async def test_a_stalled_reader_slows_the_writer_and_loses_nothing(mock_clock):
    frame = bytes(60_000)
    async with node(0) as a, node(1) as b:
        await link(a, b)
        for _ in range(300):
            a.links.send(b.key, frame)
        mock_clock.autojump_threshold = 0.05
        await a.expect_nothing(30)
        assert b.links.events._bytes < limits.EVENT_BYTES + len(frame)
        await b.expect(*[Received(a.key, frame)] * 300)


async def test_a_port_in_use_and_bad_addresses_are_clear_errors():
    async with node(0) as a:
        for text, error, words in [
            (a.address, CannotListen, "port is in use"),
            ("127.0.0.1:80", BadAddress, "write it like"),
            ("/dns/localhost/tcp/0", BadAddress, "give an /ip4"),
        ]:
            with pytest.raises(error, match=words):
                async with open_links(SEEDS[1], Reachability((ANY_PORT, text))):
                    pass


async def test_the_callers_error_is_not_wrapped_and_events_end():
    with pytest.raises(KeyError):
        async with node(0) as a:
            raise KeyError
    assert [event async for event in a.links.events] == []


@pytest.mark.parametrize("we_dial", [True, False])
async def test_a_stock_libp2p_host_can_link(monkeypatch, we_dial):
    monkeypatch.setattr(logging.root, "handlers", [])
    host, streams = new_host(create_new_key_pair(SEEDS[1])), []
    big = random.Random(1).randbytes(1 << 20)

    async def keep(stream):
        streams.append(stream)
        await trio.sleep_forever()

    host.set_stream_handler("/grassroots/1", keep)
    async with node(0) as a, host.run([Multiaddr(ANY_PORT)]):
        if we_dial:
            a.links.reach({KEYS[1]: [str(host.get_addrs()[0]).partition("/p2p/")[0]]})
        else:
            info = info_from_p2p_addr(Multiaddr(full_address(a.address, a.key)))
            await host.connect(info)
            streams.append(await host.new_stream(info.peer_id, ["/grassroots/1"]))
        await a.expect(Linked(KEYS[1], version=1))
        a.links.send(KEYS[1], big)
        await a.expect_nothing(0.1)
        await streams[0].write(framed(big))
        await a.expect(Received(KEYS[1], big))
        received = b""
        while len(received) < len(big) + 4:
            received += await streams[0].read(1 << 16)
        assert received == framed(big)
