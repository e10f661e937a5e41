"""How many terms pass until everyone's time served is close to their share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.report import chart as c
from grassroots.devnet.study.findings import Brief, Finding
from grassroots.devnet.study.shapes import TERM, TOP, four_children

_MARGINS = 0.1, 0.01
# A round is people / seats terms: the least in which everyone can sit once.
_ROUNDS, _ROUNDS_WITH_MORE_SEATS = 160, 230
_SIZES = (23, 10), (53, 10), (107, 10), (211, 10), (211, 40), (503, 100)
_PEOPLE, _SEATS = 107, 10
_COLOURS = c.BLUE, c.ORANGE, c.GREEN, c.PURPLE


@dataclass(frozen=True, slots=True)
class _Sample:
    terms: float
    worst: float  # the greatest distance of a ratio from 1
    within: tuple[float, ...]  # for each margin, the part of the people inside it


def measure(brief: Brief) -> Iterator[Finding]:
    by_size = {(people, seats): _run(brief, people, seats) for people, seats in _SIZES}
    margins = ["Terms to 10%", "Terms to 1%"]
    curves = {f"{people} people": by_size[people, _SEATS] for people in (23, 53, 107, 211)}
    yield Finding(
        "Terms until everyone is within a margin of their share, and stays there",
        ["People", "Seats", "Terms in a round", *margins],
        [[p, s, round(p / s, 1), *_settled(run)] for (p, s), run in by_size.items()],
        {"study-convergence.svg": _worst_plot(curves)},
    )

    still = by_size[_PEOPLE, _SEATS]
    overlaps = {0: still} | {o: _run(brief, _PEOPLE, _SEATS, overlap=o) for o in (0.25, 0.5, 1)}
    yield Finding(
        f"By overlap, with {_PEOPLE} people and {_SEATS} seats",
        ["People in two children", *margins],
        [[f"{overlap:.0%}", *_settled(run)] for overlap, run in overlaps.items()],
    )

    churns = {0: still} | {r: _run(brief, _PEOPLE, _SEATS, churn=r) for r in (0.001, 0.01, 0.05)}
    yield Finding(
        f"By churn, with {_PEOPLE} people and {_SEATS} seats; people within, over the second half",
        ["Replaced a term", *margins, "People within 10%", "People within 1%"],
        [[f"{rate:.1%}", *_settled(run), *_late(run)] for rate, run in churns.items()],
        {"study-churn.svg": _churn_plot(churns)},
    )


def _run(
    brief: Brief, people: int, seats: int, overlap: float = 0, churn: float = 0
) -> list[_Sample]:
    federation = Federation(brief.seed_for(people, seats, overlap, churn))
    samples: list[_Sample] = []

    def observe(t: int, name: str, steps: object) -> None:
        if name == TOP and t >= (len(samples) + 1) * TERM:
            errors = [abs(ratio - 1) for ratio in federation.communities[TOP].ratios()]
            errors += [1] * (people - len(errors))
            within = tuple(sum(e <= margin for e in errors) / people for margin in _MARGINS)
            samples.append(_Sample(t / TERM, max(errors), within))

    federation.observers.append(observe)
    rounds = _ROUNDS_WITH_MORE_SEATS if seats > _SEATS else _ROUNDS
    terms = 2 + brief.scaled(rounds * people / seats)
    table = four_children(people, overlap)
    federation.run_table(table, size=seats, term=TERM, terms=terms, churn=churn, only=TOP)
    return samples


def _settled(run: list[_Sample]) -> Iterator[str | int]:
    for margin in _MARGINS:
        last = max((sample.terms for sample in run if sample.worst > margin), default=0)
        # The error swings with each round, so a short calm at the end proves nothing.
        yield int(last) + 1 if last < 0.9 * run[-1].terms else f"not in {int(run[-1].terms):,}"


def _late(run: list[_Sample]) -> Iterator[str]:
    for index in range(len(_MARGINS)):
        yield f"{fmean(sample.within[index] for sample in run[len(run) // 2 :]):.0%}"


def _worst_plot(curves: dict[str, list[_Sample]]) -> str:
    lines = []
    for (label, run), colour in zip(curves.items(), _COLOURS, strict=True):
        marks = sorted({int(1.15**power) for power in range(int(math.log(len(run), 1.15)))})
        points = [(run[m - 1].terms, 100 * max(s.worst for s in run[m - 1 :])) for m in marks]
        lines.append(c.Line(label, colour, points))
    x = c.logarithmic("terms", 1, max(len(run) for run in curves.values()))
    y = c.Axis("furthest from their share, from then on", [0.5, 1, 10, 100, 2000], math.log10, "%")
    return c.chart(f"With {_SEATS} seats, the error falls as 1 / terms", x, y, lines)


def _churn_plot(churns: dict[float, list[_Sample]]) -> str:
    lines = []
    for (rate, run), colour in zip(churns.items(), _COLOURS, strict=True):
        spans = (run[start : start + 32] for start in range(0, len(run), 32))
        points = [(span[-1].terms, 100 * fmean(s.within[0] for s in span)) for span in spans]
        label = f"{100 * rate:g}% a term" if rate else "no churn"
        lines.append(c.Line(label, colour, [(0, 0), *points]))
    x = c.linear("terms", len(churns[0]), exact=True)
    y = c.Axis("people within 10% of their share", [0, 25, 50, 75, 100], suffix="%")
    return c.chart(f"Churn, with {_PEOPLE} people and {_SEATS} seats", x, y, lines)
