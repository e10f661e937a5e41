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
}


def main(folder: Path) -> None:
    for kind, writers in _WRITERS.items():
        book = Book()
        for write in writers:
            write(book)
        (folder / f"{kind}.json").write_bytes(book.text().encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
