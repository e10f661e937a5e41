"""A community's people, as GFP asks about them.

A change costs in proportion to its movers: the named people, and the places of unnamed people,
whose way up the graph may have changed. Every community first takes the movers out of its weights
by the old graph. Then, children first, each counts them in again by the new one.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from fractions import Fraction
from itertools import chain

from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.protocol.fairness import shares

# A community goes by its name.
Child = str | Person
# Named people, and the places of unnamed ones.
_Present = tuple[set[str], dict[str, Crowd]]


class Population:
    def __init__(self, crowds: Mapping[str, Crowd] = {}) -> None:
        """A community of unnamed people has its own crowd, and no other child."""
        self.roll = Roll((), crowds)
        self.communities: dict[str, Roll] = {}
        self.weights: dict[str, Fraction] = {}
        self._own = crowds
        self._direct: set[str] = set()  # the named people who are children themselves
        # For each child, how many of its people are in one child, in two, and so on.
        self._overlaps: dict[str, Counter[int]] = {}

    def withdraw(self, movers: Set[str]) -> None:
        self._weigh(movers, -1)

    def start(
        self, direct: Iterable[str], communities: Mapping[str, Roll], everyone: Sequence[str] = ()
    ) -> None:
        """As `admit` with everyone moving in, but with no one to look up."""
        ordered = sorted(direct)
        self._direct = set(ordered)
        named, crowds = self._recount(None, communities)
        self.roll.fill(named, ordered, communities.values(), everyone)
        self.roll.amend(set(), set(), crowds)

    def admit(
        self, movers: Set[str], direct: Set[str], communities: Mapping[str, Roll]
    ) -> tuple[Set[str], Set[str]]:
        """`direct` are the movers who are now children. Gives the named who left, and who came."""
        self._direct -= self._direct & movers
        self._direct |= direct
        named, crowds = self._recount(movers, communities)
        before = self.roll.named & movers
        gone, come = before - named, named - before
        self.roll.amend(gone, come, {**crowds, **self._own})
        return gone, come

    def count(self, child: Child | None = None) -> int:
        return 1 if isinstance(child, Person) else self._roll(child).count

    def holds(self, person: Person, child: Child | None = None) -> bool:
        if isinstance(child, Person):
            direct = self._own if person.number else self._direct
            return person == child and person.name in direct and person in self.roll
        return (child is None or child in self.communities) and person in self._roll(child)

    def people(self, child: Child | None = None) -> Iterable[Person]:
        return [child] if isinstance(child, Person) else self._roll(child)

    def nth(self, index: int, child: Child | None = None) -> Person:
        return child if isinstance(child, Person) else self._roll(child).nth(index)

    def floors(self, seats: int) -> Mapping[Child, int]:
        weights: list[tuple[Child, Fraction]] = list(self.weights.items())
        floors = {child: shares.floor(w, seats, self.roll.count) for child, w in weights}
        # One person's share reaches 1 only if everyone sits, and no other child holds them.
        if seats == self.roll.count:
            rolls = self.communities.values()
            for person in self.roll:
                if not any(person in roll for roll in rolls):
                    floors[person] = 1
        return {child: floor for child, floor in floors.items() if floor}

    def _roll(self, community: str | None) -> Roll:
        return self.roll if community is None else self.communities[community]

    def _recount(self, movers: Set[str] | None, communities: Mapping[str, Roll]) -> _Present:
        self.communities = dict(sorted(communities.items()))
        self._overlaps = {c: self._overlaps.get(c) or Counter() for c in self.communities}
        present = self._weigh(movers, 1)
        self.weights = {c: shares.weight(counts.items()) for c, counts in self._overlaps.items()}
        return present

    def _weigh(self, movers: Set[str] | None, sign: int) -> _Present:
        """Add the movers to the children's weights, or take them off. Gives those who are here."""
        held = {child: _among(roll, movers) for child, roll in self.communities.items()}
        direct = self._direct if movers is None else self._direct & movers
        groups = [direct, *(named for named, _ in held.values())]
        everyone = set().union(*groups)
        # Only those in several children need counting one by one.
        is_disjoint = len(everyone) == sum(map(len, groups))
        holders = Counter(() if is_disjoint else chain.from_iterable(groups))
        crowds: dict[str, Crowd] = {}
        for _, places in held.values():
            holders.update(places.keys())
            crowds.update(places)
        for child, (named, places) in held.items():
            counts = Counter({1: len(named)} if is_disjoint else map(holders.__getitem__, named))
            for place, crowd in places.items():
                counts[holders[place]] += crowd.count
            for children, people in counts.items():
                self._overlaps[child][children] += sign * people
        return everyone, crowds


def _among(roll: Roll, movers: Set[str] | None) -> _Present:
    if movers is None:
        return roll.named, roll.crowds
    return roll.named & movers, {place: roll.crowds[place] for place in roll.crowds.keys() & movers}
