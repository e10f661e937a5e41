"""Using other people's relays: being reachable through them, and calling through them."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import trio
from libp2p.relay.circuit_v2.pb import circuit_pb2 as pb
from libp2p.relay.circuit_v2.pb.circuit_pb2 import HopMessage, StopMessage
from multiaddr import Multiaddr

from grassroots.node.network import limits
from grassroots.node.network.addresses import Relayed, parse_address, peer_id
from grassroots.node.network.budgets import Bucket
from grassroots.node.network.link import Link
from grassroots.node.network.relay.circuit import Circuit, ask, read_message, write_message
from grassroots.node.network.transport.muxer import Stream
from grassroots.node.network.transport.tcp import Broken, Wire, explain
from grassroots.protocol.base.limits import ADDRESS_CHARACTERS

log = logging.getLogger(__name__)


class Reservations:
    """Keeps one at each host to which we have a direct link."""

    def __init__(
        self, links: Mapping[bytes, Link], nursery: trio.Nursery, on_change: Callable[[], None]
    ) -> None:
        self._links = links
        self._nursery = nursery
        self._on_change = on_change
        self._hosts: tuple[bytes, ...] = ()
        self._keepers: dict[Link, trio.CancelScope] = {}
        self._held: dict[Link, Relayed] = {}
        self._refused = trio.lowlevel.ParkingLot()
        self._calls = Bucket()

    @property
    def addresses(self) -> list[str]:
        links = (self._links.get(host) for host in self._hosts)
        return [str(self._held[link]) for link in links if link in self._held]

    def use(self, hosts: Iterable[bytes]) -> None:
        """Those that refused are asked again at once: we may just have been admitted."""
        self._hosts = tuple(hosts)
        self._refused.unpark_all()
        self.review()

    def review(self) -> None:
        """Call when a link has come up or gone down."""
        linked = (self._links.get(host) for host in self._hosts)
        usable = {link for link in linked if link is not None and not link.is_relayed}
        for link in self._keepers.keys() - usable:
            self._keepers.pop(link).cancel()
            self._held.pop(link, None)
        for link in usable - self._keepers.keys():
            self._keepers[link] = trio.CancelScope()
            self._nursery.start_soon(self._keep, link, self._keepers[link])
        self._on_change()

    async def take_call(self, link: Link, stream: Stream) -> Wire | None:
        """Answer the stop protocol. Who is calling is for Noise to prove, not for the relay."""
        with trio.fail_after(limits.RELAY_REQUEST_TIME):
            request = await read_message(stream, StopMessage)
            if request.type != StopMessage.CONNECT:
                status = pb.UNEXPECTED_MESSAGE
            elif link not in self._keepers:
                status = pb.PERMISSION_DENIED
            else:
                status = pb.OK
                await self._calls.spend(1, limits.ACCEPTS)
            link.muxer.excuse_stream()
            await write_message(stream, StopMessage(type=StopMessage.STATUS, status=status))
        if status != pb.OK:
            await stream.finish()
            return None
        return Wire(Circuit(stream), is_initiator=False, is_relayed=True)

    async def _keep(self, link: Link, scope: trio.CancelScope) -> None:
        backoff = limits.FIRST_BACKOFF
        with scope:
            while True:
                address = await _reserve(link)
                await trio.lowlevel.checkpoint_if_cancelled()
                if address is not None:
                    self._held[link], backoff = address, limits.FIRST_BACKOFF
                    self._on_change()
                    await trio.sleep(limits.RESERVATION_RENEWAL)
                    continue
                self._held.pop(link, None)
                self._on_change()
                with trio.move_on_after(backoff) as wait:
                    await self._refused.park()
                longer = min(2 * backoff, limits.LAST_BACKOFF)
                backoff = longer if wait.cancelled_caught else limits.FIRST_BACKOFF


async def call_through(relay: Link | None, peer: bytes) -> Wire:
    """Only over a link that we have: a host serves those whom it knows by that link."""
    if relay is None or relay.is_relayed:
        raise Broken("there is no direct link to its relay")
    request = HopMessage(type=HopMessage.CONNECT, peer=pb.PeerId(id=peer_id(peer).to_bytes()))
    answer, stream = await ask(relay, request)
    if answer.status != pb.OK:
        await stream.reset()
        raise Broken(f"its relay answered {pb.Status.Name(answer.status)}")
    return Wire(Circuit(stream), is_initiator=True, is_relayed=True)


async def _reserve(link: Link) -> Relayed | None:
    try:
        answer, stream = await ask(link, HopMessage(type=HopMessage.RESERVE))
        await stream.finish()
        if answer.status != pb.OK:
            raise Broken(f"it answered {pb.Status.Name(answer.status)}")
    except Exception as error:
        log.debug("No reservation at %s: %s", link.peer.hex()[:12], explain(error))
        return None
    for raw in answer.reservation.addrs:
        with suppress(Exception):
            text = str(Multiaddr(raw)).partition("/p2p/")[0]
            address = Relayed(link.peer, parse_address(text))
            if len(str(address)) <= ADDRESS_CHARACTERS:
                return address
    return Relayed(link.peer, None)
