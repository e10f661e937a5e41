"""Finding peers on the local network, by libp2p's mDNS service.

We announce a random name, our addresses and our peer id. Anyone nearby can announce anything, so
what we hear is only a place to try, and Noise decides who is there.
"""

import logging
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn

import trio
from zeroconf import ServiceBrowser, ServiceInfo, ServiceStateChange, Zeroconf

from grassroots.node.network import addresses, limits
from grassroots.node.network.addresses import Address, BadAddress, full_address, parse_full_address
from grassroots.node.network.transport.tcp import explain

log = logging.getLogger(__name__)

SERVICE = "_p2p._udp.local."
_KEY = b"dnsaddr"


@dataclass(frozen=True, slots=True)
class Sighting:
    peer: bytes
    addresses: tuple[str, ...]


class Neighbours:
    def __init__(
        self,
        key: bytes,
        bound: Sequence[Address],
        is_wanted: Callable[[bytes], bool],
        on_sighting: Callable[[bytes], None],
    ) -> None:
        self._key = key
        self._bound = bound
        self._is_wanted = is_wanted
        self._on_sighting = on_sighting
        # By service name, oldest first. Those not wanted yet may be after the next invitation.
        self._sightings: dict[str, Sighting] = {}
        self._is_stale = trio.Event()
        self._trio = trio.lowlevel.current_trio_token()

    def addresses_of(self, peer: bytes) -> list[str]:
        seen = (each for each in reversed(self._sightings.values()) if each.peer == peer)
        found = dict.fromkeys(address for each in seen for address in each.addresses)
        return list(found)[: limits.NEARBY_ADDRESSES]

    def restart(self) -> None:
        self._is_stale.set()

    async def run(self) -> NoReturn:
        while True:
            self._is_stale = trio.Event()
            for name in list(self._sightings):
                self._note(name, None)
            try:
                await self._take_part()
            except Exception as error:
                log.warning("Cannot look for peers on the local network: %s", explain(error))
            await self._is_stale.wait()

    async def _take_part(self) -> None:
        own = [each for each in addresses.expanded(self._bound) if not each.is_loopback]
        ips = [each.ip for each in own] if self._bound else addresses.interface_ips()
        usable = {str(ip) for ip in ips if ip and ip.version == 4 and not ip.is_loopback}
        if not usable:
            return
        # zeroconf runs on threads of its own, and its calls block.
        with trio.CancelScope(shield=True):
            zeroconf = await trio.to_thread.run_sync(Zeroconf, sorted(usable))
        try:
            ServiceBrowser(zeroconf, SERVICE, handlers=[self._hear])
            if own:
                service = describe(self._key, own)
                # A random name needs no probe for a clash.
                await trio.to_thread.run_sync(
                    lambda: zeroconf.register_service(service, cooperating_responders=True)
                )
            await self._is_stale.wait()
        finally:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(zeroconf.close)

    def _hear(
        self, zeroconf: Zeroconf, service_type: str, name: str, state_change: ServiceStateChange
    ) -> None:
        """On zeroconf's thread, which an exception would end."""
        with suppress(Exception):
            sighting = None
            if state_change is not ServiceStateChange.Removed:
                service = ServiceInfo(SERVICE, name)
                service.load_from_cache(zeroconf)
                sighting = read_sighting(service.text)
            self._trio.run_sync_soon(self._note, name, sighting, idempotent=True)

    def _note(self, name: str, sighting: Sighting | None) -> None:
        last = self._sightings.pop(name, None)
        if sighting is not None:
            self._sightings[name] = sighting
        if len(self._sightings) > limits.SIGHTINGS:
            oldest = min(self._sightings, key=lambda n: self._is_wanted(self._sightings[n].peer))
            del self._sightings[oldest]
        if sighting != last:
            for peer in {each.peer for each in (last, sighting) if each is not None}:
                self._on_sighting(peer)


def describe(key: bytes, own: Sequence[Address]) -> ServiceInfo:
    name, own = secrets.token_hex(16), own[: limits.ADDRESSES]
    entries = (b"%s=%s" % (_KEY, full_address(str(each), key).encode()) for each in own)
    return ServiceInfo(
        SERVICE,
        f"{name}.{SERVICE}",
        port=own[0].port,
        # As bytes, since the one key is repeated.
        properties=b"".join(bytes([len(entry)]) + entry for entry in entries),
        # The default could give away the machine's name.
        server=f"{name}.local.",
        parsed_addresses=[each.host for each in own],
    )


def read_sighting(text: bytes) -> Sighting | None:
    """Only addresses on our own subnets, so that a neighbour cannot send us elsewhere."""
    subnets = [each.network for each in addresses.interfaces() if not each.ip.is_loopback]
    found: dict[bytes, list[str]] = {}
    for entry in islice(_entries(text), limits.ADDRESSES):
        key, _, value = entry.partition(b"=")
        with suppress(BadAddress):
            address, peer = parse_full_address(value.decode(errors="replace"))
            ip = addresses.parse_address(address).ip
            if key.startswith(_KEY) and ip and any(ip in subnet for subnet in subnets):
                found.setdefault(peer, []).append(address)
    return next((Sighting(peer, tuple(places)) for peer, places in found.items()), None)


def _entries(text: bytes) -> Iterator[bytes]:
    while text:
        yield text[1 : 1 + text[0]]
        text = text[1 + text[0] :]
