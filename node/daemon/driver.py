"""Runs the pure node against a real clock, disk and network.

Nothing is awaited between a step and the last of its effects. So no request can see a state that
is not on disk yet, and no other step can come between a write and the frames that depend on it.
"""

import logging
import math
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NoReturn, TypeVar, assert_never

import trio

from grassroots.node import network as transport
from grassroots.node.daemon.cpu_quota import within_quota
from grassroots.node.storage.store import Store
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.events import (
    Drop,
    Effect,
    Event,
    HangUp,
    Listening,
    Note,
    Now,
    Persist,
    Reach,
    Send,
    SetTimer,
    Stop,
    Work,
    Worked,
)

T = TypeVar("T")

log = logging.getLogger(__name__)

# Timers run on the steady clock, which misses a jump of the wall clock and a laptop's sleep.
LOOK_ROUND_EVERY = 60.0
_PEERS_REMEMBERED = 4096
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Stopped(GrassrootsError):
    """The node's memory may be ahead of its disk, so it does nothing more."""


class Halted(GrassrootsError):
    """The node itself has found that it must not run on."""


class Driver:
    def __init__(self, node: Node, store: Store, links: transport.Links) -> None:
        self._node = node
        self._store = store
        self._links = links
        self._addresses = links.addresses
        self._failure: Exception | None = None
        self._timer = float("inf")
        self._look_round_at = trio.current_time() + LOOK_ROUND_EVERY
        self._sleep = trio.CancelScope()
        self._heights: list[tuple[int, int]] = []
        self._jobs, self._jobs_waiting = trio.open_memory_channel[Callable[[], None]](math.inf)
        self._has_worked = False
        self._knows = lru_cache(_PEERS_REMEMBERED)(node.knows)
        links.trust(self._knows, node.is_guest)
        self._step([Listening(self._addresses, self._links.is_host)])

    @property
    def node(self) -> Node:
        if self._failure is not None:
            raise Stopped(f"the daemon is stopping: {one_line(self._failure)}")
        return self._node

    @property
    def addresses(self) -> tuple[str, ...]:
        return tuple(transport.full_address(each, self._node.me) for each in self._addresses)

    def act(self, command: Callable[[Node], T]) -> T:
        node, is_done = self.node, False

        def watched(node: Node) -> T:
            nonlocal is_done
            result, is_done = command(node), True
            return result

        try:
            result, effects = node.act(_now(), watched)
            self._carry_out(effects)
        except Exception as error:
            # Only a command's own refusal promises that nothing has changed.
            if is_done or not isinstance(error, Refused | Malformed):
                self._fail(error)
            raise
        return result

    async def run(self) -> NoReturn:
        """Raises what stopped the node."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._work)
            while self._failure is None:
                events = await self._gather()
                if self._failure is None:
                    worked, self._has_worked = [Worked()] * self._has_worked, False
                    with suppress(Exception):  # it is kept, and raised below
                        self._step([*events, *worked, *self._look_round()])
            nursery.cancel_scope.cancel()
        raise self._failure

    async def _work(self) -> None:
        """One job at a time: more threads would only take turns at the interpreter's lock."""
        async for job in self._jobs_waiting:
            await trio.to_thread.run_sync(job)
            self._has_worked = True
            self._sleep.cancel()

    async def _gather(self) -> list[Event]:
        """All that has arrived: one step for many frames also means one sync of the disk."""
        arrived = []
        with trio.CancelScope(deadline=self._wake_at()) as self._sleep:
            arrived.append(await self._links.events.receive())
        with suppress(trio.WouldBlock):
            while True:
                arrived.append(self._links.events.receive_nowait())
        return [each for each in arrived if not isinstance(each, transport.Moved)]

    def _wake_at(self) -> float:
        is_now = self._failure is not None or self._has_worked
        return 0 if is_now else min(self._timer, self._look_round_at)

    def _look_round(self) -> list[Event]:
        self._look_round_at = trio.current_time() + LOOK_ROUND_EVERY
        before, self._addresses = self._addresses, self._links.addresses
        if before == self._addresses:
            return []
        log.info("Now reachable at %s", ", ".join(self._addresses) or "no address")
        return [Listening(self._addresses, self._links.is_host)]

    def _step(self, events: list[Event]) -> None:
        try:
            self._carry_out(self._node.step(_now(), within_quota(events, self._knows, self._drop)))
        except Exception as error:
            self._fail(error)
            raise

    def _drop(self, peer: bytes, reason: str) -> None:
        log.warning("Dropped the link to %s: %s", peer.hex()[:8], reason)
        self._links.drop(peer, reason)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self._sleep.cancel()

    def _carry_out(self, effects: Iterable[Effect]) -> None:
        for effect in effects:
            match effect:
                case Stop(reason):
                    raise Halted(reason)
                case Persist(changes):
                    self._store.write(changes)
                case Send(peer, frame):
                    self._links.send(peer, frame)
                case Drop(peer, reason):
                    self._drop(peer, reason)
                case HangUp(peer):
                    self._links.drop(peer, "it is no longer needed")
                case Work(run):
                    self._jobs.send_nowait(run)
                case Reach(peers, hosts):
                    self._knows.cache_clear()
                    self._links.reach(peers, hosts)
                case SetTimer(at):
                    # Half a millisecond over, so that rounding cannot wake us too early.
                    self._timer = float("inf") if at is None else (at + 0.5) / 1000
                    self._sleep.deadline = self._wake_at()
                case Note(level, text):
                    log.log(_LEVELS[level], "%s", text)
                case _:
                    assert_never(effect)
        # Whom the node knows changes only with whom it reaches for, or with a certified state.
        replicas = self._node.communities.replicas.values()
        heights = [(replica.log.height, len(replica.peers.vouched)) for replica in replicas]
        if heights != self._heights:
            self._heights = heights
            self._knows.cache_clear()


def _now() -> Now:
    wall = max(0, time.time_ns() // 1_000_000)
    return Now(wall, int(trio.current_time() * 1000), os.urandom(32))
