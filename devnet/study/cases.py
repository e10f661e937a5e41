"""Small federations to try GFP on.

A community sees only which people each of its children holds, so two levels stand for any depth.
"""

import json
import math
from collections import Counter
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from itertools import combinations
from random import Random

from grassroots.devnet.simulate.limits import MAX_TIME
from grassroots.devnet.simulate.model.events import Event, Federate, Join, Participate
from grassroots.devnet.simulate.readers.scenario import Scenario
from grassroots.devnet.study.shapes import TOP

TERM = 60
SHAPES = "disjoint", "overlapping", "no slack", "hubs"
_LETTERS = "abcdefghijklmnop"


@dataclass(frozen=True, slots=True)
class Case:
    children: tuple[str, ...]  # a letter is a person
    size: int
    # When the first people come, one by one. Each finds a free seat, so their terms are staggered.
    arrivals: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.size} seats over {', '.join(self.children)}"

    def scenario(self, terms: int) -> Scenario:
        people = sorted(set("".join(self.children)))
        last = max(self.arrivals, default=0)
        times = [*self.arrivals, *[last] * len(people)]
        events: list[Event] = []
        founded: set[str] = set()

        def join(t: int, parent: str, child: str, size: int, term: int) -> None:
            is_new = parent not in founded
            events.append(
                Federate(t, child, parent, size, term) if is_new else Join(t, parent, child)
            )
            founded.add(parent)

        for person, t in zip(people, times, strict=False):
            events.append(Participate(t, person))
            for number, members in enumerate(self.children, start=1):
                if person in members:
                    is_new = (name := f"Child {number}") not in founded
                    # What a child draws for itself has no bearing on the top.
                    join(t, name, person, 1, MAX_TIME)
                    if is_new:
                        join(t, TOP, name, self.size, TERM)
        return Scenario(tuple(events), terms * TERM)

    def jsonl(self, terms: int) -> str:
        """For `grassroots simulate`."""
        scenario = self.scenario(terms)
        lines = [
            {"t": e.t, "op": type(e).__name__.lower()}
            | {key: value for key, value in asdict(e).items() if key != "line"}
            for e in scenario.events
        ]
        lines.append({"t": scenario.end, "op": "end"})
        return "".join(json.dumps(line) + "\n" for line in lines)


def random_case(shape: str, is_staggered: bool, random: Random) -> Case:
    if shape == "hubs":
        case = _with_hubs(random)
    elif shape == "no slack":
        case = random.choice([_ring, _tight])(random)
    else:
        case = _scattered(shape, random)
    times = (0, *sorted(random.sample(range(1, TERM), case.size - 1))) if is_staggered else ()
    return replace(case, arrivals=times)


def _scattered(shape: str, random: Random) -> Case:
    people = _LETTERS[: random.randint(3, 12)]
    children = [""] * random.randint(2, 6)
    for person in people:
        homes = 1 if shape == "disjoint" else random.randint(1, min(3, len(children)))
        for home in random.sample(range(len(children)), homes):
            children[home] += person
    return Case(tuple(filter(None, children)), random.randint(2, len(people) - 1))


def _tight(random: Random) -> Case:
    """Uneven overlap, in which floors happen to take every seat."""
    while True:
        case = _scattered("overlapping", random)
        holders = Counter("".join(case.children))
        weights = (sum(Fraction(1, holders[p]) for p in child) for child in case.children)
        if all(case.size * weight % len(holders) == 0 for weight in weights):
            return case


def _with_hubs(random: Random) -> Case:
    """A trap: the first child may seat both of a pair, whose own floor then falls on a hub."""
    pairs, hubs = random.randint(2, 6), random.randint(1, 2)
    paired, shared = _LETTERS[: 2 * pairs], _LETTERS[2 * pairs : 2 * pairs + hubs]
    children = paired, *(paired[2 * n : 2 * n + 2] + shared for n in range(pairs))
    people = len(paired + shared)
    # The fewest seats that give each pair a floor.
    least = math.ceil(pairs * people / (pairs + hubs))
    return Case(children, random.randint(least, people - 1))


def _ring(random: Random) -> Case:
    """Children of equal weight that overlap in a ring. Floors take every seat."""
    while True:
        count = random.randint(2, 8)
        patterns = [homes for k in (1, 2, 3) for homes in combinations(range(count), k)]
        turned = [
            {(home + turn) % count for home in pattern}
            for pattern in random.choices(patterns, k=random.randint(2, 3))
            for turn in range(count)
        ]
        if len(turned) <= len(_LETTERS):
            break
    random.shuffle(turned)
    people = list(zip(_LETTERS, turned, strict=False))
    children = ["".join(p for p, homes in people if child in homes) for child in range(count)]
    random.shuffle(children)
    return Case(tuple(children), count * random.randrange(1, len(people) // count))
