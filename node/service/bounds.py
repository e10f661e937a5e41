"""How much of a state one view may read. Rows come from disk, and the node waits meanwhile."""

from collections.abc import Iterator
from itertools import islice
from typing import TypeVar

from grassroots.protocol.engine.queries import Table

V = TypeVar("V")

NAMESAKES = 500  # people or child communities, among whom a name is known to be unique
NAMES_SEARCHED = 5000
MOTIONS_READ = 1000
LISTED = 1000  # children, people who are away, comments
PREVIEWED = 2000  # people of a community that asks to join


def scan(
    table: Table[V], most: int, after: bytes = b""
) -> tuple[list[tuple[bytes, V]], bytes | None]:
    """Rows in order of key and, if more follow, the `after` that gives those."""
    rows = list(islice(_rows_after(table, after) if after else table.items(), most + 1))
    return rows[:most], rows[most - 1][0] if len(rows) > most else None


def starting_with(table: Table[V], digits: str) -> Iterator[bytes]:
    start = bytes.fromhex(digits[: len(digits) // 2 * 2])
    keys = (start + rest for rest in islice(table.under(start), LISTED))
    return (key for key in keys if key.hex().startswith(digits))


def _rows_after(table: Table[V], last: bytes) -> Iterator[tuple[bytes, V]]:
    for depth in reversed(range(len(last))):
        if len(table.under(last[:depth])) > len(table.under(last[: depth + 1])):
            for byte in range(last[depth] + 1, 256):
                start = last[:depth] + bytes([byte])
                yield from ((start + rest, value) for rest, value in table.under(start).items())
