"""The reader of tables: each row makes a member a child of a community."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from pathlib import Path

from grassroots.crypto.hashing import digest
from grassroots.devnet.simulate.limits import MAX_PEOPLE
from grassroots.devnet.simulate.model.graph import spell_cycle
from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.devnet.simulate.model.sorting import batches, merge, repeated
from grassroots.devnet.simulate.readers.columns import Count
from grassroots.devnet.simulate.readers.edges import Edges, gather
from grassroots.devnet.simulate.readers.rows import read_rows
from grassroots.devnet.simulate.readers.sheet import PLAIN, Layout
from grassroots.devnet.simulate.readers.text import fault, located, unit
from grassroots.protocol.fairness.lot import Lot


@dataclass(frozen=True, slots=True)
class Listing:
    """A community in a table. It has either children, sorted by name, or unnamed people."""

    name: str
    children: tuple[str, ...] = ()
    unnamed: int = 0


@dataclass(frozen=True, slots=True)
class Table:
    """Only the warnings depend on the order of the rows."""

    people: tuple[str, ...]  # those with names, sorted
    communities: tuple[Listing, ...]  # children before parents; none is empty
    warnings: tuple[str, ...] = ()

    @property
    def population(self) -> int:
        return len(self.people) + sum(listing.unnamed for listing in self.communities)

    def sample(self, count: int, seed: bytes) -> "Table":
        """Up to `count` people drawn by lot, all given names, with the communities they are in."""
        crowds = {c.name: Crowd(c.unnamed) for c in self.communities if c.unnamed}
        roll = Roll(self.people, crowds)
        lot = Lot(digest("simulate/sample", seed))
        drawn: set[Person] = set()
        while len(drawn) < min(count, roll.count):
            drawn.add(roll.nth(lot.below(roll.count)))
        kept = {*map(str, drawn), *(listing.name for listing in self.communities)}
        children = {c.name: kept.intersection(c.children) for c in self.communities}
        for person in drawn:
            if person.number:
                children[person.name].add(str(person))
        return make_table(children, {})


def read_table(path: Path, layout: Layout = PLAIN) -> Table:
    rows = read_rows(path, layout)
    edges = gather(rows)
    # A membership list's reader has its own account of repeats.
    warnings = list(rows.warnings) if layout.is_list else _repeats(path, edges)
    counted: dict[str, Count] = {}
    for row in rows.counts:
        first = counted.setdefault(row.member, row)
        if first.people != row.people:
            cause = f"{row.people} people here, but {first.people} on {unit(path)} {first.line}"
            raise fault(path, row.line, f"{row.member!r} has {cause}")

    for name, row in counted.items():
        if name in edges:
            other = f"{unit(path)} {edges[name].first_line}"
            cause = f"a people count here, and a member of its own on {other}"
            raise fault(path, row.line, f"{name!r} has {cause}; give it one or the other")
        if not row.people:
            warnings.append(located(path, row.line, f"{name!r} has 0 people, so it is left out"))
    unnamed = {name: row.people for name, row in counted.items() if row.people}
    if unnamed:
        _refuse_borrowed_names(path, edges, unnamed)

    children = {name: members.names for name, members in edges.items()}
    try:
        table = make_table(children, {name: row.people for name, row in counted.items()})
    except CycleError as error:
        raise _cycle(path, edges, error.args[1]) from None
    if len(table.people) + sum(unnamed.values()) > MAX_PEOPLE:
        raise fault(path, None, f"the table is over the limit of {MAX_PEOPLE:,} people")
    if not table.communities:
        raise fault(path, None, "the table has no people; add a row for each member")
    for name in sorted(edges.keys() - {listing.name for listing in table.communities}):
        message = f"{name!r} has no people, so it is left out"
        warnings.append(located(path, edges[name].first_line, message))
    for one, other in _near_twins(table.people, [*edges, *counted]):
        message = f"{one!r} and {other!r} look alike, but are counted as two"
        warnings.append(located(path, None, message))
    # Last, since there can be many, and only the first warnings are shown.
    if counted:
        warnings += _uncounted(path, edges, counted.keys(), len(table.people))
    return Table(table.people, table.communities, tuple(warnings))


def make_table(children: Mapping[str, Collection[str]], counts: Mapping[str, int]) -> Table:
    """The communities that hold someone. A child with no children and no count is a person."""
    kept = {name: Listing(name, unnamed=counts[name]) for name in sorted(counts) if counts[name]}
    names = {*children, *counts}
    inner = {name: names.intersection(children[name]) for name in sorted(children)}
    below = {name: sorted(children.keys() & inner[name]) for name in inner}
    people: list[list[str]] = []
    for name in TopologicalSorter(below).static_order():
        members = sorted(children[name])
        people.append([c for c in members if c not in names] if inner[name] else members)
        if empty := {child for child in inner[name] if child not in kept}:
            members = [child for child in members if child not in empty]
        if members:
            kept[name] = Listing(name, tuple(members))
    return Table(tuple(merge(people)), tuple(kept.values()))


def _repeats(path: Path, edges: Edges) -> list[str]:
    repeats = sorted(repeat for members in edges.values() for repeat in members.repeats())
    return [
        located(path, line, f"repeats {unit(path)} {earlier}; counted once")
        for line, earlier in repeats
    ]


def _uncounted(path: Path, edges: Edges, counted: Set[str], named: int) -> Iterator[str]:
    """A person may be a community whose count was forgotten, if counts are the rule around them."""
    communities = {*edges, *counted}
    suspects: dict[str, int] = {}
    for members in edges.values():
        inner = communities.intersection(members.names)
        is_among_communities = 2 * len(inner) > len(members.names)
        if len(counted) > named or is_among_communities or any(c in counted for c in inner):
            for name, line in members.rows():
                if name not in inner:
                    suspects[name] = min(line, suspects.get(name, line))
    for line, name in sorted((line, name) for name, line in suspects.items()):
        cure = "if it is a community, give its count"
        yield located(path, line, f"{name!r} has no people count, so is one person; {cure}")


def _cycle(path: Path, edges: Edges, names: list[str]) -> Exception:
    lines = sorted(edges[parent].lines[child] for child, parent in pairwise(names))
    rows = f" ({unit(path)}s {', '.join(map(str, lines))})" if len(lines) > 1 else ""
    return fault(path, lines[-1], f"this row makes a cycle: {spell_cycle(names)}{rows}")


def _refuse_borrowed_names(path: Path, edges: Edges, unnamed: Mapping[str, int]) -> None:
    """Results call unnamed people "Place #1" and so on, and a name must mean one thing."""
    for community, members in edges.items():
        for name, line in [(community, members.first_line), *members.rows()]:
            place, _, number = name.rpartition(" #")
            if place in unnamed and number.isdecimal():
                cause = f"{name!r} is what results call one of the people of {place!r}; rename it"
                raise fault(path, line, cause)


def _near_twins(people: Sequence[str], communities: list[str]) -> list[tuple[str, str]]:
    """Names that differ in case, width, closing punctuation or a spreadsheet's lost zeros."""
    skeletons: list[str] = []
    for names in batches(chain(people, communities)):
        skeletons += _skeletons(names)
    # Names that come sorted give skeletons that nearly are, so this is cheaper than a set of all.
    if not (shared := set(repeated(sorted(skeletons)))):
        return []
    spellings: dict[str, str] = {}
    everyone = zip(chain(people, communities), skeletons, strict=True)
    ordered = sorted((name, skeleton) for name, skeleton in everyone if skeleton in shared)
    pairs = ((spellings.setdefault(skeleton, name), name) for name, skeleton in ordered)
    return [(first, name) for first, name in pairs if first != name]


def _skeletons(names: list[str]) -> list[str]:
    folded = unicodedata.normalize("NFKC", "\n".join(["", *names, ""])).casefold()
    skeletons = folded.split("\n")[1:-1]
    if "\n0" in folded or any(f"{mark}\n" in folded for mark in ".,;: "):
        return [name.rstrip(".,;: ").lstrip("0") for name in skeletons]
    return skeletons
