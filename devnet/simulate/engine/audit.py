"""A second opinion on the floors, from the bare edges and the list of who sits.

It imports nothing from the rules or the model, and keeps its own copy of the edges, so that a
fault in either cannot hide itself. It counts by kind: people are of one kind if they are children
of the same communities.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Set
from graphlib import TopologicalSorter
from itertools import repeat
from math import lcm

_Kind = frozenset[str]
_NONE: _Kind = frozenset()


class Audit:
    def __init__(self) -> None:
        self.violations = 0
        self._children: dict[str, set[str]] = {}
        self._unnamed: dict[str, int] = {}
        # The edges between communities, both ways.
        self._inner: defaultdict[str, set[str]] = defaultdict(set)
        self._outer: defaultdict[str, set[str]] = defaultdict(set)
        self._kind_of: dict[str, _Kind] = {}  # of a person, or of a place's unnamed people
        # People not yet in `_kind_of`. It is slow to fill, and until a change only sitters matter.
        self._unlisted: dict[_Kind, Set[str]] = {}
        self._heads: Counter[_Kind] = Counter()
        self._kinds_in: defaultdict[str, set[_Kind]] = defaultdict(set)
        self._kinds_under: dict[str, set[_Kind]] = {}
        self._floors: dict[str, dict[str, int]] = {}

    def survey(self, children: Mapping[str, Set[str]], unnamed: Mapping[str, int]) -> set[str]:
        """Take in the graph as it now is. Gives the communities whose floors may have moved."""
        suspects = {
            name: children.get(name, _NONE) ^ self._children.get(name, _NONE)
            for name in children.keys() | self._children.keys()
            if (children.get(name), unnamed.get(name))
            != (self._children.get(name), self._unnamed.get(name))
        }
        return self.follow(children, unnamed, suspects)

    def follow(
        self,
        children: Mapping[str, Set[str]],
        unnamed: Mapping[str, int],
        suspects: Mapping[str, Set[str]],
    ) -> set[str]:
        """As `survey`, but looks only at these communities, and at these children of each."""
        if suspects:
            self._list_everyone()
        is_first = not self._children
        for name in suspects:
            self._children.setdefault(name, set())
        changed = set(suspects)
        movers: dict[str, Set[str]] = {}
        for name, members in suspects.items():
            now, before = children.get(name, _NONE), self._children[name]
            flipped = now if members is now and not before else (members & now) ^ (members & before)
            before ^= flipped
            for child in (inner := self._children.keys() & flipped):
                self._inner[name] ^= {child}
                self._outer[child] ^= {name}
            if is_first:
                flipped = before  # the same, but the audit's own copy
            movers[name] = flipped - inner if inner else flipped
            if name in unnamed:
                kind = self._kind_of[name] = frozenset([name])
                self._count(kind, unnamed[name] - self._unnamed.get(name, 0))
                self._unnamed[name] = unnamed[name]
        if is_first and _are_disjoint(movers.values()):
            self._settle(movers)
        else:
            for name, people in movers.items():
                changed |= self._flip(name, people)
        wave = changed
        while wave := {parent for name in wave for parent in self._outer[name]} - changed:
            changed |= wave
        for name in TopologicalSorter(
            {n: self._inner[n] & changed for n in changed}
        ).static_order():
            below = (self._kinds_under[child] for child in self._inner[name])
            self._kinds_under[name] = self._kinds_in[name].union(*below)
            self._floors.pop(name, None)
            if name not in children:
                del self._children[name]
        return {name for name in changed if name in children}

    def check(self, community: str, size: int, assembly: Iterable[tuple[str, int]]) -> None:
        """Count each child under its floor. A member is a name, or a place and a number in it."""
        seated = Counter(name for name, _ in set(assembly))
        if community in self._unnamed:
            # Its children are single people, with a floor of 1 if there is room for all.
            if (heads := self._unnamed[community]) <= size:
                self.violations += max(0, heads - seated[community])
            return
        if community not in self._floors:
            self._floors[community] = self._work_out_floors(community, size)
        if self._unlisted and self._floors[community]:
            names = set(seated)
            for kind in self._unlisted.keys() & self._kinds_under[community]:
                self._kind_of.update(dict.fromkeys(names & self._unlisted[kind], kind))
        for child, floor in self._floors[community].items():
            if child in self._inner[community]:
                kinds = self._kinds_under[child]
                held = sum(n for name, n in seated.items() if self._kind_of.get(name) in kinds)
            else:
                held = seated[child]
            self.violations += held < floor

    def heads(self, community: str) -> int:
        return sum(self._heads[kind] for kind in self._kinds_under.get(community, ()))

    def holds(self, community: str, name: str) -> bool:
        """Of a person, or of a place's unnamed people."""
        self._list_everyone()
        return self._kind_of.get(name) in self._kinds_under[community]

    def places(self, community: str) -> set[str]:
        """Those whose unnamed people are in it."""
        return {
            name for kind in self._kinds_under[community] for name in kind if name in self._unnamed
        }

    def named_under(self, names: Iterable[str]) -> set[str]:
        """The people among these, and the named people of the communities among them."""
        found = wave = set(names)
        while wave := set().union(*(self._children.get(name, ()) for name in wave)) - found:
            found |= wave
        return {name for name in found if name not in self._kinds_under}

    def _list_everyone(self) -> None:
        while self._unlisted:
            kind, people = self._unlisted.popitem()
            self._kind_of.update(dict.fromkeys(people, kind))

    def _settle(self, people_in: Mapping[str, Set[str]]) -> None:
        """The first people, when each is a child of just one community."""
        for community, people in people_in.items():
            if people:
                self._unlisted[kind := frozenset([community])] = people
                self._count(kind, len(people))

    def _flip(self, community: str, people: Set[str]) -> set[str]:
        """These have joined or left. Gives every community that they were children of."""
        before = list(map(self._kind_of.get, people, repeat(_NONE)))
        movers = Counter(before)
        after = {kind: kind ^ {community} for kind in movers}
        self._kind_of.update(zip(people, map(after.__getitem__, before), strict=True))
        for kind, count in movers.items():
            self._count(kind, -count)
            self._count(after[kind], count)
        return set().union(*movers)

    def _count(self, kind: _Kind, more: int) -> None:
        self._heads[kind] += more
        for community in kind:
            if self._heads[kind]:
                self._kinds_in[community].add(kind)
            else:
                self._kinds_in[community].discard(kind)

    def _work_out_floors(self, community: str, size: int) -> dict[str, int]:
        population = self.heads(community)
        seats = min(size, population)
        inner = self._inner[community]
        holders = Counter(self._kinds_in[community])
        for child in inner:
            holders.update(self._kinds_under[child])
        # Whole numbers throughout: each person is cut into parts that divide evenly.
        parts = lcm(*set(holders.values()))
        weights = {
            child: sum(self._heads[k] * parts // holders[k] for k in self._kinds_under[child])
            for child in inner
        }
        # With fewer seats than people, no single person's share reaches 1.
        if seats == population:
            for person in self._children[community] - inner:
                kind = self._kind_of.get(person) or frozenset([community])
                weights[person] = parts // holders[kind]
        floors = {child: seats * w // (parts * population) for child, w in weights.items()}
        return {child: floor for child, floor in floors.items() if floor}


def _are_disjoint(groups: Collection[Set[str]]) -> bool:
    return len(_NONE.union(*groups)) == sum(map(len, groups))
