"""A host's service: it joins two of its links by a circuit, whose bytes it cannot read."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn
from weakref import WeakKeyDictionary

import trio
from libp2p.peer.id import ID
from libp2p.relay.circuit_v2.pb import circuit_pb2 as pb
from libp2p.relay.circuit_v2.pb.circuit_pb2 import HopMessage, StopMessage
from multiaddr import Multiaddr

from grassroots.node.network import limits
from grassroots.node.network.addresses import key_of, peer_id
from grassroots.node.network.budgets import Bucket
from grassroots.node.network.link import Link
from grassroots.node.network.relay.circuit import ask, read_message, write_message
from grassroots.node.network.transport.muxer import Stream
from grassroots.node.network.transport.tcp import Broken


@dataclass(frozen=True, slots=True)
class Clientele:
    is_member: Callable[[bytes], bool]
    is_guest: Callable[[bytes], bool]


NOBODY = Clientele(lambda peer: False, lambda peer: False)


@dataclass(frozen=True, slots=True)
class _Ends:
    source: bytes
    target: bytes
    is_for_guest: bool


class _Declined(Exception):
    def __init__(self, status: "pb.Status.ValueType") -> None:
        self.status = status


class Relay:
    def __init__(self, links: Mapping[bytes, Link], addresses: Callable[[], list[str]]) -> None:
        """`addresses` gives our own direct ones, each with our peer id."""
        self.clientele = NOBODY
        self._links = links
        self._addresses = addresses
        # When each expires. By link, since a reservation ends with its connection.
        self._reservations = WeakKeyDictionary[Link, float]()
        self._circuits: list[_Ends] = []
        self._traffic = Bucket()

    async def serve(self, link: Link, stream: Stream) -> None:
        """Answer one request of the hop protocol, and carry its circuit if it makes one."""
        with trio.fail_after(limits.RELAY_REQUEST_TIME):
            request = await read_message(stream, HopMessage)
        link.muxer.excuse_stream()
        try:
            if request.type == HopMessage.RESERVE:
                await _answer(stream, pb.OK, self._reserve(link))
            elif request.type == HopMessage.CONNECT:
                await self._connect(link, stream, request.peer.id)
            else:
                raise _Declined(pb.UNEXPECTED_MESSAGE)
        except _Declined as declined:
            await _answer(stream, declined.status)
        await stream.finish()

    def _reserve(self, link: Link) -> pb.Reservation:
        if link.is_relayed or not self.clientele.is_member(link.peer):
            raise _Declined(pb.PERMISSION_DENIED)
        others = sum(self._is_reserved(each) for each in self._reservations if each is not link)
        if others >= limits.RESERVATIONS:
            raise _Declined(pb.RESERVATION_REFUSED)
        self._reservations[link] = trio.current_time() + limits.RESERVATION_TIME
        return pb.Reservation(
            expire=int(time.time() + limits.RESERVATION_TIME),
            addrs=[Multiaddr(address).to_bytes() for address in self._addresses()],
        )

    def _is_reserved(self, link: Link) -> bool:
        is_current = link in self._reservations and self._reservations[link] > trio.current_time()
        return is_current and not link.closed and self.clientele.is_member(link.peer)

    def _may_call(self, peer: bytes) -> bool:
        return self.clientele.is_member(peer) or self.clientele.is_guest(peer)

    async def _connect(self, link: Link, near: Stream, name: bytes) -> None:
        # Before anything else, so that a stranger cannot learn who is here.
        if link.is_relayed or not self._may_call(link.peer):
            raise _Declined(pb.PERMISSION_DENIED)
        key = key_of(ID(name))
        if key is None or key == link.peer:
            raise _Declined(pb.MALFORMED_MESSAGE)
        target = self._links.get(key)
        if target is None or not self._is_reserved(target):
            raise _Declined(pb.NO_RESERVATION)
        ends = _Ends(link.peer, key, not self.clientele.is_member(link.peer))
        with self._counted(ends):
            far = await _call(target, link.peer)
            try:
                near.give_own_window()
                far.give_own_window()
                await _answer(near, pb.OK)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._pass_on, near, far, ends)
                    nursery.start_soon(self._pass_on, far, near, ends)
            finally:
                await far.reset()

    @contextmanager
    def _counted(self, ends: _Ends) -> Iterator[None]:
        def count(peer: bytes) -> int:
            return sum(peer in (each.source, each.target) for each in self._circuits)

        guests = sum(each.is_for_guest for each in self._circuits)
        if (
            len(self._circuits) >= limits.CIRCUITS
            or max(count(ends.source), count(ends.target)) >= limits.CIRCUITS_A_MEMBER
            or (ends.is_for_guest and count(ends.source) >= limits.CIRCUITS_A_GUEST)
            or (ends.is_for_guest and guests >= limits.CIRCUITS_OF_GUESTS)
        ):
            raise _Declined(pb.RESOURCE_LIMIT_EXCEEDED)
        self._circuits.append(ends)
        try:
            yield
        finally:
            self._circuits.remove(ends)

    async def _pass_on(self, source: Stream, sink: Stream, ends: _Ends) -> NoReturn:
        """Reads no more until it has written, so a slow end holds up only its own circuit."""
        while True:
            data = await source.read()
            if not (self._may_call(ends.source) and self.clientele.is_member(ends.target)):
                raise Broken("one end of the circuit has left")
            await self._traffic.spend(len(data), limits.RELAYED_TRAFFIC)
            with trio.fail_after(limits.STALLED_WRITE):
                await sink.write(data)


async def _call(target: Link, caller: bytes) -> Stream:
    request = StopMessage(type=StopMessage.CONNECT, peer=pb.PeerId(id=peer_id(caller).to_bytes()))
    try:
        answer, stream = await ask(target, request)
    except Exception as error:
        raise _Declined(pb.CONNECTION_FAILED) from error
    if answer.status != pb.OK:
        await stream.reset()
        raise _Declined(pb.CONNECTION_FAILED)
    return stream


async def _answer(
    stream: Stream, status: "pb.Status.ValueType", reservation: pb.Reservation | None = None
) -> None:
    message = HopMessage(type=HopMessage.STATUS, status=status, reservation=reservation)
    with trio.fail_after(limits.RELAY_REQUEST_TIME):
        await write_message(stream, message)
