"""Runs a real daemon with a probe inside it: `python -m ...probe DELAY --home HOME run ...`.

The Driver, Store, links and API are the production ones. The probe wraps a few of their methods to
note times and counts, and takes `orders` on a Unix socket in the home. It sleeps between them.
"""

import mmap
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn, TypeVar, assert_never

import msgspec
import trio

from grassroots.devnet.bench.harness import messages
from grassroots.devnet.bench.harness.delays import Alarms, Delayed, traffic_of
from grassroots.devnet.bench.harness.messages import (
    Await,
    Feed,
    Follow,
    Mark,
    Order,
    Presign,
    Read,
    Recall,
    Rest,
)
from grassroots.devnet.local.tether import tether
from grassroots.node.cli import main
from grassroots.node.daemon import lifetime
from grassroots.node.daemon.driver import Driver
from grassroots.node.network import monitor
from grassroots.node.network.link import Link
from grassroots.node.network.transport.tcp import Wire
from grassroots.protocol.base.encoding import reader
from grassroots.protocol.chain.log import Entry, Execution, Log
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.runtime.events import Effect

T = TypeVar("T")


class Probe:
    def __init__(self) -> None:
        self.acted_at = 0.0
        self.alarms = Alarms()
        self.frames = 0
        self.streams: list[trio.SocketStream] = []
        self.transactions = Counter[bytes]()
        self._marks: defaultdict[bytes, list[Mark]] = defaultdict(list)
        self._moved = trio.lowlevel.ParkingLot()
        self._votes: list[Act] = []

    def look_at(self, node: Node) -> None:
        for community, replica in node.communities.replicas.items():
            marks, heights = (
                self._marks[community],
                (replica.final_state.height, replica.log.height),
            )
            if not marks or heights != (marks[-1].final, marks[-1].certified):
                state, clocks = replica.state, (time.monotonic(), time.process_time())
                logged = self.transactions[community]
                marks.append(Mark(*clocks, *heights, len(state.draws), state.epoch, logged))
                self._moved.unpark_all()

    async def answer(self, driver: Driver, stream: trio.SocketStream) -> None:
        """One order to a connection."""
        with suppress(trio.BrokenResourceError):
            line = b"".join([piece async for piece in stream])
            answer = await self._obey(driver, msgspec.json.decode(line, type=Order))
            await stream.send_all(msgspec.json.encode(answer))

    async def _obey(self, driver: Driver, order: Order) -> object:
        match order:
            case Read():
                return self._read()
            case Await():
                return await self._await(order)
            case Recall(community):
                return self._marks[community]
            case Rest(community):
                replica = driver.node.communities.replicas.get(community)
                return replica.log.height if replica and _is_at_rest(replica) else 0
            case Follow():
                charter = reader(Charter, "the charter")(order.charter)
                driver.act(lambda node: node.communities.follow(charter.id, charter, None))
            case Presign():
                self._presign(driver.node, order)
            case Feed():
                return await self._feed(driver, order)
            case _:
                assert_never(order)
        return None

    def _read(self) -> messages.Reading:
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
        traffic = tuple(traffic_of(self.streams))
        return messages.Reading(
            time.monotonic(), time.process_time(), resident, self.frames, traffic, self.acted_at
        )

    async def _await(self, goal: Await) -> Mark:
        def is_reached(mark: Mark) -> bool:
            has_heights = mark.final >= goal.final and mark.certified >= goal.certified
            return has_heights and mark.draws >= goal.draws and mark.epoch >= goal.epoch

        while (mark := next(filter(is_reached, self._marks[goal.community]), None)) is None:
            await self._moved.park()
        return mark

    def _presign(self, node: Node, order: Presign) -> None:
        for index in range(order.count):
            lap, place = divmod(index, len(order.motions))
            # A withdrawal is checked and stored like any ballot, and leaves the motion open.
            vote: acts.Body = acts.Vote(order.motions[place], lap + 1, "withdraw")
            self._votes.append(Act(acts.sign(node.context.key, order.community, vote)))

    async def _feed(self, driver: Driver, order: Feed) -> int:
        def submit(votes: list[Act], node: Node) -> None:
            for vote in votes:
                node.communities.replicas[order.community].submit(vote)

        fed = 0
        with trio.move_on_after(order.until - time.monotonic()):
            while True:
                room = order.window - len(driver.node.communities.replicas[order.community].mempool)
                if votes := self._votes[fed : fed + max(0, room)]:
                    driver.act(partial(submit, votes))
                    fed += len(votes)
                await self._moved.park()
        return fed


def _is_at_rest(replica: Replica) -> bool:
    state = replica.state
    is_asked = state.settlement or state.stamp_round or state.nominees or len(state.summons)
    return replica.is_active and replica.ordering.is_at_rest and not (replica.mempool or is_asked)


def _watch_driver(probe: Probe, home: Path) -> None:
    class Watched(Driver):
        def act(self, command: Callable[[Node], T]) -> T:
            probe.acted_at = time.monotonic()
            return super().act(command)

        def _carry_out(self, effects: Iterable[Effect]) -> None:
            super()._carry_out(effects)
            probe.look_at(self.node)

        async def run(self) -> NoReturn:
            Path(messages.socket_path(home)).unlink(missing_ok=True)
            listener = trio.socket.socket(trio.socket.AF_UNIX)
            await listener.bind(messages.socket_path(home))
            listener.listen()
            serve = partial(probe.answer, self)
            trio.lowlevel.spawn_system_task(
                trio.serve_listeners, serve, [trio.SocketListener(listener)]
            )
            trio.lowlevel.spawn_system_task(probe.alarms.run)
            # A daemon on loopback leaves this chore out, and any other pays for it.
            trio.lowlevel.spawn_system_task(monitor.watch, lambda change: None)
            await super().run()

    _replace(lifetime, "Driver", Watched)


def _watch_logs(probe: Probe) -> None:
    append = Log.append

    def counted(log: Log, outcome: Execution, entry: Entry) -> None:
        append(log, outcome, entry)
        probe.transactions[log.id] += len(entry.batch.transactions)

    _replace(Log, "append", counted)


def _watch_links(probe: Probe, delay: float) -> None:
    make_wire, send, deliver = Wire.__init__, Link.send, Link._deliver

    def tapped(wire: Wire, stream: trio.abc.Stream, **roles: bool) -> None:
        if isinstance(stream, trio.SocketStream):
            probe.streams.append(stream)
            stream = Delayed(stream, delay, probe.alarms) if delay else stream
        make_wire(wire, stream, **roles)

    def count_sent(link: Link, data: bytes) -> None:
        probe.frames += 1
        send(link, data)

    async def count_delivered(link: Link, data: bytes) -> None:
        probe.frames += 1
        await deliver(link, data)

    _replace(Wire, "__init__", tapped)
    _replace(Link, "send", count_sent)
    _replace(Link, "_deliver", count_delivered)


def _replace(owner: object, name: str, wrapper: object) -> None:
    assert hasattr(owner, name), f"there is no {name} to wrap"
    setattr(owner, name, wrapper)


def _main(delay: str, *command: str) -> int:
    tether()
    probe = Probe()
    _watch_driver(probe, Path(command[command.index("--home") + 1]))
    _watch_logs(probe)
    _watch_links(probe, float(delay))
    return main(command)


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
