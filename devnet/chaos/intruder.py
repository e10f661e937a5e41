"""A peer with a real key that sends a devnet's daemon whatever it is given."""

import os
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import TypeVar

import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.chaos.club import Resident
from grassroots.devnet.fuzz.device import Disk
from grassroots.node import network as transport
from grassroots.node.home.reachability import Reachability
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime import events

T = TypeVar("T")


class Intruder:
    """As a member it also runs an honest node, which keeps its seat and knows the blocks."""

    def __init__(self, key: SigningKey, links: transport.Links, target: Resident) -> None:
        self.key = key
        self.node: Node | None = None
        self._links = links
        self._target = bytes.fromhex(target.id)
        self._wanted: dict[bytes, tuple[str, ...]] = {self._target: (target.address,)}
        self._disk = Disk()
        self._is_stopped = self._has_worked = False
        self._up, self._down = trio.Event(), trio.Event()
        links.trust(lambda _: True)
        links.reach(self._wanted)

    def become_node(self, name: str) -> None:
        self.node = Node(self.key, name, self._disk)

    def act(self, command: Callable[[Node], T]) -> T:
        assert self.node is not None
        result, effects = self.node.act(_now(), command)
        self._carry_out(effects)
        return result

    async def send_until_dropped(self, frames: Iterable[bytes]) -> float:
        """The seconds from the first frame until the daemon closed the link."""
        await self._up.wait()
        down, began = self._down, trio.current_time()
        for frame in frames:
            self._links.send(self._target, frame)
        await down.wait()
        return trio.current_time() - began

    async def run(self) -> None:
        while True:
            with trio.move_on_after(0.1) as idle:
                event = await self._links.events.receive()
            happened: list[events.Event] = [events.Worked()] * self._has_worked
            self._has_worked = False
            if not idle.cancelled_caught and not isinstance(event, transport.Moved):
                happened.append(self._notice(event))
            if self.node is not None and not self._is_stopped:
                self._carry_out(self.node.step(_now(), happened))

    def _notice(
        self, event: transport.Received | transport.Linked | transport.Unlinked
    ) -> events.Event:
        if isinstance(event, transport.Received):
            return events.Received(event.peer, event.frame)
        if isinstance(event, transport.Linked):
            if event.peer == self._target:
                self._up.set()
            return events.Linked(event.peer)
        if event.peer == self._target:
            self._down.set()
            self._up, self._down = trio.Event(), trio.Event()
            # Forgetting the daemon forgets the backoff, which an intruder would not obey.
            self._links.reach({p: a for p, a in self._wanted.items() if p != self._target})
            self._links.reach(self._wanted)
        return events.Unlinked(event.peer)

    def _carry_out(self, effects: Iterable[events.Effect]) -> None:
        for effect in effects:
            match effect:
                case events.Persist(changes):
                    self._disk.write(changes)
                case events.Send(peer, frame):
                    self._links.send(peer, frame)
                case events.Reach(peers):
                    self._wanted = {**peers, self._target: self._wanted[self._target]}
                    self._links.reach(self._wanted)
                case events.Work(run):
                    run()
                    self._has_worked = True
                case events.Stop():
                    self._is_stopped = True  # it has met its own equivocations


@asynccontextmanager
async def intruder(target: Resident) -> AsyncIterator[Intruder]:
    """With a new key. It listens nowhere, and so can dial only loopback."""
    key = SigningKey(os.urandom(32))
    async with (
        transport.open_links(key.seed, Reachability(())) as links,
        trio.open_nursery() as run,
    ):
        peer = Intruder(key, links, target)
        run.start_soon(peer.run)
        yield peer
        run.cancel_scope.cancel()


def _now() -> events.Now:
    return events.Now(time.time_ns() // 10**6, int(trio.current_time() * 1000), os.urandom(32))
