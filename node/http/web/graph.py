"""The federation as a graph with a row for each community, which no size makes crowded.

A parent's line runs down a lane of its own, and turns in to each of its children. A child of two
parents has one row, where two lines meet. Other people's communities are folded past the largest
few, until they are searched for.
"""

from collections import defaultdict
from dataclasses import dataclass

from grassroots.node.http.web.charts import HUES
from grassroots.node.service.names import fold
from grassroots.node.service.views.communities import Branch, Tree

OTHERS_SHOWN = 6
# In sixteenths of a rem. The stylesheet gives a row the same height.
ROW, LANE = 56, 20
_BEND = 10


@dataclass(frozen=True, slots=True)
class Row:
    community: Branch
    parents: tuple[Branch, ...]
    x: int
    y: int


@dataclass(frozen=True, slots=True)
class Line:
    path: str
    hue: int  # of its lane, so that a crossing does not read as a join


@dataclass(frozen=True, slots=True)
class Graph:
    rows: tuple[Row, ...]
    lines: tuple[Line, ...]
    width: int
    height: int
    total: int


def layout(tree: Tree, focus: str, search: str = "", unfolded: bool = False) -> Graph:
    """Of all that is connected to the focus."""
    branches = {branch.id: branch for branch in tree.communities}
    parents: defaultdict[str, list[str]] = defaultdict(list)
    for branch in tree.communities:
        for child in branch.children:
            parents[child].append(branch.id)
    connected = _connected(focus, branches, parents)
    kept = connected if unfolded and not search else _kept(connected, branches, search)
    below = {
        key: sorted(
            (c for c in branches[key].children if c in kept), key=lambda c: _rank(branches[c])
        )
        for key in kept
    }
    order = _downward([key for key in branches if key in kept], below, parents)
    places = {key: index for index, key in enumerate(order)}

    lanes: dict[str, int] = {}
    busy_until: dict[int, int] = {}
    for key, index in places.items():
        lane = max((lanes[parent] + 1 for parent in parents[key] if parent in lanes), default=0)
        while busy_until.get(lane, -1) >= index:
            lane += 1
        lanes[key] = lane
        busy_until[lane] = max((places[child] for child in below[key]), default=index)

    rows = {
        key: Row(
            community=branches[key],
            parents=tuple(branches[parent] for parent in parents[key]),
            x=lanes[key] * LANE + LANE // 2,
            y=index * ROW + ROW // 2,
        )
        for key, index in places.items()
    }
    lines = tuple(_line(rows[key], rows[child]) for key in order for child in below[key])
    width = (max(lanes.values(), default=0) + 1) * LANE
    return Graph(tuple(rows.values()), lines, width, len(rows) * ROW, len(connected))


def _connected(focus: str, branches: dict[str, Branch], parents: dict[str, list[str]]) -> set[str]:
    found: set[str] = set()
    frontier = [focus] if focus in branches else []
    while frontier:
        if (key := frontier.pop()) not in found:
            found.add(key)
            frontier += [*branches[key].children, *parents[key]]
    return found


def _kept(connected: set[str], branches: dict[str, Branch], search: str) -> set[str]:
    kept = {key for key in connected if branches[key].is_member or branches[key].children}
    if wanted := fold(search):
        return kept | {key for key in connected if wanted in fold(branches[key].label)}
    others = (
        sorted(set(branches[k].children) - kept, key=lambda c: _rank(branches[c])) for k in kept
    )
    return kept.union(*(children[:OTHERS_SHOWN] for children in others))


def _rank(branch: Branch) -> tuple[bool, int, str]:
    return not branch.is_member, -(branch.population or 0), fold(branch.label)


def _downward(
    keys: list[str], below: dict[str, list[str]], parents: dict[str, list[str]]
) -> list[str]:
    """Each after all of its parents, and as near them as that allows."""
    placed: dict[str, None] = {}
    stack = keys[::-1]
    while stack:
        key = stack.pop()
        if key not in placed and all(parent in placed for parent in parents[key]):
            placed[key] = None
            stack += reversed(below[key])
    # Copies of logs of different ages can show a cycle.
    return [*placed, *(key for key in keys if key not in placed)]


def _line(parent: Row, child: Row) -> Line:
    path = f"M{parent.x} {parent.y}V{child.y - _BEND}q0 {_BEND} {_BEND} {_BEND}H{child.x}"
    return Line(path, parent.x // LANE % HUES)
