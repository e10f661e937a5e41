"""The Greedy Fair Protocol: one community's maintenance at one instant.

A seat may be coloured by a child, and then counts toward that child's floor. Maintenance empties
the seats that must go (D, R1, R3, R4), fills each child's floor (A1), trims what is left over (R2)
and fills the rest (A2). `selection` says who gains a seat; the highest ratio loses one.

The draw `paper` is the paper's protocol. `turns` and `lot` add three guards, which act only when
membership changes: arrivals get no more than their share, colours move before people do, and seats
that were given early are drawn again.
"""

from collections import Counter
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, Literal

from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.population import Arrivals, Child, Person, Population
from grassroots.protocol.fairness.selection import Bar, DrawRule, Selector
from grassroots.protocol.fairness.shares import full_assembly

Rule = Literal["D", "R1", "R2", "R3", "R4", "A1", "A2"]

# A seat that was given early is held for at least a term over this.
EARLY_PART = 12


@dataclass(frozen=True, slots=True)
class Seat(Generic[Person, Child]):
    person: Person
    colour: Child | None
    since: int
    # When it was given, or 0 if that is not known.
    population: int = field(default=0, compare=False)
    # Its own, if the community's has grown longer since it was given.
    term: int | None = field(default=None, compare=False)
    # The assembly has been made smaller since it was given, and so R1 and R2 spare it.
    outlasts_size: bool = field(default=False, compare=False)


@dataclass(frozen=True, slots=True)
class Step(Generic[Person, Child]):
    rule: Rule
    person: Person
    colour: Child | None
    # With `count_rivals`: among how many the lot chose. 1 if it was simply this person's turn, and
    # None if the pool was too large to read.
    among: int | None = field(default=None, compare=False)


def inherit(
    holders: Iterable[Person], child: Child, now: int, population: int = 0
) -> list[Seat[Person, Child]]:
    """Federate: the new parent starts with its child's assembly, on fresh terms."""
    return [Seat(person, child, now, population) for person in holders]


def seat_end(
    seat: Seat[Person, Child], *, size: int, term: int, population: int, draw: DrawRule
) -> int:
    """GFP-13. When it ends, if the population stays as it is."""
    term = min(term, seat.term or term)
    is_early = draw != "paper" and population > size and 0 < 2 * seat.population <= population
    return seat.since + (-(-term // EARLY_PART) if is_early else term)


def earners(population: int, away: int, draw: DrawRule) -> int:
    """GFP-3. Among how many to share out entitlement.

    Under `paper`, those who stay serve the share of those who are away without earning it. They
    drift ahead of their due, so whoever returns is sure of a seat.
    """
    return population if draw == "paper" else population - away


def is_established(
    seats: Collection[Seat[Person, Child]],
    ledger: Ledger[Person],
    *,
    size: int,
    term: int,
    now: int,
) -> bool:
    """GFP-11. Whether those who join or return now are arrivals, and not founders.

    Ask before the instant's maintenance. It does not wait for a first draw: a club in which
    everyone sits has had none, and could be taken over by those whom it admits.
    """
    served = (ledger.account(seat.person).served + now - seat.since for seat in seats)
    return len(seats) >= size or any(EARLY_PART * time >= term for time in served)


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
    draw: DrawRule = "paper",
    arrivals: Arrivals[Person] | None = None,
    recalled: Collection[Person] = (),
    count_rivals: bool = False,
) -> tuple[list[Seat[Person, Child]], list[Step[Person, Child]]]:
    """GFP-6. The assembly at rest, oldest seat first, and the steps that led there.

    The ledger and `arrivals` must be up to `now`, with this instant's joins and departures. Ended
    seats are credited to the one and struck from the other. Those who are `away` keep their weight
    but cannot sit. With upward mobility, `veterans` says when people last finished a term in a
    child, and the latest wins a tie. The `recalled` lose their seats, and are the last choice.
    """
    held = {seat.person: seat for seat in seats}
    arrivals = set() if arrivals is None else arrivals
    selector = Selector(
        population,
        ledger,
        lot,
        draw=draw,
        term=term,
        seated=held,
        away=away,
        recalled=recalled,
        arrivals=arrivals,
        veterans=veterans or {},
    )
    full = full_assembly(size, population.count())
    assembly = _Assembly(
        held,
        population,
        ledger,
        lot,
        selector,
        arrivals,
        now,
        full,
        draw,
        bool(recalled),
        count_rivals,
    )
    floors = population.floors(full)

    assembly.unseat_departed(away)
    if draw == "paper" and not any(seat.outlasts_size for seat in held.values()):
        assembly.trim_colours(floors)
    else:
        assembly.move_colours(floors)
    # All at once: refilling one seat at a time can leave people under their share for ever.
    assembly.end_seats(size, term, recalled)
    assembly.fill_floors(floors)
    while len(held) > full and assembly.removable(None):
        assembly.unseat("R2", assembly.highest_ratio(None))
        assembly.fill_floors(floors)
    while len(held) < full and assembly.fill("A2", None, {}):
        pass
    return list(held.values()), assembly.finish()


@dataclass
class _Assembly(Generic[Person, Child]):
    seats: dict[Person, Seat[Person, Child]]
    population: Population[Person, Child]
    ledger: Ledger[Person]
    lot: Lot
    selector: Selector[Person, Child]
    arrivals: Arrivals[Person]
    now: int
    full: int
    draw: DrawRule
    is_recall: bool
    count_rivals: bool
    steps: list[Step[Person, Child]] = field(default_factory=list)
    rivals: dict[int, list[Person]] = field(default_factory=dict)  # by step

    def unseat_departed(self, away: Container[Person]) -> None:
        for person, seat in list(self.seats.items()):
            if not self.population.holds(person) or person in away:
                self.unseat("D", person)
            elif seat.colour is not None and not self.population.holds(person, seat.colour):
                self.seats[person] = replace(seat, colour=None)

    def trim_colours(self, floors: Mapping[Child, int]) -> None:
        for colour, held in self._colours().items():
            for _ in range(held - floors.get(colour, 0)):
                self.unseat("R1", self.highest_ratio(colour))

    def move_colours(self, floors: Mapping[Child, int]) -> None:
        """GFP-12. It takes no lot, so a floor that goes up and down forces no draw."""
        held = self._colours()
        for seat in list(self.seats.values()):  # the oldest give theirs up
            if seat.colour is not None and held[seat.colour] > floors.get(seat.colour, 0):
                held[seat.colour] -= 1
                self.seats[seat.person] = replace(seat, colour=None)
        for child, floor in floors.items():
            for seat in reversed(list(self.seats.values())) if held[child] < floor else ():
                is_open = seat.colour is None and held[child] < floor
                if is_open and self.population.holds(seat.person, child):
                    held[child] += 1
                    self.seats[seat.person] = replace(seat, colour=child)

    def end_seats(self, size: int, term: int, recalled: Container[Person]) -> None:
        people = self.population.count()
        for seat in list(self.seats.values()):
            if self.now - seat.since >= min(term, seat.term or term):
                self.unseat("R3", seat.person)
            elif seat.person in recalled or self.now >= seat_end(
                seat, size=size, term=term, population=people, draw=self.draw
            ):
                self.unseat("R4", seat.person)

    def fill_floors(self, floors: Mapping[Child, int]) -> None:
        held = self._colours()
        for child, floor in floors.items():
            for _ in range(floor - held[child]):
                # A child whose members all sit already holds its floor, whatever their colours.
                if not self.fill("A1", child, floors):
                    break

    def fill(self, rule: Rule, colour: Child | None, floors: Mapping[Child, int]) -> bool:
        for bar in self._bars(floors):
            if (person := self.selector.choose(colour, bar)) is None:
                continue
            if self.count_rivals and (rivals := self.selector.rivals_of(person, colour, bar)):
                self.rivals[len(self.steps)] = rivals
            self.seats[person] = Seat(person, colour, self.now, self.population.count())
            self.steps.append(Step(rule, person, colour))
            return True
        return False

    def unseat(self, rule: Rule, person: Person) -> None:
        seat = self.seats.pop(person)
        self.ledger.credit(person, self.now - seat.since)
        self.arrivals.discard(person)
        self.steps.append(Step(rule, person, seat.colour))
        self.selector.forget()

    def removable(self, colour: Child | None) -> list[Seat[Person, Child]]:
        return [s for s in self.seats.values() if s.colour == colour and not s.outlasts_size]

    def highest_ratio(self, colour: Child | None) -> Person:
        """GFP-7."""
        ratios = {
            seat.person: self.ledger.ratio(seat.person, self.now - seat.since)
            for seat in self.removable(colour)
        }
        highest = max(ratios.values())
        return self.lot.choice([person for person, ratio in ratios.items() if ratio == highest])

    def finish(self) -> list[Step[Person, Child]]:
        for index, rivals in self.rivals.items():
            is_certain = all(person in self.seats for person in rivals)
            self.steps[index] = replace(self.steps[index], among=1 if is_certain else len(rivals))
        return self.steps

    def _bars(self, floors: Mapping[Child, int]) -> list[Bar]:
        """GFP-14. Each is dropped if it leaves nobody, so floors and a full assembly come first."""
        bars: list[Bar] = ["recalled", "nobody"] if self.is_recall else ["nobody"]
        if self.draw != "paper" and len(self.arrivals):
            share = -(-self.full * len(self.arrivals) // self.population.count())
            left = share - sum(person in self.arrivals for person in self.seats)
            if left <= 0 or left <= self._promised_to_arrivals(floors):
                return ["arrivals", *bars]
        return bars

    def _promised_to_arrivals(self, floors: Mapping[Child, int]) -> int:
        """Or one child could use up the share, and a child of arrivals add its floor on top."""
        held = self._colours()
        empty = {child: floor - held[child] for child, floor in floors.items()}
        return sum(self.selector.arrivals_needed(child, n) for child, n in empty.items() if n > 0)

    def _colours(self) -> Counter[Child]:
        return Counter(seat.colour for seat in self.seats.values() if seat.colour is not None)
