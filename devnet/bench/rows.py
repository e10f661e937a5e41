"""What a benchmark reports."""

from dataclasses import dataclass
from typing import Literal

Bound = Literal["at most", "under", "at least"]
VERDICT_WIDTH = 8


@dataclass(frozen=True, slots=True)
class Figure:
    """Measured beside a row, with no target of its own."""

    name: str
    value: float | None  # None if it was not measured
    unit: str


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    value: float | None  # None if the benchmark failed
    target: float | None
    met: bool
    unit: str
    bound: Bound | None
    detail: str
    beside: tuple[Figure, ...] = ()


def judged(
    name: str, value: float, bound: Bound, target: float, unit: str, detail: str, *beside: Figure
) -> Row:
    is_met = {"at most": value <= target, "under": value < target, "at least": value >= target}
    return Row(name, value, target, is_met[bound], unit, bound, detail, beside)


def failed(name: str, reason: str) -> Row:
    return Row(name, None, None, False, "", None, reason)


def lines_of(row: Row) -> list[str]:
    """The verdict, and what goes under it."""
    if row.value is None or row.target is None:
        return [f"{'FAILED':{VERDICT_WIDTH}}{row.name}: {row.detail}"]
    verdict = "met" if row.met else "MISSED"
    target = f"{row.bound} {_amount(row.target, row.unit)}"
    return [
        f"{verdict:{VERDICT_WIDTH}}{row.name}: {_amount(row.value, row.unit)} (target: {target})",
        row.detail,
        *(f"{each.name}: {_amount(each.value, each.unit)}" for each in row.beside),
    ]


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return "not measured"
    return f"{value:,.0f} {unit}" if value >= 1000 else f"{value:.4g} {unit}"
