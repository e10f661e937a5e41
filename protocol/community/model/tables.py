"""Typed windows on one Merkle map. Every rule reaches the state through these few calls."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Generic, Self, TypeVar, get_args

from grassroots.crypto.merkle import Loader, MerkleMap
from grassroots.crypto.merkle_nodes import Node
from grassroots.protocol.base.encoding import Codec, encode
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.proofs import Proven

V = TypeVar("V")

CELLS = b"\0"  # begins the key of every single value


class Unsound(Exception):
    """A state that was taken on its certificate holds what no rule could have put there."""

    def __init__(self, community: bytes, cause: object) -> None:
        super().__init__(str(cause))
        self.community = community


class MissingRow(LookupError):
    """A row that a reader counted on is not there. The fault may be the reader's."""


def key(*parts: bytes | int) -> bytes:
    """Ids as they are, numbers in eight big-endian bytes. One table's keys have one length."""
    return b"".join(part if isinstance(part, bytes) else part.to_bytes(8) for part in parts)


class Table(Generic[V]):
    __slots__ = ("_tree", "prefix")

    def __init__(self, tree: MerkleMap[V], prefix: bytes) -> None:
        self._tree = tree
        self.prefix = prefix

    def get(self, row: bytes) -> V | None:
        return self._tree.get(self.prefix + row)

    def __getitem__(self, row: bytes) -> V:
        value = self.get(row)
        if value is None:
            raise MissingRow(f"table {self.prefix.hex()} has no row {row.hex()}")
        return value

    def __setitem__(self, row: bytes, value: V) -> None:
        self._tree.put(self.prefix + row, value)

    def __contains__(self, row: object) -> bool:
        return isinstance(row, bytes) and self._tree.has(self.prefix + row)

    def __len__(self) -> int:
        return self._tree.count(self.prefix)

    def __iter__(self) -> Iterator[bytes]:
        start = len(self.prefix)
        return (row[start:] for row in self._tree.keys(self.prefix))

    def items(self) -> Iterator[tuple[bytes, V]]:
        start = len(self.prefix)
        return ((row[start:], value) for row, value in self._tree.items(self.prefix))

    def values(self) -> Iterator[V]:
        return (value for _, value in self._tree.items(self.prefix))

    def nth(self, index: int) -> bytes:
        return self._tree.nth_key(self.prefix, index)[len(self.prefix) :]

    def crowded(self, length: int, least: int) -> Iterator[bytes]:
        start = len(self.prefix)
        return (row[start:] for row in self._tree.crowded(self.prefix, start + length, least))

    def under(self, start: bytes) -> "Table[V]":
        """The rows whose keys begin so, by the rest of their keys."""
        return Table(self._tree, self.prefix + start)

    def discard(self, row: bytes) -> None:
        self._tree.delete(self.prefix + row)

    def clear(self) -> None:
        for row in self:
            self.discard(row)

    def prove(self, row: bytes) -> Proven[V]:
        return Proven(self[row], tuple(self._tree.prove(self.prefix + row)))


class Tables:
    """One Merkle map, read through the Rows and Cells that a subclass declares.

    What is read is remembered as a plain attribute, since the rules read far more than they write.
    """

    tree: MerkleMap[object]

    def __init__(self, tree: MerkleMap[object]) -> None:
        vars(self)["tree"] = tree

    @classmethod
    def of(cls, community: bytes, top: Node | None = None, load: Loader | None = None) -> Self:
        kind: type = cls
        codecs = _codecs(kind)

        def decode(row: bytes, data: bytes) -> object:
            try:
                return codecs[row[: 1 if row[0] else 2]].decode(data)
            except (KeyError, Malformed) as fault:
                raise Unsound(community, f"the row {row.hex()} cannot be read") from fault

        return cls(MerkleMap(encode, decode, top, load))

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.adopt(self)
        return twin

    def adopt(self, other: Self) -> None:
        """Become a copy of the other."""
        mine = vars(self)
        mine.clear()
        mine.update(item for item in vars(other).items() if type(item[1]) is not Table)
        mine["tree"] = other.tree.copy()

    def roll_back(self, top: Node | None) -> None:
        """To when the tree had this top."""
        tree = self.tree
        if tree.top is not top:
            tree.top = top
            vars(self).clear()
            vars(self)["tree"] = tree

    if not TYPE_CHECKING:  # or mypy would let any attribute be set

        def __setattr__(self, name: str, value: object) -> None:
            vars(type(self))[name].store(self, value)


class Rows(Generic[V]):
    """Declares a table. Its number is the first byte of its keys, and part of the format.

    `keyed_by` names the rest of each key: ids, unless a part begins with u8 or u64.
    """

    def __init__(self, number: int, keyed_by: str) -> None:
        self.prefix = bytes([number])
        self.keyed_by = keyed_by
        widths = {"u8": 1, "u64": 8}
        self.key_bytes = sum(widths.get(part.split()[0], 32) for part in keyed_by.split(", "))

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Tables, _: object = None) -> Table[V]:
        table = vars(owner)[self._name] = Table(owner.tree, self.prefix)
        return table


class Cell(Generic[V]):
    """Declares a single value, which is not stored while it has its default."""

    def __init__(self, number: int, default: V | None = None) -> None:
        self.key = CELLS + bytes([number])
        self._default = default

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Tables, _: object = None) -> V:
        stored = owner.tree.get(self.key)
        value = vars(owner)[self._name] = self._default if stored is None else stored
        return value  # type: ignore[return-value]

    def prove(self, owner: Tables) -> Proven[V]:
        return Proven(self.__get__(owner), tuple(owner.tree.prove(self.key)))

    def store(self, owner: Tables, value: V) -> None:
        if value == getattr(owner, self._name):
            return
        vars(owner)[self._name] = value
        if value == self._default:
            owner.tree.delete(self.key)
        else:
            owner.tree.put(self.key, value)

    if TYPE_CHECKING:  # at run time it would stop the remembered value from being found first

        def __set__(self, owner: Tables, value: V) -> None: ...


@cache
def _codecs(tables: type) -> dict[bytes, Codec]:
    """By the start of the key. `Rows[Edge](…)` remembers its Edge."""
    return {
        each.prefix if isinstance(each, Rows) else each.key: Codec(
            get_args(vars(each)["__orig_class__"])[0], name
        )
        for name, each in vars(tables).items()
        if isinstance(each, Rows | Cell)
    }
