"""python -m grassroots.devnet.conformance.making FOLDER"""

import sys
from pathlib import Path

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cases import (
    certificates,
    consensus,
    decisions,
    encodings,
    federation,
    gfp,
    histories,
    invitations,
    machine,
    merkle,
    seeds,
    signatures,
)
from grassroots.devnet.conformance.making.rules2 import (
    draws,
    formats,
    members,
    safeguards,
    upgrades,
)

_WRITERS = {
    "encoding": [encodings.write],
    "keys": [signatures.write],
    "merkle": [merkle.write, histories.write_excerpts],
    "certificates": [certificates.write],
    "seed": [seeds.write],
    "gfp": [gfp.write],
    "consensus": [consensus.write],
    "machine": [machine.write],
    "federation": [federation.write],
    "decisions": [decisions.write],
    "histories": [histories.write],
    "invitations": [invitations.write],
    "rules-2/formats": [formats.write],
    "rules-2/draws": [draws.write],
    "rules-2/upgrade": [upgrades.write],
    "rules-2/members": [members.write],
    "rules-2/safeguards": [safeguards.write],
}


def main(folder: Path) -> None:
    for kind, writers in _WRITERS.items():
        book = Book()
        for write in writers:
            write(book)
        file = folder / f"{kind}.json"
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(book.text().encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
