"""The part of a settlement that runs GFP under rules 1. For rules 2, see `safeguards.tenure`."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from grassroots.protocol.community.membership.roster import Before, Roster
from grassroots.protocol.community.model.records import Seat
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness import gfp
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot

GfpSeat = gfp.Seat[bytes, bytes]
Steps = list[gfp.Step[bytes, bytes]]


class Moment(NamedTuple):
    """A settlement whose changes have been applied to the roster and the ledger."""

    before: State
    touched: dict[bytes, Before]
    ledger: Ledger[bytes]
    now: int
    lot: Lot
    veterans: dict[bytes, int]


# Sets `state.seats`, and gives the steps that led there.
Seating = Callable[[State, Moment], Steps]


def seat_by_paper(state: State, moment: Moment) -> Steps:
    held = [gfp.Seat(seat.person, seat.colour, seat.since) for seat in state.seats]
    seats, steps = gfp.maintain(
        held if moment.before.is_founded else first_seats(state, moment),
        Roster(state),
        moment.ledger,
        size=state.constitution.size,
        term=state.constitution.term,
        now=moment.now,
        lot=moment.lot,
        away=state.away,
        veterans=moment.veterans,
    )
    store_seats(state, seats)
    return steps


def first_seats(state: State, moment: Moment) -> list[GfpSeat]:
    charter = state.charter
    return gfp.inherit(charter.orderers.people, charter.founder, moment.now, state.population)


def store_seats(state: State, seats: Iterable[GfpSeat]) -> None:
    state.seats = tuple(Seat(seat.person, seat.colour, seat.since) for seat in seats)
