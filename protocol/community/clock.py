"""Agreed time. The state machine has no clock; orderers log theirs.

A timer starts at the time given by a round of stamps that opens after it is set, and ends when k
orderers have logged that its deadline is due. Fewer than half a quorum of wrong clocks, fast or
slow, move neither.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community.model.acts import Due, Stamp
from grassroots.protocol.community.model.records import StampRound, Timer, TimerKind, timer_row
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table

Stamps = tuple[tuple[int, int], ...]  # an orderer's position, and its clock


def add_stamp(stamps: Stamps, position: int, clock: int) -> Stamps:
    require(position not in dict(stamps), "this orderer has stamped already")
    return (*stamps, (position, clock))


def agreed_time(state: State, stamps: Stamps) -> int | None:
    """SEED-10.

    None until a quorum has stamped. It never runs backward, nor behind a deadline found due.
    """
    if len(stamps) < state.orderers.quorum:
        return None
    return max(_kth_highest(state, stamps), state.time, state.passed)


def set_timer(state: State, kind: TimerKind, subject: bytes, length: int) -> None:
    """SEED-11."""
    state.timers[timer_row(kind, subject)] = Timer(kind, subject, length)


def cancel(state: State, kind: TimerKind, subject: bytes) -> None:
    state.timers.discard(timer_row(kind, subject))


def timers_of(state: State, kind: TimerKind) -> Table[Timer]:
    """By subject."""
    return state.timers.under(timer_row(kind))


def end_no_later_than(state: State, kind: TimerKind, subject: bytes, deadline: int) -> None:
    timer = timers_of(state, kind)[subject]
    if timer.deadline is None or deadline < timer.deadline:
        state.timers[timer.row] = replace(timer, deadline=deadline)


def expired_timers(state: State) -> list[Timer]:
    return [
        timer
        for timer in state.timers.values()
        if timer.deadline is not None and timer.deadline <= state.passed
    ]


def deadlines(state: State) -> Iterator[int]:
    """Those not yet found due, of terms and of timers."""
    ends = state.seat_ends
    ends += [timer.deadline for timer in state.timers.values() if timer.deadline is not None]
    return (end for end in ends if end > state.passed)


def review_round(state: State) -> None:
    """SEED-12.

    Open a round of stamps if a timer needs one, and close one that none needs any more.
    """
    waiting = [timer for timer in state.timers.values() if not timer.is_started]
    if state.stamp_round and any(timer.round == state.stamp_round.number for timer in waiting):
        return
    state.stamp_round = None
    if waiting:
        state.rounds += 1
        state.stamp_round = StampRound(state.rounds, ())
        for timer in waiting:
            state.timers[timer.row] = replace(timer, round=state.rounds)


def take_stamp(state: State, position: int, stamp: Stamp) -> None:
    """SEED-12."""
    current = state.stamp_round
    if current is None or current.number != stamp.round:
        raise Refused("that round of stamps is not open")
    stamps = add_stamp(current.stamps, position, stamp.clock)
    start = agreed_time(state, stamps)
    state.stamp_round = replace(current, stamps=stamps) if start is None else None
    if start is not None:
        state.stamped = max(state.stamped, start)
        for timer in state.timers.values():
            if timer.round == current.number:
                if timer.kind == "motion":
                    state.motions[timer.subject] = replace(
                        state.motions[timer.subject], opened=start
                    )
                state.timers[timer.row] = replace(timer, is_started=True)
                end_no_later_than(state, timer.kind, timer.subject, start + timer.length)


def take_due(state: State, position: int, due: Due) -> None:
    """SEED-12."""
    dues = dict(state.dues)
    require(due.deadline > dues.get(position, 0), "this orderer has said so already")
    require(due.deadline in deadlines(state), "nothing falls due then")
    state.dues = tuple(sorted((dues | {position: due.deadline}).items()))
    if len(state.dues) >= state.orderers.majority_of_quorum:
        state.passed = max(state.passed, _kth_highest(state, state.dues))


def forget_orderers(state: State) -> None:
    """Stamps and dues are kept by position."""
    state.dues = ()
    state.stamp_round = None


def _kth_highest(state: State, stamps: Stamps) -> int:
    return sorted(clock for _, clock in stamps)[-state.orderers.majority_of_quorum]
