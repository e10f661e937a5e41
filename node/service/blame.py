"""Keeps a state that makes no sense from harming any view but its own community's."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from grassroots.protocol.base.errors import Refused
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.replica import Replica

T = TypeVar("T")


class Disowned(Refused):
    """The node has given up a community's state."""

    def __init__(self, replica: Replica) -> None:
        name = replica.log.charter.constitution.name
        super().__init__(f"this node has stopped following {name}, because {replica.alarm}")


@contextmanager
def reading(node: Node, replica: Replica) -> Iterator[Replica]:
    """For a view of one community."""
    with node.communities.blaming(replica):
        yield replica
        return
    if replica.alarm is None:
        raise Refused("this node has just stopped following another community; try again")
    raise Disowned(replica)


def across(
    node: Node, replicas: Iterable[Replica], view: Callable[[Replica], Iterable[T]]
) -> list[T]:
    """For a view of several. One that is at fault is left out, and has an alarm from then on."""
    found: list[T] = []
    for replica in replicas:
        with node.communities.blaming(replica):
            found += list(view(replica))
    return found
