"""Writes what `--output` names."""

import os
from collections.abc import Iterable
from pathlib import Path

from grassroots.node.home.folder import Home
from grassroots.node.system import files
from grassroots.protocol.base.errors import Refused, require


def save(home: Home, output: Path, pieces: Iterable[bytes]) -> Path:
    """An existing file is replaced only by a whole one."""
    path = Path(os.path.realpath(output))
    try:
        if output.exists():
            require(path.is_file(), f"{output} is not a regular file; give --output a file's name")
            require(
                not home.owns(path),
                f"{output} is one of the node's own files; give --output another name",
            )
        files.write_private(path, pieces, replace=True)
    except OSError as error:
        raise Refused(f"cannot write {output} ({error.strerror}); nothing was replaced") from None
    return path
