import socket
from ipaddress import ip_address, ip_interface

import pytest
import trio
from libp2p.crypto import ed25519, secp256k1
from libp2p.peer.id import ID

from grassroots.node.home.reachability import Reachability
from grassroots.node.network import (
    BadAddress,
    addresses,
    full_address,
    open_links,
    parse_full_address,
)
from grassroots.node.network.addresses import advertised, dialable, for_record, parse_address
from grassroots.node.network.mdns import Sighting, describe, read_sighting
from grassroots.node.network.transport.tcp import connect
from tests.node.network.peers import KEYS, SEEDS, node

HERE = "/ip4/127.0.0.1/tcp/4001"


def test_a_full_address_holds_the_standard_peer_id_and_parses_back():
    standard = ID.from_pubkey(ed25519.create_new_key_pair(SEEDS[0]).public_key)
    assert full_address(HERE, KEYS[0]) == f"{HERE}/p2p/{standard}"
    assert parse_full_address(f" {HERE}/p2p/{standard}\n") == (HERE, KEYS[0])


def test_a_full_address_needs_a_sound_ed25519_key():
    other = ID.from_pubkey(secp256k1.create_new_key_pair().public_key)
    good, weak = full_address(HERE, KEYS[0]), full_address(HERE, b"\x01" + bytes(31))
    for text in (HERE, good[:-1], good + "/ws", weak, f"{HERE}/p2p/{other}", f"{HERE}/p2p/é0"):
        with pytest.raises(BadAddress, match="whole address"):
            parse_full_address(text)


def test_only_plain_tcp_addresses_are_dialled():
    good = [HERE, "/ip6/2001:db8::1/tcp/1", "/dns/a.example/tcp/1", "/dns6/b.example/tcp/65535"]
    bad = [
        *(HERE + tail for tail in ("/ws", "\n", "0000", "/p2p-circuit")),
        *(f"/ip4/{host}/tcp/1" for host in ("0.0.0.0", "224.0.0.1", "127.1", "a.example")),
        *(f"/ip6/{host}/tcp/1" for host in ("::", "fe80::1%eth0", "::ffff:127.0.0.1")),
        *(f"/dns/{host}/tcp/1" for host in ("2130706433", "a..b", "::1", "é.example")),
        *("", "/unix/a", "/dnsaddr/a.example/tcp/1", "/ip4/127.0.0.1/udp/1"),
        *("/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/tcp/65536"),
    ]
    assert [str(each) for each in dialable(bad + good + good, loopback_only=False)] == good


def test_a_wildcard_follows_the_interfaces(monkeypatch):
    ips = ["127.0.0.1", "192.0.2.7", "fe80::1", "2001:db8::7"]
    monkeypatch.setattr(addresses, "interface_ips", lambda: map(ip_address, ips))
    bound = [parse_address("/ip4/0.0.0.0/tcp/4001"), parse_address("/ip6/::/tcp/1")]
    assert advertised(bound) == ("/ip4/192.0.2.7/tcp/4001", "/ip6/2001:db8::7/tcp/1", HERE)
    ips[1:] = ["192.0.2.8"]
    assert advertised(bound) == ("/ip4/192.0.2.8/tcp/4001", HERE)


def test_this_machine_has_loopback():
    assert HERE in advertised([parse_address("/ip4/0.0.0.0/tcp/4001")])


async def test_a_name_is_resolved_in_its_own_family():
    class Resolver:
        async def getaddrinfo(self, host, port, family, *_):
            assert (host, family) == (b"peer.example", socket.AF_INET)
            return [(family, socket.SOCK_STREAM, 0, "", ("127.0.0.1", port))]

    trio.socket.set_custom_hostname_resolver(Resolver())
    async with node(0) as a:
        wire = await connect(parse_address(a.address.replace("ip4/127.0.0.1", "dns4/peer.example")))
        assert b"multistream" in await wire.read(20)
        await wire.close()


def test_circuit_addresses_keep_to_the_loopback_rule():
    near, far, bare = (
        f"{full_address(at, KEYS[0])}/p2p-circuit" for at in (HERE, "/ip4/192.0.2.1/tcp/1", "")
    )
    texts = [near, far, bare, near + near, f"{HERE}/p2p/nobody/p2p-circuit"]
    assert [str(each) for each in dialable(texts, loopback_only=False)] == [near, far, bare]
    assert [str(each) for each in dialable(texts, loopback_only=True)] == [near]
    assert parse_full_address(full_address(near, KEYS[1])) == (near, KEYS[1])


def test_a_record_keeps_room_for_relays_and_for_direct_addresses():
    assert "".join(for_record("abcdefghij", "")) == "abcdefgh"
    assert "".join(for_record("abcdefghij", "XYZ")) == "abcdeXYZ"
    assert "".join(for_record("abc", "RSTUVWXYZ")) == "abRSTUVW"


async def test_announced_addresses_come_first_and_must_be_dialable():
    name, listen = "/dns/club.example/tcp/4001", ("/ip4/127.0.0.1/tcp/0",)
    async with open_links(SEEDS[0], Reachability(listen, (name,))) as links:
        assert (links.addresses[0], len(links.addresses)) == (name, 2)
    for text in ("/ip4/0.0.0.0/tcp/1", "/dns/club.example/tcp/0"):
        with pytest.raises(BadAddress, match="Cannot announce"):
            async with open_links(SEEDS[0], Reachability(listen, (text,))):
                pass


def test_a_neighbour_can_name_only_addresses_on_our_subnets(monkeypatch):
    ours = [ip_interface("127.0.0.1/8"), ip_interface("192.0.2.7/24")]
    monkeypatch.setattr(addresses, "interfaces", lambda: ours)
    near = "/ip4/192.0.2.8/tcp/1"
    text = describe(KEYS[0], [*map(parse_address, [HERE, "/ip4/198.51.100.1/tcp/1", near])]).text
    assert read_sighting(text) == Sighting(KEYS[0], (near,))
    for junk in (b"", b"\0\0", b"\xff=\xfe", text[:-5]):
        assert read_sighting(junk) is None
