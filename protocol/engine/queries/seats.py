"""What a state says of seats: each child's share, each person's service, and each seat's draw."""

from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple

from grassroots.protocol.community.membership.roster import Roster, is_available, ledger_of
from grassroots.protocol.community.model.records import Draw, DrawStep, Seat
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness import shares
from grassroots.protocol.fairness.ledger import ENTITLEMENT_UNIT


class ServiceRecord(NamedTuple):
    """In milliseconds."""

    served: int
    fair_share: int


def share_of(state: State, child: bytes) -> Fraction:
    """Of the seats. Its whole part is the child's floor."""
    seats = shares.full_assembly(state.constitution.size, state.population)
    return shares.share(shares.weight(Roster(state).overlaps(child)), seats, state.population)


def people_in(state: State, child: bytes) -> int:
    return Roster(state).count(child)


def service_record(state: State, member: bytes, wall: int) -> ServiceRecord:
    """Up to now, with the present seat."""
    now, ledger = max(state.time, wall), ledger_of(state)
    ledger.elapse(now - state.time, state.constitution.size, state.population)
    account = ledger.account(member)
    earned = ledger.entitlement(member) if is_available(state, member) else account.earned
    sitting_for = sum(now - seat.since for seat in state.seats if seat.person == member)
    return ServiceRecord(account.served + sitting_for, earned // ENTITLEMENT_UNIT)


def draw_of(state: State, seat: Seat) -> tuple[Draw, DrawStep] | None:
    """None if no draw that the state holds gave it."""
    draws = state.draws
    until = bisect_right(range(len(draws)), seat.since, key=lambda at: draws[draws.nth(at)].time)
    for index in reversed(range(until)):
        draw = draws[draws.nth(index)]
        if draw.time < seat.since:
            break
        for step in reversed(draw.steps):
            if step.person == seat.person and step.rule in ("A1", "A2"):
                return draw, step
    return None


def is_inherited(state: State, seat: Seat) -> bool:
    """A seat that has ended is credited, so a founder with no credit is still in their first."""
    is_first = not ledger_of(state).account(seat.person).served
    return is_first and seat.person in state.charter.orderers.people
