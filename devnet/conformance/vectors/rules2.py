"""Operations that only rules 2 call for."""

from msgspec.structs import astuple

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import verify
from grassroots.devnet.conformance.vectors.files import Fields, Given, read_as
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.governance import upgrade
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.records import Account, Settlement
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.safeguards import tenure
from grassroots.protocol.community.sortition.seating import Moment
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.decisions import rule, spaces
from grassroots.protocol.fairness.lot import Lot

_ANYONE = (bytes(32),)
# Not the first, and with keys, so that the odds are counted. Nothing else of it is read.
_SETTLEMENT = Settlement(2, 0, 0, Orderers(_ANYONE, Threshold(2, 3), 500), _ANYONE)


def charter_rules(given: Given) -> Fields:
    return {"rules": given.record("charter", Charter).rules}


def check_signal(given: Given) -> Fields:
    signed = upgrade.signal(given.bin("community"), given["rules"])
    require(verify(given.bin("key"), signed, given.bin("signature")), "the signal is false")
    return {"statement": signed}


def seat(given: Given) -> Fields:
    state, now = given.state(), given["now"]
    _add_crowd(state, *given["crowd"])
    state.settlements, state.settlement = _SETTLEMENT.number, _SETTLEMENT
    before, ledger = state.copy(), roster.ledger_of(state)
    ledger.elapse(now - state.time, state.size, state.earners)
    veterans = {bytes.fromhex(person): ended for person, ended in given["veterans"]}
    steps = tenure.seat(state, Moment(before, {}, ledger, now, Lot(given.bin("seed")), veterans))
    changed = (row for row in state.accounts.items() if before.accounts.get(row[0]) != row[1])
    return {
        "total": str(ledger.total),
        "steps": [(step.rule, step.person, step.colour) for step in steps],
        "among": [each for odds in state.draw_odds.values() for each in odds.among],
        "seats": [astuple(each) for each in state.seats],
        "tenures": [astuple(each) for each in state.tenures],
        "extra_seats": state.extra_seats,
        "arrivals": list(state.arrivals),
        "changes": {(state.accounts.prefix + person).hex(): each for person, each in changed},
    }


def _add_crowd(state: State, people: int, served: int) -> None:
    for index in range(people):
        person = digest("crowd", index.to_bytes(4))
        state.people[person] = (person,)
        state.accounts[person] = Account(served, b"", b"")
    state.population += people


def tally_members(given: Given) -> Fields:
    space, status_quo = read_as(spaces.Space, given.bin("space")), tuple(given["status_quo"])
    ideals = [tuple(value) for value, times in given["answers"] for _ in range(times)]
    compromises = map(tuple, given["compromises"])
    counted = rule.tally_members(space, status_quo, ideals, compromises, given["needed"])
    return {"result": counted.result}


OPERATIONS = (charter_rules, check_signal, seat, tally_members)
