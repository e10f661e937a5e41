"""GFP as docs/members/fairness.md states it: a tick at a time, in exact fractions, with no cache.

`allowed` lists every move that may come next. A run is right if each of its moves is on that list,
and the list is empty whenever time passes.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from math import floor

from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from tests.protocol.fairness.build import Move


@dataclass
class Body:
    size: int
    term: int
    colours: dict[str, str | None]  # of those who sit
    sat_for: Counter[str] = field(default_factory=Counter)
    served: Counter[str] = field(default_factory=Counter)
    deserved: dict[str, Fraction] = field(default_factory=dict)

    def ratio(self, person: str) -> Fraction:
        return Fraction(self.served[person]) / (self.deserved.get(person) or 1)

    def holders(self, colour: str | None) -> set[str]:
        return {person for person in self.colours if self.colours[person] == colour}

    def extreme(self, pick, people: set[str]) -> set[str]:
        best = pick(map(self.ratio, people), default=None)
        return {person for person in people if self.ratio(person) == best}


class Oracle:
    def __init__(self) -> None:
        self.people: set[str] = set()
        self.edges: set[tuple[str, str]] = set()
        self.bodies: dict[str, Body] = {}

    def children(self, name: str) -> list[str]:
        return sorted(child for parent, child in self.edges if parent == name)

    def population(self, name: str) -> set[str]:
        return ({name} & self.people).union(*map(self.population, self.children(name)))

    def reaches(self, name: str, other: str) -> bool:
        return name == other or any(self.reaches(child, other) for child in self.children(name))

    def seats(self, name: str) -> int:
        return min(self.bodies[name].size, len(self.population(name)))

    def shares(self, name: str) -> dict[str, Fraction]:
        members = {child: self.population(child) for child in self.children(name)}
        each = Fraction(self.seats(name), len(self.population(name)))
        return {
            child: sum(each / sum(p in other for other in members.values()) for p in people)
            for child, people in members.items()
        }

    def apply(self, event: Event) -> None:
        match event:
            case Participate():
                self.people.add(event.person)
            case Quit():
                self.people.remove(event.person)
            case Join():
                self.edges.add((event.parent, event.child))
            case Leave():
                self.edges.remove((event.parent, event.child))
            case Federate(child=child):
                holders = self.bodies[child].colours if child in self.bodies else [child]
                colours = dict.fromkeys(holders, child)
                self.bodies[event.name] = Body(event.size, event.term, colours)
                self.edges.add((event.name, child))

    def collect(self) -> None:
        self.edges = {(parent, child) for parent, child in self.edges if self.population(child)}
        self.bodies = {name: body for name, body in self.bodies.items() if self.children(name)}
        for name, body in self.bodies.items():
            for person, colour in body.colours.items():
                holds = (name, colour) in self.edges and person in self.population(colour)
                if person in self.population(name) and not holds:
                    body.colours[person] = None

    def allowed(self, name: str) -> set[tuple[str, str, str | None]]:
        body, everyone = self.bodies[name], self.population(name)
        floors = {child: floor(share) for child, share in self.shares(name).items()}
        sitting = set(body.colours)

        def removals(rule, people):
            return {(rule, person, body.colours[person]) for person in people}

        def additions(rule, people, colour):
            return {(rule, person, colour) for person in body.extreme(min, people - sitting)}

        over = [child for child in floors if len(body.holders(child)) > floors[child]]
        under = [child for child in floors if len(body.holders(child)) < floors[child]]
        spare = self.seats(name) - len(sitting)
        return (
            removals("D", sitting - everyone)
            or removals("R1", [p for c in over for p in body.extreme(max, body.holders(c))])
            or removals("R3", [p for p in sitting if body.sat_for[p] >= body.term])
            or {move for c in under for move in additions("A1", self.population(c), c)}
            or removals("R2", body.extreme(max, body.holders(None)) if spare < 0 else [])
            or additions("A2", everyone if spare > 0 else set(), None)
        )

    def follow(self, move: Move) -> None:
        assert (move.rule, move.person, move.colour) in self.allowed(move.community), move
        body = self.bodies[move.community]
        if move.rule.startswith("A"):
            body.colours[move.person] = move.colour
        else:
            del body.colours[move.person], body.sat_for[move.person]

    def check_at_rest(self) -> None:
        for name, body in self.bodies.items():
            assert not self.allowed(name)
            assert len(body.colours) == self.seats(name)
            for child, share in self.shares(name).items():
                assert len(self.population(child) & set(body.colours)) >= floor(share)

    def tick(self) -> None:
        for name, body in self.bodies.items():
            body.sat_for.update(body.colours.keys())
            body.served.update(body.colours.keys())
            everyone = self.population(name)
            each = Fraction(self.seats(name), len(everyone))
            for person in everyone:
                body.deserved[person] = body.deserved.get(person, 0) + each


def judge(events: list[Event], moves: list[Move], end: int, oracle: Oracle | None = None) -> Oracle:
    oracle = oracle or Oracle()
    for t in range(end + 1):
        if t:
            oracle.tick()
        for event in events:
            if event.t == t:
                oracle.apply(event)
        oracle.collect()
        for move in moves:
            if move.t == t:
                oracle.follow(move)
        oracle.check_at_rest()
    return oracle
