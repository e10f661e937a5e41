"""Ways to damage a store's file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import lmdb

from grassroots.node.home.folder import Home
from grassroots.node.storage.layout import HEADER_KEY, RECORD, Header


@contextmanager
def behind_its_back(data: Path) -> Iterator[lmdb.Transaction]:
    with lmdb.open(str(data), subdir=False, lock=False) as env, env.begin(write=True) as txn:
        yield txn


def lose(path: Path, key: bytes) -> None:
    with behind_its_back(path / "data.mdb") as transaction:
        assert transaction.delete(RECORD + key)
        header = Header.decode(transaction.get(HEADER_KEY))
        transaction.put(HEADER_KEY, replace(header, commits=header.commits + 1).encode())


def lose_roots(home: Home) -> bytes:
    """Gives the file's bytes as they then are."""
    data = home.store_path / "data.mdb"
    data.write_bytes(broken := bytes(8192) + data.read_bytes()[8192:])
    return broken
