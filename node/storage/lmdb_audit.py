"""An audit of LMDB's pages, for the damage that no read shows.

Only writes use the list of free pages and each page's note of its own number and free space. One
wrong bit there, and a later write lands on live records.
"""

import mmap
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress

import lmdb

# The layout below is that of LMDB 0.9 on little-endian 64-bit machines.
KNOWN_LAYOUT = lmdb.version()[:2] == (0, 9) and sys.maxsize > 1 << 32 and sys.byteorder == "little"

_PAGE = struct.Struct("<Q2xHHH")  # number, kind, start and end of free space
_OVERFLOW_PAGE = struct.Struct("<Q2xHI")  # number, kind, length in pages
_ROOTS = struct.Struct("<80xQ40xQQQ")  # free tree, main tree, last page, transaction
_NODE = struct.Struct("<IHH")  # value size or child, flags or more of the child, key size
_BRANCH, _LEAF, _OVERFLOW = 1, 2, 4
_NO_PAGE = (1 << 64) - 1


def pages_add_up(file: mmap.mmap, page_bytes: int, skipping: tuple[bytes, ...] = ()) -> bool:
    """Is every page well formed, and either free or in a tree, and that only once?

    Pages are left out whose keys all begin with one prefix in `skipping`. It then still holds that
    no write can land on any other record.
    """
    try:
        roots = (_ROOTS.unpack_from(file, at) for at in (0, page_bytes))
        free, main, last, _ = max(roots, key=lambda root: root[-1])
        audit = _Audit(file, page_bytes, last)
        for _ in audit.values(main, skipping):
            pass
        for at in audit.values(free):
            (count,) = struct.unpack_from("<Q", file, at)
            for number in struct.unpack_from(f"<{count}Q", file, at + 8):
                audit.claim(number)
    except (ValueError, OverflowError, RecursionError, struct.error):
        return False
    if skipping:
        # Only free pages may lie past the file's end. Reading any other there would be SIGBUS.
        return all(each in audit.claimed for each in range(len(file) // page_bytes, last + 1))
    return len(audit.claimed) == int(last) - 1


def loose_records(file: mmap.mmap, page_bytes: int) -> Iterator[tuple[bytes, bytes]]:
    """Whatever looks like a record on any leaf page, in a tree or not. Much may be old or false."""
    for start in range(2 * page_bytes, len(file) - _PAGE.size, page_bytes):
        own, kind, lower, _ = _PAGE.unpack_from(file, start)
        if own * page_bytes != start or kind != _LEAF:
            continue
        for at in range(start + _PAGE.size, start + min(lower, page_bytes), 2):
            with suppress(struct.error, OverflowError):
                node = start + struct.unpack_from("<H", file, at)[0]
                size, flags, key_size = _NODE.unpack_from(file, node)
                value = node + _NODE.size + key_size
                key = file[node + _NODE.size : value]
                if flags:
                    value = struct.unpack_from("<Q", file, value)[0] * page_bytes + _PAGE.size
                yield key, file[value : value + size]


class _Audit:
    def __init__(self, file: mmap.mmap, page_bytes: int, last: int) -> None:
        self.claimed: set[int] = set()
        self._file = file
        self._page_bytes = page_bytes
        self._last = last

    def claim(self, number: int) -> None:
        _expect(2 <= number <= self._last and number not in self.claimed)
        self.claimed.add(number)

    def values(
        self, number: int, skipping: tuple[bytes, ...] = (), low: bytes = b"", high: bytes = b""
    ) -> Iterator[int]:
        """Claim a tree's pages, and give each value's offset. Its keys lie from low to high."""
        if number == _NO_PAGE:
            return
        self.claim(number)
        if any(low.startswith(prefix) and high.startswith(prefix) for prefix in skipping):
            return
        start = number * self._page_bytes
        own, kind, lower, upper = _PAGE.unpack_from(self._file, start)
        _expect(own == number and kind in (_BRANCH, _LEAF) and lower <= upper and lower % 2 == 0)
        nodes = struct.unpack_from(f"<{(lower - _PAGE.size) // 2}H", self._file, start + _PAGE.size)
        _expect(upper == min(nodes))
        bounds = [low, *(self._key(start + node) for node in nodes[1:] if kind == _BRANCH), high]
        for place, node in enumerate(nodes):
            size, flags, key_size = _NODE.unpack_from(self._file, start + node)
            value = start + node + _NODE.size + key_size
            if kind == _BRANCH:
                yield from self.values(size | flags << 32, skipping, *bounds[place : place + 2])
            else:
                _expect(flags <= 1)
                yield self._overflow(value) if flags else value

    def _key(self, node: int) -> bytes:
        _, _, size = _NODE.unpack_from(self._file, node)
        return self._file[node + _NODE.size : node + _NODE.size + size]

    def _overflow(self, pointer: int) -> int:
        (number,) = struct.unpack_from("<Q", self._file, pointer)
        start: int = number * self._page_bytes
        own, kind, length = _OVERFLOW_PAGE.unpack_from(self._file, start)
        _expect(own == number and kind == _OVERFLOW)
        for each in range(number, number + length):
            self.claim(each)
        return start + _OVERFLOW_PAGE.size


def _expect(condition: bool) -> None:
    if not condition:
        raise ValueError
