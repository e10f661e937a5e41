"""A network and a clock for many nodes in one process. One seed fixes all that happens.

Links are what the daemon's are: while one is up, frames arrive whole and in order. A link that
loses, repeats or reorders a frame goes on for a while, so that nodes meet the damage, and is then
reset, as a heartbeat would reset it.
"""

import heapq
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from random import Random
from typing import TypeVar

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.fuzz.device import Device
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import MINUTE, SECOND, YEAR
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.ordering.restore_mark import mark_restored
from grassroots.protocol.runtime.events import (
    Drop,
    Effect,
    Event,
    HangUp,
    Linked,
    Listening,
    Note,
    Now,
    Persist,
    Reach,
    Received,
    Send,
    SetTimer,
    Stop,
    Unlinked,
    Work,
    Worked,
)
from grassroots.protocol.runtime.sizes import Sizes
from grassroots.protocol.wire import WIRE_VERSION

T = TypeVar("T")

START = 57 * YEAR
LONGEST_DAMAGE = MINUTE
LONGEST_JOB = 300


class Violation(AssertionError):
    """A promise of the protocol was broken."""


class Crashed(Exception):
    """The device went down before it could acknowledge its owner's act."""


@dataclass
class Weather:
    """Chances are for each frame."""

    delay: tuple[int, int] = (5, 50)
    # A busy daemon takes all that has arrived in one step.
    gather: int = 20
    loss: float = 0
    duplication: float = 0
    reordering: float = 0
    # Frames from the first to the second vanish. Cut both ways for a whole partition.
    cuts: set[tuple[Device, Device]] = field(default_factory=set)


@dataclass(eq=False)
class _Link:
    clear_at: dict[Device, int] = field(default_factory=dict)
    is_damaged: bool = False


class Network:
    def __init__(self, seed: int) -> None:
        self.random = Random(seed)
        self.time = START
        self.weather = Weather()
        self.sizes = Sizes()
        self.devices: dict[bytes, Device] = {}
        self.counts: Counter[str] = Counter()
        self.last_frame_at = START
        # Ends a run in which nodes chatter without end.
        self.frame_budget = 2_000_000
        # Each sees every effect as it is carried out, and may raise Violation.
        self.watchers: list[Callable[[Device, Effect], None]] = []
        self._links: dict[tuple[Device, Device], _Link] = {}
        self._inboxes: dict[Device, list[Event]] = {}
        self._agenda: list[tuple[int, int, Callable[[], None]]] = []
        self._serial = count()
        self._is_dialling = False

    def add(self, name: str) -> Device:
        device = Device(name, SigningKey(self.random.randbytes(32)))
        self.devices[device.id] = device
        self.start(device)
        return device

    def start(self, device: Device, *, moved: bool = False) -> None:
        assert device.running is None
        device.running = Node(device.key, device.name, device.disk, self.sizes)
        if moved or not device.address:
            device.former_addresses += [device.address] if device.address else []
            device.address = f"/ip4/127.0.0.1/tcp/{next(self._serial)}"
        self._step(device, [Listening((device.address,), device.is_host)])
        self.redial()

    def restore(self, device: Device, backup: dict[bytes, bytes]) -> None:
        """Replace its disk with an earlier copy of the rows, as `grassroots restore` would."""
        self.stop(device)
        device.disk.rows = dict(backup)
        device.disk.write(list(mark_restored(device.disk, self._now(device).wall)))
        self.start(device)

    def set_outdated(self, device: Device, is_outdated: bool) -> None:
        if device.is_outdated != is_outdated:
            device.is_outdated = is_outdated
            self.reset_links(device)

    def stop(self, device: Device) -> None:
        device.running, device.reach, device.timer, device.is_doomed = None, {}, None, False
        self._inboxes.pop(device, None)
        self.reset_links(device)

    def act(self, device: Device, command: Callable[[Node], T]) -> T:
        result, effects = device.node.act(self._now(device), command)
        self.carry_out(device, effects)
        if device.running is None:
            raise Crashed
        return result

    def set_clock(self, device: Device, error: int) -> None:
        device.clock_error = error
        self._post(device, None)

    def peers_of(self, device: Device) -> list[Device]:
        return [other for one, other in self._links if one is device]

    def after(self, delay: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self.time + delay, next(self._serial), action))

    def run(self, duration: int) -> None:
        end = self.time + duration
        while self._agenda and self._agenda[0][0] <= end:
            at, _, action = heapq.heappop(self._agenda)
            self.time = max(self.time, at)
            action()
            if self.counts["frames"] > self.frame_budget:
                raise Violation("the network does not go quiet")
        self.time = end

    def sleep(self, duration: int) -> None:
        """Every device is suspended at once. What was due meanwhile happens on waking."""
        self.time += duration

    def run_until(self, holds: Callable[[], object], within: int, every: int = 100) -> bool:
        end = self.time + within
        while not holds():
            if self.time >= end:
                return False
            idle = self._agenda[0][0] - self.time if self._agenda else within
            self.run(min(max(every, idle), end - self.time))
        return True

    def reset_links(self, device: Device) -> None:
        for other in self.peers_of(device):
            self._unlink(device, other)

    def redial(self) -> None:
        if not self._is_dialling:
            self._is_dialling = True
            self.after(self.random.randint(20, 200), self._dial)

    def carry_out(self, device: Device, effects: list[Effect]) -> None:
        if device.tamper:
            effects = device.tamper(effects)
        crashes = device.is_doomed and any(isinstance(effect, Persist) for effect in effects)
        if crashes:
            effects = effects[: self.random.randint(0, min(len(effects), 4))]
            self.counts["crash between effects" if effects else "crash with writes lost"] += 1
        for effect in effects:
            for watcher in self.watchers:
                watcher(device, effect)
            self._carry_out(device, effect)
        if crashes:
            self.stop(device)

    def _carry_out(self, device: Device, effect: Effect) -> None:
        match effect:
            case Send(peer, frame):
                if len(frame) > limits.FRAME_BYTES:
                    raise Violation(f"{device} sent a frame of {len(frame)} bytes")
                self._send(device, self.devices[peer], frame)
            case Persist(changes):
                device.disk.write(changes)
            case SetTimer(at):
                if at is not None and at <= self.time:
                    raise Violation(f"{device} asked to be woken in the past, and would spin")
                if at is not None and at != device.timer:
                    self.after(at - self.time, partial(self._wake, device, at))
                device.timer = at
            case Reach(peers):
                device.reach = peers
                self.redial()
            case Drop(peer):
                self.counts["peer dropped"] += 1
                self._unlink(device, self.devices[peer])
            case HangUp(peer):
                self.counts["hung up"] += 1
                self._unlink(device, self.devices[peer])
            case Work(run):
                self.counts["job run apart"] += 1
                delay = self.random.randint(1, LONGEST_JOB)
                self.after(delay, partial(self._work, device, device.node, run))
            case Stop(reason):
                device.stopped_because = reason
                self.stop(device)
            case Note():
                device.notes.append(effect)

    def _now(self, device: Device) -> Now:
        return Now(max(0, self.time + device.clock_error), self.time, self.random.randbytes(32))

    def _step(self, device: Device, events: list[Event]) -> None:
        self.carry_out(device, device.node.step(self._now(device), events))

    def _post(self, device: Device, event: Event | None) -> None:
        if device.running is None:
            return
        if device not in self._inboxes:
            self._inboxes[device] = []
            self.after(self.weather.gather, partial(self._empty_inbox, device))
        if event is not None:
            self._inboxes[device].append(event)

    def _empty_inbox(self, device: Device) -> None:
        if (events := self._inboxes.pop(device, None)) is not None:
            self._step(device, events)

    def _work(self, device: Device, node: Node, run: Callable[[], None]) -> None:
        if device.running is node:
            run()
            self._post(device, Worked())

    def _wake(self, device: Device, at: int) -> None:
        if device.timer == at:
            device.timer = None
            self._post(device, None)

    def _dial(self) -> None:
        self._is_dialling = False
        cuts = self.weather.cuts
        for device in self.devices.values():
            for peer, addresses in device.reach.items():
                other = self.devices.get(peer)
                if (
                    other is None
                    or other.running is None
                    or not any(map(other.answers_at, addresses))
                ):
                    continue
                pair, reverse = (device, other), (other, device)
                if pair not in self._links and pair not in cuts and reverse not in cuts:
                    self._links[pair] = self._links[reverse] = _Link()
                    version = 1 if device.is_outdated or other.is_outdated else WIRE_VERSION
                    self._post(device, Linked(other.id, version))
                    self._post(other, Linked(device.id, version))

    def _unlink(self, one: Device, other: Device, only: _Link | None = None) -> None:
        link = self._links.get((one, other))
        if link is not None and only in (None, link):
            del self._links[one, other], self._links[other, one]
            self._post(one, Unlinked(other.id))
            self._post(other, Unlinked(one.id))
            self.redial()

    def _send(self, sender: Device, receiver: Device, frame: bytes) -> None:
        link, weather, random = self._links.get((sender, receiver)), self.weather, self.random
        # The sender may not have heard yet that its link is a new one.
        unread = self._inboxes.get(sender, ())
        if link is None or any(type(e) is Linked and e.peer == receiver.id for e in unread):
            return
        self.last_frame_at = self.time
        self.counts["frames"] += 1
        deliver = partial(self._deliver, sender, receiver, link, frame)
        if (sender, receiver) in weather.cuts:
            self._damage(sender, receiver, link, "frame cut off")
            return
        if weather.loss and random.random() < weather.loss:
            self._damage(sender, receiver, link, "frame lost")
            return
        if weather.duplication and random.random() < weather.duplication:
            self.counts["frame repeated"] += 1
            self.after(random.randint(1, 5 * SECOND), deliver)
        if weather.reordering and random.random() < weather.reordering:
            self._damage(sender, receiver, link, "frame reordered")
            self.after(random.randint(1, 5 * SECOND), deliver)
            return
        arrival = max(self.time + random.randint(*weather.delay), link.clear_at.get(sender, 0))
        link.clear_at[sender] = arrival
        self.after(arrival - self.time, deliver)

    def _deliver(self, sender: Device, receiver: Device, link: _Link, frame: bytes) -> None:
        if self._links.get((sender, receiver)) is link:
            self._post(receiver, Received(sender.id, frame))

    def _damage(self, sender: Device, receiver: Device, link: _Link, how: str) -> None:
        self.counts[how] += 1
        if not link.is_damaged:
            link.is_damaged = True
            delay = self.random.randint(SECOND, LONGEST_DAMAGE)
            self.after(delay, partial(self._unlink, sender, receiver, link))
