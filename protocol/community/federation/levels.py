"""Levels, which keep cycles out however joins race.

A level only rises. An offer promises that the child stays at or under its present level until it
has seen the parent certified higher, and the parent commits only from above that level. So along
every edge that stands in both logs the level falls, and no certificate needs to be fresh.
"""

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.community.federation.parents import open_ties
from grassroots.protocol.community.model.state import State


def ceiling(state: State, parent: bytes) -> int:
    """How high one open tie lets us rise."""
    edge = state.parents[parent].edge
    return max(state.ties[parent].level, edge.level - 1 if edge else 0)


def parents_in_the_way(state: State, level: int) -> list[bytes]:
    return [parent for parent, _ in open_ties(state) if ceiling(state, parent) < level]


def rise(state: State) -> None:
    """RUN-36. Meet each child's need that our parents allow, and ask them for room for the rest."""
    for child, need in state.level_needs.items():
        if not parents_in_the_way(state, need):
            state.level = max(state.level, need)
            state.level_needs.discard(child)
            state.edges[child] = replace(state.edges[child], level=state.level)

    highest = max(state.level_needs.values(), default=0)
    for parent, tie in open_ties(state):
        room = ceiling(state, parent)
        wants = min(highest + 1, room + limits.LEVEL_STEP, limits.LEVEL) if highest > room else 0
        if wants != tie.wants_level:
            state.ties[parent] = replace(tie, wants_level=wants)
