"""The Greedy Fair Protocol: one community's maintenance at one instant.

A seat may be coloured by a child, and then counts toward that child's floor. Maintenance empties
the seats that must go (D, R1, R3), fills each child's floor (A1), trims what is left over (R2) and
fills the rest (A2). It always seats the lowest ratio and unseats the highest; the lot breaks ties.
docs/members/fairness.md gives the rules, and where they depart from the paper.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.shares import full_assembly

Person = TypeVar("Person")
Child = TypeVar("Child")
Rule = Literal["D", "R1", "R2", "R3", "A1", "A2"]

# Tries at hitting someone who has never served, before ranking the whole pool instead.
BLIND_TRIES = 64


class Population(Protocol[Person, Child]):
    """Who is in a community. `child` narrows a question to one child; None means everyone."""

    def count(self, child: Child | None = None) -> int: ...

    def holds(self, person: Person, child: Child | None = None) -> bool:
        """False for anything that is not a child."""

    def people(self, child: Child | None = None) -> Iterable[Person]:
        """In an order that depends only on who they are."""

    def nth(self, index: int, child: Child | None = None) -> Person:
        """By position in `people`."""

    def floors(self, seats: int) -> Mapping[Child, int]:
        """The floors above 0, in an order that depends only on who the children are."""


@dataclass(frozen=True, slots=True)
class Seat(Generic[Person, Child]):
    person: Person
    colour: Child | None
    since: int


@dataclass(frozen=True, slots=True)
class Step(Generic[Person, Child]):
    rule: Rule
    person: Person
    colour: Child | None


def inherit(holders: Iterable[Person], child: Child, now: int) -> list[Seat[Person, Child]]:
    """Federate: the new parent starts with its child's assembly, on fresh terms."""
    return [Seat(person, child, now) for person in holders]


def maintain(
    seats: Iterable[Seat[Person, Child]],
    population: Population[Person, Child],
    ledger: Ledger[Person],
    *,
    size: int,
    term: int,
    now: int,
    lot: Lot,
    away: Container[Person] = (),
    veterans: Mapping[Person, int] | None = None,
) -> tuple[list[Seat[Person, Child]], list[Step[Person, Child]]]:
    """GFP-6. The assembly at rest, oldest seat first, and the steps that led there.

    The ledger must be up to `now`, with this instant's arrivals and departures. Ended seats are
    credited to it. Those who are `away` keep their weight but cannot sit. With upward mobility,
    `veterans` says when people last finished a term in a child, and the latest wins a tie.
    """
    assembly = _Assembly(seats, population, ledger, now, lot, away, veterans or {})
    full = full_assembly(size, population.count())
    floors = population.floors(full)

    assembly.unseat_departed()
    assembly.trim_colours(floors)
    # All at once: refilling one seat at a time can leave people under their share for ever.
    assembly.end_terms(term)
    assembly.fill_floors(floors)
    while len(assembly.seats) > full:
        assembly.unseat("R2", assembly.highest_ratio(None))
        assembly.fill_floors(floors)
    while len(assembly.seats) < full and assembly.fill("A2", None):
        pass
    return list(assembly.seats.values()), assembly.steps


class _Assembly(Generic[Person, Child]):
    def __init__(
        self,
        seats: Iterable[Seat[Person, Child]],
        population: Population[Person, Child],
        ledger: Ledger[Person],
        now: int,
        lot: Lot,
        away: Container[Person],
        veterans: Mapping[Person, int],
    ) -> None:
        self.seats = {seat.person: seat for seat in seats}
        self.steps: list[Step[Person, Child]] = []
        self._population = population
        self._ledger = ledger
        self._now = now
        self._lot = lot
        self._away = away
        self._veterans = veterans
        # For each pool that had to be ranked: its people in groups of equal ratio, lowest last.
        self._rankings: dict[Child | None, list[list[Person]]] = {}

    def unseat_departed(self) -> None:
        for person, seat in list(self.seats.items()):
            if not self._population.holds(person) or person in self._away:
                self.unseat("D", person)
            elif seat.colour is not None and not self._population.holds(person, seat.colour):
                self.seats[person] = Seat(person, None, seat.since)

    def trim_colours(self, floors: Mapping[Child, int]) -> None:
        for colour, held in self._colours().items():
            for _ in range(held - floors.get(colour, 0)):
                self.unseat("R1", self.highest_ratio(colour))

    def end_terms(self, term: int) -> None:
        for seat in list(self.seats.values()):
            if self._now - seat.since >= term:
                self.unseat("R3", seat.person)

    def fill_floors(self, floors: Mapping[Child, int]) -> None:
        held = self._colours()
        for child, floor in floors.items():
            for _ in range(floor - held[child]):
                # A child whose members all sit already holds its floor, whatever their colours.
                if not self.fill("A1", child):
                    break

    def fill(self, rule: Rule, colour: Child | None) -> bool:
        person = self._lowest_ratio(colour)
        if person is not None:
            person = self._latest_veteran(person, colour)
            self.seats[person] = Seat(person, colour, self._now)
            self.steps.append(Step(rule, person, colour))
        return person is not None

    def unseat(self, rule: Rule, person: Person) -> None:
        seat = self.seats.pop(person)
        self._ledger.credit(person, self._now - seat.since)
        self.steps.append(Step(rule, person, seat.colour))
        self._rankings.clear()

    def highest_ratio(self, colour: Child | None) -> Person:
        """GFP-7."""
        ratios = {
            person: self._ledger.ratio(person, self._now - seat.since)
            for person, seat in self.seats.items()
            if seat.colour == colour
        }
        highest = max(ratios.values())
        return self._lot.choice([person for person, ratio in ratios.items() if ratio == highest])

    def _colours(self) -> Counter[Child]:
        return Counter(seat.colour for seat in self.seats.values() if seat.colour is not None)

    def _lowest_ratio(self, child: Child | None) -> Person | None:
        """GFP-8.

        Uniform among the unseated of lowest ratio, whichever of the two ways finds them.
        """
        if child not in self._rankings:
            count = self._population.count(child)
            for _ in range(min(BLIND_TRIES, count)):
                person = self._population.nth(self._lot.below(count), child)
                if self._is_free(person) and self._ledger.ratio(person) == 0:
                    return person
            self._rankings[child] = self._rank(child)
        ranking = self._rankings[child]
        while ranking:
            tied = ranking[-1]
            person = tied.pop(self._lot.below(len(tied)))
            if not tied:
                ranking.pop()
            if person not in self.seats:
                return person
        return None

    def _latest_veteran(self, drawn: Person, child: Child | None) -> Person:
        """GFP-9. Of those tied with the person drawn; that person, if none is a veteran."""
        if not self._veterans:
            return drawn
        ratio = self._ledger.ratio(drawn)
        tied = {
            person: finished
            for person, finished in self._veterans.items()
            if self._population.holds(person, child)
            and self._is_free(person)
            and self._ledger.ratio(person) == ratio
        }
        if not tied:
            return drawn
        self._rankings.pop(child, None)  # it no longer lists the person drawn
        latest = max(tied.values())
        return self._lot.choice([person for person, finished in tied.items() if finished == latest])

    def _is_free(self, person: Person) -> bool:
        return person not in self.seats and person not in self._away

    def _rank(self, child: Child | None) -> list[list[Person]]:
        by_ratio: defaultdict[int, list[Person]] = defaultdict(list)
        for person in self._population.people(child):
            if self._is_free(person):
                by_ratio[self._ledger.ratio(person)].append(person)
        return [by_ratio[ratio] for ratio in sorted(by_ratio, reverse=True)]
