"""Sets of people that can be drawn from by index. Unnamed people are counts until one is drawn."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import accumulate, filterfalse
from typing import NamedTuple

from grassroots.devnet.simulate.model.sorting import merge

# Up to this many changes, editing a sorted list beats sorting it again.
_FEW = 64


class Person(NamedTuple):
    """Someone with a name, or one of the unnamed people of the community `name`, from 1 up."""

    name: str
    number: int = 0

    def __str__(self) -> str:
        return f"{self.name} #{self.number}" if self.number else self.name


class Crowd:
    """The unnamed people of one place. A number is never given out twice."""

    def __init__(self, count: int) -> None:
        self.count = self.issued = count
        self._gone: list[int] = []

    def __contains__(self, number: int) -> bool:
        at = bisect_left(self._gone, number)
        return number <= self.issued and self._gone[at : at + 1] != [number]

    def __iter__(self) -> Iterator[int]:
        return filterfalse(set(self._gone).__contains__, range(1, self.issued + 1))

    def nth(self, index: int) -> int:
        if not (gone := self._gone):
            return index + 1
        return index + 1 + bisect_right(range(len(gone)), index + 1, key=lambda at: gone[at] - at)

    def turn_over(self, leavers: Iterable[int], newcomers: int) -> None:
        self._gone = sorted([*self._gone, *leavers])
        self.issued += newcomers
        self.count = self.issued - len(self._gone)


class Roll:
    """A set of people, in an order that depends only on who they are."""

    def __init__(self, named: Iterable[str] = (), crowds: Mapping[str, Crowd] = {}) -> None:
        self.named: set[str] = set()
        self.crowds: dict[str, Crowd] = {}
        self.count = 0
        self._names: list[str] = []
        self._places: list[str] = []
        self._starts = [0]  # of each place, among the unnamed
        self.amend(set(), set(named), crowds)

    def __contains__(self, person: Person) -> bool:
        if person.number:
            return person.name in self.crowds and person.number in self.crowds[person.name]
        return person.name in self.named

    def __iter__(self) -> Iterator[Person]:
        yield from map(Person, self._names)
        for place in self._places:
            for number in self.crowds[place]:
                yield Person(place, number)

    def nth(self, index: int) -> Person:
        if index < len(self._names):
            return Person(self._names[index])
        index -= len(self._names)
        at = bisect_right(self._starts, index) - 1
        place = self._places[at]
        return Person(place, self.crowds[place].nth(index - self._starts[at]))

    def fill(
        self,
        named: set[str],
        direct: Sequence[str],
        parts: Iterable["Roll"],
        everyone: Sequence[str],
    ) -> None:
        """Give an empty roll its named people: those in `direct`, which is sorted, or in a part.

        `everyone`, if known, is all the named people there are, sorted.
        """
        self.named = named
        if len(named) == len(everyone):
            self._names = list(everyone)
        elif len(named) == len(direct):
            self._names = list(direct)
        else:
            self._names = merge([direct, *(part._names for part in parts)])

    def amend(self, gone: Set[str], come: Set[str], crowds: Mapping[str, Crowd]) -> None:
        """`crowds` are those that are new here, or whose count has changed."""
        self.named -= gone
        self.named |= come
        if len(gone) + len(come) > _FEW:
            self._names = sorted(self.named)
        else:
            for name in gone:
                del self._names[bisect_left(self._names, name)]
            for name in come:
                insort(self._names, name)
        if crowds:
            self.crowds.update(crowds)
            self._places = sorted(self.crowds)
            self._starts = list(accumulate((self.crowds[p].count for p in self._places), initial=0))
        self.count = len(self._names) + self._starts[-1]
