"""Playing many seeds, on as many cores as are asked for."""

import gc
import multiprocessing
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from grassroots.devnet.fuzz import planted
from grassroots.devnet.fuzz.network import Violation
from grassroots.devnet.fuzz.story import Story

A = TypeVar("A")
B = TypeVar("B")


@dataclass(frozen=True)
class Run:
    seed: int
    failure: str | None
    counts: Counter[str]


def play(seed: int, bug: str | None = None, *, rules_1_only: bool = False) -> Run:
    story, failure = Story(seed, rules_1_only=rules_1_only), None
    with planted.plant(planted.BUGS[bug]) if bug else nullcontext():
        try:
            story.play()
        except Violation as violation:
            failure = str(violation)
        except Exception as crash:  # a node that raises is a finding like any other
            place = traceback.extract_tb(crash.__traceback__)[-1]
            failure = f"{type(crash).__name__} in {place.name}, line {place.lineno}: {crash}"
    return Run(seed, failure, +story.network.counts)


def play_all(seeds: Iterable[int], jobs: int, bug: str | None = None) -> Iterator[Run]:
    return _in_order(partial(play, bug=bug), seeds, jobs)


def hunt(bug: str, runs: int, first: int = 0) -> tuple[str, Run | None]:
    """The first run that fails with this bug planted."""
    return bug, next(
        (run for run in play_all(range(first, first + runs), 1, bug) if run.failure), None
    )


def hunt_all(runs: int, jobs: int) -> Iterator[tuple[str, Run | None]]:
    return _in_order(partial(hunt, runs=runs), planted.BUGS, jobs)


def _in_order(work: Callable[[A], B], items: Iterable[A], jobs: int) -> Iterator[B]:
    if jobs == 1:
        yield from map(work, items)
        return
    # A run makes millions of small objects and few cycles, so it pays to look for cycles seldom.
    with multiprocessing.get_context("spawn").Pool(jobs, gc.set_threshold, (100_000,)) as pool:
        yield from pool.imap(work, items)
