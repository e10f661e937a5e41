"""A node's links: what the daemon holds.

libp2p's host and swarm are not used, only its Noise, yamux and multistream-select. The swarm has
no bound that evicts half-open handshakes, and runs services that an idle node has no use for.
"""

import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NoReturn

import trio

from grassroots.node.home.reachability import Reachability
from grassroots.node.network import addresses, limits, monitor
from grassroots.node.network.addresses import Address, Route, full_address
from grassroots.node.network.budgets import Bucket
from grassroots.node.network.connection import Arbiter, Connection
from grassroots.node.network.dialler import Dialler
from grassroots.node.network.events import Moved
from grassroots.node.network.link import Commons, Link
from grassroots.node.network.mdns import Neighbours
from grassroots.node.network.relay.circuit import HOP, STOP
from grassroots.node.network.relay.reservations import Reservations
from grassroots.node.network.relay.service import Clientele, Relay
from grassroots.node.network.transport import tcp
from grassroots.node.network.transport.handshake import Handshaker, Session, offer
from grassroots.node.network.transport.muxer import Stream
from grassroots.node.network.transport.tcp import Wire
from grassroots.protocol.base.limits import ADDRESSES as ADDRESSES_IN_RECORD
from grassroots.protocol.wire import WIRE_VERSION

log = logging.getLogger(__name__)


class Links:
    """For each peer, `events` gives Linked, its frames in order, Unlinked, Linked, and so on.

    Between an Up and its Down no frame is skipped. At a Down the last ones sent may be lost.
    """

    def __init__(
        self,
        seed: bytes,
        reachability: Reachability,
        bound: Sequence[Address],
        nursery: trio.Nursery,
    ) -> None:
        self.is_host = reachability.is_host
        self._bound = bound
        self._announced = [addresses.parse_announced(text) for text in reachability.announce]
        self._direct = addresses.advertised(bound, self._announced)
        # What the daemon should tell others. `events` gives Moved when it changes.
        self.addresses = addresses.for_record(self._direct, ())
        self._is_loopback_only = bool(bound) and all(address.is_loopback for address in bound)
        self._has_mdns = reachability.mdns
        self._nursery = nursery
        self._is_member: Callable[[bytes], bool] = lambda peer: False
        self._handshaker = Handshaker(seed)
        self._commons = Commons(self._allowance, self._note_link, range(1, WIRE_VERSION + 1))
        self._wanted: Mapping[bytes, Sequence[str]] = {}
        self._diallers: dict[bytes, Dialler] = {}
        self._dial_slots = trio.Semaphore(limits.DIALS)
        key, is_wanted = self._handshaker.key, self._diallers.__contains__
        self._arbiter = Arbiter(key, self._commons, is_wanted)
        self._relay = Relay(self._commons.links, self._relay_addresses)
        self._reservations = Reservations(self._commons.links, nursery, self._readdress)
        self._neighbours = Neighbours(key, bound, is_wanted, self._note_sighting)
        # Incoming connections that are not links yet, oldest first, and where each is from.
        self._pending: dict[Connection, str] = {}
        self.events = self._commons.events

    def trust(
        self,
        is_member: Callable[[bytes], bool],
        is_guest: Callable[[bytes], bool] = lambda peer: False,
    ) -> None:
        """Asked for every frame, so they must be cheap. Until this is called, all are strangers."""
        self._is_member = is_member
        if self.is_host:
            self._relay.clientele = Clientele(is_member, is_guest)

    def reach(self, peers: Mapping[bytes, Sequence[str]], hosts: Sequence[bytes] = ()) -> None:
        """Keep dialling these peers and no others, and stay reachable through these hosts.

        Addresses that we may not dial are skipped.
        """
        self._wanted = peers
        for peer in self._diallers.keys() - peers.keys():
            self._diallers.pop(peer).stop()
        for peer in peers:
            routes = self._routes(peer)
            if peer in self._diallers:
                self._diallers[peer].update(routes)
            elif peer != self._handshaker.key:
                self._diallers[peer] = Dialler(
                    peer, routes, self._commons, self._handshaker, self._dial_slots, self._adopt
                )
                self._nursery.start_soon(self._diallers[peer].run)
        self._reservations.use(hosts)

    def send(self, peer: bytes, data: bytes) -> None:
        """Queue a frame. Ignored unless the last Linked taken from `events` still holds."""
        assert len(data) <= limits.FRAME_BYTES
        links = self._commons.links
        if peer in links:
            links[peer].send(data)
        while self._commons.backlog.size > limits.ALL_SEND_QUEUES_BYTES:
            max(links.values(), key=self._burden).close("the send queues overflowed")

    def drop(self, peer: bytes, reason: str) -> None:
        """Close the link now, with whatever is still queued. A wanted peer is dialled again."""
        if link := self._commons.links.get(peer):
            link.close(reason)

    def _start(self, listeners: Sequence[trio.SocketListener]) -> None:
        for listener in listeners:
            self._nursery.start_soon(self._accept, listener)
        # Loopback has no neighbours, and its connections outlive sleep and changes of network.
        if not self._is_loopback_only:
            self._nursery.start_soon(monitor.watch, self._recover)
            if self._has_mdns:
                self._nursery.start_soon(self._neighbours.run)

    def _routes(self, peer: bytes) -> tuple[Route, ...]:
        texts = (*self._neighbours.addresses_of(peer), *self._wanted[peer])
        return addresses.dialable(texts, loopback_only=self._is_loopback_only)

    def _relay_addresses(self) -> list[str]:
        key = self._handshaker.key
        return [full_address(each, key) for each in self._direct[:ADDRESSES_IN_RECORD]]

    def _readdress(self) -> None:
        before = self.addresses
        self.addresses = addresses.for_record(self._direct, self._reservations.addresses)
        if self.addresses != before:
            self.events.put(Moved())

    def _note_link(self, link: Link) -> None:
        self._reservations.review()
        if not link.closed and not link.is_relayed:
            for peer, dialler in self._diallers.items():
                if peer not in self._commons.links and dialler.goes_through(link.peer):
                    dialler.hurry()

    def _note_sighting(self, peer: bytes) -> None:
        if dialler := self._diallers.get(peer):
            dialler.update(self._routes(peer))

    def _recover(self, change: str) -> None:
        log.info("Checking every link: %s", change)
        self._direct = addresses.advertised(self._bound, self._announced)
        self.addresses = addresses.for_record(self._direct, self._reservations.addresses)
        self.events.put(Moved())
        self._neighbours.restart()
        for link in self._commons.links.values():
            self._nursery.start_soon(_close_if_dead, link)
        for dialler in self._diallers.values():
            dialler.hurry()

    async def _serve(self, link: Link, stream: Stream) -> None:
        with trio.fail_after(limits.RELAY_REQUEST_TIME):
            protocol = await offer(stream, HOP, STOP)
        if protocol == HOP:
            await self._relay.serve(link, stream)
        elif call := await self._reservations.take_call(link, stream):
            await self._welcome(call, link.peer.hex())

    def _connection(self, over: Wire) -> Connection:
        return Connection(over, self._commons, self._arbiter, self._serve)

    def _allowance(self, peer: bytes) -> limits.Allowance:
        return limits.MEMBER if self._is_member(peer) else limits.STRANGER

    def _burden(self, link: Link) -> tuple[bool, int]:
        behind = link.queued_bytes > limits.SMALL_FRAME_BYTES
        return behind and not self._is_member(link.peer), link.queued_bytes

    def _adopt(self, dialled: Wire, session: Session) -> trio.Event:
        settled = trio.Event()

        async def carry() -> None:
            await self._connection(dialled).run(session, settled.set)
            settled.set()

        # Under the node, not the dialler: the link outlives our wish for it.
        self._nursery.start_soon(carry)
        return settled

    async def _accept(self, listener: trio.SocketListener) -> NoReturn:
        accepts = Bucket()
        while True:
            await accepts.spend(1, limits.ACCEPTS)
            try:
                stream = await listener.accept()
            except OSError as error:
                # Out of descriptors, most likely, until some connection ends.
                log.debug("Cannot accept a connection: %s", error)
                await trio.sleep(0.1)
                continue
            self._nursery.start_soon(
                self._welcome, Wire(stream, is_initiator=False), _source(stream)
            )

    async def _welcome(self, incoming: Wire, source: str) -> None:
        if len(self._pending) >= limits.HANDSHAKES:
            self._evict_handshake()
        connection = self._connection(incoming)
        self._pending[connection] = source
        try:
            await connection.run(self._handshaker, lambda: self._pending.pop(connection, None))
        finally:
            self._pending.pop(connection, None)

    def _evict_handshake(self) -> None:
        """The oldest from the busiest source, sparing proven members: a flood evicts itself."""
        crowd = Counter(self._pending.values())

        def blame(connection: Connection) -> tuple[int, bool]:
            unknown = connection.peer is None or not self._is_member(connection.peer)
            return crowd[self._pending[connection]], unknown

        victim = max(self._pending, key=blame)
        del self._pending[victim]
        victim.scope.cancel()


async def _close_if_dead(link: Link) -> None:
    if not await link.muxer.answers():
        link.close("it did not answer after a sleep or a change of network")


def _source(stream: trio.SocketStream) -> str:
    try:
        return str(stream.socket.getpeername()[0])
    except OSError:
        return ""


@asynccontextmanager
async def open_links(seed: bytes, reachability: Reachability) -> AsyncIterator[Links]:
    """Listen as the Ed25519 key of `seed`. Leaving the block closes every link at once."""
    async with AsyncExitStack() as stack:
        listeners, bound = [], []
        for text in reachability.listen:
            listener, address = await tcp.listen(text)
            stack.callback(listener.socket.close)
            listeners.append(listener)
            bound.append(address)
        failure = None
        async with trio.open_nursery() as nursery:
            try:
                links = Links(seed, reachability, bound, nursery)
                stack.callback(links.events.close)
                links._start(listeners)
                yield links
            except Exception as error:
                # The caller's own error comes out as it was raised, not inside a group.
                failure = error
            nursery.cancel_scope.cancel()
        if failure is not None:
            raise failure
