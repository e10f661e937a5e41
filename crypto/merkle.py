"""An ordered map with a Merkle root: a crit-bit tree whose contents never change in place.

- The shape, and so the root, depends only on the contents.
- A change makes one new path, so a copy costs nothing and old roots stay readable.
- Each branch counts its leaves, so the n-th key under a prefix is one walk away.
- Hashes are computed when first asked for, so a change that is thrown away is never hashed.
- Any part can be a stub, which is loaded when it is needed. If it cannot be, the answer is
  `Absent`, never a wrong one.

No key may be the beginning of another.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeAlias, TypeVar

from grassroots.crypto.hashing import digest
from grassroots.crypto.merkle_nodes import (
    Branch,
    Leaf,
    Node,
    Stub,
    branch_commitment,
    hash_value,
    leaf_commitment,
    shared_bits,
    side_of,
    stem_of,
)

V = TypeVar("V")

# From the leaf up: each branch's bit, and the commitment of its other side.
Path: TypeAlias = Sequence[tuple[int, bytes]]
Loader: TypeAlias = Callable[[bytes], Leaf | Branch | None]


class Absent(Exception):
    """The answer lies in a part of the map that is not held."""

    def __init__(self, key: bytes) -> None:
        super().__init__(f"the rows at {key.hex()} are not held")
        self.key = key


class MerkleMap(Generic[V]):
    __slots__ = ("_decode", "_encode", "_load", "top")

    def __init__(
        self,
        encode: Callable[[V], bytes],
        decode: Callable[[bytes, bytes], V],
        top: Node | None = None,
        load: Loader | None = None,
    ) -> None:
        """`decode` is given a key and its encoded value; `load`, a stub's commitment."""
        self._encode = encode
        self._decode = decode
        self._load = load
        self.top = top

    def copy(self) -> "MerkleMap[V]":
        return MerkleMap(self._encode, self._decode, self.top, self._load)

    def over(self, top: Node | None, load: Loader | None = None) -> "MerkleMap[V]":
        """A map of the same kind of values."""
        return MerkleMap(self._encode, self._decode, top, load)

    def get(self, key: bytes) -> V | None:
        if self.top is None:
            return None
        node = self._nearest(self.top, key)
        return self._value(node) if type(node) is Leaf and node.key == key else None

    def has(self, key: bytes) -> bool:
        if self.top is None:
            return False
        node = self._nearest(self.top, key)
        return type(node) is Leaf and node.key == key

    def put(self, key: bytes, value: V) -> None:
        node: Node = Leaf(key, value)
        if self.top is None:
            self.top = node
            return
        nearest = self._nearest(self.top, key).key
        bit = 8 * len(key) if nearest == key else shared_bits(key, nearest)
        trail, displaced = self._descend(self.top, key, bit)
        if nearest != key:
            assert bit < 8 * min(len(key), len(nearest)), "no key may be the beginning of another"
            zero, one = (displaced, node) if side_of(key, bit) else (node, displaced)
            node = Branch(bit, stem_of(key, bit), zero, one)
        self.top = _rebuild(trail, node)

    def delete(self, key: bytes) -> None:
        if self.top is None:
            return
        found = self._nearest(self.top, key)
        if type(found) is not Leaf or found.key != key:
            return
        trail, _ = self._descend(self.top, key, 8 * len(key))
        if trail:
            parent, side = trail.pop()
            self.top = _rebuild(trail, parent.sides[1 - side])
        else:
            self.top = None

    def count(self, prefix: bytes) -> int:
        node = self._under(prefix)
        return node.count if node else 0

    def items(self, prefix: bytes) -> Iterator[tuple[bytes, V]]:
        """In key order, as they stood at the first step: the map may be changed meanwhile."""
        return ((leaf.key, self._value(leaf)) for leaf in self._leaves(prefix))

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return (leaf.key for leaf in self._leaves(prefix))

    def nth_key(self, prefix: bytes, index: int) -> bytes:
        node = self._under(prefix)
        if node is None or not 0 <= index < node.count:
            raise IndexError(index)
        while type(node) is Branch:
            zero, one = node.sides
            side, index = (zero, index) if index < zero.count else (one, index - zero.count)
            node = self.open(side, prefix)
        return node.key

    def crowded(self, prefix: bytes, length: int, least: int) -> Iterator[bytes]:
        """The starts of keys, of this length, that at least so many rows share. In order."""
        top = self._under(prefix)
        stack: list[Node] = [top] if top else []
        while stack:
            if stack[-1].count < least:
                stack.pop()
            elif type(node := self.open(stack.pop(), prefix)) is Branch and node.bit < 8 * length:
                stack += node.sides[::-1]
            else:
                yield node.key[:length]

    def root(self) -> bytes:
        return self.commitment(self.top)[8:] if self.top else digest("merkle/empty")

    def prove(self, key: bytes) -> Path:
        assert self.top and self.get(key) is not None, "only what is there can be proved"
        trail, _ = self._descend(self.top, key, 8 * len(key))
        return [
            (branch.bit, self.commitment(branch.sides[1 - side])) for branch, side in trail[::-1]
        ]

    def open(self, node: Node, key: bytes) -> Leaf | Branch:
        """`key` is what was being looked for."""
        if type(node) is not Stub:
            return node
        loaded = self._load(node.commitment) if self._load else None
        if loaded is None:
            raise Absent(key)
        return loaded

    def commitment(self, node: Node) -> bytes:
        if node.commitment is None:
            if type(node) is Branch:
                zero, one = node.sides
                node.commitment = branch_commitment(
                    node.key,
                    zero.commitment or self.commitment(zero),
                    one.commitment or self.commitment(one),
                )
            elif type(node) is Leaf:
                node.commitment = leaf_commitment(node.key, self.value_hash(node))
        assert node.commitment is not None
        return node.commitment

    def data(self, leaf: Leaf) -> bytes:
        return self._encode(self._value(leaf)) if leaf.data is None else leaf.data

    def value_hash(self, leaf: Leaf) -> bytes:
        return leaf.value_hash or hash_value(self.data(leaf))

    def _value(self, leaf: Leaf) -> V:
        if leaf.value is None:
            if leaf.data is None:
                raise Absent(leaf.key)
            leaf.value = self._decode(leaf.key, leaf.data)
        value: V = leaf.value
        return value

    def _leaves(self, prefix: bytes) -> Iterator[Leaf]:
        top = self._under(prefix)
        stack: list[Node] = [top] if top else []
        while stack:
            node = self.open(stack.pop(), prefix)
            if type(node) is Leaf:
                yield node
            else:
                stack += node.sides[::-1]

    def _nearest(self, node: Node, key: bytes) -> Leaf | Branch:
        """The key's leaf; or else a node whose key shares as much with it as any does."""
        bits, last = 8 * len(key), None
        while True:
            while type(node) is Branch:
                last, bit = node, node.bit  # side_of, unrolled: nothing here runs more often
                node = node.sides[key[bit >> 3] >> (~bit & 7) & 1 if bit < bits else 0]
            if type(node) is Leaf:
                return node
            if last is not None and shared_bits(key, last.key) < last.bit:
                return last
            node = self.open(node, key)

    def _under(self, prefix: bytes) -> Leaf | Branch | None:
        node, bits, last = self.top, 8 * len(prefix), None
        while node is not None:
            while type(node) is Branch and node.bit < bits:
                last = node
                node = node.sides[prefix[node.bit >> 3] >> (~node.bit & 7) & 1]
            if type(node) is not Stub:
                return node if node.key.startswith(prefix) else None
            if last is not None and shared_bits(prefix, last.key) < last.bit:
                break
            node = self.open(node, prefix)
        return None

    def _descend(self, node: Node, key: bytes, until: int) -> tuple[list[tuple[Branch, int]], Node]:
        trail: list[tuple[Branch, int]] = []
        while True:
            if type(node) is Stub:
                node = self.open(node, key)
            if type(node) is not Branch or node.bit >= until:
                return trail, node
            side = key[node.bit >> 3] >> (~node.bit & 7) & 1
            trail.append((node, side))
            node = node.sides[side]


def root_from(key: bytes, data: bytes, path: Path) -> bytes:
    """The root of the only map in which this path leads to this key and encoded value."""
    commitment = leaf_commitment(key, hash_value(data))
    for bit, other in path:
        zero, one = (other, commitment) if side_of(key, bit) else (commitment, other)
        commitment = branch_commitment(stem_of(key, bit), zero, one)
    return commitment[8:]


def _rebuild(trail: list[tuple[Branch, int]], node: Node) -> Node:
    for branch, side in reversed(trail):
        if side:
            node = Branch(branch.bit, branch.key, branch.sides[0], node)
        else:
            node = Branch(branch.bit, branch.key, node, branch.sides[1])
    return node
