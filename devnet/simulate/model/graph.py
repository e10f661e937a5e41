"""Who is a child of whom, and which changes to that are possible.

The events of one instant are applied one by one, and `collect` closes the instant. Until then an
emptied community can be refilled, and someone who quit still has their edges.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from graphlib import TopologicalSorter

from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from grassroots.protocol.base.errors import Refused, require


def spell_cycle(names: Iterable[str]) -> str:
    """Each name is a child of the next."""
    return " in ".join(map(repr, names))


class Graph:
    def __init__(self) -> None:
        self._loaded: Sequence[str] = ()
        self.children: dict[str, set[str]] = {}  # an entry for each community
        self.unnamed: dict[str, int] = {}  # the communities that are only a head count
        self.inner: dict[str, set[str]] = {}  # the children that are communities
        self._parents: defaultdict[str, set[str]] = defaultdict(set)  # of communities
        self._kinds: dict[str, str] = {}  # of every community ever, and of all who have quit
        self._quitting: set[str] = set()
        self._relinked: dict[str, set[str]] = {}

    @cached_property
    def people(self) -> set[str]:
        """Made when first asked for: a table without churn never looks anyone up."""
        loaded, self._loaded = self._loaded, ()
        return set(loaded)

    def head_count(self) -> int:
        return len(self._loaded or self.people) + sum(self.unnamed.values())

    def add_person(self, name: str) -> None:
        self._claim(name, "person")
        require(name not in self.people, f"{name!r} already participates")
        self.people.add(name)

    def load(self, people: Sequence[str]) -> None:
        """With `load_community`, gives an empty graph a first state that is known to be sound."""
        self._loaded = people

    def load_community(self, name: str, children: Iterable[str], unnamed: int = 0) -> None:
        self._kinds[name] = "community"
        self.children[name] = set(children)
        self.inner[name] = self.children.keys() & self.children[name]
        if unnamed:
            self.unnamed[name] = unnamed
        for child in self.inner[name]:
            self._parents[child].add(name)

    def apply(self, event: Event) -> None:
        match event:
            case Participate(person=person):
                self.add_person(person)
            case Quit(person=person):
                self._expect(person, "person")
                self.people.remove(person)
                self._kinds[person] = "person"
                self._quitting.add(person)
            case Federate(child=child, name=name):
                self._expect(child)
                self._claim(name, "community")
                require(name not in self.children, f"there is already a community named {name!r}")
                self.load_community(name, ())
                self._link(name, child)
            case Join(parent=parent, child=child):
                self._expect(parent, "community")
                self._expect(child)
                if child in self.children[parent]:
                    raise Refused(f"{child!r} is already a child of {parent!r}")
                if path := self._path_up(parent, child):
                    raise Refused(f"this join makes a cycle: {spell_cycle([child, *path])}")
                self._link(parent, child)
            case Leave(parent=parent, child=child):
                self._expect(parent, "community")
                if child not in self.children[parent]:
                    self._expect(child)
                    raise Refused(f"{child!r} cannot leave {parent!r}: it is not a child of it")
                self._unlink(parent, child)

    def recount(self, place: str, more: int) -> None:
        self.unnamed[place] += more
        self._relinked.setdefault(place, set())

    def collect(self) -> set[str]:
        """Close the instant. Gives the communities that were removed or whose children changed."""
        return set(self.close())

    def close(self) -> Mapping[str, Set[str]]:
        """As `collect`, and for each community the children that came or went."""
        if self._quitting and (quitters := self._quitting - self.people):
            for parent, children in self.children.items():
                for person in children & quitters:
                    self._unlink(parent, person)
        gone = list(filter(self._is_empty, self._relinked))
        while gone:
            name = gone.pop()
            del self.children[name], self.inner[name]
            for parent in list(self._parents[name]):
                self._unlink(parent, name)
                if self._is_empty(parent):
                    gone.append(parent)
        relinked, self._relinked, self._quitting = self._relinked, {}, set()
        return relinked

    def heights(self, communities: Iterable[str]) -> dict[str, int]:
        """For these and everything above them: the longest way down through such communities."""
        heights: dict[str, int] = {}
        for name in self.upward(communities):
            heights[name] = 1 + max((heights.get(c, -1) for c in self.inner[name]), default=-1)
        return heights

    def upward(self, communities: Iterable[str]) -> list[str]:
        """These and everything above them, children first."""
        parents: dict[str, set[str]] = {}
        pending = list(communities)
        while pending:
            if (name := pending.pop()) not in parents:
                parents[name] = self._parents[name]
                pending += parents[name]
        return list(TopologicalSorter(parents).static_order())[::-1]

    def _is_empty(self, community: str) -> bool:
        return not self.children[community] and community not in self.unnamed

    def _link(self, parent: str, child: str) -> None:
        self.children[parent].add(child)
        if child in self.children:
            self.inner[parent].add(child)
            self._parents[child].add(parent)
        self._relinked.setdefault(parent, set()).add(child)

    def _unlink(self, parent: str, child: str) -> None:
        self.children[parent].remove(child)
        if child in self.inner[parent]:
            self.inner[parent].remove(child)
            self._parents[child].remove(parent)
        self._relinked.setdefault(parent, set()).add(child)

    def _kind(self, name: str) -> str | None:
        return "person" if name in self.people else self._kinds.get(name)

    def _claim(self, name: str, kind: str) -> None:
        known = self._kind(name)
        if known not in (None, kind):
            raise Refused(f"{name!r} names a {known}, so it cannot also name a {kind}")

    def _expect(self, name: str, kind: str | None = None) -> None:
        known = self._kind(name)
        if known is None:
            raise Refused(f"unknown name {name!r}: no earlier participate or federate makes it")
        if kind not in (None, known):
            raise Refused(f"{name!r} is a {known}, not a {kind}")
        if known == "person":
            require(name in self.people, f"{name!r} has quit")
        else:
            require(name in self.children, f"{name!r} was removed when it lost its last child")

    def _path_up(self, start: str, goal: str) -> list[str]:
        """The shortest chain of parents from start to goal, or nothing."""
        reached_from = {start: start}
        pending = deque([start])
        while pending:
            if (name := pending.popleft()) == goal:
                path = [goal]
                while path[-1] != start:
                    path.append(reached_from[path[-1]])
                return path[::-1]
            for parent in sorted(self._parents[name] - reached_from.keys()):
                reached_from[parent] = name
                pending.append(parent)
        return []
