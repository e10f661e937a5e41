"""Seats under rules 2: the setting `draw`, and what an assembly cannot do to its own seats.

A longer term or a smaller size applies only as the present seats end. An expulsion, amendment or
recall lapses once half of the seats that it was opened under have gone.
"""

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
    outlasting = _outlasting(state, moment, held, recalled)
    state.extra_seats = max(0, len(outlasting) - state.constitution.size)
    seats, steps = gfp.maintain(
        held,
        Roster(state),
        moment.ledger,
        size=state.size,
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
    kept = {(each.person, each.since) for each in outlasting}
    state.tenures = tuple(_tenure(state, each, (each.person, each.since) in kept) for each in seats)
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
        gfp.Seat(each.person, each.colour, each.since, tenure.population, tenure.term)
        for each, tenure in zip(before.seats, tenures, strict=True)
    ]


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


def _outlasting(
    state: State, moment: Moment, held: list[GfpSeat], recalled: list[bytes]
) -> list[GfpSeat]:
    """CAP-2. The seats that go on, of those that were held when the size was cut."""
    before = moment.before
    if state.constitution.size >= before.constitution.size:
        flags = (tenure.outlasts_size for tenure in before.tenures)
        held = [each for each, outlasts in zip(held, flags, strict=False) if outlasts]
    return [
        each
        for each in held
        if is_available(state, each.person)
        and each.person not in recalled
        and moment.now < _end(state, each, state.constitution.size)
    ]


def _tenure(state: State, held: GfpSeat, outlasts_size: bool) -> Tenure:
    term = min(state.constitution.term, held.term or state.constitution.term)
    return Tenure(term, held.population, _end(state, held, state.size), outlasts_size)


def _end(state: State, held: GfpSeat, size: int) -> int:
    term, draw = state.constitution.term, state.safeguards.draw
    return gfp.seat_end(held, size=size, term=term, population=state.population, draw=draw)


def _lapse_outlived(state: State) -> None:
    """CAP-3."""
    seated = set(state.seat_holders)
    for motion_id, motion in motions.live(state):
        proposal, voters = motion.proposal, motion.electorate
        if motion_id in state.member_votes:
            is_bound = isinstance(proposal, Recall)
        else:
            is_bound = isinstance(proposal, Expel | Amend) or removals.removes_a_person(
                state, proposal
            )
        has_gone = 2 * sum(voter not in seated for voter in voters) >= len(voters)
        if is_bound and has_gone and motion.status == "open":
            motions.mark(state, motion_id, "lapsed")
