"""The nodes of a Merkle map, and their hashes.

A node's *seal* is the number of rows under it, in eight bytes, and then its hash. A branch's *stem*
is the bits that all those rows' keys share, then a one, then zeros to the end of the byte. A branch
hashes its stem and both seals, so a root also proves how many rows there are, and that one is not
there.
"""

from typing import Any, TypeAlias, final

from grassroots.crypto.hashing import digest

SEAL_BYTES = 40
_ONE_ROW = (1).to_bytes(8)


@final
class Leaf:
    """It has its value, or the value's encoding, or both. With neither it shows only its key."""

    __slots__ = ("data", "data_hash", "key", "seal", "value")
    count = 1

    def __init__(self, key: bytes, value: Any, data: bytes | None = None) -> None:
        self.key = key
        self.value = value
        self.data = data
        self.data_hash: bytes | None = None
        self.seal: bytes | None = None

    @classmethod
    def veiled(cls, key: bytes, data_hash: bytes) -> "Leaf":
        leaf = cls(key, None)
        leaf.data_hash = data_hash
        return leaf

    @property
    def is_veiled(self) -> bool:
        return self.value is None and self.data is None


@final
class Branch:
    """The keys below first differ at `bit`. Its own `key` is its stem."""

    __slots__ = ("bit", "count", "key", "seal", "sides")

    def __init__(self, bit: int, stem: bytes, zero: "Node", one: "Node") -> None:
        self.bit = bit
        self.key = stem
        self.sides = (zero, one)
        self.count: int = zero.count + one.count
        self.seal: bytes | None = None


@final
class Stub:
    """Stands for a node that is elsewhere: on disk, or with a peer."""

    __slots__ = ("count", "seal")

    def __init__(self, seal: bytes) -> None:
        self.seal = seal
        self.count = int.from_bytes(seal[:8])


Node: TypeAlias = Leaf | Branch | Stub


def value_hash(data: bytes) -> bytes:
    return digest("merkle/value", data)


def leaf_seal(key: bytes, data_hash: bytes) -> bytes:
    return _ONE_ROW + digest("merkle/leaf", key, data_hash)


def branch_seal(stem: bytes, zero: bytes, one: bytes) -> bytes:
    count = (int.from_bytes(zero[:8]) + int.from_bytes(one[:8])) % 2**64
    return count.to_bytes(8) + digest("merkle/branch", stem, zero + one)


def side_of(key: bytes, bit: int) -> int:
    return key[bit >> 3] >> (~bit & 7) & 1 if bit >> 3 < len(key) else 0


def stem_of(key: bytes, bit: int) -> bytes:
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
