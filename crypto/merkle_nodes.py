"""The nodes of a Merkle map, and their hashes.

A node's *commitment* is its weight in two bytes, the number of rows under it in six, and then its
hash. A branch's *stem* is the bits that all those rows' keys share, then a one, then zeros to the
end of the byte. A branch hashes its stem and both commitments, so a root also proves how many rows
there are, that one is not there, and where the map is cut into pages.

A leaf weighs its key and value. A branch weighs a little, plus its sides. A node that reaches
PAGE_WEIGHT is a page, and counts only as a stub in the branch above.
"""

from typing import Any, TypeAlias, final

from grassroots.crypto.hashing import digest

COMMITMENT_BYTES = 40
PAGE_WEIGHT = 3072
BRANCH_WEIGHT = 16
STUB_WEIGHT = 48
_ONE_ROW = (1).to_bytes(6)


@final
class Leaf:
    """It has its value, or the value's encoding, or both. With neither it shows only its key."""

    __slots__ = ("commitment", "data", "key", "value", "value_hash")
    count = 1

    def __init__(self, key: bytes, value: Any, data: bytes | None = None) -> None:
        self.key = key
        self.value = value
        self.data = data
        self.value_hash: bytes | None = None
        self.commitment: bytes | None = None

    @classmethod
    def hidden(cls, key: bytes, value_hash: bytes) -> "Leaf":
        leaf = cls(key, None)
        leaf.value_hash = value_hash
        return leaf

    @property
    def is_value_hidden(self) -> bool:
        return self.value is None and self.data is None


@final
class Branch:
    """The keys below first differ at `bit`. Its own `key` is its stem."""

    __slots__ = ("bit", "commitment", "count", "key", "sides")

    def __init__(self, bit: int, stem: bytes, zero: "Node", one: "Node") -> None:
        self.bit = bit
        self.key = stem
        self.sides = (zero, one)
        self.count: int = zero.count + one.count
        self.commitment: bytes | None = None


@final
class Stub:
    """Stands for a node that is elsewhere: on disk, or with a peer."""

    __slots__ = ("commitment", "count")

    def __init__(self, commitment: bytes) -> None:
        self.commitment = commitment
        self.count = int.from_bytes(commitment[2:8])


Node: TypeAlias = Leaf | Branch | Stub


def hash_value(data: bytes) -> bytes:
    """What stands for a value that is not shown."""
    return min(len(data), PAGE_WEIGHT).to_bytes(2) + digest("merkle/value", data)


def leaf_commitment(key: bytes, value_hash: bytes) -> bytes:
    weight = min(len(key) + weight_of(value_hash), PAGE_WEIGHT)
    return weight.to_bytes(2) + _ONE_ROW + digest("merkle/leaf", key, value_hash)


def branch_commitment(stem: bytes, zero: bytes, one: bytes) -> bytes:
    """MAP-3."""
    weight = BRANCH_WEIGHT
    for side in (zero, one):
        weight += STUB_WEIGHT if (own := side[0] << 8 | side[1]) >= PAGE_WEIGHT else own
    count = (int.from_bytes(zero[2:8]) + int.from_bytes(one[2:8])) % 2**48
    head = min(weight, PAGE_WEIGHT) << 48 | count
    return head.to_bytes(8) + digest("merkle/branch", stem, zero + one)


def weight_of(commitment: bytes) -> int:
    return commitment[0] << 8 | commitment[1]


def side_of(key: bytes, bit: int) -> int:
    return key[bit >> 3] >> (~bit & 7) & 1 if bit >> 3 < len(key) else 0


def stem_of(key: bytes, bit: int) -> bytes:
    """MAP-2."""
    whole, marker = bit >> 3, 0x80 >> (bit & 7)
    padded = key.ljust(whole + 1, b"\0")
    return padded[:whole] + bytes([padded[whole] & -marker | marker])


def bit_of(stem: bytes) -> int:
    """Of a stem whose last byte is not zero."""
    return 8 * len(stem) - (stem[-1] & -stem[-1]).bit_length()


def shared_bits(key: bytes, other: bytes) -> int:
    length = min(len(key), len(other))
    difference = int.from_bytes(key[:length]) ^ int.from_bytes(other[:length])
    return 8 * length - difference.bit_length()
