"""One community's state on disk, as the pages of its Merkle map, each under its commitment."""

from collections.abc import Collection, Iterable, Iterator

from grassroots.crypto.merkle_nodes import Branch, Leaf, Stub
from grassroots.crypto.merkle_parts import Piece, Tree, assemble, cut_pages, stubs_in
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.encoding import encode, reader
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

# While a peer copies a snapshot, the pages that later changes replace are kept for it.
LEASE = 2 * MINUTE

_read_page = reader(list[Piece], "a stored page")


class PageStore:
    def __init__(self, context: Context, community: bytes) -> None:
        # Those that the saved state no longer has, and that are still on disk.
        self.doomed: dict[bytes, None] = {}
        self._context = context
        self._prefix = KeyPrefix.PAGE.key(community)
        # Two generations, so that what is in use stays without a count of its uses.
        self._recent: dict[bytes, Leaf | Branch] = {}
        self._older: dict[bytes, Leaf | Branch] = {}
        self._recent_bytes = 0
        self._leased_until = 0

    def load(self, commitment: bytes) -> Leaf | Branch | None:
        if node := self._recent.get(commitment):
            return node
        if node := self._older.get(commitment):
            self._remember(commitment, node, limits.PAGE_CACHE_BYTES // 1024)
            return node
        data = self.read(commitment)
        if data is None:
            return None
        top = assemble(_read_page(data))
        assert not isinstance(top, Stub)
        top.commitment = commitment
        self._remember(commitment, top, len(data))
        return top

    def read(self, commitment: bytes) -> bytes | None:
        return self._context.read(self._prefix + commitment)

    def below(self, commitment: bytes) -> list[bytes] | None:
        """The pages that this one points to, if it is stored."""
        data = self.read(commitment)
        return None if data is None else stubs_in(_read_page(data))

    def put(self, commitment: bytes, data: bytes) -> None:
        self._context.write_encoded(self._prefix + commitment, data)

    def lease(self) -> None:
        self._leased_until = self._context.now.steady + LEASE

    def save(self, tree: Tree, old_top: bytes | None) -> bytes:
        """Write what has changed, and erase what that replaces. Returns the top's commitment."""
        live: set[bytes] = set()
        for page in cut_pages(tree):
            top, data = tree.commitment(page.top), encode(page.pieces)
            live.update(stubs_in(page.pieces))
            self.put(top, data)
            self._remember(top, page.top, len(data))
            self.doomed.pop(top, None)
        live.add(top)
        self.doomed |= dict.fromkeys(self._walk([old_top] if old_top else [], live))
        if self._context.now.steady >= self._leased_until or len(self.doomed) > limits.DOOMED_PAGES:
            self.erase(self.doomed)
            self.doomed = {}
        return top

    def keep_only(self, commitments: Collection[bytes]) -> None:
        stored = (row[len(self._prefix) :] for row in self._context.keys(self._prefix))
        self.erase([commitment for commitment in stored if commitment not in commitments])
        self.doomed, self._recent, self._older = {}, {}, {}

    def _walk(self, pending: list[bytes], short_of: set[bytes]) -> Iterator[bytes]:
        while pending:
            if (commitment := pending.pop()) not in short_of:
                pending += self.below(commitment) or ()
                yield commitment

    def erase(self, commitments: Iterable[bytes]) -> None:
        for commitment in commitments:
            self._context.erase(self._prefix + commitment)

    def _remember(self, commitment: bytes, node: Leaf | Branch, size: int) -> None:
        self._recent_bytes += size
        if self._recent_bytes > limits.PAGE_CACHE_BYTES:
            self._older, self._recent, self._recent_bytes = self._recent, {}, size
        self._recent[commitment] = node
