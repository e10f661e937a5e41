"""Picks the reader for a file."""

from dataclasses import replace
from pathlib import Path

from grassroots.devnet.simulate.readers.scenario import Scenario, read_scenario
from grassroots.devnet.simulate.readers.sheet import PLAIN, Layout
from grassroots.devnet.simulate.readers.table import Table, read_table
from grassroots.devnet.simulate.readers.text import WORKBOOKS, fault


def read_file(path: Path, layout: Layout = PLAIN) -> Scenario | Table:
    suffix = path.suffix.lower()
    if layout.sheet is not None and suffix not in WORKBOOKS:
        raise fault(path, None, "--sheet is for workbooks")
    if suffix in (".jsonl", ".ndjson"):
        if replace(layout, code_page=None) != PLAIN:
            raise fault(path, None, "a scenario has no columns, and no --root")
        return read_scenario(path, layout.code_page)
    # Excel calls its UTF-16 export "Unicode Text".
    if suffix in (".csv", ".tsv", ".txt", *WORKBOOKS):
        return read_table(path, layout)
    if suffix in (".xls", ".ods", ".numbers"):
        raise fault(path, None, "this kind of workbook cannot be read; save it as .xlsx or .csv")
    raise fault(path, None, "expected a scenario (.jsonl) or a table (.csv, .tsv or .xlsx)")
