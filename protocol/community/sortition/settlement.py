"""Settlements: the only way that seats, or anything that GFP reads, can change.

1. Open: the queue is frozen.
2. Deal: each orderer logs its clock and, if a draw may be needed, a sharing of a fresh secret.
   A quorum of clocks fixes the time, and the first k dealings fix the seed, which nobody knows.
3. Reveal: once that is certified, orderers publish their shares. Any k give the seed.
4. Apply: the changes and GFP's maintenance take effect together.

By the time that anyone can learn the seed, all that it acts on is fixed. Fewer than k orderers can
neither learn it early nor, by going silent, change it.
"""

from itertools import takewhile

from msgspec.structs import replace

from grassroots.crypto import pvss
from grassroots.crypto.hashing import digest
from grassroots.protocol.base.encoding import VERSION, identify
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import clock
from grassroots.protocol.community.federation import parents, reports
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.membership import attendance, growth, roster
from grassroots.protocol.community.model.acts import Deal, Reveal
from grassroots.protocol.community.model.records import (
    ERA,
    Change,
    Draw,
    DrawStep,
    Era,
    Settlement,
)
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.tickets import keys_before
from grassroots.protocol.community.sortition import handover, provisional
from grassroots.protocol.community.sortition.seating import Moment, Seating
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot

# Stands in for the seed where chance decides nothing but, at most, which colour a seat has.
_NO_SEED = bytes(32)


def context(state: State, settlement: Settlement, position: int | None) -> bytes:
    """SEED-4. Binds a proof to this settlement and to one orderer; with no orderer, the seed."""
    return identify(
        "settlement", (VERSION, state.id, settlement.epoch, settlement.number, position)
    )


def open_if_needed(state: State) -> None:
    """SEED-13."""
    is_due = any(end <= state.passed for end in state.seat_ends)
    if state.settlement is not None or not (is_due or len(state.queue)):
        return
    after = state.copy()
    roster.apply_changes(after, state.queue.values())
    may_draw = after.available > after.constitution.size
    if may_draw and provisional.call_for_orderers(state, after):
        return
    provisional.stand_down(state)
    state.settlements += 1
    if after.constitution.upward_mobility:
        _freeze_veterans(state)
    keys = _sharing_keys(state) if may_draw else ()
    state.settlement = Settlement(
        state.settlements, state.queued, state.epoch, state.orderers, keys
    )


def deal_again(state: State) -> None:
    """SEED-16.

    After a recovery, when the old orderers' draw cannot be finished. The queue stays frozen.
    """
    old = state.settlement
    assert old is not None
    heard = dict(old.stamps if old.time is None else old.shares)
    silent = [
        person for position, person in enumerate(old.orderers.people) if position not in heard
    ]
    keys = _sharing_keys(state) if old.keys else ()
    fresh = Settlement(old.number, old.queue_end, state.epoch, state.orderers, keys)
    state.settlement = replace(fresh, silent=tuple(dict.fromkeys((*old.silent, *silent))))
    clock.cancel(state, "shares", state.id)


def check_deal(state: State, position: int, deal: Deal) -> tuple[Settlement, clock.Stamps]:
    """All but the dealing, which takes far longer, and is checked only if it comes to count."""
    settlement = _current(state, deal.settlement)
    require(settlement.time is None, "the settlement has its stamps")
    return settlement, clock.add_stamp(settlement.stamps, position, deal.clock)


def take_deal(state: State, position: int, deal: Deal, seating: Seating) -> None:
    """SEED-14."""
    settlement, stamps = check_deal(state, position, deal)
    threshold = state.orderers.majority_of_quorum
    if settlement.keys and len(settlement.dealers) < threshold:
        binding = context(state, settlement, position)
        is_valid = pvss.is_valid_dealing(deal.dealing, settlement.keys, threshold, binding)
        require(is_valid, "the dealing is false")
        settlement = replace(
            settlement,
            dealers=(*settlement.dealers, position),
            encrypted_sums=pvss.add_dealing(
                settlement.encrypted_sums, deal.dealing, len(settlement.keys)
            ),
        )
    time = clock.agreed_time(state, stamps)
    state.settlement = replace(settlement, stamps=stamps, time=time)
    if time is not None:
        # Whether any seat changes does not depend on the seed, so a trial can tell.
        trial = state.copy()
        if not _apply(trial, _NO_SEED, seating) or not settlement.keys:
            state.adopt(trial)


def check_reveal(state: State, author: bytes, reveal: Reveal) -> tuple[Settlement, int]:
    settlement = _current(state, reveal.settlement)
    require(author in settlement.orderers.people, "only those who run the draw have shares")
    position = settlement.orderers.people.index(author)
    require(settlement.time is not None, "the dealings are not fixed yet")
    require(position not in dict(settlement.shares), "this orderer has revealed already")
    require(
        pvss.is_valid_share(
            reveal.share,
            settlement.keys[position],
            settlement.encrypted_sums[position],
            context(state, settlement, position),
        ),
        "the share is false",
    )
    return settlement, position


def take_reveal(state: State, author: bytes, reveal: Reveal, seating: Seating) -> None:
    """SEED-14."""
    settlement, position = check_reveal(state, author, reveal)
    shares = (*settlement.shares, (position, reveal.share))
    state.settlement = replace(settlement, shares=shares)
    threshold = settlement.orderers.majority_of_quorum
    if len(shares) < threshold:
        return
    seed = digest("seed", context(state, settlement, None), pvss.recover(dict(shares)))
    steps = _apply(state, seed, seating)
    people = settlement.orderers.people
    dealers = tuple(people[dealer] for dealer in settlement.dealers)
    state.draws[key(settlement.number)] = Draw(
        state.height,
        state.time,
        people,
        threshold,
        dealers,
        seed,
        len(state.people),
        steps,
        settlement.silent,
    )


def _current(state: State, number: int) -> Settlement:
    if state.settlement is None or state.settlement.number != number:
        raise Refused("that settlement is not open")
    return state.settlement


def _sharing_keys(state: State) -> tuple[bytes, ...]:
    return tuple(state.profiles[person].sharing_key for person in state.orderers.people)


def _freeze_veterans(state: State) -> None:
    for child, known in state.children.items():
        if known.tie.veterans and state.edges[child].is_active:
            state.frozen_veterans[child] = known.tie.veterans


def _apply(state: State, seed: bytes, seating: Seating) -> tuple[DrawStep, ...]:
    """SEED-15."""
    settlement = state.settlement
    assert settlement is not None and settlement.time is not None
    now = settlement.time
    before, ledger = state.copy(), roster.ledger_of(state)
    ledger.elapse(now - state.time, state.size, state.earners)
    touched = roster.apply_changes(state, _take_queue(state, settlement))
    moved = _update_accounts(state, ledger, touched, now)

    # A child can neither speak for another's people nor date a term in the future.
    frozen = state.frozen_veterans.items()
    by_date = sorted(((c, *each) for c, listed in frozen for each in listed), key=lambda v: v[2])
    state.frozen_veterans.clear()
    veterans = {p: min(ended, now) for child, p, ended in by_date if child + p in state.claims}
    steps = seating(state, Moment(before, touched, ledger, now, Lot(seed), veterans))
    if steps or settlement.number == 1:
        _note_names(state, (*settlement.orderers.people, *(step.person for step in steps)))
    state.entitlement = roster.shortest_bytes(ledger.total)
    state.time = now
    if now >= state.era.time + ERA:
        state.last_era, state.era = state.era, Era(state.height, state.generation, now)
    state.settlement = None
    clock.cancel(state, "shares", state.id)

    finished = {step.person: now for step in steps if step.rule == "R3"}
    earlier = {person: ended for person, ended in state.veterans if person not in finished}
    state.veterans = tuple((finished | earlier).items())[: 2 * state.constitution.size]
    seated = [step.person for step in steps if step.rule in ("A1", "A2")]
    attendance.summon(state, seated)
    handover.nominate(state, state.seat_holders, seated)
    motions.note_new_assembly(state)
    growth.review(state)
    for parent, _ in parents.open_ties(state):
        reports.write_report(state, parent, moved)
    return tuple(DrawStep(step.rule, step.person, step.colour) for step in steps)


def _note_names(state: State, others: tuple[bytes, ...]) -> None:
    """In one cell, since a proof of each name from the roster would take ten times the room."""
    colours = (seat.colour for seat in state.seats if seat.colour)
    named = sorted({*state.seat_holders, *colours, *others})
    state.names = tuple((party, state.name_of(party)) for party in named)


def _update_accounts(
    state: State, ledger: Ledger[bytes], touched: dict[bytes, roster.Before], now: int
) -> list[bytes]:
    """POP-4. Returns those of whom our parents must be told."""
    for person, before in touched.items():
        if before.was_available and not roster.is_available(state, person):
            ledger.depart(person)
            attendance.excuse(state, person)
        if before.claim is not None and person not in state.people:
            state.alumni[person] = state.height
    sitting = {seat.person: now - seat.since for seat in state.seats}
    moved = []
    for person, before in touched.items():
        claim = roster.best_claim(state, person)
        if claim != before.claim:
            moved.append(person)
        if claim is not None and before.claim is None:
            # A copy of the longest service, so that a false succession gains and takes nothing.
            keys = (person, *keys_before(claim.petition.body.succession))
            known = [each for each in keys if each in state.accounts] or [person]
            old = max(known, key=lambda each: ledger.account(each).served + sitting.get(each, 0))
            if old != person:
                was_available = touched[old].was_available if old in touched else True
                is_earning = was_available and roster.is_available(state, old)
                sitting_for = sitting.get(old, 0)
                ledger.copy_record(old, person, is_earning=is_earning, sitting_for=sitting_for)
        if roster.is_available(state, person) and not before.was_available:
            ledger.enter(person)
    return moved


def _take_queue(state: State, settlement: Settlement) -> list[Change]:
    end = key(settlement.queue_end)
    frozen = list(takewhile(lambda item: item[0] < end, state.queue.items()))
    for row, _ in frozen:
        state.queue.discard(row)
    return [change for _, change in frozen]
