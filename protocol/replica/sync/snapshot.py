"""Copying a certified state, page by page from the top.

Each page is asked for by the commitment that the one above gives, so any member can send it and
none can forge it. Pages that we hold are not asked for again. That makes it resume after a restart,
and follow the state if it moves on meanwhile.
"""

from collections.abc import Sequence

from grassroots.crypto.merkle_nodes import Stub
from grassroots.crypto.merkle_parts import (
    Misshapen,
    Tree,
    assemble_checked,
    is_page,
    stubs_in,
)
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Malformed, Refused, require
from grassroots.protocol.replica.storage.page_store import PageStore

HELD_PAGES_A_STEP = 1024
_FAIR_REPLY = limits.REPLY_BYTES // 16


class SnapshotDownload:
    def __init__(self, pages: PageStore, tree: Tree) -> None:
        """Of the map that `tree` is an excerpt of."""
        assert tree.top is not None
        self.top = tree.commitment(tree.top)
        self.rows, self.rows_held = tree.top.count, 0
        self.seen: set[bytes] = {self.top}
        self._pages = pages
        self._tree = tree
        self._unread = [self.top]
        self._missing: dict[bytes, None] = {}

    @property
    def is_done(self) -> bool:
        return not self._unread and not self._missing

    def missing(self) -> tuple[bytes, ...]:
        """What to ask for next. None at all may only mean that we should look again."""
        for _ in range(HELD_PAGES_A_STEP):
            if not self._unread or len(self._missing) == wire.PAGES_AT_ONCE:
                break
            commitment = self._unread.pop()
            if (below := self._pages.below(commitment)) is None:
                self._missing[commitment] = None
            else:
                self._count_in(commitment, below)
        return tuple(self._missing)

    def take(self, data: bytes) -> bytes:
        """MAP-10. Returns its commitment."""
        try:
            pieces = wire.read_page(data)
            top = assemble_checked(pieces)
            commitment = self._tree.commitment(top)
        except (Malformed, Misshapen, RecursionError) as fault:
            raise Refused(f"a page is malformed: {fault}") from None
        require(commitment in self._missing, "a page is not one that was asked for")
        require(is_page(self._tree.over(top)), "a page is cut in the wrong place")
        del self._missing[commitment]
        self._pages.put(commitment, data)
        self._count_in(commitment, stubs_in(pieces))
        return commitment

    def is_stingy(self, pages: Sequence[bytes]) -> bool:
        """Of a reply that has been taken. A source must not keep its turn by dripping."""
        return len(self._missing) > 4 * len(pages) and sum(map(len, pages)) < _FAIR_REPLY

    def _count_in(self, commitment: bytes, below: list[bytes]) -> None:
        # A few pages that each pointed twice to the next would make a state without end.
        require(self.seen.isdisjoint(below) and len(set(below)) == len(below), "a page repeats")
        self.seen.update(below)
        self._unread += below
        self.rows_held += Stub(commitment).count - sum(Stub(each).count for each in below)
