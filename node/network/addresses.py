"""Multiaddrs and peer ids. Addresses come from other people, so only a few forms pass."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import (
    IPv4Address,
    IPv4Interface,
    IPv6Address,
    IPv6Interface,
    ip_address,
    ip_interface,
)
from itertools import islice

import ifaddr
from libp2p.peer.id import ID
from nacl.bindings import crypto_core_ed25519_is_valid_point

from grassroots.node.network import limits
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.base.limits import ADDRESSES as ADDRESSES_IN_RECORD

_FORM = re.compile(r"/(ip4|ip6|dns|dns4|dns6)/([0-9A-Za-z.:-]{1,253})/tcp/([0-9]{1,5})")
# The last label starts with a letter, or a resolver would read the name as a number.
_NAME = re.compile(r"([0-9a-z][0-9a-z-]{0,62}\.)*[a-z][0-9a-z-]{0,62}\.?")
_CIRCUIT = re.compile(r"(.*)/p2p/(\w+)/p2p-circuit")
# An identity multihash of the protobuf {type: Ed25519, data: 32 bytes}.
_ED25519_ID = bytes.fromhex("002408011220")


class BadAddress(GrassrootsError):
    pass


@dataclass(frozen=True, slots=True)
class Address:
    kind: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"/{self.kind}/{self.host}/tcp/{self.port}"

    @property
    def ip(self) -> IPv4Address | IPv6Address | None:
        return ip_address(self.host) if self.kind.startswith("ip") else None

    @property
    def is_loopback(self) -> bool:
        """Literally so: finding out what a name means would already reach the network."""
        return self.ip is not None and self.ip.is_loopback

    @property
    def is_destination(self) -> bool:
        ip = self.ip
        return self.port != 0 and (ip is None or not (ip.is_unspecified or ip.is_multicast))


@dataclass(frozen=True, slots=True)
class Relayed:
    """A `/p2p-circuit` address."""

    relay: bytes
    at: Address | None

    def __str__(self) -> str:
        return f"{full_address(str(self.at or ''), self.relay)}/p2p-circuit"

    @property
    def is_loopback(self) -> bool:
        return self.at is not None and self.at.is_loopback


Route = Address | Relayed


def parse_route(text: str) -> Route:
    if (form := _CIRCUIT.fullmatch(text)) and (relay := _key_named(form[2])):
        return Relayed(relay, parse_address(form[1]) if form[1] else None)
    return parse_address(text)


def parse_announced(text: str) -> Address:
    address = parse_address(text)
    if not address.is_destination:
        raise BadAddress(f"Cannot announce {address}; give the address and port that others dial.")
    return address


def parse_address(text: str) -> Address:
    if (form := _FORM.fullmatch(text)) and (port := int(form[3])) < 1 << 16:
        kind, host = form[1], form[2].lower()
        with suppress(ValueError):
            if kind == "ip4":
                return Address(kind, str(IPv4Address(host)), port)
            if kind == "ip6" and IPv6Address(host).ipv4_mapped is None:
                return Address(kind, str(IPv6Address(host)), port)
        if kind.startswith("dns") and _NAME.fullmatch(host):
            return Address(kind, host, port)
    raise BadAddress(
        f"{text[:100]!r} is not a TCP multiaddr; write it like /ip4/127.0.0.1/tcp/4001."
    )


def dialable(texts: Iterable[str], *, loopback_only: bool) -> tuple[Route, ...]:
    """Those that we may dial, in the order given."""
    return tuple(islice(dict.fromkeys(_permitted(texts, loopback_only)), limits.ADDRESSES))


def _permitted(texts: Iterable[str], loopback_only: bool) -> Iterable[Route]:
    for text in texts:
        try:
            route = parse_route(text)
        except BadAddress:
            continue
        if isinstance(route, Address) and not route.is_destination:
            continue
        if route.is_loopback or not loopback_only:
            yield route


def advertised(bound: Iterable[Address], announced: Iterable[Address] = ()) -> tuple[str, ...]:
    """Where others can dial us now, with loopback last."""
    found = sorted(expanded(bound), key=lambda each: each.is_loopback)
    return tuple(dict.fromkeys(str(address) for address in (*announced, *found)))


def for_record(direct: Sequence[str], relayed: Sequence[str]) -> tuple[str, ...]:
    """As many as a record holds. A machine's many interfaces must not crowd out its relays."""
    room = max(limits.DIRECT_ADDRESSES, ADDRESSES_IN_RECORD - len(relayed))
    return (*direct[:room], *relayed)[:ADDRESSES_IN_RECORD]


def expanded(bound: Iterable[Address]) -> list[Address]:
    """With each wildcard replaced by the interfaces that it stands for."""
    return [each for address in bound for each in _expand(address)]


def _expand(address: Address) -> Iterable[Address]:
    assert address.ip is not None
    if not address.ip.is_unspecified:
        yield address
        return
    for ip in interface_ips():
        # A link-local IPv6 address needs a zone, which means nothing on another machine.
        if ip.version == address.ip.version and not (ip.version == 6 and ip.is_link_local):
            yield Address(address.kind, str(ip), address.port)


def interface_ips() -> list[IPv4Address | IPv6Address]:
    return [interface.ip for interface in interfaces()]


def interfaces() -> list[IPv4Interface | IPv6Interface]:
    try:
        entries = [entry for adapter in ifaddr.get_adapters() for entry in adapter.ips]
    except OSError:
        # Android may refuse to list interfaces.
        return [ip_interface("127.0.0.1/8"), ip_interface("::1")]
    return [
        ip_interface((each.ip if isinstance(each.ip, str) else each.ip[0], each.network_prefix))
        for each in entries
    ]


def peer_id(key: bytes) -> ID:
    return ID(_ED25519_ID + key)


def key_of(peer: ID) -> bytes | None:
    """None unless the id holds a sound Ed25519 key."""
    raw = peer.to_bytes()
    prefix, key = raw[:-32], raw[-32:]
    return key if prefix == _ED25519_ID and crypto_core_ed25519_is_valid_point(key) else None


def full_address(address: str, key: bytes) -> str:
    return f"{address}/p2p/{peer_id(key).to_base58()}"


def parse_full_address(text: str) -> tuple[str, bytes]:
    """The address and the key that `full_address` was given."""
    address, _, name = text.strip().rpartition("/p2p/")
    route = parse_route(address or name)
    if key := _key_named(name):
        return str(route), key
    raise BadAddress(
        f"{text[:200]!r} does not end in /p2p/ and an Ed25519 peer id; copy the whole address."
    )


def _key_named(name: str) -> bytes | None:
    # Base58 takes quadratic time.
    with suppress(ValueError):
        return key_of(ID.from_base58(name[:100]))
    return None
