"""GFP beside a fresh lottery each term and beside the tree algorithm, in the top assembly."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from random import Random
from statistics import pstdev

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.roll import Person
from grassroots.devnet.simulate.readers.table import Table
from grassroots.devnet.simulate.report import chart as c
from grassroots.devnet.study.findings import Brief, Finding
from grassroots.devnet.study.shapes import TERM, three_levels
from grassroots.devnet.study.tree import Tree
from grassroots.protocol.base.errors import require

_MOST_PEOPLE = 20_000
_Terms = Sequence[Sequence[Person]]


def measure(brief: Brief) -> Iterator[Finding]:
    yield _compare(brief, three_levels(), 20, 10.5, "study-rivals.svg")
    if table := brief.table:
        people = table.population
        require(people <= _MOST_PEOPLE, f"--table can have {_MOST_PEOPLE:,} people, not {people:,}")
        yield _compare(brief, table, 100, 4.5)


def _compare(brief: Brief, table: Table, size: int, rounds: float, plot: str = "") -> Finding:
    """Runs end in the middle of a round, where GFP's spread is at its widest."""
    tree, random = Tree(table), Random(brief.seed_for("rivals"))
    everyone = tree.people[tree.root]
    seats = min(size, len(everyone))
    terms = brief.scaled(rounds * len(everyone) / seats)
    methods = {
        "GFP": _gfp(brief, table, tree.root, size, terms),
        "Fresh lottery": [random.sample(everyone, seats) for _ in range(terms)],
        "Tree algorithm": [tree.draw(size, random)[tree.root] for _ in range(terms)],
    }
    rows: list[list[str | float]] = []
    for method, assemblies in methods.items():
        missed, ratios = _floors_missed(tree, assemblies), _ratios(everyone, assemblies)
        spread = (round(figure, 2) for figure in (min(ratios), max(ratios), pstdev(ratios)))
        bad_terms = f"{sum(map(bool, missed)) / terms:.0%}"
        rows.append([method, sum(missed), bad_terms, *spread, ratios.count(0)])
    headings = ["Draw", "Floors missed", "Terms with a miss", "Lowest ratio", "Highest ratio"]
    return Finding(
        f"{tree.root}: {len(everyone):,} people, {seats} seats, {terms} terms",
        [*headings, "Standard deviation", "Never served"],
        rows,
        {plot: _plot(everyone, methods, terms)} if plot else {},
    )


def _gfp(brief: Brief, table: Table, root: str, size: int, terms: int) -> _Terms:
    federation = Federation(brief.seed_for("rivals"))
    assemblies = []

    def observe(t: int, name: str, steps: object) -> None:
        if name == root:
            assemblies.append([seat.person for seat in federation.communities[root].seats])

    federation.observers.append(observe)
    federation.run_table(table, size=size, term=TERM, terms=terms, only=root)
    return assemblies


def _floors_missed(tree: Tree, assemblies: _Terms) -> list[int]:
    """In each term, how many children are under their floor."""
    children = tree.children[tree.root]
    home = {person: child for child in children for person in tree.people[child]}
    floors = Counter({c: len(assemblies[0]) * len(tree.people[c]) // len(home) for c in children})
    return [len(floors - Counter(home[p] for p in assembly)) for assembly in assemblies]


def _ratios(everyone: Sequence[Person], assemblies: _Terms) -> list[float]:
    served = Counter(person for assembly in assemblies for person in assembly)
    fair = served.total() / len(everyone)
    return [served[person] / fair for person in everyone]


def _plot(everyone: Sequence[Person], methods: dict[str, _Terms], terms: int) -> str:
    marks = range(min(10, terms), terms + 1, 3)
    lines = [
        c.Line(
            method,
            colour,
            [(mark, pstdev(_ratios(everyone, assemblies[:mark]))) for mark in marks],
            dashed=colour == c.GREEN,
        )
        for (method, assemblies), colour in zip(
            methods.items(), (c.BLUE, c.ORANGE, c.GREEN), strict=True
        )
    ]
    highest = math.ceil(max(line.points[0][1] for line in lines) * 2) / 2
    x, y = c.linear("terms", terms, exact=True), c.linear("standard deviation of ratios", highest)
    return c.chart(f"Spread of service among {len(everyone):,} people", x, y, lines)
