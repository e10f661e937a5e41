"""The options of a run, checked."""

import re
from dataclasses import dataclass
from typing import get_args

from grassroots.devnet.simulate.engine.churn import SHORTEST_TERM
from grassroots.devnet.simulate.limits import (
    DEFAULT_SIZE,
    DEFAULT_TERM,
    MAX_LEAVERS,
    MAX_SIZE,
    MAX_TERMS,
    MAX_TIME,
)
from grassroots.devnet.simulate.readers.table import Table
from grassroots.devnet.simulate.readers.text import excerpt
from grassroots.protocol.base.durations import parse_duration
from grassroots.protocol.base.errors import Malformed, require
from grassroots.protocol.fairness.selection import DrawRule

DRAWS: tuple[DrawRule, ...] = get_args(DrawRule)


@dataclass(frozen=True, slots=True)
class Settings:
    size: int
    term: int
    terms: int
    churn: float


def settle(
    table: Table, size: int | None, term: str | None, terms: int | None, churn: str | None
) -> Settings:
    size = DEFAULT_SIZE if size is None else size
    term = DEFAULT_TERM if term is None else term
    terms = 1 if terms is None else terms
    rate = 0 if churn is None else _rate(churn)
    # A bare number is in the unit of a scenario's times.
    length = int(term) if term.isdecimal() and len(term) < 20 else parse_duration(term)
    communities = len(table.communities)
    require(1 <= size <= MAX_SIZE, f"--size must be from 1 to {MAX_SIZE:,}, not {size}")
    require(length >= 1, "--term must be longer than 0")
    require(terms >= 1, f"--terms must be at least 1, not {terms}")
    require(
        terms * communities <= MAX_TERMS,
        f"--terms {terms} in {communities:,} communities is over the limit of {MAX_TERMS:,} in all",
    )
    require(terms * length <= MAX_TIME, "the run is too long to time; give a shorter --term")
    if rate:
        require(length >= SHORTEST_TERM, f"--churn needs a --term of at least {SHORTEST_TERM}")
        leavers = round(rate * table.population * terms)
        require(
            leavers <= MAX_LEAVERS,
            f"--churn would replace {leavers:,} people, over the limit of {MAX_LEAVERS:,};"
            " lower it, or --terms",
        )
    return Settings(size, length, terms, rate)


def draw_rule(text: str) -> DrawRule:
    for draw in DRAWS:
        if text == draw:
            return draw
    raise Malformed(f"--draw must be one of {', '.join(DRAWS)}, not {excerpt(text)}")


def _rate(text: str) -> float:
    if match := re.fullmatch(r"\s*([0-9]*[.,]?[0-9]+)\s*(%?)\s*", text):
        number = float(match[1].replace(",", "."))
        # A bare 1 could be 1% or everyone.
        if number <= 100 if match[2] else number < 1:
            return number / 100 if match[2] else number
    raise Malformed(f"--churn must be from 0% to 100%, such as 5% or 0.05, not {excerpt(text)}")
