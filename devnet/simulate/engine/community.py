"""One community through time: its assembly, its ledger, and the seats its children have held."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass

from grassroots.devnet.simulate.engine.arrivals import Arrivals
from grassroots.devnet.simulate.model.population import Child, Population
from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.protocol.fairness.gfp import Rule, Seat, Step, is_established, maintain, seat_end
from grassroots.protocol.fairness.ledger import RATIO_UNIT, Account, Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.selection import DrawRule


@dataclass(slots=True)
class Tally:
    """The seats held by a child's people, whatever their colour, since it last joined."""

    since: int
    seats: int = 0
    seat_time: int = 0

    def mean(self, now: int) -> float:
        return self.seat_time / (now - self.since) if now > self.since else float(self.seats)


class _Cohorts:
    """Accounts in which unnamed people who came together share one, until they have served."""

    def __init__(self, accounts: dict[Person, Account]) -> None:
        self._accounts = accounts
        self._firsts: dict[str, list[int]] = {}
        self._shared: dict[Person, Account] = {}

    def open(self, first: Person, total: int) -> None:
        self._firsts.setdefault(first.name, []).append(first.number)
        self._shared[first] = Account(entered_at=total)

    def get(self, person: Person) -> Account | None:
        if account := self._accounts.get(person):
            return account
        firsts = self._firsts.get(person.name, ())
        at = bisect_right(firsts, person.number)
        return self._shared[Person(person.name, firsts[at - 1])] if at else None

    def __setitem__(self, person: Person, account: Account) -> None:
        self._accounts[person] = account


class Community:
    def __init__(
        self,
        size: int,
        term: int,
        now: int,
        seats: Iterable[Seat[Person, Child]] = (),
        crowds: Mapping[str, Crowd] = {},
        draw: DrawRule = "paper",
    ) -> None:
        self.draw = draw
        self.size = size
        self.term = term
        self.now = now
        self.seats = list(seats)
        self.population = Population(crowds)
        self.arrivals = Arrivals(self.population.roll)
        self._takes_arrivals = False
        self.tallies: dict[str, Tally] = {}
        # With upward mobility: who last finished a term here and when, the latest first.
        self.veterans: dict[Person, int] = {}
        self.full_terms = 0
        self.cut_short: Counter[Rule] = Counter()
        self._accounts: dict[Person, Account] = {}
        self.ledger: Ledger[Person] = Ledger(self._accounts)

    @property
    def due(self) -> int:
        """When the next term ends. One founded on an empty assembly is due at once."""
        if not self.seats:
            return self.now
        if self.draw == "paper":  # the oldest ends first
            return self.seats[0].since + self.term
        return min(map(self.end_of, self.seats))

    def end_of(self, seat: Seat[Person, Child]) -> int:
        """If no one else joins or leaves."""
        people = self.population.count()
        return seat_end(seat, size=self.size, term=self.term, population=people, draw=self.draw)

    def advance(self, now: int) -> None:
        span, self.now = now - self.now, now
        self.ledger.elapse(span, self.size, self.population.count())
        for tally in self.tallies.values():
            tally.seat_time += tally.seats * span

    def start(
        self, direct: Iterable[str], communities: Mapping[str, Roll], everyone: Sequence[str]
    ) -> None:
        self.population.start(direct, communities, everyone)
        self.tallies = {child: Tally(self.now) for child in communities}

    def withdraw(self, movers: Set[str]) -> None:
        """Opens an instant's changes. All who are there as its first instant ends are founders."""
        self._takes_arrivals = (
            self.draw != "paper"
            and self.population.count() > 0
            and is_established(
                self.seats, self.ledger, size=self.size, term=self.term, now=self.now
            )
        )
        self.population.withdraw(movers)

    def admit(self, movers: Set[str], direct: Set[str], communities: Mapping[str, Roll]) -> None:
        gone, come = self.population.admit(movers, direct, communities)
        # Those there from the start need no account.
        if self.ledger.total:
            for name in gone:
                self.ledger.depart(Person(name))
            for name in come:
                self.ledger.enter(Person(name))
        self.arrivals.named -= gone
        if self._takes_arrivals:
            self.arrivals.named |= come
        self.tallies = {c: self.tallies.get(c) or Tally(self.now) for c in communities}

    def welcome(self, first: Person, count: int) -> None:
        """The unnamed people of a place, from this number up, have just come."""
        if not isinstance(self.ledger.accounts, _Cohorts):
            self.ledger.accounts = _Cohorts(self._accounts)
        self.ledger.accounts.open(first, self.ledger.total)
        if self._takes_arrivals:
            self.arrivals.add_run(first, count)

    def maintain(
        self, lot: Lot, veterans: Mapping[Person, int] | None = None
    ) -> list[Step[Person, Child]]:
        running = {seat.person for seat in self.seats if self.now - seat.since < self.term}
        self.full_terms += len(self.seats) - len(running)
        self.seats, steps = maintain(
            self.seats,
            self.population,
            self.ledger,
            size=self.size,
            term=self.term,
            now=self.now,
            lot=lot,
            veterans=veterans,
            draw=self.draw,
            arrivals=None if self.draw == "paper" else self.arrivals,
        )
        for step in steps if running else ():
            # The first step about someone who sits can only unseat them.
            if step.person in running:
                running.remove(step.person)
                self.cut_short[step.rule] += 1
        if self.tallies:
            seated = Counter(seat.person.name for seat in self.seats)
            for child, roll in self.population.communities.items():
                names = roll.named.intersection(seated) | (seated.keys() & roll.crowds.keys())
                self.tallies[child].seats = sum(seated[name] for name in names)
        if veterans is not None:
            finished = {step.person: self.now for step in steps if step.rule == "R3"}
            earlier = {person: t for person, t in self.veterans.items() if person not in finished}
            # As many as a node remembers.
            self.veterans = dict([*finished.items(), *earlier.items()][: 2 * self.size])
        return steps

    def ratios(self) -> list[float]:
        """Those above 0, lowest first. Everyone else in the population has never served."""
        sitting = {seat.person: self.now - seat.since for seat in self.seats}
        ratios = (
            self.ledger.ratio(person, sitting.get(person, 0))
            for person in self._accounts.keys() | sitting.keys()
            if person in self.population.roll
        )
        return sorted(ratio / RATIO_UNIT for ratio in ratios if ratio)

    def ratio_range(self) -> tuple[float, float]:
        """The lowest and highest ratio in the population."""
        ratios = self.ratios()
        lowest = ratios[0] if len(ratios) == self.population.count() else 0.0
        return lowest, max(ratios, default=0.0)
