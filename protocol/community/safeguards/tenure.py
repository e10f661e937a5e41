"""Seats under rules 2: the setting `draw`, and what an assembly cannot do to its own seats.

A longer term or a smaller size applies only as the present seats end. An expulsion, amendment or
recall lapses once half of the seats that it was opened under have gone.
"""

from dataclasses import replace

from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.membership.roster import Roster, is_available
from grassroots.protocol.community.model.acts import Amend, Expel, Recall
from grassroots.protocol.community.model.records import DrawOdds, Tenure
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.safeguards import removals
from grassroots.protocol.community.sortition.seating import (
    GfpSeat,
    Moment,
    Steps,
    first_seats,
    store_seats,
)
from grassroots.protocol.fairness import gfp


def seat(state: State, moment: Moment) -> Steps:
    """CAP-6."""
    before, settlement = moment.before, state.settlement
    assert settlement is not None
    held = _held_seats(before) if before.is_founded else first_seats(state, moment)
    _note_comings_and_goings(state, moment, settlement.number)
    ended = {(each.person, each.since) for each in state.recalled}
    recalled = [each.person for each in held if (each.person, each.since) in ended]
    state.recalled = ()
    if state.constitution.size < before.constitution.size:  # CAP-2
        held = [replace(each, outlasts_size=True) for each in held]
    seats, steps = gfp.maintain(
        held,
        Roster(state),
        moment.ledger,
        size=state.constitution.size,
        term=state.constitution.term,
        now=moment.now,
        lot=moment.lot,
        away=state.away,
        veterans=moment.veterans,
        draw=state.safeguards.draw,
        arrivals=state.arrivals,
        recalled=recalled,
        count_rivals=bool(settlement.keys),
    )
    store_seats(state, seats)
    state.extra_seats = max(0, len(seats) - state.constitution.size)
    given = _heights_given(before) | {step.person: state.height for step in steps}
    state.tenures = tuple(_tenure(state, each, given.get(each.person, 0)) for each in seats)
    if steps and settlement.keys:
        among = tuple(step.among for step in steps if step.rule in ("A1", "A2"))
        state.draw_odds[key(settlement.number)] = DrawOdds(state.safeguards.draw, among)
    _lapse_outlived(state)
    return steps


def _held_seats(before: State) -> list[GfpSeat]:
    """Seats from before the upgrade count as given at the first settlement after it."""
    usual = Tenure(before.constitution.term, before.population, 0)
    tenures = before.tenures or [usual] * len(before.seats)
    return [
        gfp.Seat(s.person, s.colour, s.since, tenure.population, tenure.term, tenure.outlasts_size)
        for s, tenure in zip(before.seats, tenures, strict=True)
    ]


def _heights_given(state: State) -> dict[bytes, int]:
    return {s.person: tenure.height for s, tenure in zip(state.seats, state.tenures, strict=False)}


def _note_comings_and_goings(state: State, moment: Moment, settlement: int) -> None:
    before = moment.before
    is_established = gfp.is_established(
        _held_seats(before),
        moment.ledger,
        size=before.size,
        term=before.constitution.term,
        now=moment.now,
    )
    for person, was in moment.touched.items():
        if person not in state.people:
            state.joined.discard(person)
        elif was.claim is None and before.is_founded:
            state.joined[person] = settlement
        if not is_available(state, person):
            state.arrivals.discard(person)
        elif is_established and not was.was_available:
            state.arrivals[person] = True


def _tenure(state: State, held: GfpSeat, height: int) -> Tenure:
    size, term = state.constitution.size, state.constitution.term
    draw = state.safeguards.draw
    end = gfp.seat_end(held, size=size, term=term, population=state.population, draw=draw)
    return Tenure(min(term, held.term or term), held.population, end, height, held.outlasts_size)


def _lapse_outlived(state: State) -> None:
    """CAP-3. It counts seats and not people, or a short term would renew the same few for ever."""
    given = _heights_given(state)
    for motion_id, motion in motions.live(state):
        proposal, voters = motion.proposal, motion.electorate
        if motion_id in state.member_votes:
            is_bound = isinstance(proposal, Recall)
        else:
            is_bound = isinstance(proposal, Expel | Amend) or removals.removes_a_person(
                state, proposal
            )
        still_held = sum(voter in given and given[voter] <= motion.height for voter in voters)
        has_gone = 2 * still_held <= len(voters)
        if is_bound and has_gone and motion.status == "open":
            motions.mark(state, motion_id, "lapsed")
            if motion_id == state.open_recall:  # with no pause, which would shield the new seats
                state.open_recall = None
