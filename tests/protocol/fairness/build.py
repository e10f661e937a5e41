"""Small federations, and what the simulator makes of them at each tick."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from grassroots.devnet.simulate.engine.federation import Federation, Observer
from grassroots.devnet.simulate.model.events import Event, Federate, Join, Participate
from grassroots.devnet.simulate.output.outcome import CommunityOutcome, outcome
from grassroots.devnet.simulate.readers.scenario import Scenario

EXAMPLES = Path(__file__).parents[3] / "examples"
TABLE = EXAMPLES / "housing-coop.csv"
SCENARIO = EXAMPLES / "housing-coop.jsonl"
TERM = 4


def participate(people: Iterable[str], t: int = 0) -> list[Event]:
    return [Participate(t, person) for person in people]


def found(name: str, children: Iterable[str], size: int, t: int = 0) -> list[Event]:
    first, *rest = children
    return [Federate(t, first, name, size, TERM), *(Join(t, name, child) for child in rest)]


def two_levels(size: int, *children: str) -> list[Event]:
    """Top, over one child for each string. A letter is a person, and "abc" their community."""
    events = participate(sorted(set("".join(children))))
    for child in children:
        if len(child) > 1:
            events += found(child, child, size)
    return events + found("Top", children, size)


@dataclass(frozen=True)
class Move:
    t: int
    community: str
    rule: str
    person: str
    colour: str | None


def recorder(moves: list[Move]) -> Observer:
    def observe(t, community, steps):
        moves.extend(
            Move(t, community, step.rule, str(step.person), step.colour and str(step.colour))
            for step in steps
        )

    return observe


def run(
    events: Iterable[Event], end: int, seed: int = 0, draw: str = "paper"
) -> tuple[Federation, list[Move]]:
    moves: list[Move] = []
    federation = Federation(b"%d" % seed, recorder(moves), draw=draw)
    federation.run_scenario(Scenario(tuple(events), end))
    return federation, moves


def moves_at(moves: list[Move], t: int, community: str = "Top") -> list[Move]:
    return [move for move in moves if (move.t, move.community) == (t, community)]


def ticks(events: list[Event], end: int) -> Iterator[Federation]:
    """The federation at rest, at each time before the end."""
    federation = Federation(b"0")
    for t in range(end):
        federation.play(t, [event for event in events if event.t == t])
        yield federation


def named(federation: Federation, name: str) -> CommunityOutcome:
    return next(c for c in outcome(federation).communities if c.name == name)


def seated(federation: Federation, community: str = "Top") -> dict[str, str | None]:
    """Each member of the assembly, with the colour of their seat."""
    seats = federation.communities[community].seats
    return {str(seat.person): seat.colour and str(seat.colour) for seat in seats}


def service(events: list[Event], end: int) -> dict[str, Fraction]:
    """The part of the time for which each person sat, counted tick by tick."""
    served: Counter[str] = Counter()
    for federation in ticks(events, end):
        served.update(seated(federation).keys())
    return {person: Fraction(time, end) for person, time in served.items()}
