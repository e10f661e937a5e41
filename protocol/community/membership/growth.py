"""The growth cap: keys cost nothing, so a child's counted population grows only so fast unasked.

Each child has an allowance, renewed once a term. Newcomers past it wait, all of them, since any
that were counted would stand first in the draw. The assembly is asked whether to count them.
"""

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import identify
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Grow
from grassroots.protocol.community.model.records import Allow, Allowance
from grassroots.protocol.community.model.state import State


def is_capped(state: State) -> bool:
    """POP-1."""
    return state.constitution.growth_cap < limits.NO_GROWTH_CAP


def with_growth(state: State, population: int) -> int:
    """Rounded up, so that a small child can grow at all."""
    return population - (-population * state.constitution.growth_cap // 100)


def may_count_waiting(state: State, child: bytes) -> bool:
    is_within = _reported(state, child) <= state.allowances[child].people
    # With nobody counted there is no assembly to ask.
    return is_within or not is_capped(state) or not len(state.people)


def review(state: State) -> None:
    """POP-5. After each settlement."""
    if not is_capped(state):
        return
    for child, allowance in state.allowances.items():
        since = state.time if allowance.since is None else allowance.since
        people = allowance.people
        if state.time - since >= state.constitution.term:
            since, people = state.time, with_growth(state, len(state.claims.under(child)))
        state.allowances[child] = Allowance(people, since)
        if not len(state.uncounted.under(child)):
            continue
        if may_count_waiting(state, child):
            state.enqueue(Allow(child, people))
        else:
            _ask(state, Grow(child, _reported(state, child)))


def _reported(state: State, child: bytes) -> int:
    return len(state.claims.under(child)) + len(state.uncounted.under(child))


def _ask(state: State, grow: Grow) -> None:
    """Once for each figure, and one at a time."""
    counted = len(state.claims.under(grow.child))
    motion_id = identify("growth", (state.id, grow, state.edges[grow.child].number, counted))
    is_asked = motion_id in state.motions or any(
        isinstance(motion.proposal, Grow) and motion.proposal.child == grow.child
        for _, motion in motions.live(state)
    )
    if state.seats and not is_asked:
        motions.put(state, motion_id, grow, grow.child)
