"""A flat club, a term at a time. Unlike a scenario's, its people can be away."""

from collections import Counter
from collections.abc import Sequence
from random import Random

from grassroots.devnet.simulate.model.population import Child, Population
from grassroots.devnet.simulate.model.roll import Person
from grassroots.devnet.study.shapes import TERM
from grassroots.protocol.fairness import gfp
from grassroots.protocol.fairness.ledger import ENTITLEMENT_UNIT, Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.selection import DrawRule


class Club:
    def __init__(
        self, people: Sequence[Person], size: int, draw: DrawRule | None, seed: bytes
    ) -> None:
        """With no `draw`, each term has a fresh lottery of those who are there."""
        self._size, self._draw = size, draw
        self._lot, self._random = Lot(seed), Random(seed)
        self._population = Population()
        self._population.start((person.name for person in people), {})
        self._ledger: Ledger[Person] = Ledger({})
        self._seats: list[gfp.Seat[Person, Child]] = []
        self._served: Counter[Person] = Counter()  # in terms
        self._away: set[Person] = set()
        self._arrivals: set[Person] = set()
        self._now = 0

    def send_away(self, people: Sequence[Person]) -> None:
        """As on a node, they keep their weight, and earn nothing."""
        for person in people:
            self._ledger.depart(person)
        self._away.update(people)
        self._arrivals.difference_update(people)

    def welcome(self, people: Sequence[Person]) -> None:
        """They join, or return, as the term runs out."""
        names = {person.name for person in people}
        self._population.withdraw(names)
        self._population.admit(names, names, {})
        for person in people:
            self._ledger.enter(person)
        self._away.difference_update(people)
        if gfp.is_established(self._seats, self._ledger, size=self._size, term=TERM, now=self._now):
            self._arrivals.update(people)

    def term(self) -> list[Person]:
        """Draw an assembly, and let its term pass."""
        if self._draw is None:
            assembly = self._random.sample(self._present(), self._size)
        else:
            self._seats, _ = gfp.maintain(
                self._seats,
                self._population,
                self._ledger,
                size=self._size,
                term=TERM,
                now=self._now,
                lot=self._lot,
                away=self._away,
                draw=self._draw,
                arrivals=self._arrivals,
            )
            assembly = [seat.person for seat in self._seats]
        self._served.update(assembly)
        earners = gfp.earners(self._population.count(), len(self._away), self._draw or "lot")
        self._ledger.elapse(TERM, self._size, earners)
        self._now += TERM
        return assembly

    def lag(self) -> float:
        """The most terms that anyone who is there is from their due."""
        unit = TERM * ENTITLEMENT_UNIT
        return max(
            abs(self._served[p] - self._ledger.entitlement(p) / unit) for p in self._present()
        )

    def _present(self) -> list[Person]:
        return [person for person in self._population.people() if person not in self._away]
