"""Every seat as a row of CSV, for a spreadsheet."""

import csv
from pathlib import Path

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.output.files import writing
from grassroots.node.service.text.spreadsheet import inert
from grassroots.protocol.base.text import printable


def write_assemblies(path: Path, federation: Federation) -> None:
    # Without the mark, Excel takes UTF-8 for a code page.
    with writing(path, "assemblies", "utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["community", "person", "colour", "since", "until"])
        for name, community in sorted(federation.communities.items()):
            title = _inert(name)
            for seat in sorted(community.seats, key=lambda seat: seat.person):
                names = title, _inert(str(seat.person)), _inert(str(seat.colour or ""))
                writer.writerow([*names, seat.since, community.end_of(seat)])


def _inert(name: str) -> str:
    return inert(printable(name))
