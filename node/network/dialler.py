"""Keeps one wanted peer linked, with our own backoff and deadlines."""

import logging
import random
from collections.abc import Callable, Sequence
from typing import NoReturn

import trio

from grassroots.node.network import limits
from grassroots.node.network.addresses import Address, Relayed, Route
from grassroots.node.network.link import Commons, Link
from grassroots.node.network.relay.reservations import call_through
from grassroots.node.network.transport.handshake import Handshaker, Session
from grassroots.node.network.transport.tcp import Wire, connect, explain

log = logging.getLogger(__name__)

# Takes over a dialled connection. The event is set once it has become a link, or ended.
Adopt = Callable[[Wire, Session], trio.Event]


class Dialler:
    def __init__(
        self,
        peer: bytes,
        addresses: tuple[Route, ...],
        commons: Commons,
        handshaker: Handshaker,
        slots: trio.Semaphore,
        adopt: Adopt,
    ) -> None:
        self._peer = peer
        self._addresses = addresses
        self._commons = commons
        self._handshaker = handshaker
        self._slots = slots
        self._adopt = adopt
        self._life = trio.CancelScope()
        self._round = trio.CancelScope()
        self._moved = False

    def update(self, addresses: tuple[Route, ...]) -> None:
        fresh = [address for address in addresses if address not in self._addresses]
        self._addresses = (*fresh, *(old for old in addresses if old not in fresh))
        if fresh:
            self._moved = True
            self._round.cancel()

    def hurry(self) -> None:
        """Forget the backoff: what made the last dials fail may be over."""
        self._round.cancel()

    def goes_through(self, relay: bytes) -> bool:
        return any(isinstance(each, Relayed) and each.relay == relay for each in self._addresses)

    def stop(self) -> None:
        self._life.cancel()

    async def run(self) -> None:
        with self._life:
            while True:
                with trio.CancelScope() as self._round:
                    await self._keep_linked()

    async def _keep_linked(self) -> NoReturn:
        backoff = limits.FIRST_BACKOFF
        while True:
            link = self._commons.links.get(self._peer)
            # A peer with a new address may have left a dead connection at its old one.
            if link is None or (self._moved and not await link.muxer.answers()):
                await self._dial(self._addresses)
                if self._commons.links.get(self._peer) is link:
                    link = None
                else:
                    link = self._commons.links.get(self._peer)
            if link is not None:
                self._moved = False
                since = trio.current_time()
                await self._outlast(link)
                # A peer that lets us in only to drop us is backed off like one that is away.
                if trio.current_time() - since >= limits.STABLE_LINK:
                    backoff = limits.FIRST_BACKOFF
            await trio.sleep(backoff * random.uniform(0.7, 1))
            backoff = min(2 * backoff, limits.LAST_BACKOFF)

    async def _outlast(self, link: Link) -> None:
        """Wait for the link's end. A relayed one ends as soon as a direct dial succeeds."""
        ended, wait = link.muxer.event_shutting_down, limits.FIRST_DIRECT_RETRY
        while link.is_relayed:
            with trio.move_on_after(wait):
                await ended.wait()
                return
            await self._dial([each for each in self._addresses if isinstance(each, Address)])
            wait = min(2 * wait, limits.LAST_DIRECT_RETRY)
        await ended.wait()

    async def _connect(self, route: Route) -> Wire:
        if isinstance(route, Relayed):
            return await call_through(self._commons.links.get(route.relay), self._peer)
        return await connect(route)

    async def _dial(self, routes: Sequence[Route]) -> None:
        """Race the addresses, each a little after the last, until one proves the peer's key."""
        adopted: list[trio.Event] = []

        async def attempt(address: Route, failed: trio.Event) -> None:
            wire = None
            try:
                async with self._slots:
                    with trio.fail_after(limits.HANDSHAKE_TIME):
                        wire = await self._connect(address)
                        session = await self._handshaker.shake(wire, self._peer)
                if not adopted:
                    adopted.append(self._adopt(wire, session))
                    wire = None
                    race.cancel_scope.cancel()
            except* Exception as errors:
                log.debug("Dialling %s failed: %s", address, explain(errors))
                failed.set()
            finally:
                if wire is not None:
                    await wire.close()

        async def start(entrants: Sequence[Route]) -> list[trio.Event]:
            failures = [trio.Event() for _ in entrants]
            for route, failed in zip(entrants, failures, strict=True):
                race.start_soon(attempt, route, failed)
                with trio.move_on_after(limits.DIAL_STAGGER):
                    await failed.wait()
            return failures

        # One circuit through each relay, however many of its addresses we were given.
        relayed = {each.relay: each for each in routes if isinstance(each, Relayed)}
        async with trio.open_nursery() as race:
            failures = await start([each for each in routes if isinstance(each, Address)])
            with trio.move_on_after(limits.DIRECT_HEAD_START):
                for failed in failures:
                    await failed.wait()
            await start(list(relayed.values()))
        if adopted:
            await adopted[0].wait()
