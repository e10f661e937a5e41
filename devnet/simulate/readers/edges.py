"""A table's rows, gathered by community."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice

from grassroots.devnet.simulate.model.sorting import BATCH, repeated
from grassroots.devnet.simulate.readers.rows import Rows


class Members:
    """The children of one community."""

    def __init__(self, text: str, lines: Sequence[int]) -> None:
        """`text` has a name a line, for each of these lines of the file."""
        self._text = text
        self._lines = lines
        names = sorted(text.split("\n"))
        self._has_repeats = any(repeated(names))
        text = "\n".join(dict.fromkeys(names) if self._has_repeats else names)
        # Fresh copies lie in memory in their sorted order. In a large table, every later pass
        # would otherwise miss the cache at each name.
        self.names = text.split("\n")

    @property
    def first_line(self) -> int:
        return min(self._lines)

    @cached_property
    def lines(self) -> dict[str, int]:
        """The line that made each one a child. Only messages need it."""
        lines: dict[str, int] = {}
        for name, line in self.rows():
            lines.setdefault(name, line)
        return lines

    def rows(self) -> Iterator[tuple[str, int]]:
        return zip(self._text.split("\n"), self._lines, strict=True)

    def repeats(self) -> Iterator[tuple[int, int]]:
        """Each line that repeats another, with the line that had it first."""
        for name, line in self.rows() if self._has_repeats else ():
            if self.lines[name] != line:
                yield line, self.lines[name]


Edges = Mapping[str, Members]


def gather(rows: Rows) -> Edges:
    texts: defaultdict[str, list[str]] = defaultdict(list)
    lines: defaultdict[str, array[int]] = defaultdict(lambda: array("L"))
    unread = zip(rows.lines, rows.members, rows.communities, strict=True)
    for _ in range(0, len(rows.lines), BATCH):
        names: defaultdict[str, list[str]] = defaultdict(list)
        for line, member, community in islice(unread, BATCH):
            names[community].append(member)
            lines[community].append(line)
        # Joined now, while they are still in the cache.
        for community, members in names.items():
            texts[community].append("\n".join(members))
    return {name: Members("\n".join(texts[name]), lines[name]) for name in texts}
