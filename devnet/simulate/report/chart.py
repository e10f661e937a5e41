"""Line charts as SVG that stands alone: no script, style sheet or font to fetch."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

# Told apart with any common colour blindness.
BLUE, ORANGE, GREEN, PURPLE = "#0b66a8", "#c4540a", "#00805f", "#9a4f96"
INK, GREY, FAINT, PALE = "#1f2933", "#5f6b76", "#e3e7eb", "#a9cbe6"
FONT = 'font-family="system-ui,sans-serif" font-size="12"'

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Axis:
    """It runs from the first tick to the last, or on to `end`."""

    title: str
    ticks: Sequence[float]
    warp: Callable[[float], float] = float
    suffix: str = ""
    end: float | None = None

    def place(self, value: float) -> float:
        """From 0 to 1."""
        first, last = self.ticks[0], self.end or self.ticks[-1]
        low, high = self.warp(first), self.warp(last)
        return (self.warp(min(max(value, first), last)) - low) / (high - low)


@dataclass(frozen=True, slots=True)
class Line:
    label: str
    colour: str
    points: Sequence[Point]
    stepped: bool = False
    dashed: bool = False
    dotted: bool = False  # a dot on each point
    lower: Sequence[Point] = ()  # makes it a band, filled down to these


def linear(title: str, most: float, *, whole: bool = False, exact: bool = False) -> Axis:
    """From 0, by round numbers. An `exact` axis stops at `most`."""
    most = most or 1
    power = 10 ** math.floor(math.log10(most / 5))
    step = next(power * k for k in (1, 2, 5, 10) if most / (power * k) <= 5)
    step = max(step, 1) if whole else step
    count = math.floor(most / step + 1e-9) if exact else math.ceil(most / step)
    return Axis(title, [i * step for i in range(count + 1)], end=most if exact else None)


def logarithmic(title: str, least: float, most: float) -> Axis:
    low = math.floor(math.log10(least))
    high = max(low + 1, math.ceil(math.log10(most)))
    return Axis(title, [10**power for power in range(low, high + 1)], math.log10)


def chart(
    title: str,
    x: Axis,
    y: Axis,
    lines: Sequence[Line],
    size: tuple[int, int] = (640, 320),
    *,
    captioned: bool = True,
) -> str:
    """Without `captioned`, the page around it must give the title and the legend."""
    width, height = size
    left, right, top, bottom = 52, width - 20, 74 if captioned else 24, height - 38

    def at(point: Point) -> tuple[float, float]:
        return left + x.place(point[0]) * (right - left), bottom - y.place(point[1]) * (
            bottom - top
        )

    parts = [f'<rect width="{width}" height="{height}" fill="#fff"/>']
    if captioned:
        parts += [text(8, 20, title, extra='font-size="14" font-weight="600"'), *_legend(lines)]
    for tick in y.ticks:
        level = at((x.ticks[0], tick))[1]
        parts.append(f'<path d="M{left} {level:.1f}H{right}" stroke="{FAINT}"/>')
        parts.append(text(left - 6, level + 4, _number(tick) + y.suffix, "end", GREY))
    for tick in x.ticks:
        across = at((tick, y.ticks[0]))[0]
        parts.append(f'<path d="M{across:.1f} {bottom}v4" stroke="{GREY}"/>')
        parts.append(text(across, bottom + 17, _number(tick) + x.suffix, "middle", GREY))
    parts.append(text((left + right) / 2, height - 5, x.title, "middle", GREY))
    parts.append(text(8, top - 12, y.title, colour=GREY))
    for line in lines:
        if line.points:
            parts += _draw(line, [*map(at, line.points)], [*map(at, line.lower)])
    return svg(title, width, height, parts)


def svg(title: str, width: int, height: int, parts: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}"'
        f' height="{height}" role="img" aria-label="{escape(title)}" {FONT}>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def text(
    x: float, y: float, words: str, anchor: str = "start", colour: str = INK, extra: str = ""
) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}"{extra and " " + extra}>{escape(words)}</text>'


def _number(value: float) -> str:
    for scale, letter in (10**12, "T"), (10**9, "G"), (10**6, "M"):
        if value >= scale:
            return f"{value / scale:g}{letter}"
    return f"{value:,g}"


def _stroke(line: Line) -> str:
    dashes = ' stroke-dasharray="5 4"' if line.dashed else ""
    return f'fill="none" stroke="{line.colour}" stroke-width="1.8" stroke-linejoin="round"{dashes}'


def _legend(lines: Sequence[Line]) -> Iterator[str]:
    across = 8.0
    for line in lines:
        if line.label:
            yield f'<path d="M{across:.1f} 37h18" {_stroke(line)}/>'
            yield text(across + 23, 41, line.label)
            across += 40 + 6.6 * len(line.label)


def _draw(line: Line, points: list[Point], lower: list[Point]) -> Iterator[str]:
    def path(points: list[Point]) -> str:
        (x, y), *rest = points
        step = "H{:.1f}V{:.1f}" if line.stepped else "L{:.1f} {:.1f}"
        return f"M{x:.1f} {y:.1f}" + "".join(step.format(*point) for point in rest)

    if not lower:
        yield f'<path d="{path(points)}" {_stroke(line)}/>'
    elif line.stepped:
        closing = f"V{lower[-1][1]:.1f}H{lower[0][0]:.1f}z"
        yield f'<path d="{path(points)}{closing}" fill="{line.colour}"/>'
    else:
        # A band of one sample is a bar.
        edge = f'stroke="{line.colour}" stroke-width="{12 if len(points) == 1 else 1}"'
        yield f'<path d="{path([*points, *lower[::-1]])}z" fill="{line.colour}" {edge}/>'
    if not lower and (line.dotted or len(points) == 1):
        for x, y in points:
            yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{line.colour}"/>'
