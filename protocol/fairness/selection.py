"""Who takes the next empty seat, under each value of the setting `draw`.

People stand in tiers, and the lot chooses evenly within the lowest tier that has anyone. Under
`paper` and `turns` a tier is a ratio. Under `lot` the first is whoever is two terms behind their
entitlement, the second whoever is at most half a term ahead, and the rest go by ratio.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from itertools import islice
from typing import Generic, Literal

from grassroots.protocol.fairness.ledger import ENTITLEMENT_UNIT, Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.population import Child, Person, Population

DrawRule = Literal["paper", "turns", "lot"]

# Tries at hitting someone who has never served, before ranking the whole pool instead.
BLIND_TRIES = 64
# Rules 2 read no more of a pool than this. Of a larger one they read a sample.
SAMPLE = 1024
# More than the ledger ever rounds away, so that someone exactly on a tier's line is inside it.
_ROUNDING = 2**48

# Whom to pass over: nobody, those just recalled, or both them and arrivals.
Bar = Literal["nobody", "recalled", "arrivals"]


class Selector(Generic[Person, Child]):
    """For one maintenance. `seated` is live: it changes as seats are filled and emptied."""

    def __init__(
        self,
        population: Population[Person, Child],
        ledger: Ledger[Person],
        lot: Lot,
        *,
        draw: DrawRule,
        term: int,
        seated: Container[Person],
        away: Container[Person],
        recalled: Container[Person],
        arrivals: Container[Person],
        veterans: Mapping[Person, int],
    ) -> None:
        self._population = population
        self._ledger = ledger
        self._lot = lot
        self._draw = draw
        self._term = term
        self._seated = seated
        self._away = away
        self._recalled = recalled
        self._arrivals = arrivals
        self._veterans = veterans
        # For each pool that had to be ranked: its people in tiers, the lowest last.
        self._rankings: dict[tuple[Child | None, Bar], list[list[Person]]] = {}
        self._tiers: dict[tuple[Child | None, Bar, int], list[Person]] = {}
        self._sampled: set[tuple[Child | None, Bar]] = set()
        self._tied_veterans: list[Person] = []

    def forget(self) -> None:
        """Call when a seat has ended, which changes a ratio."""
        self._rankings.clear()
        self._tiers.clear()

    def choose(self, child: Child | None, bar: Bar) -> Person | None:
        person = self._lowest_tier(child, bar)
        return None if person is None else self._latest_veteran(person, child, bar)

    def rivals_of(self, chosen: Person, child: Child | None, bar: Bar) -> list[Person] | None:
        """All who had the same chance, when their tier was first drawn from. None if too many.

        Call it just after `choose`, before the person is seated.
        """
        if self._tied_veterans:
            return self._tied_veterans
        if self._population.count(child) > SAMPLE:
            return None
        tier = self._tier(chosen)
        if (child, bar, tier) not in self._tiers:
            free = (each for each in self._population.people(child) if self._is_free(each, bar))
            self._tiers[child, bar, tier] = [each for each in free if self._tier(each) == tier]
        return self._tiers[child, bar, tier]

    def arrivals_needed(self, child: Child, seats: int) -> int:
        """GFP-14. How many of these seats only arrivals can fill, going by the pool's start."""
        people = islice(self._population.people(child), SAMPLE)
        others = (person for person in people if self._is_free(person, "arrivals"))
        return seats - len(list(islice(others, seats)))

    def _lowest_tier(self, child: Child | None, bar: Bar) -> Person | None:
        """GFP-8. Uniform within the lowest tier, whichever of the two ways finds it."""
        if (child, bar) not in self._rankings:
            count = self._population.count(child)
            for _ in range(min(BLIND_TRIES, count) if self._can_try_blind else 0):
                person = self._population.nth(self._lot.below(count), child)
                if self._is_free(person, bar) and self._tier(person) == 0:
                    return person
            self._rankings[child, bar] = self._rank(child, bar)
        ranking = self._rankings[child, bar]
        while ranking:
            tied = ranking[-1]
            person = tied.pop(self._lot.below(len(tied)))
            if not tied:
                ranking.pop()
            if person not in self._seated:
                return person
        if (child, bar) in self._sampled:  # others may be free, so rank afresh
            del self._rankings[child, bar]
            return self._lowest_tier(child, bar)
        return None

    @property
    def _can_try_blind(self) -> bool:
        """Whether tier 0 is surely the lowest. Nobody is owed more than the ledger's total."""
        most_owed = self._ledger.total + _ROUNDING
        return self._draw != "lot" or most_owed < 2 * self._term * ENTITLEMENT_UNIT

    def _tier(self, person: Person) -> int:
        if self._draw != "lot":
            return self._ledger.ratio(person)
        served = self._ledger.account(person).served * ENTITLEMENT_UNIT
        ahead = served - self._ledger.entitlement(person) - _ROUNDING
        term = self._term * ENTITLEMENT_UNIT
        if ahead <= -2 * term:
            return -1
        return 0 if 2 * ahead <= term else 1 + self._ledger.ratio(person)

    def _latest_veteran(self, drawn: Person, child: Child | None, bar: Bar) -> Person:
        """GFP-9. Of those tied with the person drawn; that person, if none is a veteran."""
        self._tied_veterans = []
        if not self._veterans:
            return drawn
        tier = self._tier(drawn)
        tied = {
            person: finished
            for person, finished in self._veterans.items()
            if self._population.holds(person, child)
            and self._is_free(person, bar)
            and self._tier(person) == tier
        }
        if not tied:
            return drawn
        self._rankings.pop((child, bar), None)  # it no longer lists the person drawn
        latest = max(tied.values())
        self._tied_veterans = [person for person, finished in tied.items() if finished == latest]
        return self._lot.choice(self._tied_veterans)

    def _is_free(self, person: Person, bar: Bar) -> bool:
        if person in self._seated or person in self._away:
            return False
        if bar == "nobody":
            return True
        return person not in self._recalled and (bar == "recalled" or person not in self._arrivals)

    def _rank(self, child: Child | None, bar: Bar) -> list[list[Person]]:
        count = self._population.count(child)
        tiers: dict[int, list[Person]] = {}
        if count > SAMPLE and (bar != "nobody" or self._draw == "lot"):
            places = dict.fromkeys(self._lot.below(count) for _ in range(SAMPLE))
            tiers = self._in_tiers((self._population.nth(at, child) for at in places), bar)
        self._sampled.discard((child, bar))
        if tiers:
            self._sampled.add((child, bar))
            # A sample that has people who qualify shows that the pool has more.
            tiers = {tier: tied for tier, tied in tiers.items() if tier <= 0} or tiers
        # A seat must not stay empty only because a sample held nobody who is free.
        if not tiers and (count <= SAMPLE or bar == "nobody"):
            tiers = self._in_tiers(self._population.people(child), bar)
        return [tiers[tier] for tier in sorted(tiers, reverse=True)]

    def _in_tiers(self, people: Iterable[Person], bar: Bar) -> dict[int, list[Person]]:
        tiers: defaultdict[int, list[Person]] = defaultdict(list)
        for person in people:
            if self._is_free(person, bar):
                tiers[self._tier(person)].append(person)
        return tiers
