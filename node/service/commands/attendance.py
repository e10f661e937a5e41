"""The part of the service for people who are away or gone, and for keys that are lost or moved."""

import re
from collections.abc import Sequence

from grassroots.node.service import lookup
from grassroots.node.service.context import Desk
from grassroots.node.service.names import Names, fold
from grassroots.node.service.queries import recovery
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.queries.notices import will_be_away
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import Invited, Receipt, RecoveryView
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import require
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.replica import Replica


class Attending(Desk):
    def decline(self, community: str) -> Receipt:
        return self._go_away(self._replica(community), "Declined to sit in")

    def resign(self, community: str) -> Receipt:
        replica = self._replica(community)
        require(
            self._node.me in replica.final_state.seat_holders,
            f"you hold no seat in {self._label(replica.id)}; `decline` keeps you out of its draws",
        )
        return self._go_away(replica, "Resigned your seat in")

    def come_back(self, community: str) -> Receipt:
        replica = self._replica(community)
        label = self._label(replica.id)
        is_away = will_be_away(replica, self._node.me)
        require(is_away or not replica.is_whole, f"you are not away from {label}")
        self._act(replica, lambda node: commands.set_away(node, replica.id, False))
        done = f"Returned to {label}, where you can be drawn again."
        return self._receipt(replica.id, done + _lag_note(replica))

    def roll_call(self, community: str) -> Receipt:
        replica = self._replica(community)
        self._act(replica, lambda node: commands.call_roll(node, replica.id))
        window = format_duration(replica.state.constitution.answer_window)
        done = (
            f"Called the roll of {self._label(replica.id)}. A seat holder whose node is silent "
            f"for {window} is marked away, and replaced."
        )
        return self._receipt(replica.id, done)

    def quit(self) -> list[Receipt]:
        receipts = []
        for community in self._host.act(commands.quit_all):
            done = [
                f"Signed your leave of {self._label(community)}.",
                *self._if_ordering(community),
            ]
            receipts.append(self._receipt(community, " ".join(done)))
        return receipts

    def recovery(self, community: str) -> RecoveryView:
        with self._reading(community) as replica:
            return recovery.recovery_view(self._node, replica, Names(self._node))

    def recover(
        self, community: str, orderers: Sequence[str] | None = None, child: str | None = None
    ) -> Receipt:
        """Backs a new plan with these orderers or, with none, the latest plan."""
        replica = self._replica(community)
        label = self._label(replica.id)
        require(self._node.me in replica.state.people, f"you are not a member of {label}")
        require_whole(replica, "a recovery")
        plan = self._plan(replica, orderers)
        state, names = replica.state, Names(self._node)
        if child is not None:
            below = self._replica(child)
            require(below.id in state.branches, f"{self._label(below.id)} is no child of {label}")
            return self._move(
                below, lambda n: commands.back_recovery_as(n, below.id, replica.id, plan)
            )
        through = words.listed(names.child(state, each) for each in state.people[self._node.me])
        require(
            self._node.me in state.entries,
            f"you are in {label} through {through}, which backs a plan by motion; use --as",
        )
        whom = words.listed(names.people(state, plan.orderers.people))
        self._act(replica, lambda node: commands.back_recovery(node, replica.id, plan))
        done = (
            f"Backed plan {plan.number}, to restart {label} with {whom} ordering. "
            "It is void if the present orderers certify anything first."
        )
        return self._receipt(replica.id, done)

    def move_key(self, new: str) -> list[Invited]:
        """A link for each community that the owner joined in person. Those above follow."""
        require(
            re.fullmatch("[0-9a-f]{64}", fold(new)),
            "give the new key's whole id: the 64 digits that `init` printed on the new device",
        )
        key, node = bytes.fromhex(fold(new)), self._node
        joined = [each.id for each in node.communities.active() if node.me in each.state.entries]
        require(joined, "you are in no community, so there is nothing to move")
        links = self._host.act(lambda node: [commands.invite_new_key(node, c, key) for c in joined])
        done = "With this link, the new key takes your place in {}."
        return [
            Invited(each.community.hex(), done.format(self._label(c)), (), None, each.link)
            for c, each in zip(joined, links, strict=True)
        ]

    def resume(self, community: str) -> Receipt:
        """Ask first, in the words of `words.RESUME_WARNING`."""
        replica = self._replica(community)
        self._act(replica, lambda node: commands.sign_again(node, replica.id))
        return self._receipt(replica.id, f"This node signs again in {self._label(replica.id)}.")

    def _go_away(self, replica: Replica, verb: str) -> Receipt:
        label = self._label(replica.id)
        is_away = will_be_away(replica, self._node.me)
        require(not (is_away and replica.is_whole), f"you are away from {label} already")
        self._act(replica, lambda node: commands.set_away(node, replica.id, True))
        done = f"{verb} {label}. You stay a member, and are passed over in draws until you return."
        done = " ".join([done + _lag_note(replica), *self._if_ordering(replica.id)])
        return self._receipt(replica.id, done)

    def _plan(self, replica: Replica, orderers: Sequence[str] | None) -> Plan:
        if orderers is None:
            require(
                replica.rescue.plans, "this node knows of no plan; name orderers to propose one"
            )
            return replica.rescue.plans[0]
        people = [lookup.member(replica, name) for name in orderers]
        require(len(set(people)) == len(people), "an orderer is named twice")
        return self._act(replica, lambda node: commands.plan_recovery(node, replica.id, people))


def _lag_note(replica: Replica) -> str:
    """A light copy misses the settlement that marks its owner, so it is no ground to refuse on."""
    return "" if replica.is_whole else " A light copy can take ten minutes to show that."
