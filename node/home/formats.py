"""The versions of the two folders that a node keeps, each in a file named `format` inside it.

A plain file can be read before anything else is opened, even in a folder that is damaged or laid
out in a new way. Before you raise either number, read docs/contributors/contributing.md.
"""

from pathlib import Path

from grassroots.node.home.store_errors import StoreTooNew
from grassroots.node.system import files

# Which files a home has, and the contents of all that name no format of their own.
HOME_FORMAT = 1
# The store's files and checksums, and also the protocol's rows: each key of `KeyPrefix` in
# protocol/runtime/key_prefixes.py, and every record that is stored under one, however deep.
# 2 adds rows of rules 2, and changes no row of 1.
STORE_FORMAT = 2

FORMAT_FILE = "format"


def format_of(folder: Path) -> int:
    """A folder that does not say is of the first."""
    try:
        return int((folder / FORMAT_FILE).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return 1


def write_format(folder: Path, version: int) -> None:
    files.write_private(folder / FORMAT_FILE, b"%d\n" % version, replace=True)


def refuse_newer_store_folder(store: Path) -> None:
    if (version := format_of(store)) > STORE_FORMAT:
        raise StoreTooNew(store, version)
