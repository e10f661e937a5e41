"""How often a seat at the top goes to someone fresh from a child's assembly."""

from collections.abc import Iterator
from statistics import fmean

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.population import Child
from grassroots.devnet.simulate.model.roll import Person
from grassroots.devnet.simulate.report import chart as c
from grassroots.devnet.study.findings import Brief, Finding
from grassroots.devnet.study.shapes import TERM, TOP, four_children
from grassroots.protocol.fairness.gfp import Step

_SEATS, _ROUNDS = 10, 5
_PEOPLE = 107, 307, 1009


def measure(brief: Brief) -> Iterator[Finding]:
    rows: list[list[str | float]] = []
    lines = []
    for people, colour in zip(_PEOPLE, (c.BLUE, c.ORANGE, c.GREEN), strict=True):
        off, on = (_waits(brief, people, is_on) for is_on in (False, True))
        first = people // _SEATS
        figures = _recent(off), _recent(on), _recent(on[:first]), _recent(on[first:] or on)
        rows.append([people, *(f"{part:.0%}" for part in figures), f"{_recent(on, 1):.0%}"])
        step = max(1, first // 5)
        points = [
            ((at + 1 + step / 2) * _SEATS / people, 100 * _recent(on[at : at + step]))
            for at in range(0, len(on) - step + 1, step)
        ]
        lines.append(c.Line(f"{people:,} people", colour, points))
    x = c.linear("rounds (in one round, everyone can sit once)", len(on) / first, exact=True)
    y = c.Axis("seats that go to someone who has just finished", [0, 25, 50, 75, 100], suffix="%")
    yield Finding(
        f"Seats at the top that go to someone just out of a child's assembly, of {_SEATS} seats",
        ["People", "Off", "On", "On, first round", "On, later", "On, or out a term before"],
        rows,
        {"study-mobility.svg": c.chart(f"Upward mobility, with {_SEATS} seats", x, y, lines)},
    )


def _waits(brief: Brief, people: int, is_on: bool) -> list[list[int | None]]:
    """For each draw but the first, and each person seated: terms since they finished below."""
    finished: dict[Person, int] = {}
    waits: list[list[int | None]] = []

    # The children's names sort before the top's, so they are told first either way.
    def observe(t: int, name: str, steps: list[Step[Person, Child]]) -> None:
        if name != TOP:
            finished.update((step.person, t) for step in steps if step.rule == "R3")
        elif t:
            seated = (step.person for step in steps if step.rule in ("A1", "A2"))
            waits.append([(t - finished[p]) // TERM if p in finished else None for p in seated])

    federation = Federation(brief.seed_for(people), observe, upward_mobility=is_on)
    terms = 1 + brief.scaled(_ROUNDS * people / _SEATS)
    federation.run_table(four_children(people), size=_SEATS, term=TERM, terms=terms)
    return waits


def _recent(draws: list[list[int | None]], within: int = 0) -> float:
    return fmean(wait is not None and wait <= within for draw in draws for wait in draw)
