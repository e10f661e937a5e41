"""A founder must not run a draw alone: while the orderers are fewer than the seats, more step in.

More are asked than are needed, and the first to be ready take over. If too few answer within the
answer window, the community makes do with those who have, so long as that is more than one.
"""

from collections.abc import Iterator

from grassroots.protocol.community import clock
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.records import Place
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.sortition import handover

ASKED_FOR_EACH_SEAT = 4


def call_for_orderers(state: State, after: State) -> bool:
    """True if the draw must wait for them. `after` is the state with its queue applied."""
    size, count = after.constitution.size, len(state.orderers.people)
    if count >= size or (state.makes_do and count > 1):
        return False
    candidates = (p for p in _candidates(state, after) if roster.is_available(after, p))
    asked: dict[bytes, None] = {}
    while len(asked) < min(ASKED_FOR_EACH_SEAT * size, after.available):
        asked[next(candidates)] = None
    handover.nominate(state, asked, posts=size)
    for person in asked:  # they may order before they are members
        state.profiles[person] = after.profiles[person]
    if not state.makes_do and not len(clock.timers_of(state, "provisional")):
        clock.set_timer(state, "provisional", state.id, state.patience)
    return True


def lose_patience(state: State) -> None:
    clock.cancel(state, "provisional", state.id)
    state.makes_do = True


def stand_down(state: State) -> None:
    clock.cancel(state, "provisional", state.id)
    state.makes_do = False


def _candidates(state: State, after: State) -> Iterator[bytes]:
    yield from state.orderers.people
    yield from state.seat_holders
    joining = (change.child for change in state.queue.values() if isinstance(change, Place))
    for child in dict.fromkeys(joining):
        known = state.children.get(child)
        yield from known.tie.assembly if known else (child,)
    yield from after.people
