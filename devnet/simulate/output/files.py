"""The files that a run writes. They are checked before it starts, as it may be long."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from grassroots.devnet.simulate.readers.text import shown
from grassroots.protocol.base.errors import Refused


def check_outputs(source: Path, outputs: Mapping[str, Path | None]) -> None:
    """`outputs` is keyed by what each file is for."""
    taken = [source]
    for what, path in outputs.items():
        if path is None:
            continue
        with _explaining(path, what):
            existed = os.path.lexists(path)
            for other in taken:
                is_link = path.exists() and other.exists() and path.samefile(other)
                if is_link or path.resolve() == other.resolve():
                    raise Refused(f"the {what} would overwrite {shown(other)}; give another name")
            if not path.is_fifo():
                path.open("a").close()
            if not existed:
                path.unlink()
        taken.append(path)


@contextmanager
def writing(path: Path, what: str, encoding: str = "utf-8") -> Iterator[TextIO]:
    with _explaining(path, what), path.open("w", encoding=encoding, newline="") as file:
        yield file


@contextmanager
def _explaining(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Refused(f"cannot write the {what} to {shown(path)}: {error.strerror}") from None
