"""What people do in a simulated run, chosen at random from what their own node shows them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Concatenate, ParamSpec, TypeVar

from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import Crashed, Network
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.invitation import Invitation
from grassroots.protocol.community.federation import parents
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import (
    Amend,
    Ask,
    Choice,
    Compromise,
    Movable,
    Recall,
    Resolve,
    Setting,
    Vote,
)
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.state import State
from grassroots.protocol.decisions.spaces import Number, Value
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries.votes import is_upgrade, logged_vote, may_vote
from grassroots.protocol.replica.replica import Replica

P = ParamSpec("P")
T = TypeVar("T")

TERM = 30 * DAY
AMENDMENTS: dict[Setting, list[Value]] = {
    "size": [(1, 1), (2, 1), (3, 1), (4, 1), (5, 1)],
    "term": [(TERM // 2, 1)],
    "sigma": [(1, 2), (3, 5), (3, 4)],
    "delta": [(300, 1), (900, 1)],
    "threshold": [(3, 5)],
    "upward_mobility": [(1,)],
    "growth_cap": [(0, 1), (50, 1)],
}
SAFEGUARDS = [*(Amend("draw", (each,)) for each in (0, 1, 2, 2)), Amend("member_support", (1, 2))]


def has_voted(state: State, motion_id: bytes, person: bytes) -> bool:
    vote = logged_vote(state, motion_id, person)
    if isinstance(vote, Vote):
        return vote.choice != "withdraw"
    return vote is not None and vote.value is not None


class People:
    def __init__(self, network: Network) -> None:
        self.devices: list[Device] = []
        # Motions that a node told its owner were safe on disk.
        self.acknowledged: list[tuple[Device, bytes, bytes]] = []
        # If there is a faction, everyone else votes no when the members are asked.
        self.allies: set[Device] = set()
        self._network = network
        self._random = network.random
        self._founded = 0

    def add(self, count: int) -> list[Device]:
        added = [self._network.add(f"p{len(self.devices) + index}") for index in range(count)]
        self.devices += added
        return added

    def online(self) -> list[Device]:
        return [device for device in self.devices if device.running]

    def do(
        self,
        device: Device,
        command: Callable[Concatenate[Node, P], T],
        *args: P.args,
        **kw: P.kwargs,
    ) -> T | None:
        if device.running:
            with suppress(Refused, Crashed):
                return self._network.act(device, lambda node: command(node, *args, **kw))
        return None

    def constitution(self, size: int) -> Constitution:
        self._founded += 1
        return Constitution(f"C{self._founded}", size, TERM)

    def invite(self, host: Device, community: bytes, admit: int = 0) -> Invitation | None:
        made = self.do(host, commands.invite, community, admit)
        return made[0] if made else None

    def moved(self, device: Device, community: bytes, motion: bytes | None) -> None:
        if motion is not None:
            self.acknowledged.append((device, community, motion))

    def look_if_put_out(self, states: dict[bytes, State]) -> None:
        """A light member learns of it on opening the community, or else within a month."""
        for device in self.online():
            for replica in device.node.communities.active():
                state = states.get(replica.id)
                if state and not replica.is_whole and not state.has_part(device.id):
                    self.do(device, commands.look, replica.id)

    def vote(self, *, fickle: bool = False) -> None:
        """Everyone online votes yes. The fickle vote at random, some of them again, or not yet."""
        for device in self.online():
            for replica in device.node.communities.active():
                for motion_id, _ in list(motions.live(replica.final_state)):
                    if may_vote(replica.final_state, motion_id, device.id):
                        self._vote_on(device, replica, motion_id, fickle)

    def upgrade(self) -> None:
        if place := self._somebody():
            device, replica = place
            self.moved(device, replica.id, self.do(device, commands.move_upgrade, replica.id))

    def ask_the_members(self) -> None:
        if place := self._somebody():
            device, replica = place
            dues = Ask("Dues", "", Number(), (0, 1), DAY, is_standing=False)
            kinds: list[Resolve | Ask | Recall] = [Resolve("Sell it", ""), dues, Recall(), Recall()]
            asked = self._random.choice(kinds)
            self.moved(
                device, replica.id, self.do(device, commands.move_to_members, replica.id, asked)
            )

    def amend_safeguards(self) -> None:
        if place := self._somebody():
            self._move(*place, self._random.choice(SAFEGUARDS))

    def amend(self) -> None:
        if place := self._somebody():
            setting = self._random.choice(list(AMENDMENTS))
            amend = Amend(setting, self._random.choice(AMENDMENTS[setting]))
            self._move(*place, amend)

    def deliberate(self) -> None:
        if place := self._somebody():
            device, replica = place
            for motion_id, _ in list(motions.live(replica.state)):
                self.do(device, commands.comment, replica.id, motion_id, "Why not?")
                self.do(device, commands.sign, replica.id, Compromise(motion_id, (9, 2)))
            dues = Ask("Dues", "", Number(), (0, 1), DAY, is_standing=True)
            self._move(
                device, replica, dues if self._random.random() < 0.5 else Resolve("Paint it", "")
            )

    def resign(self) -> None:
        if place := self._somebody():
            device, replica = place
            self.do(device, commands.set_away, replica.id, device.id not in replica.state.away)

    def call_roll(self) -> None:
        if place := self._somebody():
            self.do(place[0], commands.call_roll, place[1].id)

    def come_back(self) -> None:
        for device in self.online():
            for replica in device.node.communities.active():
                state = replica.final_state
                if device.id in state.away and not replica.mempool and not len(state.queue):
                    self.do(device, commands.set_away, replica.id, False)

    def change_key(self) -> None:
        if place := self._somebody():
            (device, replica), (new,) = place, self.add(1)
            link = self.do(device, commands.invite_new_key, replica.id, new.id)
            if self._random.random() < 0.5:
                link = self.do(device, commands.invite_replacement, replica.id, device.id)
            if link:
                self.do(new, commands.join, link)

    def join(self) -> None:
        if place := self._somebody():
            host, replica = place
            guest = self._random.choice(self.devices)
            if invitation := self.invite(host, replica.id, self._random.choice([0, 0, 1])):
                self.do(guest, commands.join, invitation)
                if self._random.random() < 0.25:
                    self.do(guest, commands.leave, replica.id)

    def leave(self) -> None:
        if place := self._somebody():
            self.do(place[0], commands.leave, place[1].id)

    def federate(self) -> None:
        if place := self._somebody():
            device, replica = place
            constitution = self.constitution(self._random.randint(1, 3))
            self.moved(
                device, replica.id, self.do(device, commands.federate, replica.id, constitution)
            )

    def join_as(self) -> None:
        below, above = self._somebody(), self._somebody()
        if below and above:
            self.offer(below[0], below[1].id, above[0], above[1].id)

    def offer(self, mover: Device, child: bytes, host: Device, parent: bytes) -> None:
        if invitation := self.invite(host, parent):
            self.moved(mover, child, self.do(mover, commands.join_as, child, invitation))

    def leave_as(self) -> None:
        if place := self._somebody():
            device, replica = place
            if ties := [parent for parent, _ in parents.open_ties(replica.state)]:
                parent = self._random.choice(ties)
                self.moved(
                    device, replica.id, self.do(device, commands.leave_as, replica.id, parent)
                )

    def expel(self) -> None:
        if place := self._somebody():
            device, replica = place
            child = self._random.choice(list(replica.state.edges))
            self.moved(device, replica.id, self.do(device, commands.expel, replica.id, child))

    def _move(self, device: Device, replica: Replica, proposal: Movable) -> None:
        self.moved(device, replica.id, self.do(device, commands.move, replica.id, proposal))

    def _vote_on(self, device: Device, replica: Replica, motion_id: bytes, fickle: bool) -> None:
        state = replica.final_state
        is_again = has_voted(state, motion_id, device.id)
        is_again |= bool(replica.mempool.own_votes(motion_id))
        chance = (0.1 if is_again else 0.6) if fickle else not is_again
        if self._random.random() >= chance:
            return
        self._network.counts["vote changed"] += is_again
        if isinstance(state.motions[motion_id].proposal, Ask) and not is_upgrade(state, motion_id):
            ideal = (self._random.randint(0, 9), 1)
            self.do(device, commands.give_ideal, replica.id, motion_id, ideal)
            return
        resists = self.allies and device not in self.allies and motion_id in state.member_votes
        self.do(
            device, commands.vote, replica.id, motion_id, "no" if resists else self._choice(fickle)
        )

    def _choice(self, fickle: bool) -> Choice:
        choices: list[Choice] = ["yes", "no", "withdraw"]
        return self._random.choices(choices, [8, 1, 1])[0] if fickle else "yes"

    def _somebody(self) -> tuple[Device, Replica] | None:
        places = [
            (device, replica)
            for device in self.online()
            for replica in device.node.communities.active()
            if device.id in replica.state.people
        ]
        return self._random.choice(places) if places else None
