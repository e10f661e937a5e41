"""A members' vote that ends every seat. Any member can call one."""

from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.errors import require
from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Recall
from grassroots.protocol.community.model.records import EndSeats
from grassroots.protocol.community.model.state import State

# Between two recalls. Were it long, seat holders could call one early and be safe afterwards.
LONGEST_PAUSE = 30 * DAY


def check_can_begin(state: State) -> None:
    """CAP-4. No limit on open motions applies, or the assembly could crowd it out."""
    require(state.seats, "the community has no assembly to recall")
    require(state.open_recall is None, "a recall is open already; vote on that one")
    require(
        state.id not in clock.timers_of(state, "recall"),
        "a recall has been held lately; the next can be called a quarter of a term after it "
        "ended, or 30 days if that is sooner",
    )


def begin(state: State, motion_id: bytes, mover: bytes) -> None:
    check_can_begin(state)
    motions.put(state, motion_id, Recall(), mover)
    state.open_recall = motion_id


def carry_out(state: State) -> None:
    state.enqueue(EndSeats(state.seats))


def pause_if_ended(state: State) -> None:
    if state.open_recall is not None and not state.motions[state.open_recall].is_live:
        state.open_recall = None
        pause = min(state.constitution.term // 4, LONGEST_PAUSE)
        clock.set_timer(state, "recall", state.id, pause)
