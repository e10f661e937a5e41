"""What a draw may ask about a community's people."""

from collections.abc import Iterable, Mapping
from typing import Protocol, TypeVar

Person = TypeVar("Person")
Child = TypeVar("Child")
Key = TypeVar("Key", contravariant=True)


class Population(Protocol[Person, Child]):
    """Who is in a community. `child` narrows a question to one child; None means everyone."""

    def count(self, child: Child | None = None) -> int: ...

    def holds(self, person: Person, child: Child | None = None) -> bool:
        """False for anything that is not a child."""

    def people(self, child: Child | None = None) -> Iterable[Person]:
        """In an order that depends only on who they are."""

    def nth(self, index: int, child: Child | None = None) -> Person:
        """By position in `people`."""

    def floors(self, seats: int) -> Mapping[Child, int]:
        """The floors above 0, in an order that depends only on who the children are."""


class Arrivals(Protocol[Key]):
    """Those who joined or returned to an established assembly, and have not ended a seat since."""

    def __contains__(self, person: object, /) -> bool: ...

    def __len__(self) -> int: ...

    def discard(self, person: Key, /) -> None: ...
