"""The population as GFP sees it, and the changes to it. A change costs what the people moved do."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from grassroots.crypto.keys import KEY_BYTES
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community.governance import amendments, motions
from grassroots.protocol.community.membership import growth
from grassroots.protocol.community.model.edges import Claim
from grassroots.protocol.community.model.records import (
    Account,
    AddBranch,
    Allow,
    Allowance,
    Amendment,
    Change,
    DropBranch,
    DropClaim,
    EndSeats,
    MarkAway,
    Place,
)
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness import ledger, shares
from grassroots.protocol.fairness.ledger import Ledger


class Before(NamedTuple):
    claim: Claim | None  # the best
    was_available: bool


class Roster:
    """GFP-1. A `Population` of the state. A person who is a child stands for that child."""

    def __init__(self, state: State) -> None:
        self._state = state

    def count(self, child: bytes | None = None) -> int:
        if child is None:
            return len(self._state.people)
        return 1 if child in self._state.direct_members else len(self._state.claims.under(child))

    def holds(self, person: bytes, child: bytes | None = None) -> bool:
        children = self._state.people.get(person) or ()
        return bool(children) if child is None else child in children

    def people(self, child: bytes | None = None) -> Iterable[bytes]:
        if child is None:
            return self._state.people
        return [child] if child in self._state.direct_members else self._state.claims.under(child)

    def nth(self, index: int, child: bytes | None = None) -> bytes:
        if child is None:
            return self._state.people.nth(index)
        return (
            child
            if child in self._state.direct_members
            else self._state.claims.under(child).nth(index)
        )

    def overlaps(self, child: bytes) -> tuple[tuple[int, int], ...]:
        if child in self._state.direct_members:
            return ((len(self._state.people[child]), 1),)
        return self._state.branches[child]

    def floors(self, seats: int) -> dict[bytes, int]:
        population = self.count()
        if not seats:
            return {}
        # A child weighs no more than its people, so most need not be read.
        children = list(self._state.claims.crowded(KEY_BYTES, -(-population // seats)))
        if seats == population:  # only then can one person's share reach a whole seat
            children += self._state.direct_members
        floors = {
            child: shares.floor(shares.weight(self.overlaps(child)), seats, population)
            for child in sorted(children)
        }
        return {child: floor for child, floor in floors.items() if floor}


class _Accounts:
    def __init__(self, state: State) -> None:
        self._state = state

    def get(self, person: bytes, /) -> ledger.Account | None:
        stored = self._state.accounts.get(person)
        if stored is None:
            return None
        earned, entered_at = int.from_bytes(stored.earned), int.from_bytes(stored.entered_at)
        return ledger.Account(stored.served, earned, entered_at)

    def __setitem__(self, person: bytes, account: ledger.Account, /) -> None:
        earned, entered_at = shortest_bytes(account.earned), shortest_bytes(account.entered_at)
        self._state.accounts[person] = Account(account.served, earned, entered_at)


def shortest_bytes(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8)


def ledger_of(state: State) -> Ledger[bytes]:
    """Accounts are written through to the state; the caller stores the total."""
    return Ledger(_Accounts(state), int.from_bytes(state.entitlement))


def claims_of(state: State, person: bytes) -> Iterator[tuple[bytes, Claim]]:
    for child in state.people.get(person) or ():
        yield (
            child,
            state.direct_members[person] if child == person else state.claims[child + person],
        )


def best_claim(state: State, person: bytes) -> Claim | None:
    """The one that our parents are told: the shortest."""
    claims = (claim for _, claim in claims_of(state, person))
    return min(claims, key=lambda claim: len(claim.path), default=None)


def edges_of(claim: Claim, top: bytes) -> Iterator[tuple[bytes, bytes, int]]:
    """Parent, child and number of each edge that the claim rests on, from the person up."""
    child, number = claim.petition.author, claim.petition.body.number
    for hop in claim.path:
        yield hop.community, child, number
        child, number = hop.community, hop.number
    yield top, child, number


def apply_changes(state: State, changes: Iterable[Change]) -> dict[bytes, Before]:
    """POP-2. Returns everyone touched, and how they stood."""
    touched: dict[bytes, Before] = {}

    def touch(person: bytes) -> None:
        if person not in touched:
            touched[person] = Before(best_claim(state, person), is_available(state, person))

    def count_waiting(child: bytes) -> None:
        if len(state.uncounted.under(child)) and growth.may_count_waiting(state, child):
            for person, claim in state.uncounted.under(child).items():
                state.uncounted.discard(child + person)
                touch(person)
                _place(state, Place(child, person, claim))

    for change in changes:
        match change:
            case AddBranch(child, population):
                state.branches[child] = ()
                state.allowances[child] = Allowance(growth.with_growth(state, population))
            case Allow(child, people):
                if allowance := state.allowances.get(child):
                    state.allowances[child] = replace(
                        allowance, people=max(people, allowance.people)
                    )
                    count_waiting(child)
            case Amendment():
                _amend(state, change)
            case EndSeats(seats):
                state.recalled = seats
            case MarkAway(person, is_away):
                touch(person)
                state.away.discard(person)
                if is_away and person in state.people:
                    state.away[person] = True
            case _:
                for place in _placements(state, change):
                    touch(place.person)
                    _place_or_hold(state, place)
                if isinstance(change, DropBranch):
                    state.branches.discard(change.child)
                    state.allowances.discard(change.child)

    for child in state.branches if len(state.uncounted) else ():
        count_waiting(child)
    for person in touched:
        if person not in state.people:
            state.away.discard(person)
    state.population = len(state.people)
    return touched


def is_available(state: State, person: bytes) -> bool:
    return person in state.people and person not in state.away


def _amend(state: State, amendment: Amendment) -> None:
    """DEC-10."""
    try:
        amendments.apply(state, amendment.amend, amendment.value)
    except Refused:  # another amendment has made this value a breaking one
        motions.mark(state, amendment.motion, "void")
        return
    if amendment.amend.setting == "growth_cap":
        for child in state.branches:
            counted = len(state.claims.under(child))
            voted_on = 0 if counted else state.allowances[child].people
            state.allowances[child] = Allowance(growth.with_growth(state, counted) or voted_on)


def _placements(state: State, change: Place | DropBranch | DropClaim) -> list[Place]:
    child = change.child
    if isinstance(change, Place):
        return [change]
    if isinstance(change, DropBranch):
        people = [*state.claims.under(child), *state.uncounted.under(child)]
        return [Place(child, person, None) for person in people]
    claim = state.claims.get(child + change.person)
    return [Place(child, change.person, None)] if claim and claim.id == change.claim else []


def _place_or_hold(state: State, place: Place) -> None:
    row = place.child + place.person
    state.uncounted.discard(row)
    is_newcomer = place.child != place.person and row not in state.claims
    if place.claim is not None and is_newcomer and growth.is_capped(state):
        state.uncounted[row] = place.claim
    else:
        _place(state, place)


def _place(state: State, place: Place) -> None:
    """POP-3."""
    child, person = place.child, place.person
    claims = state.direct_members if child == person else state.claims.under(child)
    old = state.people.get(person) or ()
    if place.claim is None:
        claims.discard(person)
        new = tuple(other for other in old if other != child)
    else:
        claims[person] = place.claim
        new = tuple(sorted({*old, child}))
        # A child may report an old petition; it must not outvote the person's own word to us.
        if child == person or not old:
            state.profiles[person] = place.claim.petition.body.profile
    if new == old:
        return
    _count_overlaps(state, person, old, -1)
    _count_overlaps(state, person, new, +1)
    if new:
        state.people[person] = new
    else:
        state.people.discard(person)


def _count_overlaps(state: State, person: bytes, children: tuple[bytes, ...], step: int) -> None:
    for child in children:
        if child != person:
            overlaps = Counter(dict(state.branches[child]))
            overlaps[len(children)] += step
            state.branches[child] = tuple(sorted((+overlaps).items()))
