"""Geometry for the templates' pictures. Only numbers come out, so no SVG holds anyone's text."""

import math
from dataclasses import dataclass

from grassroots.node.service.text.qr import qr_rows
from grassroots.node.service.views.communities import Community

HUES = 6
_QR_MARGIN = 4
# A seat's chart is 200 wide, around a centre at (100, 100).
_OUTER, _INNER = 84, 36


@dataclass(frozen=True, slots=True)
class Dot:
    x: float
    y: float
    radius: float


@dataclass(frozen=True, slots=True)
class Code:
    side: int
    path: str


def hue(party: str) -> int:
    return int(party[:4], 16) % HUES


def child_hues(community: Community) -> dict[str, int]:
    """In turn from the largest, so that those with seats differ as far as they can."""
    children = [child for child in community.children if child.kind == "community"]
    children.sort(key=lambda child: -child.share)
    return {child.id: index % HUES for index, child in enumerate(children)}


def half_circle(seats: int) -> list[Dot]:
    """From left to right."""
    rows = 1 if seats <= 9 else math.ceil(math.sqrt(seats / 5))
    gap = (_OUTER - _INNER) / max(1, rows - 1 if rows > 2 else rows)
    radii = [_OUTER - gap * row for row in range(rows)]
    counts = [int(seats * radius / sum(radii)) for radius in radii]
    for row in range(seats - sum(counts)):
        counts[row] += 1
    size = min(14, 0.42 * gap, 0.42 * math.pi * _OUTER / max(1, counts[0]))
    places = sorted(
        (math.pi * (place + 0.5) / count, radius)
        for radius, count in zip(radii, counts, strict=True)
        for place in range(count)
    )
    return [
        Dot(round(100 - r * math.cos(a), 1), round(100 - r * math.sin(a), 1), round(size, 1))
        for a, r in places
    ]


def percent(part: float, whole: float) -> str:
    return f"{100 * min(1, part / whole) if whole else 0:.1f}%"


def qr_code(link: str) -> Code | None:

    rows = qr_rows(link)
    if rows is None:
        return None
    squares = (
        f"M{x + _QR_MARGIN} {y + _QR_MARGIN}h1v1h-1z"
        for y, row in enumerate(rows)
        for x, is_dark in enumerate(row)
        if is_dark
    )
    return Code(len(rows) + 2 * _QR_MARGIN, "".join(squares))
