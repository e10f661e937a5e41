"""Parts of a Merkle map: the pages that it is stored and copied in, and excerpts that prove rows.

Both are written as a list of pieces, children before their parent, with stubs for what is left out.

Whether a node is a page depends only on what is under it. So all who hold a map hold the same
pages, and a change rewrites only those on its path. The top counts as a page whatever it weighs.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from grassroots.crypto.merkle import Absent, MerkleMap
from grassroots.crypto.merkle_nodes import (
    COMMITMENT_BYTES,
    PAGE_WEIGHT,
    Branch,
    Leaf,
    Node,
    Stub,
    bit_of,
    leaf_commitment,
    shared_bits,
    side_of,
    weight_of,
)

LONGEST_KEY = 112
MARK_BYTES = 6

BRANCH: Literal[0] = 0  # stem, nothing
LEAF: Literal[1] = 1  # key, encoded value
HIDDEN: Literal[2] = 2  # key, value hash
STUB: Literal[3] = 3  # nothing, commitment
Piece: TypeAlias = tuple[Literal[0, 1, 2, 3], bytes, bytes]
Tree: TypeAlias = MerkleMap[Any]


class Misshapen(ValueError):
    """The pieces make no tree."""


class Want(NamedTuple):
    prefix: bytes
    is_whole: bool = True  # False asks only how many rows begin so


class Page(NamedTuple):
    top: Leaf | Branch
    pieces: list[Piece]


def cut_pages(tree: Tree) -> list[Page]:
    """Those that are in memory, the top's last. All but the top give way to stubs, in place."""
    pages: list[Page] = []
    pieces: list[Piece] = []

    def cut(node: Node, is_top: bool = False) -> Node:
        start = len(pieces)
        if type(node) is Stub:
            pieces.append((STUB, b"", node.commitment))
            return node
        if type(node) is Leaf:
            pieces.append((LEAF, node.key, tree.data(node)))
        else:
            node.sides = (cut(node.sides[0]), cut(node.sides[1]))
            pieces.append((BRANCH, node.key, b""))
        commitment = tree.commitment(node)
        if weight_of(commitment) < PAGE_WEIGHT and not is_top:
            return node
        pages.append(Page(node, pieces[start:]))
        del pieces[start:]
        return cut(Stub(commitment))

    assert tree.top is not None
    cut(tree.open(tree.top, b""), is_top=True)
    return pages


def stubs_in(pieces: Iterable[Piece]) -> list[bytes]:
    return [commitment for kind, _, commitment in pieces if kind == STUB]


def is_page(tree: Tree) -> bool:
    """Whether a piece of a map has a stub for each page below its top, and all else."""
    pending = list(tree.top.sides) if type(tree.top) is Branch else []
    while pending:
        node = pending.pop()
        if (weight_of(tree.commitment(node)) >= PAGE_WEIGHT) != (type(node) is Stub):
            return False
        pending += node.sides if type(node) is Branch else ()
    return type(tree.top) is not Stub and all(map(_is_held, _walk(tree.top)))


def excerpt(tree: Tree, wants: Iterable[Want]) -> Tree:
    """The least of the map that answers for these prefixes. Absent if not even that is held."""

    def prune(node: Node, wants: list[Want]) -> Node:
        if not wants:
            return Stub(tree.commitment(node))
        node = tree.open(node, wants[0].prefix)
        depth = 8 * len(node.key) if type(node) is Leaf else node.bit
        matching = [
            want
            for want in wants
            if shared_bits(want.prefix, node.key) >= min(depth, 8 * len(want.prefix))
        ]
        covering = [want for want in matching if want.is_whole and 8 * len(want.prefix) <= depth]
        if type(node) is Leaf:
            if covering and node.is_value_hidden:
                raise Absent(node.key)
            return node if covering else Leaf.hidden(node.key, tree.value_hash(node))
        deeper = [want for want in matching if 8 * len(want.prefix) > depth]
        zero, one = (
            prune(child, covering or [w for w in deeper if side_of(w.prefix, depth) == side])
            for side, child in enumerate(node.sides)
        )
        return Branch(depth, node.key, zero, one)

    assert tree.top is not None
    return tree.over(prune(tree.top, list(wants)))


def held_nodes(tree: Tree) -> dict[bytes, Leaf | Branch]:
    """Of an excerpt, by commitment."""
    return {tree.commitment(node): node for node in _walk(tree.top) if _is_held(node)}


def mark_of(commitment: bytes) -> bytes:
    """Enough for a peer to say that it holds a node. A clash only makes an excerpt fail."""
    return commitment[-MARK_BYTES:]


def take_apart(tree: Tree, marks: Container[bytes] = ()) -> list[Piece]:
    """An excerpt's pieces. What the reader has marked as held is sent as a stub."""
    pieces: list[Piece] = []

    def add(node: Node) -> bool:
        """Whether the reader holds all that is shown under this node."""
        start, is_known = len(pieces), mark_of(tree.commitment(node)) in marks
        if type(node) is Branch:
            is_known &= all([add(side) for side in node.sides])  # noqa: C419 - both must be added
            pieces.append((BRANCH, node.key, b""))
        elif type(node) is Leaf and node.is_value_hidden:
            pieces.append((HIDDEN, node.key, tree.value_hash(node)))
        elif type(node) is Leaf:
            pieces.append((LEAF, node.key, tree.data(node)))
        if is_known or type(node) is Stub:
            pieces[start:] = [(STUB, b"", tree.commitment(node))]
            return True
        return False

    assert tree.top is not None
    add(tree.top)
    return pieces


def assemble(pieces: Iterable[Piece]) -> Node:
    """From pieces that are our own."""
    stack: list[Node] = []
    for kind, key, data in pieces:
        if kind == BRANCH:
            one = stack.pop()
            stack[-1] = Branch(bit_of(key), key, stack[-1], one)
        elif kind == LEAF:
            stack.append(Leaf(key, None, data))
        else:
            stack.append(Stub(data) if kind == STUB else Leaf.hidden(key, data))
    (top,) = stack
    return top


def assemble_checked(
    pieces: Sequence[Piece], held: Mapping[bytes, Leaf | Branch] | None = None
) -> Node:
    """From anyone's pieces, with the nodes that we hold in place of their stubs."""
    height = 0
    for kind, key, data in pieces:
        height += -1 if kind == BRANCH else 1
        is_sound = (
            (key and key[-1] and not data),
            (key and data),
            (key and len(data) == 34),
            (not key and len(data) == COMMITMENT_BYTES),
        )[kind]
        if height < 1 or len(key) > LONGEST_KEY or not is_sound:
            raise Misshapen("a piece is malformed")
    if height != 1:
        raise Misshapen("the pieces are not one tree")
    top = _graft(assemble(pieces), held or {})
    pending = [top]
    while pending:
        if type(node := pending.pop()) is Branch:
            # So that a walk ends, and meets no row twice.
            node.sides = (_graft(node.sides[0], held or {}), _graft(node.sides[1], held or {}))
            if not all(_lies_under(node, side) for side in (0, 1)):
                raise Misshapen("a node is out of place")
            pending += node.sides
    return top


def _graft(node: Node, held: Mapping[bytes, Leaf | Branch]) -> Node:
    if type(node) is Leaf and node.value_hash is not None:
        return held.get(leaf_commitment(node.key, node.value_hash), node)
    return held.get(node.commitment, node) if type(node) is Stub else node


def _lies_under(branch: Branch, side: int) -> bool:
    child = branch.sides[side]
    if type(child) is Stub:
        return True
    depth = child.bit if type(child) is Branch else 8 * len(child.key)
    is_below = depth > branch.bit and shared_bits(child.key, branch.key) >= branch.bit
    return is_below and side_of(child.key, branch.bit) == side


def _is_held(node: Leaf | Branch) -> bool:
    return type(node) is Branch or not node.is_value_hidden


def _walk(top: Node | None) -> Iterator[Leaf | Branch]:
    stack = [top] if top else []
    while stack:
        if type(node := stack.pop()) is not Stub:
            yield node
            stack += node.sides if type(node) is Branch else ()
