"""A draw among a million people reads few of them."""

from typing import NamedTuple

import pytest

from grassroots.protocol.fairness.gfp import maintain
from grassroots.protocol.fairness.ledger import Account, Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.selection import BLIND_TRIES, SAMPLE

PEOPLE, SIZE, TERM = 10**6, 10, 10
# A person is a number, and these are the arrivals.
NEW = range(PEOPLE - PEOPLE // 4, PEOPLE)


class Counted:
    reads = 0

    def count(self, child=None):
        return PEOPLE

    def holds(self, person, child=None):
        return child is None

    def people(self, child=None):
        return map(self.nth, range(PEOPLE))

    def nth(self, index, child=None):
        self.reads += 1
        assert self.reads <= SIZE * BLIND_TRIES + 2 * SAMPLE
        return index

    def floors(self, seats):
        return {}


class Accounts(NamedTuple):
    """All but the arrivals have served."""

    served: int
    newcomer: Account

    def get(self, person):
        return self.newcomer if person in NEW else Account(self.served)


def drawn(draw, due, served, arrivals=NEW):
    """`due` and `served` are in terms."""
    ledger, population = Ledger({}), Counted()
    ledger.elapse(due * TERM * PEOPLE // SIZE, SIZE, PEOPLE)
    ledger.accounts = Accounts(served * TERM, Account(entered_at=ledger.total))
    seats, steps = maintain(
        [],
        population,
        ledger,
        size=SIZE,
        term=TERM,
        now=0,
        lot=Lot(b""),
        draw=draw,
        arrivals=arrivals,
        count_rivals=True,
    )
    assert len(seats) == SIZE and {step.among for step in steps} == {None}
    return sum(seat.person in NEW for seat in seats)


@pytest.mark.parametrize("draw", ["turns", "lot"])
def test_when_the_cap_binds_and_everyone_else_has_served(draw):
    assert drawn(draw, due=1, served=2) == 3


def test_the_lot_in_an_old_community():
    assert drawn("lot", due=5, served=6, arrivals=()) == SIZE
    assert drawn("lot", due=5, served=2, arrivals=()) == 0
