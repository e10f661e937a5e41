"""The graph of communities, parents on the left. A large one is cut to its biggest branches."""

from collections import deque
from collections.abc import Mapping
from html import escape
from statistics import fmean
from unicodedata import east_asian_width

from grassroots.devnet.simulate.output.outcome import CommunityOutcome
from grassroots.devnet.simulate.report.chart import BLUE, GREY, svg, text
from grassroots.protocol.base.text import printable

_MOST_BOXES, _MOST_ROWS, _BRANCHES = 36, 12, 6
_WIDTH, _HEIGHT, _COLUMN, _ROW = 208, 40, 256, 48
_LETTERS = 27


def diagram(communities: Mapping[str, CommunityOutcome]) -> tuple[str, int]:
    """The picture, and how many communities it shows."""
    depths = _choose(communities)
    edges = [(p, c.name) for p in depths for c in communities[p].children if c.name in depths]
    columns: dict[int, list[str]] = {}
    for name in sorted(depths, key=depths.__getitem__):
        columns.setdefault(depths[name], []).append(name)
    rows = max(map(len, columns.values()))
    spots: dict[str, tuple[float, float]] = {}
    for column, names in enumerate(columns.values()):
        # Beside its parents, so that few edges cross.
        names.sort(key=lambda n: fmean([spots[p][1] for p, c in edges if c == n] or [0]))
        for row, name in enumerate(names):
            spots[name] = 1 + column * _COLUMN, (row + 0.5) * rows * _ROW / len(names)

    parts = []
    for parent, child in edges:
        (x0, y0), (x1, y1) = spots[parent], spots[child]
        bend = x1 - (_COLUMN - _WIDTH) / 2
        curve = f"M{x0 + _WIDTH} {y0:.1f}C{bend} {y0:.1f} {bend} {y1:.1f} {x1} {y1:.1f}"
        parts.append(f'<path d="{curve}" fill="none" stroke="#8795a1"/>')
    for name, (x, y) in spots.items():
        community = communities[name]
        hidden = sum(child.name not in depths for child in community.children)
        people = f"{community.population:,} {'person' if community.population == 1 else 'people'}"
        parts += [
            f"<g><title>{escape(printable(name))}</title>",
            f'<rect x="{x}" y="{y - _HEIGHT / 2:.1f}" width="{_WIDTH}" height="{_HEIGHT}" rx="6"'
            f' fill="#f2f7fb" stroke="{BLUE}"/>',
            text(x + 8, y - 3, _shorten(printable(name))),
            text(x + 8, y + 13, people, colour=GREY, extra='font-size="11"'),
        ]
        if hidden:
            parts.append(text(x + _WIDTH - 8, y + 13, f"+{hidden:,}", "end", BLUE))
        parts.append("</g>")
    width = (len(columns) - 1) * _COLUMN + _WIDTH + 2
    return svg("The communities and their children", width, rows * _ROW, parts), len(depths)


def _choose(communities: Mapping[str, CommunityOutcome]) -> dict[str, int]:
    """The communities to draw, each with a depth greater than that of any drawn parent."""

    def largest(names: list[str], count: int) -> list[str]:
        return sorted(names, key=lambda name: -communities[name].population)[:count]

    is_small = len(communities) <= _MOST_BOXES
    children = {child.name for c in communities.values() for child in c.children}
    roots = [name for name in communities if name not in children]
    chosen = dict.fromkeys(largest(roots, _MOST_BOXES if is_small else _BRANCHES), 0)
    pending = deque(chosen)
    while pending:
        depth = chosen[parent := pending.popleft()] + 1
        below = [child.name for child in communities[parent].children]
        branches = _MOST_BOXES if is_small else {1: _BRANCHES, 2: 2}.get(depth, 1)
        for child in largest(below, branches):
            has_room = len(chosen) < _MOST_BOXES and [*chosen.values()].count(depth) < _MOST_ROWS
            if child not in chosen and (is_small or has_room):
                chosen[child] = depth
                pending.append(child)
    edges = [(p, c.name) for p in chosen for c in communities[p].children if c.name in chosen]
    for _ in chosen:
        for parent, child in edges:
            chosen[child] = max(chosen[child], chosen[parent] + 1)
    return chosen


def _shorten(name: str) -> str:
    room = float(_LETTERS)
    for index, letter in enumerate(name):
        room -= 1.8 if east_asian_width(letter) in "WF" else 1.25 if letter.isupper() else 0.95
        if room < 0:
            return name[:index].rstrip() + "…"
    return name
