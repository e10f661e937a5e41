"""The life of one connection, from its handshake to the end of its link.

A link is one stream on one connection, so whatever loses frames closes the connection, and both
sides see it. The dialler opens the stream. When two peers have two connections, the one with the
lower key chooses: it lets a stream be agreed only while it has no link that answers a ping. The
other takes whichever stream was agreed last. So simultaneous dials bring up one link, once, and a
peer that has restarted displaces its own ghost. A direct connection displaces a relayed link.
"""

import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import cast
from weakref import WeakValueDictionary

import trio
from libp2p.stream_muxer.yamux.yamux import YamuxStream

from grassroots.node.network import limits
from grassroots.node.network.link import Commons, Link
from grassroots.node.network.transport.handshake import Handshaker, Session, agree_version
from grassroots.node.network.transport.muxer import Muxer, Stream
from grassroots.node.network.transport.tcp import Broken, Wire, explain

log = logging.getLogger(__name__)

# Deals with a further stream that a linked peer has opened. It is reset afterwards.
Serve = Callable[[Link, Stream], Awaitable[None]]


class Arbiter:
    """Keeps each peer to one link, and the node to its number of links."""

    def __init__(self, key: bytes, commons: Commons, is_wanted: Callable[[bytes], bool]) -> None:
        self._key = key
        self._commons = commons
        self._is_wanted = is_wanted
        self._turns = WeakValueDictionary[bytes, trio.Lock]()

    @asynccontextmanager
    async def turn(
        self, peer: bytes, *, is_relayed: bool, is_incoming: bool
    ) -> AsyncIterator[None]:
        """The right to agree on a stream with this peer."""
        if self._key > peer:
            yield
            return
        async with self._turns.setdefault(peer, trio.Lock()):
            rival = self._commons.links.get(peer)
            is_better = rival is not None and rival.is_relayed and not is_relayed
            # A linked peer does not dial. This may be a copy of its key, which must be heard.
            age = 0 if rival is None else trio.current_time() - rival.up_since
            is_better |= is_incoming and age > limits.HANDSHAKE_TIME
            if rival is not None and not is_better and await rival.muxer.answers():
                raise Broken("there is a link already")
            yield

    def make_room(self, peer: bytes) -> None:
        links = self._commons.links
        if peer in links:
            links[peer].close("a new connection replaces it")
        kind = self._kind(peer)
        alike = [other for other in links if self._kind(other) is kind]
        # The sort is stable: oldest first, but spare those that we would only dial again.
        for other in sorted(alike, key=self._is_wanted)[: max(0, len(alike) + 1 - kind.links)]:
            links[other].close("there are too many links")

    def _kind(self, peer: bytes) -> limits.Allowance:
        # A stranger whom we asked for must not lose its place to those whom we did not.
        return limits.MEMBER if self._is_wanted(peer) else self._commons.allowance(peer)


class Connection:
    def __init__(self, wire: Wire, commons: Commons, arbiter: Arbiter, serve: Serve) -> None:
        self.peer: bytes | None = None
        self.scope = trio.CancelScope(deadline=trio.current_time() + limits.HANDSHAKE_TIME)
        self._wire = wire
        self._commons = commons
        self._arbiter = arbiter
        self._serve = serve
        self._link: Link | None = None
        self._is_linked = trio.Event()

    async def run(self, start: Session | Handshaker, on_link: Callable[[], object]) -> None:
        """Carry a session, or make one first. Nothing that a peer does raises out of here."""
        reason = "it was cancelled or timed out"
        try:
            with self.scope:
                session = start if isinstance(start, Session) else await start.shake(self._wire)
                await self._carry(session, on_link)
        except* Exception as errors:
            reason = explain(errors)
        finally:
            if self._link is None:
                log.debug("A connection gave no link: %s", reason)
            else:
                self._link.close(reason)
            await self._wire.close()

    async def _carry(self, session: Session, on_link: Callable[[], object]) -> None:
        peer = self.peer = session.peer
        muxer = Muxer(session, lambda: self._commons.allowance(peer))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(muxer.run)
            if muxer.is_initiator:
                nursery.start_soon(self._take_streams, muxer)
            await self._commons.events.room()
            is_incoming = not muxer.is_initiator
            async with self._arbiter.turn(
                peer, is_relayed=session.is_relayed, is_incoming=is_incoming
            ):
                agree_on_stream = _open_stream if muxer.is_initiator else _accept_stream
                stream, version = await agree_on_stream(muxer, self._commons.versions)
                # A connection that is already doomed must not displace a link.
                await trio.lowlevel.checkpoint_if_cancelled()
                self._arbiter.make_room(peer)
                self._link = Link(peer, version, muxer, stream, self.scope, self._commons)
            self.scope.deadline = math.inf
            self._is_linked.set()
            on_link()
            if not muxer.is_initiator:
                nursery.start_soon(self._take_streams, muxer)
            nursery.start_soon(self._link.write_frames)
            await self._link.read_frames()

    async def _take_streams(self, muxer: Muxer) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                offered = cast(YamuxStream, await muxer.accept_stream())
                nursery.start_soon(self._take_stream, Stream(muxer, offered))

    async def _take_stream(self, stream: Stream) -> None:
        try:
            await self._is_linked.wait()
            assert self._link is not None
            await self._serve(self._link, stream)
        except* Exception as errors:
            log.debug("A stream ended: %s", explain(errors))
        finally:
            await stream.reset()


async def _open_stream(muxer: Muxer, versions: Sequence[int]) -> tuple[Stream, int]:
    stream = Stream(muxer, await muxer.open_stream())
    return stream, await agree_version(stream, versions, propose=True)


async def _accept_stream(muxer: Muxer, versions: Sequence[int]) -> tuple[Stream, int]:
    """The first stream that is ours. Stock libp2p hosts open others too, such as identify."""
    chosen: list[tuple[Stream, int]] = []

    async def consider(offered: YamuxStream) -> None:
        stream = Stream(muxer, offered)
        try:
            with suppress(Exception):
                chosen.append((stream, await agree_version(stream, versions, propose=False)))
                nursery.cancel_scope.cancel()
        finally:
            if not chosen or chosen[0][0] is not stream:
                await stream.reset()

    async with trio.open_nursery() as nursery:
        while True:
            nursery.start_soon(consider, cast(YamuxStream, await muxer.accept_stream()))
    return chosen[0]
