"""From a scenario or a table to rounds that real daemons can play.

The events of one round are done at once, and race each other; the next round waits until every
node agrees. Nothing is started until the whole file is known to be playable.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from grassroots.devnet.simulate.model.graph import Graph
from grassroots.devnet.simulate.readers.scenario import Scenario
from grassroots.devnet.simulate.readers.table import Table
from grassroots.devnet.simulate.readers.text import fault
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import GrassrootsError, Refused, require
from grassroots.protocol.base.text import clean_name

Round = tuple[Event, ...]


@dataclass(frozen=True, slots=True)
class Plan:
    people: tuple[str, ...]
    rounds: tuple[Round, ...]


def plan_table(path: Path, table: Table, size: int) -> Plan:
    """Level by level from the people up: each community is founded by its first child."""
    depths: dict[str, int] = dict.fromkeys(table.people, 0)
    foundings: defaultdict[int, list[Event]] = defaultdict(list)
    joins: defaultdict[int, list[Event]] = defaultdict(list)
    for listing in table.communities:
        founder, *others = listing.children
        depth = depths[listing.name] = 1 + max(depths[child] for child in listing.children)
        if depth > limits.GRAPH_DEPTH:
            raise fault(path, None, f"a federation can be {limits.GRAPH_DEPTH} communities deep")
        foundings[depth].append(Federate(0, founder, listing.name, size, 1))
        joins[depth] += [Join(0, listing.name, child) for child in others]
    rounds = [[Participate(0, person) for person in table.people]]
    levels = (each[depth] for depth in sorted(foundings) for each in (foundings, joins))
    return _plan(path, [*rounds, *levels])


def plan_scenario(path: Path, scenario: Scenario) -> Plan:
    graph = Graph()
    events: list[Event] = []
    for _, instant in scenario.instants():
        order = _playable_order(graph, instant)
        if order is None:
            cause = "real nodes take these events one by one, and would end up elsewhere"
            raise fault(path, instant[0].line, f"{cause}; give each a time of its own")
        _apply_singly(graph, order)
        events += order
    return _plan(path, _group(events))


def _playable_order(graph: Graph, instant: Round) -> Sequence[Event] | None:
    """A scenario can empty a community and refill it in one instant. A real one would dissolve."""
    wanted = deepcopy(graph)
    for event in instant:
        wanted.apply(event)
    wanted.collect()
    for order in (instant, sorted(instant, key=lambda event: isinstance(event, Leave | Quit))):
        trial = deepcopy(graph)
        try:
            _apply_singly(trial, order)
        except Refused:
            continue
        if (trial.people, trial.children) == (wanted.people, wanted.children):
            return order
    return None


def _apply_singly(graph: Graph, events: Iterable[Event]) -> None:
    for event in events:
        graph.apply(event)
        graph.collect()


def _group(events: Iterable[Event]) -> Iterator[list[Event]]:
    """Joins that follow each other make one round, as each is valid without the others."""
    current: list[Event] = []
    for event in events:
        is_alike = bool(current) and type(current[0]) is type(event)
        if current and not (is_alike and isinstance(event, Participate | Join)):
            yield current
            current = []
        current.append(event)
    yield current


def _plan(path: Path, rounds: Iterable[Sequence[Event]]) -> Plan:
    kept = tuple(tuple(events) for events in rounds if events)
    people: dict[str, None] = {}
    for event in (event for events in kept for event in events):
        try:
            if isinstance(event, Participate):
                people[event.person] = None
                clean_name(event.person)
            elif isinstance(event, Federate):
                clean_name(event.name)
                most = limits.ASSEMBLY_SIZE
                require(event.size <= most, f"a real assembly has {most} seats at most")
        except GrassrootsError as error:
            raise fault(path, event.line, error) from None
    return Plan(tuple(people), kept)
