"""Who is in what, from either shape of table: a row for each edge, or a membership list."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from grassroots.devnet.simulate.readers.columns import Columns, Count
from grassroots.devnet.simulate.readers.delimited import read_delimited
from grassroots.devnet.simulate.readers.sheet import Layout
from grassroots.devnet.simulate.readers.text import (
    WORKBOOKS,
    check_name,
    fault,
    located,
    tidy,
    unit,
)
from grassroots.protocol.base.errors import require

DEFAULT_ROOT = "Everyone"


@dataclass(frozen=True, slots=True)
class Rows:
    """The first three run side by side: on this line, this member is in this community."""

    lines: Sequence[int]
    members: Sequence[str]
    communities: Sequence[str]
    counts: Sequence[Count]
    warnings: Sequence[str] = ()


def read_rows(path: Path, layout: Layout) -> Rows:
    require(layout.is_list or layout.root is None, "--root goes with --member-column")
    require(
        len(layout.needed) > len(layout.community_columns),
        "the same column is named twice; give each of them once",
    )
    if path.suffix.lower() in WORKBOOKS:
        # openpyxl is slow to import.
        from grassroots.devnet.simulate.readers.workbook import read_workbook

        columns = Columns(path, read_workbook(path, layout), layout)
    else:
        columns = Columns(path, read_delimited(path, layout), layout)
    if layout.is_list:
        return _membership_list(columns, layout)
    members = columns.names("member")
    return Rows(columns.lines, members, columns.names("community"), columns.counts(members))


def _membership_list(columns: Columns, layout: Layout) -> Rows:
    """Each value in a community column is a community, and all of those are under one root."""
    member_column, *headings = layout.needed
    if not headings and "community" in columns.header and member_column != "community":
        headings = ["community"]
    people = columns.names(member_column)
    groups = {heading: columns.names(heading, may_be_empty=True) for heading in headings}
    warnings = _repeats(columns, people, list(groups.values()))
    root = check_name(tidy(DEFAULT_ROOT if layout.root is None else layout.root), "--root")
    if root in people:
        cause = f"{root!r} is also the name of the root; choose another with --root"
        raise fault(columns.path, columns.lines[people.index(root)], cause)

    # "Club 1" and "Club 2" list the same clubs, but the town Bath is not the trade Bath.
    kinds = {heading: heading.rstrip("0123456789 _#") for heading in headings}
    titles = {kinds[h]: columns.title(h).rstrip("0123456789 _#") for h in headings}
    meanings = Counter(
        value for _, value in {(kinds[h], v) for h in groups for v in set(groups[h])}
    )
    meanings.update({root, *people})
    edges: list[tuple[int, str, str]] = []
    for heading, values in groups.items():
        names = {}
        for value, line in dict(zip(values[::-1], columns.lines[::-1], strict=True)).items():
            if value:
                names[value] = value
                if meanings[value] > 1:
                    names[value] = f"{value} ({titles[kinds[heading]]})"
                    message = f"{value!r} names two things, so this one is {names[value]!r}"
                    if names[value] in meanings:
                        raise fault(columns.path, line, f"{message}, which is taken; rename one")
                    warnings.append(located(columns.path, line, message))
                edges.append((line, names[value], root))
        rows = zip(columns.lines, people, values, strict=True)
        edges += [(line, person, names[value]) for line, person, value in rows if value]
    placed = {member for _, member, _ in edges}
    for line, person in zip(columns.lines, people, strict=True):
        if person not in placed:
            edges.append((line, person, root))
            # It could be a total, or a note under the list.
            if headings:
                message = f"{person!r} has no community; counted as one person, in {root!r}"
                warnings.append(located(columns.path, line, message))
    lines, members, communities = zip(*edges, strict=True) if edges else ((), (), ())
    return Rows(lines, members, communities, columns.counts(people), warnings)


def _repeats(columns: Columns, people: list[str], groups: list[list[str]]) -> list[str]:
    if len(set(people)) == len(people):
        return []
    warnings = []
    firsts: dict[str, int] = {}
    for index, person in enumerate(people):
        if (first := firsts.setdefault(person, index)) != index:
            earlier = f"{unit(columns.path)} {columns.lines[first]}"
            if all(values[first] == values[index] for values in groups):
                message = f"repeats {earlier}; counted once"
            else:
                message = f"{person!r} is also on {earlier}; counted as one person, in both"
            message += " (to tell namesakes apart, give --member-column a column of ids)"
            warnings.append(located(columns.path, columns.lines[index], message))
    return warnings
