"""From CSV or TSV to a sheet: finds the header and the delimiter."""

import csv
import io
import re
from array import array
from itertools import islice
from pathlib import Path

from grassroots.devnet.simulate.readers.sheet import HEADER_WITHIN, Layout, Sheet
from grassroots.devnet.simulate.readers.text import fault, read_text, tidy

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_CHARACTERS = 2**17


def read_delimited(path: Path, layout: Layout) -> Sheet:
    text = read_text(path, layout.code_page)
    start, delimiter = _find_header(path, text, layout)
    # Strict, or one stray quote would swallow the rows below it; but spaces after a closing
    # quote are harmless.
    text = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    rest = islice(io.StringIO(text), start, None)
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    lines, cells, width = array("L", [start + 1]), [], 0
    try:
        for record in reader:
            width = width or len(record)
            if len(record) != width:
                if any(map(tidy, record[width:])):
                    cause = f"{len(record)} cells under {width} headings"
                    cure = f"put quotes around a value that holds {delimiter!r}"
                    raise fault(path, lines[-1], f"{cause}; {cure}")
                record = (record + [""] * width)[:width]
            cells += record
            lines.append(start + reader.line_num + 1)
    except csv.Error as error:
        raise fault(path, lines[-1], f"a quote is misplaced or never closed ({error})") from None
    return Sheet(lines[:-1], cells, width, delimiter)


def _find_header(path: Path, text: str, layout: Layout) -> tuple[int, str]:
    lines = enumerate(io.StringIO(text[:_HEADER_WITHIN_CHARACTERS]))
    filled = ((index, line) for index, line in lines if line.strip(' \n,;\t|"'))
    delimiters = _DELIMITERS
    candidates: list[tuple[int, str, list[str]]] = []
    for index, line in islice(filled, HEADER_WITHIN):
        if declared := re.match(r'"?sep=([^\w"\n])', line, re.IGNORECASE):
            delimiters = declared[1] + delimiters
            continue
        for delimiter in delimiters:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            candidates.append((index, delimiter, cells))
    for index, delimiter, cells in candidates:
        if layout.matches(cells) == len(layout.needed):
            return index, delimiter
    index, _, cells = max(
        candidates, key=lambda c: (layout.matches(c[2]), len(c[2])), default=(0, "", [])
    )
    raise fault(path, index + 1, layout.no_header(cells))
