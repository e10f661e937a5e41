"""python -m grassroots.devnet.conformance.making FOLDER"""

import sys
from pathlib import Path

from grassroots.devnet.conformance.making import (
    assemblies,
    certificates,
    decisions,
    encodings,
    federating,
    governing,
    histories,
    invitations,
    laces,
    seeds,
    signatures,
    trees,
)
from grassroots.devnet.conformance.making.book import Book

_WRITERS = {
    "encoding": [encodings.write],
    "keys": [signatures.write],
    "merkle": [trees.write, histories.write_excerpts],
    "certificates": [certificates.write],
    "seed": [seeds.write],
    "gfp": [assemblies.write],
    "consensus": [laces.write],
    "machine": [governing.write],
    "federation": [federating.write],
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
