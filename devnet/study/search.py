"""Looks for a federation in which someone's time served never comes to match their share.

A person's lag is how many terms they are from their due. If GFP converges, lag stays bounded or
grows ever more slowly; if not, it grows in step with time. Many cases get a short run, and those
that lag most get longer ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from random import Random

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.study.cases import SHAPES, TERM, Case, random_case
from grassroots.devnet.study.findings import Brief, Finding
from grassroots.devnet.study.shapes import TOP
from grassroots.protocol.base.errors import require
from grassroots.protocol.fairness.selection import DrawRule

# Of each kind. There are few different cases with hubs.
_CASES, _HUB_CASES = 300, 30
# For each stage: its terms, and how many cases of each kind go on from it.
_STAGES = (30, 12), (200, 2), (1600, 0)
_FAILING_LAG = 8


@dataclass(frozen=True, slots=True)
class Trial:
    case: Case
    lags: tuple[float, ...]  # the greatest, at even intervals
    lowest: float
    highest: float

    @property
    def lag(self) -> float:
        return self.lags[-1]

    @property
    def diverges(self) -> bool:
        return self.lag > max(_FAILING_LAG, 1.5 * self.lags[len(self.lags) // 2 - 1])


def try_case(
    case: Case, terms: int, seed: bytes, samples: int = 1, draw: DrawRule = "paper"
) -> Trial:
    federation = Federation(seed, draw=draw)
    for t, events in case.scenario(terms).instants():
        federation.play(t, events)
    top, lags = federation.communities[TOP], []
    for sample in range(1, samples + 1):
        federation.stop(max(TERM, terms * TERM * sample // samples))
        lowest, highest = top.ratio_range()
        due = federation.now / TERM * case.size / top.population.count()
        lags.append(due * max(1 - lowest, highest - 1))
    require(not federation.audit.violations, f"a floor was missed with {case}")
    if federation.guards:
        require(not federation.guards.breaches, f"a guard of {draw} was broken with {case}")
    return Trial(case, tuple(lags), lowest, highest)


def measure(brief: Brief) -> Iterator[Finding]:
    return (_search(brief, draw) for draw in brief.draws)


def _search(brief: Brief, draw: DrawRule) -> Finding:
    """Every draw starts from the same cases."""
    random = Random(brief.seed_for("search"))
    seed = brief.seed.encode(errors="surrogatepass")
    rows: list[list[str | float]] = []
    finalists: list[Trial] = []
    for shape, is_staggered in product(SHAPES, (False, True)):
        count = brief.scaled(_HUB_CASES if shape == "hubs" else _CASES)
        field = [random_case(shape, is_staggered, random) for _ in range(count)]
        for length, survivors in _STAGES:
            terms = length if brief.effort >= 1 else brief.scaled(length)
            trials = [try_case(case, terms, seed, 1 if survivors else 2, draw) for case in field]
            trials.sort(key=lambda trial: -trial.lag)
            field = [trial.case for trial in trials[: brief.scaled(survivors)]]
        worst = trials[0]
        finalists.append(worst)
        timing = "staggered" if is_staggered else "together"
        failed = f"{sum(trial.diverges for trial in trials)} of {len(trials)}"
        ratios = f"{worst.lowest:.3f} to {worst.highest:.3f}"
        counts = count, failed, round(worst.lag, 1)
        rows.append([shape, timing, *counts, ratios, str(worst.case)])

    worst = max(finalists, key=lambda trial: trial.lag)
    files = {f"study-search-{draw}.jsonl": worst.case.jsonl(terms)} if worst.diverges else {}
    return Finding(
        f"The search under {draw}, with the worst case of each kind after {terms:,} terms",
        ["Children", "Terms end", "Cases", "Finalists that diverge", "Lag", "Ratios", "Worst case"],
        rows,
        files,
    )
