"""The check of a store's file before it is used.

It runs as a program of its own, since a damaged page can kill a reader with SIGBUS or SIGSEGV. Its
death is then an answer.
"""

import mmap
import subprocess
import sys
from enum import IntEnum
from pathlib import Path

import lmdb

from grassroots.node.home.store_errors import StoreError, StoreTooNew
from grassroots.node.storage.layout import (
    BULKY,
    HEADER_KEY,
    Audit,
    Damage,
    Header,
    NewerFormat,
    vital_digest,
)
from grassroots.node.storage.lmdb_audit import KNOWN_LAYOUT, pages_add_up

_WHOLE, _VITAL = "whole", "vital"


class _Status(IntEnum):
    """Of the check's exit, apart from those that Python itself gives."""

    DAMAGED = 10
    NEWER = 11


def check_apart(data: Path, least_commits: int, is_whole: bool) -> None:
    command = [sys.executable, "-P", "-m", __name__, str(data), str(least_commits)]
    command.append(_WHOLE if is_whole else _VITAL)
    # Damage can also send LMDB round in circles. Allow a minute, and a second a megabyte.
    patience = 60 + (data.stat().st_size >> 20)
    try:
        result = subprocess.run(command, capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        raise Damage("reading it does not end") from None
    finding = result.stdout.strip()
    match result.returncode:
        case 0:
            return
        case _Status.NEWER:
            raise StoreTooNew(data.parent, int(finding))
        case _Status.DAMAGED:
            raise Damage(finding)
        # Python failed, or the check got SIGINT, SIGKILL or SIGTERM: no news of the store.
        case 1 | 2 | -2 | -9 | -15:
            cause = result.stderr.strip().rpartition("\n")[2] or "it was stopped"
            raise StoreError(f"The check of the store {data.parent} failed ({cause}); try again.")
        case _:
            raise Damage("it is cut short or its pages are broken")


def check(path: str, least_commits: int, is_whole: bool) -> None:
    """Read every page in use, or only those that lead to vital records. Writes nothing."""
    with lmdb.open(path, subdir=False, readonly=True, lock=False) as environment:
        with environment.begin() as transaction:
            header = Header.decode(transaction.get(HEADER_KEY))
            # LMDB keeps two roots, and damage to the newer one can make it choose the older.
            if header.commits < least_commits:
                raise Damage("its latest writes are missing")
            if header.commits + 1 != environment.info()["last_txnid"]:
                raise Damage("its root is wrong")
            if is_whole:
                Audit().advance(transaction, header, sys.maxsize)
            if vital_digest(transaction) != header.vital:
                raise Damage("records are missing")
        page_bytes = environment.stat()["psize"]
    if KNOWN_LAYOUT:
        with (
            Path(path).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as pages,
        ):
            if not pages_add_up(pages, page_bytes, skipping=() if is_whole else BULKY):
                raise Damage("its pages do not add up")


def _main(path: str, least_commits: str, extent: str) -> int:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        check(path, int(least_commits), extent != _VITAL)
    except NewerFormat as newer:
        print(newer)
        return _Status.NEWER
    except Damage as damage:
        print(damage)
        return _Status.DAMAGED
    except (lmdb.Error, MemoryError, OverflowError, SystemError):
        print("its pages cannot be read")
        return _Status.DAMAGED
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
