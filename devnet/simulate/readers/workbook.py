"""From an Excel workbook to a sheet, with each cell as its owner sees it."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.utils import range_boundaries

from grassroots.devnet.simulate.limits import MAX_UNPACKED_BYTES
from grassroots.devnet.simulate.readers.sheet import HEADER_WITHIN, Layout, Sheet, heading
from grassroots.devnet.simulate.readers.text import excerpt, fault, read_bytes
from grassroots.protocol.base.errors import GrassrootsError

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=[\"']([A-Z]+[0-9]+:[A-Z]+[0-9]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# Excel keeps 15 digits of a number, and makes zeros of the rest.
_EXACT_BELOW = 10**15


def read_workbook(path: Path, layout: Layout) -> Sheet:
    data = read_bytes(path)
    try:
        # openpyxl warns of styles and extensions that have no bearing on the cells.
        with warnings.catch_warnings(action="ignore"), ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise fault(path, None, f"it unpacks to over {limit} MiB; save the sheet as CSV")
            return _read(path, data, archive, layout)
    except GrassrootsError:
        raise
    except Exception:  # a damaged workbook fails in openpyxl with errors of every kind
        cause = "this is not a workbook, or is damaged, or has a password; save it again as .xlsx"
        raise fault(path, None, cause) from None


def _read(path: Path, data: bytes, archive: ZipFile, layout: Layout) -> Sheet:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    page, start = _choose(path, book.worksheets, layout)
    records: dict[int, list[str]] = {}
    flaws: dict[tuple[int, int], str] = {}
    unsaved = set()
    for line, row in _rows(page):
        if line >= start:
            records[line] = [_shown(cell) for cell in row]
            for column, cell in enumerate(row):
                if flaw := _flaw(cell):
                    flaws[line, column] = flaw
                elif cell.value is None and cell.data_type != "str":
                    unsaved.add((line, column))

    # Streaming hides both formulas and merged cells, so look for them in the source.
    source = archive.read(page._worksheet_path)
    if unsaved and _FORMULA.search(source):
        for line, row in _rows(openpyxl.load_workbook(io.BytesIO(data), True)[page.title]):
            for column, cell in enumerate(row):
                if cell.data_type == "f" and (line, column) in unsaved:
                    flaws[line, column] = "a formula with no result; open the file and save it"
    width, last = len(records[start]), max(records)
    for merged in _MERGED.findall(source):
        left, top, _, bottom = range_boundaries(merged.decode())
        if top > start and left <= min(width, len(records.get(top, ()))):
            for line in range(top + 1, min(bottom, last) + 1):
                record = records.setdefault(line, [])
                record += [""] * (left - len(record))
                record[left - 1] = records[top][left - 1]
    lines = sorted(records)
    # A note beside the table is not a stray delimiter.
    cells = [cell for line in lines for cell in (records[line] + [""] * width)[:width]]
    return Sheet(lines, cells, width, flaws=flaws)


def _choose(path: Path, pages: list[Any], layout: Layout) -> tuple[Any, int]:
    """The one worksheet that has the header, and the header's row."""
    if layout.sheet is not None:
        titles = ", ".join(excerpt(page.title) for page in pages)
        pages = [page for page in pages if heading(page.title) == heading(layout.sheet)]
        if not pages:
            raise fault(path, None, f"there is no sheet {excerpt(layout.sheet)}, only {titles}")
    found = []
    seen: list[tuple[int, list[str]]] = []
    for page in pages:
        texts = ((line, [_shown(cell) for cell in row]) for line, row in _rows(page))
        for line, cells in islice((text for text in texts if any(text[1])), HEADER_WITHIN):
            seen.append((line, cells))
            if layout.matches(cells) == len(layout.needed):
                found.append((page, line))
                break
    if len(found) > 1:
        titles = ", ".join(excerpt(page.title) for page, _ in found)
        raise fault(path, None, f"the sheets {titles} each hold a table; pick one with --sheet")
    if not found:
        line, cells = max(
            seen, key=lambda row: (layout.matches(row[1]), sum(map(bool, row[1]))), default=(1, [])
        )
        raise fault(path, line, layout.no_header(cells))
    return found[0]


def _rows(page: Any) -> Iterator[tuple[int, Any]]:
    # Some programs write a wrong size, and rows past it would be lost.
    page.reset_dimensions()
    return ((line, row) for line, row in enumerate(page.iter_rows(), start=1) if row)


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and value == int(value):
        # A format of zeros is how a spreadsheet keeps an id's leading zeros.
        digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
        return str(int(value)).zfill(digits)
    return "" if value is None else str(value).replace("_x000D_", "")


def _flaw(cell: Any) -> str | None:
    if cell.data_type == "e":
        return f"the error {cell.value}; mend its formula"
    if cell.data_type == "d" and cell.value is not None:
        return f"a date ({cell.value}); format the column as text and type it again"
    if cell.data_type == "n" and cell.value is not None and abs(cell.value) >= _EXACT_BELOW:
        return "a number too long for a spreadsheet to keep; format it as text and type it again"
    return None
