"""What a state says of seats: each child's share, each person's service, and each seat's draw."""

from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple

from grassroots.protocol.community.membership.roster import Roster, is_available, ledger_of
from grassroots.protocol.community.model.records import Draw, Seat
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness import shares
from grassroots.protocol.fairness.ledger import ENTITLEMENT_UNIT
from grassroots.protocol.fairness.selection import DrawRule

_SEATING = ("A1", "A2")


class ServiceRecord(NamedTuple):
    """In milliseconds."""

    served: int
    fair_share: int


class DrawReceipt(NamedTuple):
    draw: Draw
    rule: DrawRule
    # For each step, among how many the lot chose. None if it unseats, or that is not recorded.
    among: list[int | None]


def seat_end(state: State, seat: Seat) -> int:
    return state.seat_ends[state.seats.index(seat)]


def share_of(state: State, child: bytes) -> Fraction:
    """Of the seats. Its whole part is the child's floor."""
    seats = shares.full_assembly(state.constitution.size, state.population)
    return shares.share(shares.weight(Roster(state).overlaps(child)), seats, state.population)


def people_in(state: State, child: bytes) -> int:
    return Roster(state).count(child)


def service_record(state: State, member: bytes, wall: int) -> ServiceRecord:
    """Up to now, with the present seat."""
    now, ledger = max(state.time, wall), ledger_of(state)
    ledger.elapse(now - state.time, state.size, state.earners)
    account = ledger.account(member)
    earned = ledger.entitlement(member) if is_available(state, member) else account.earned
    sitting_for = sum(now - seat.since for seat in state.seats if seat.person == member)
    return ServiceRecord(account.served + sitting_for, earned // ENTITLEMENT_UNIT)


def receipt_at(state: State, index: int) -> DrawReceipt:
    number = state.draws.nth(index)
    draw, odds = state.draws[number], state.draw_odds.get(number)
    counts = iter(odds.among if odds else ())
    among = [next(counts, None) if step.rule in _SEATING else None for step in draw.steps]
    return DrawReceipt(draw, odds.draw if odds else "paper", among)


def draw_of(state: State, seat: Seat) -> tuple[DrawReceipt, int] | None:
    """With the place of its step. None if no draw that the state holds gave it."""
    draws = state.draws
    until = bisect_right(range(len(draws)), seat.since, key=lambda at: draws[draws.nth(at)].time)
    for index in reversed(range(until)):
        receipt = receipt_at(state, index)
        if receipt.draw.time < seat.since:
            break
        for place, step in reversed(list(enumerate(receipt.draw.steps))):
            if step.person == seat.person and step.rule in _SEATING:
                return receipt, place
    return None


def is_inherited(state: State, seat: Seat) -> bool:
    """A seat that has ended is credited, so a founder with no credit is still in their first."""
    is_first = not ledger_of(state).account(seat.person).served
    return is_first and seat.person in state.charter.orderers.people
