"""A sheet's cells by heading, tidied. Whole columns at a time, which is what makes reading fast."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path

from grassroots.devnet.simulate.limits import MAX_NAME_LENGTH, MAX_PEOPLE
from grassroots.devnet.simulate.model.sorting import batches
from grassroots.devnet.simulate.readers.sheet import Layout, Sheet, heading
from grassroots.devnet.simulate.readers.text import check_name, excerpt, fault, tidy, tidy_all
from grassroots.protocol.base.errors import Malformed

# What a spreadsheet leaves in an export where it has lost the value.
_LOST = re.compile(r"\n(#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|#{2,})|[0-9][.,][0-9]+E\+[0-9]{2})\n")


@dataclass(frozen=True, slots=True)
class Count:
    line: int
    member: str
    people: int


class Columns:
    """Blank rows and repeats of the header are left out."""

    def __init__(self, path: Path, sheet: Sheet, layout: Layout) -> None:
        self.path = path
        self._sheet = sheet
        self.header = [heading(cell) for cell in sheet.cells[: sheet.width]]
        self._needed = set(layout.needed)
        self.lines: Sequence[int] = sheet.lines[1:]
        self._tidied: dict[str, list[str]] = {}
        self._kept: list[bool] | None = None
        members = self.cells(layout.needed[0])
        suspects = {"", *self.header}
        if not suspects.isdisjoint(map(str.casefold, members)):
            self._kept = [
                member.casefold() not in suspects or not self._is_filler(index)
                for index, member in enumerate(members)
            ]
            self.lines = list(compress(self.lines, self._kept))
            self._tidied = {layout.needed[0]: list(compress(members, self._kept))}

    def title(self, column: str) -> str:
        """The heading as the file spells it."""
        return tidy(self._sheet.cells[self.header.index(column)])

    def cells(self, column: str) -> list[str]:
        if column not in self._tidied:
            if self.header.count(column) > 1:
                raise fault(self.path, self._sheet.lines[0], f"two columns are headed {column!r}")
            at = self.header.index(column)
            for (line, flawed), flaw in self._sheet.flaws.items():
                if flawed == at:
                    raise fault(self.path, line, f"{column} is {flaw}")
            cells = islice(self._sheet.cells, self._sheet.width + at, None, self._sheet.width)
            self._tidied[column] = tidy_all(compress(cells, self._kept) if self._kept else cells)
        return self._tidied[column]

    def names(self, column: str, *, may_be_empty: bool = False) -> list[str]:
        cells = self.cells(column)
        has_bad_length, lost = False, None
        for batch in batches(cells):
            has_bad_length |= max(map(len, batch)) > MAX_NAME_LENGTH
            has_bad_length |= not (may_be_empty or all(batch))
            lost = lost or _LOST.search("\n".join(["", *batch, ""]))
        if has_bad_length:
            for line, cell in zip(self.lines, cells, strict=True):
                try:
                    if cell or not may_be_empty:
                        check_name(cell, column)
                except Malformed as error:
                    raise fault(self.path, line, error) from None
        if lost:
            cause = (
                f"{column} is {lost[1]!r}, where a spreadsheet has lost the value; type it again"
            )
            raise fault(self.path, self.lines[cells.index(lost[1])], cause)
        return cells

    def counts(self, members: list[str]) -> list[Count]:
        if "people" not in self.header or "people" in self._needed:
            return []
        rows = zip(self.lines, members, self.cells("people"), strict=True)
        return [Count(line, member, self._count(line, cell)) for line, member, cell in rows if cell]

    def _is_filler(self, index: int) -> bool:
        start = (index + 1) * self._sheet.width
        cells = [heading(cell) for cell in self._sheet.cells[start : start + self._sheet.width]]
        # Lists pasted together repeat their header.
        if cells != self.header and self._needed <= set(cells):
            cause = "a second header, with other columns than the first"
            raise fault(self.path, self.lines[index], cause)
        return cells == self.header or not any(cells)

    def _count(self, line: int, cell: str) -> int:
        # Where semicolons part the cells, a comma is a decimal mark.
        groups, decimal = ("[ '’]", "[.,]") if self._sheet.delimiter == ";" else ("[ '’,]", "[.]")
        pattern = f"([0-9]{{1,20}}|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}}){{1,6}})(?:{decimal}00?)?"
        if not (match := re.fullmatch(pattern, cell)):
            cause = f"people must be a whole number in plain digits, not {excerpt(cell)}"
            if re.fullmatch("[0-9]{1,3}[.,][0-9]{3}", cell):
                cause += f", whose mark may be a decimal one; write {cell[:-4]}{cell[-3:]} if not"
            raise fault(self.path, line, cause)
        count = int(re.sub("[^0-9]", "", match[1]))
        if count > MAX_PEOPLE:
            raise fault(self.path, line, f"{count:,} people is over the limit of {MAX_PEOPLE:,}")
        return count
