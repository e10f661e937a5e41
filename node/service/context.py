"""What every part of the service shares: the node, and the receipt for an act."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

from grassroots.node.service import lookup
from grassroots.node.service.names import Names
from grassroots.node.service.operations import Operations
from grassroots.node.service.queries import waiting
from grassroots.node.service.queries.motions import describe, result_of
from grassroots.node.service.views.communities import Receipt
from grassroots.protocol.engine.queries import (
    Node,
    NodeReader,
    ReplicaReader,
    goes_to_members,
    status_of,
)

T = TypeVar("T")


class Host(Protocol):
    """Whatever drives the node: the daemon, or a simulated network."""

    @property
    def node(self) -> Node: ...

    @property
    def addresses(self) -> tuple[str, ...]: ...

    def act(self, command: Callable[[Node], T]) -> T: ...


class ServiceContext(Operations):
    def __init__(self, host: Host, web: str = "") -> None:
        self._host = host
        self._web = web  # the link that signs a browser in

    @property
    def me(self) -> str:
        return self._node.me.hex()

    @property
    def _node(self) -> NodeReader:
        return NodeReader(self._host.node)

    def _replica(self, community: str) -> ReplicaReader:
        return lookup.replica(self._node, community)

    def _reading(self, community: str) -> AbstractContextManager[ReplicaReader]:
        return self._node.reading(self._replica(community))

    def _act(self, command: Callable[[Node], T]) -> T:
        """It may erase the pages of any State that was read before, so read that again."""
        return self._host.act(command)

    def _label(self, community: bytes) -> str:
        return Names(self._node).community(community).label

    def _receipt(self, community: bytes, done: str) -> Receipt:
        return Receipt(community.hex(), done, self._waits(community), None)

    def _move(self, replica: ReplicaReader, command: Callable[[Node], bytes]) -> Receipt:
        return self._moved(replica, self._act(command))

    def _moved(self, replica: ReplicaReader, motion_id: bytes, verb: str = "Moved") -> Receipt:
        state = replica.final_state
        motion = state.motions.get(motion_id)
        proposal = motion.proposal if motion else dict(replica.own_moves())[motion_id]
        summary = describe(state, proposal, Names(self._node)).summary
        done = f"{verb} “{summary}” in {self._label(replica.id)}."
        status = status_of(state, motion_id) if motion else "open"
        is_open = status == "open"
        if is_open and _is_for_members(replica, motion_id):
            done += " Every member votes on it."
        if motion and not is_open:
            result = result_of(state, motion_id)
            done += f" The result is {result}." if result else f" It is {status}."
        waits = self._waits(replica.id, motion_id, consequences=not is_open)
        return Receipt(replica.id.hex(), done, waits, motion_id.hex())

    def _waits(
        self, community: bytes, motion: bytes | None = None, *, consequences: bool = True
    ) -> tuple[str, ...]:
        """Those of this motion and, as its `consequences`, those that belong to no motion."""
        return tuple(
            wait.text
            for wait in waiting.waits_in(self._node, community, Names(self._node))
            if (wait.motion is None and consequences) or (motion and wait.motion == motion.hex())
        )

    def _if_ordering(self, community: bytes) -> Iterator[str]:
        replica = self._node.confirmed(community)
        if replica is None or replica.state.is_dissolved:
            return
        if self._node.me in replica.state.orderers.people:
            yield (
                f"You keep ordering the log of {self._label(community)} until the handover, "
                "so leave this node running."
            )


def _is_for_members(replica: ReplicaReader, motion_id: bytes) -> bool:
    """Counting a motion of the owner's that is not in the log yet."""
    state = replica.final_state
    return motion_id in state.member_votes or any(
        act.statement(replica.id) == motion_id and goes_to_members(state, act.body)
        for act in replica.own_acts()
    )
