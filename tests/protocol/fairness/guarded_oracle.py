"""The oracle for `turns` and `lot`: the paper's, with the three guards and the lot's tiers."""

from collections import defaultdict
from fractions import Fraction
from math import ceil, floor

from grassroots.devnet.simulate.model.events import Federate, Join, Leave
from tests.protocol.fairness.oracle import Oracle


class GuardedOracle(Oracle):
    def __init__(self, draw):
        super().__init__()
        self.draw = draw
        self.arrivals = defaultdict(set)
        self.given_among = {}  # by community and holder
        self.before = {}  # each population, as the last instant left it
        self.touched = set()

    def apply(self, event):
        super().apply(event)
        if isinstance(event, Join | Leave):
            self.touched.add(event.parent)
        elif isinstance(event, Federate):
            holders = self.bodies[event.name].colours
            among = max(len(self.before.get(event.child, ())), len(holders))
            self.given_among |= {(event.name, person): among for person in holders}
            self.arrivals[event.name] = set()
            self.touched.add(event.name)

    def collect(self):
        edges = self.edges
        super().collect()
        self.touched |= {parent for parent, _ in edges - self.edges}
        for name, body in self.bodies.items():
            everyone = self.population(name)
            has_served = any(12 * body.served[person] >= body.term for person in body.colours)
            if name in self.before and (len(body.colours) >= body.size or has_served):
                self.arrivals[name] |= everyone - self.before[name]
            self.arrivals[name] &= everyone
            if self.ended(name) or any(self.reaches(name, other) for other in self.touched):
                self.move_colours(name)
        self.before = {name: self.population(name) for name in self.bodies}
        self.touched = set()

    def floors(self, name):
        return {child: floor(share) for child, share in self.shares(name).items()}

    def move_colours(self, name):
        """A trace does not show this, so ties go as the rules break them: newest seat first."""
        colours, floors = self.bodies[name].colours, self.floors(name)
        staying = [person for person in reversed(colours) if person in self.population(name)]
        for child, least in floors.items():
            for person in [p for p in staying if colours[p] == child][least:]:
                colours[person] = None
        for child in sorted(floors, key=self.people.__contains__):
            wanted = floors[child] - sum(colours[person] == child for person in staying)
            ready = [p for p in staying if colours[p] is None and p in self.population(child)]
            colours.update(dict.fromkeys(ready[:wanted], child))

    def ended(self, name):
        body, heads = self.bodies[name], len(self.population(name))
        ended = set()
        for person, colour in body.colours.items():
            is_early = heads > body.size and heads >= 2 * self.given_among[name, person]
            if body.sat_for[person] >= body.term:
                ended.add(("R3", person, colour))
            elif is_early and 12 * body.sat_for[person] >= body.term:
                ended.add(("R4", person, colour))
        return ended

    def allowed(self, name):
        body, everyone = self.bodies[name], self.population(name)
        under = [c for c, least in self.floors(name).items() if len(body.holders(c)) < least]
        spare = self.seats(name) - len(body.colours)
        highest = body.extreme(max, body.holders(None)) if spare < 0 else ()
        return (
            {("D", person, body.colours[person]) for person in body.colours.keys() - everyone}
            or self.ended(name)
            or {("A1", person, child) for child in under for person in self.next_up(name, child)}
            or {("R2", person, None) for person in highest}
            or {("A2", person, None) for person in (self.next_up(name, name) if spare > 0 else ())}
        )

    def next_up(self, name, pool):
        body, arrivals = self.bodies[name], self.arrivals[name]
        free = self.population(pool) - body.colours.keys()
        share = ceil(Fraction(self.seats(name) * len(arrivals), len(self.population(name))))
        promised = sum(
            max(0, least - len(body.holders(child)) - len(self.population(child) - out))
            for out in [arrivals | body.colours.keys()]
            for child, least in self.floors(name).items()
        )
        if len(arrivals & body.colours.keys()) + promised >= share:
            free = free - arrivals or free
        if self.draw == "turns":
            return body.extreme(min, free)

        def tier(person):
            ahead = Fraction(body.served[person] - body.deserved.get(person, 0)) / body.term
            return -1 if ahead <= -2 else 0 if 2 * ahead <= 1 else 1 + body.ratio(person)

        lowest = min(map(tier, free), default=0)
        return {person for person in free if tier(person) == lowest}

    def follow(self, move):
        super().follow(move)
        if move.rule.startswith("A"):
            self.given_among[move.community, move.person] = len(self.population(move.community))
        else:
            self.arrivals[move.community].discard(move.person)
