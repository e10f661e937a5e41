"""Allies who want to stay in power. They run honest nodes, and use only ordinary commands."""

from collections.abc import Callable

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import Network
from grassroots.devnet.fuzz.people import TERM, People
from grassroots.protocol.base.durations import HOUR, SECOND
from grassroots.protocol.community.model.acts import Amend
from grassroots.protocol.community.model.state import State
from grassroots.protocol.engine import commands

PAUSE = 10 * SECOND


class Faction:
    """It begins with every seat. The oracle judges what comes of each play."""

    def __init__(self, network: Network, oracle: Oracle, people: People, community: bytes) -> None:
        self._network = network
        self._people = people
        self._log = oracle.logs[community]
        self._id = community
        self._allies = [network.devices[person] for person in self._state.seat_holders]
        people.allies = set(self._allies)

    def plays(self) -> list[Callable[[], object]]:
        return [
            self.purge,
            self.steal_places,
            self.entrench,
            self.pack,
            self.lie_low,
            self.come_and_go,
            self.expel_successors,
        ]

    def purge(self) -> None:
        for other in self._others():
            self._push(self._people.do(self._allies[0], commands.expel, self._id, other.id))

    def steal_places(self) -> None:
        """Says that others have lost their keys, and gives their places to new ones."""
        for other in self._others()[:2]:
            link = self._people.do(self._allies[0], commands.invite_replacement, self._id, other.id)
            if link:
                self._people.do(self._recruit(), commands.join, link)

    def entrench(self) -> None:
        amendments = [
            Amend("term", (2 * TERM, 1)),
            Amend("size", (1, 1)),
            Amend("draw", (0,)),
            Amend("answer_window", (HOUR, 1)),
            Amend("member_support", (2, 3)),
        ]
        for amend in self._network.random.sample(amendments, 2):
            self._push(self._people.do(self._allies[0], commands.move, self._id, amend))

    def pack(self) -> None:
        """Admits friends just before the terms end."""
        if invitation := self._people.invite(self._allies[0], self._id, 2):
            for _ in range(2):
                self._people.do(self._recruit(), commands.join, invitation)
        self._wait()
        self._network.sleep(TERM)

    def lie_low(self) -> None:
        """Declines while others serve, and returns just before a rotation."""
        for is_away in (True, False):
            for ally in self._allies:
                self._people.do(ally, commands.set_away, self._id, is_away)
            self._wait()
            self._network.sleep(TERM)
            self._network.run(PAUSE)

    def come_and_go(self) -> None:
        host, ally = self._allies[0], self._allies[-1]
        invitation = self._people.invite(host, self._id, 2)
        for _ in range(2) if invitation else ():
            self._people.do(ally, commands.leave, self._id)
            self._wait()
            assert invitation is not None
            self._people.do(ally, commands.join, invitation)
            self._wait()

    def expel_successors(self) -> None:
        """Opens expulsions, and votes on them only after the terms have ended."""
        left = min(self._state.seat_ends, default=0) - self._network.time
        self._network.sleep(max(0, min(TERM, left) - HOUR))
        self.purge()
        self._network.run(PAUSE)
        self._network.sleep(HOUR)
        self._network.run(PAUSE)

    @property
    def _state(self) -> State:
        return self._log.state

    def _others(self) -> list[Device]:
        members = (self._network.devices[person] for person in self._state.people)
        return [member for member in members if member not in self._people.allies]

    def _recruit(self) -> Device:
        (friend,) = self._people.add(1)
        self._people.allies.add(friend)
        return friend

    def _push(self, motion: bytes | None) -> None:
        self._network.counts["moved by a faction"] += motion is not None

    def _wait(self) -> None:
        for _ in range(2):
            self._network.run(PAUSE // 2)
            self._people.vote()
