"""Random joins and leaves for a table.

In each wave some people quit, and as many new ones come. A newcomer joins whatever a random member
is in, so the total stays as it was while the communities drift.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from grassroots.crypto.hashing import digest
from grassroots.devnet.simulate.model.events import Event, Join, Participate, Quit
from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.devnet.simulate.readers.table import Table
from grassroots.protocol.fairness.lot import Lot

WAVES_A_TERM = 4
# Waves fall between the whole terms, on whole units of time.
SHORTEST_TERM = 2 * WAVES_A_TERM
_GRAIN = 2**32


class Turnover(NamedTuple):
    """Among the unnamed people of one place."""

    place: str
    leavers: tuple[int, ...]
    newcomers: int


@dataclass(frozen=True, slots=True)
class Wave:
    t: int
    events: tuple[Event, ...]
    turnovers: tuple[Turnover, ...]


class Churn:
    def __init__(self, table: Table, crowds: Mapping[str, Crowd], rate: float, seed: bytes) -> None:
        """`rate` is the part of the people replaced in a term. `crowds` are the federation's."""
        self._roll = Roll(table.people, crowds)
        self._lot = Lot(digest("simulate/churn", seed))
        self._expected = round(rate * self._roll.count / WAVES_A_TERM * _GRAIN)
        self._homes: defaultdict[str, list[str]] = defaultdict(list)
        for listing in table.communities:
            for child in listing.children:
                self._homes[child].append(listing.name)
        taken = {*table.people, *(listing.name for listing in table.communities)}
        self._names = (name for n in count(1) if (name := f"Newcomer {n}") not in taken)

    def waves(self, term: int, terms: int) -> Iterator[Wave]:
        """Each must be played before the next is asked for."""
        for number in range(terms * WAVES_A_TERM):
            # Rounded at random, so that a small federation churns at the same rate.
            if movers := (self._expected + self._lot.below(_GRAIN)) // _GRAIN:
                wave = self._wave((2 * number + 1) * term // SHORTEST_TERM, movers)
                yield wave
                gone = {event.person for event in wave.events if isinstance(event, Quit)}
                come = {event.person for event in wave.events if isinstance(event, Participate)}
                self._roll.amend(gone, come, self._roll.crowds)

    def _wave(self, t: int, movers: int) -> Wave:
        leavers: dict[Person, None] = {}
        while len(leavers) < movers:
            leavers[self._anyone()] = None
        quitters: list[str] = []
        numbers: defaultdict[str, list[int]] = defaultdict(list)
        for name, number in leavers:
            if not number:
                quitters.append(name)
            # A place keeps its last person.
            elif len(numbers[name]) + 1 < self._roll.crowds[name].count:
                numbers[name].append(number)

        events: list[Event] = []
        newcomers: Counter[str] = Counter()
        for _ in range(len(quitters) + sum(map(len, numbers.values()))):
            if (model := self._anyone()).number:
                newcomers[model.name] += 1
                continue
            name = next(self._names)
            homes = self._homes[name] = self._homes[model.name]
            events += [Participate(t, name), *(Join(t, home, name) for home in homes)]
        events += (Quit(t, name) for name in quitters)
        places = sorted(numbers.keys() | newcomers.keys())
        turnovers = (Turnover(place, tuple(numbers[place]), newcomers[place]) for place in places)
        return Wave(t, tuple(events), tuple(turnovers))

    def _anyone(self) -> Person:
        return self._roll.nth(self._lot.below(self._roll.count))
