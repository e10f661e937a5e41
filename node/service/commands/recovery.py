"""The operations for a lost quorum, a restored node and a new key."""

import re
from collections.abc import Sequence

from grassroots.node.service import lookup
from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import Names, fold
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import (
    Invited,
    Receipt,
)
from grassroots.protocol.base.errors import require
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.queries import Plan, ReplicaReader


class RecoveryCommands(ServiceContext):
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
            self._node.me in state.direct_members,
            f"you are in {label} through {through}, which backs a plan by motion; use --as",
        )
        whom = words.listed(names.people(state, plan.orderers.people))
        self._act(lambda node: commands.back_recovery(node, replica.id, plan))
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
        joined = [each.id for each in node.active() if node.me in each.state.direct_members]
        require(joined, "you are in no community, so there is nothing to move")
        links = self._act(lambda node: [commands.invite_new_key(node, c, key) for c in joined])
        done = "With this link, the new key takes your place in {}."
        return [
            Invited(each.community.hex(), done.format(self._label(c)), (), None, each.link)
            for c, each in zip(joined, links, strict=True)
        ]

    def resume(self, community: str) -> Receipt:
        """Ask first, in the words of `words.RESUME_WARNING`."""
        replica = self._replica(community)
        self._act(lambda node: commands.sign_again(node, replica.id))
        return self._receipt(replica.id, f"This node signs again in {self._label(replica.id)}.")

    def _plan(self, replica: ReplicaReader, orderers: Sequence[str] | None) -> Plan:
        if orderers is None:
            require(replica.plans, "this node knows of no plan; name orderers to propose one")
            return replica.plans[0]
        people = [lookup.member(replica, name) for name in orderers]
        require(len(set(people)) == len(people), "an orderer is named twice")
        return self._act(lambda node: commands.plan_recovery(node, replica.id, people))
