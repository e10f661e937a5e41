"""Peers that break the rules cost one connection, and the node serves on."""

import logging
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

import pytest
import trio
from libp2p.crypto import secp256k1, x25519
from libp2p.security.noise.transport import Transport as Noise
from libp2p.stream_muxer.yamux.yamux import (
    FLAG_FIN,
    FLAG_RST,
    FLAG_SYN,
    TYPE_DATA,
    TYPE_PING,
    TYPE_WINDOW_UPDATE,
)
from libp2p.utils.varint import encode_delim, encode_uvarint

from grassroots.node.network import FRAME_BYTES, Linked, Received, Unlinked, limits
from grassroots.node.network.addresses import peer_id
from grassroots.node.network.limits import KIB, MIB, Rate
from grassroots.node.network.transport.handshake import NOISE, agree
from tests.node.network.peers import (
    KEYS,
    MULTISTREAM,
    data,
    framed,
    header,
    hung_up,
    link,
    node,
    opening,
    puppet,
    session_with,
    socket_to,
    still_serves,
    talk,
)


@pytest.fixture(autouse=True)
def log(caplog):
    caplog.set_level(logging.DEBUG, "grassroots.node.network")
    return caplog


async def sent_by_node(session, wanted):
    received = b""
    with trio.fail_after(5):
        while wanted not in received:
            received += await session.read()


BAD_OPENINGS = {
    "not libp2p": b"GET / HTTP/1.1\r\n" * 10,
    "a huge line": encode_uvarint(1 << 60),
    "names that are not UTF-8": MULTISTREAM + encode_delim(b"\xff\xfe") * 9,
    "plaintext": MULTISTREAM + encode_delim(b"/plaintext/2.0.0") * 9,
    "a huge Noise message": MULTISTREAM + encode_delim(b"/noise") + b"\xff\xff",
    "a short Noise message": MULTISTREAM + encode_delim(b"/noise") + b"\x00\x01x",
}


@pytest.mark.parametrize("kind", BAD_OPENINGS)
async def test_a_bad_opening_is_refused_at_once(kind):
    async with node(0) as a, socket_to(a) as wire:
        await wire.write(BAD_OPENINGS[kind])
        assert b"plaintext" not in await hung_up(wire)
        await still_serves(a)


async def test_a_key_that_is_not_ed25519_is_refused(log):
    noise = Noise(secp256k1.create_new_key_pair(), x25519.X25519PrivateKey.new())
    async with node(0) as a, socket_to(a) as wire:
        await agree(wire, NOISE, propose=True)
        await noise.secure_outbound(wire, peer_id(a.key))
        await hung_up(wire)
        assert "not Ed25519" in log.text


async def test_a_stream_with_a_bad_name_does_not_stop_a_good_one():
    async with node(0) as a, session_with(a, 1) as session:
        await session.write(opening(1, b"\xff\xfe") + opening(3) + data(framed(b"hi"), 3))
        await a.expect(Linked(KEYS[1]), Received(KEYS[1], b"hi"))
        await sent_by_node(session, encode_delim(b"na"))  # it has read the bad name


BAD_FRAMES = {
    "announced a frame": data((FRAME_BYTES + 1).to_bytes(4)),
    "overran the receive window": header(TYPE_DATA, 0, 1, limits.WINDOW_BYTES + 1),
    "too many streams": b"".join(opening(n) for n in range(3, 600, 2)),
    "wrong number": opening(2),
    "not yamux": header(9),
    "EOF": header(TYPE_WINDOW_UPDATE, FLAG_FIN, 1),
    "MuxedStream": header(TYPE_WINDOW_UPDATE, FLAG_RST, 1),
}


@pytest.mark.parametrize("reason", BAD_FRAMES)
async def test_a_bad_frame_ends_the_link_quietly(reason, log, capfd):
    async with node(0) as a, puppet(a, 1) as session:
        await session.write(BAD_FRAMES[reason])
        await a.expect(Unlinked(KEYS[1]))
        await hung_up(session)
        assert reason in log.text
        await still_serves(a)
    assert capfd.readouterr().err == ""


async def test_the_window_holds_while_we_are_not_reading(log):
    async with node(0) as a, puppet(a, 1) as session:
        with suppress(trio.BrokenResourceError):
            for _ in range(100):
                await session.write(data(framed(b"") * 10_000))
        await hung_up(session)
        assert "overran the receive window" in log.text


async def test_bad_ciphertext_inside_a_frame_ends_the_link(log):
    async with node(0) as a, puppet(a, 1) as session:
        await session.write(header(TYPE_DATA, 0, 1, 100))
        await session.conn.read_writer.write_msg(bytes(116))
        await a.expect(Unlinked(KEYS[1]))
        assert "Failed authentication" in log.text


async def test_extra_streams_are_reset_and_the_link_stays():
    async with node(0) as a, puppet(a, 1) as session:
        await session.write(opening(3) + data(framed(b"extra"), 3) + data(framed(b"first")))
        await a.expect(Received(KEYS[1], b"first"))
        await sent_by_node(session, header(TYPE_WINDOW_UPDATE, FLAG_RST, 3))
        await a.expect_nothing(0.05)


async def test_an_error_of_ours_in_one_connection_does_not_end_the_node(log):
    async with node(0) as a, puppet(a, 1) as session:
        a.links.trust(lambda peer: peer != KEYS[1] or 1 / 0)
        await session.write(data(framed(b"")))
        await a.expect(Unlinked(KEYS[1]))
        assert "ZeroDivisionError" in log.text
        await still_serves(a)


async def test_half_open_handshakes_are_evicted_and_time_out(monkeypatch):
    monkeypatch.setattr(limits, "HANDSHAKES", 4)
    monkeypatch.setattr(limits, "HANDSHAKE_TIME", 1.5)
    async with node(0) as a, AsyncExitStack() as stack:
        wires = [await stack.enter_async_context(socket_to(a)) for _ in range(12)]
        with trio.fail_after(1):
            for wire in wires[:8]:
                await hung_up(wire)
        await still_serves(a)
        await hung_up(wires[-1])


async def test_strangers_evict_the_oldest_stranger_and_never_a_member(monkeypatch):
    monkeypatch.setattr(limits, "STRANGER", replace(limits.STRANGER, links=2))
    async with node(0, members=[KEYS[1], KEYS[15]]) as a, node(1) as member, node(5) as wanted:
        await link(member, a)
        await link(a, wanted)
        async with puppet(a, 2), puppet(a, 3), session_with(a, 4) as third:
            await third.write(opening())
            await a.expect(Unlinked(KEYS[2]), Linked(KEYS[4]))
            await still_serves(a)
            await talk(a, member)
            await talk(a, wanted)


@pytest.mark.parametrize(
    ("rates", "size"),
    [({"frames": Rate(100, 10)}, 1), ({"traffic": Rate(MIB, 100 * KIB)}, 10 * KIB)],
)
async def test_a_stranger_is_slowed_and_loses_nothing(monkeypatch, rates, size):
    monkeypatch.setattr(limits, "STRANGER", replace(limits.STRANGER, **rates))
    async with node(0, members=[]) as a, node(1) as b:
        await link(b, a)
        start = trio.current_time()
        for _ in range(60):
            b.links.send(a.key, bytes(size))
        await a.expect(*[Received(b.key, bytes(size))] * 60)
        assert trio.current_time() - start > 0.4


async def test_a_flood_of_pings_is_slowed(monkeypatch):
    monkeypatch.setattr(limits, "STRANGER", replace(limits.STRANGER, packets=Rate(200, 20)))
    async with node(0, members=[]) as a, puppet(a, 1) as session:
        await session.write(header(TYPE_PING, FLAG_SYN) * 120 + data(framed(b"last")))
        await a.expect_nothing(0.3)
        await a.expect(Received(KEYS[1], b"last"))


async def test_strangers_unfinished_frames_hold_up_no_member_and_expire(monkeypatch, log):
    monkeypatch.setattr(limits, "LARGE_FRAME_GRACE", 1)
    async with node(0, members=[KEYS[1]]) as a, node(1) as b, AsyncExitStack() as stack:
        await link(b, a)
        for number in (2, 3, 4):
            session = await stack.enter_async_context(puppet(a, number))
            await session.write(data(FRAME_BYTES.to_bytes(4)))
        b.links.send(a.key, bytes(MIB))
        await a.expect(Received(b.key, bytes(MIB)))
        assert {await a.next(), await a.next()} == {Unlinked(KEYS[2]), Unlinked(KEYS[3])}
        # The third had to wait for memory, and its time starts only now.
        await a.expect_nothing(0.2)
        assert "too slowly" in log.text


async def test_a_peer_that_never_reads_is_dropped(monkeypatch, log):
    monkeypatch.setattr(limits, "STALLED_WRITE", 0.2)
    async with node(0) as a, puppet(a, 1), puppet(a, 2):
        for _ in range(9):
            a.links.send(KEYS[1], bytes(FRAME_BYTES))
        a.links.send(KEYS[2], bytes(MIB))
        await a.expect(Unlinked(KEYS[1]), Unlinked(KEYS[2]))
        assert "send queue overflowed" in log.text
        assert "stopped reading" in log.text
        assert a.links._commons.backlog.size == 0


async def test_all_send_queues_share_a_budget_and_strangers_go_first(monkeypatch):
    monkeypatch.setattr(limits, "ALL_SEND_QUEUES_BYTES", 7 * MIB)
    async with node(0, members=KEYS[1:3]) as a, puppet(a, 1), puppet(a, 2), puppet(a, 3):
        broadcast = bytes(FRAME_BYTES)
        a.links.send(KEYS[1], broadcast)
        a.links.send(KEYS[2], broadcast)
        a.links.send(KEYS[3], bytes(2 * MIB))
        await a.expect_nothing(0.05)
        a.links.send(KEYS[2], bytes(2 * MIB))
        await a.expect(Unlinked(KEYS[3]))
        a.links.send(KEYS[2], bytes(2 * MIB))
        await a.expect(Unlinked(KEYS[2]))
        await a.expect_nothing(0.05)
