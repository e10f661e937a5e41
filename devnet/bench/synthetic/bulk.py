"""Builds a Merkle map from the leaves up, and writes its pages as it goes, in little memory."""

from collections.abc import Iterable

from grassroots.crypto.merkle_nodes import Branch, Leaf, Node, shared_bits, stem_of
from grassroots.crypto.merkle_parts import Tree, cut_pages
from grassroots.node.storage.store import Store
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

CUT_FROM = 512  # rows
PAGES_A_WRITE = 32_768


def write_map(rows: Iterable[tuple[bytes, bytes]], kind: Tree, store: Store, owner: bytes) -> Node:
    """From keys and encoded values, in key order. The top's own page is left unwritten."""
    prefix = KeyPrefix.PAGE.key(owner)
    unwritten: list[tuple[bytes, bytes]] = []
    # Subtrees that wait for their right side, each with the bit at which that will part from them.
    waiting: list[tuple[int, Leaf | Branch]] = []

    def join_from(bit: int, node: Leaf | Branch) -> Leaf | Branch:
        while waiting and waiting[-1][0] > bit:
            parting, left = waiting.pop()
            node = Branch(parting, stem_of(left.key, parting), left, node)
            if node.count >= CUT_FROM:
                # The last is a page only for being the top, which it will not stay.
                for page in cut_pages(kind.over(node))[:-1]:
                    unwritten.append((prefix + kind.commitment(page.top), encode(page.pieces)))
        return node

    last: Leaf | None = None
    for row, data in rows:
        if last is not None:
            assert last.key < row, "rows come in key order"
            bit = shared_bits(last.key, row)
            left = join_from(bit, last)
            waiting.append((bit, left))
        last = Leaf(row, None, data)
        if len(unwritten) >= PAGES_A_WRITE:
            store.write(sorted(unwritten))
            unwritten.clear()
    assert last is not None, "a map has rows"
    top = join_from(-1, last)
    store.write(sorted(unwritten))
    return top
