"""All of Grassroots that other Python programs may use. Every other module is private.

What is here keeps working in every later release, so it takes and gives only plain data.
See docs/operators/compatibility.md.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import msgspec

from grassroots.node.client import history
from grassroots.node.client.daemon import Client, Declined, NoDaemon
from grassroots.node.home.folder import Home
from grassroots.protocol.base.errors import GrassrootsError, Malformed
from grassroots.protocol.chain import invitation
from grassroots.protocol.fairness import gfp, shares
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.selection import DrawRule

__all__ = [
    "Daemon",
    "Declined",
    "GrassrootsError",
    "Invitation",
    "Malformed",
    "NoDaemon",
    "Seat",
    "draw_assemblies",
    "read_invitation",
    "verify_history",
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Invitation:
    """What a link claims. Only the community's history can prove its name."""

    community: str
    name: str
    inviter: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Seat:
    person: str
    child: str | None  # toward whose floor it counts


def verify_history(file: str | os.PathLike[str]) -> dict[str, Any]:
    """Replay an exported history, and give what `grassroots verify --json` prints."""
    return _as_json(history.verify_history(Path(file)))


def read_invitation(link: str) -> Invitation:
    """It calls nobody."""
    read = invitation.read_invitation(link)
    return Invitation(community=read.community.hex(), name=read.name, inviter=read.inviter.hex())


def draw_assemblies(
    children: Mapping[str, Iterable[str]],
    *,
    size: int,
    seed: bytes,
    terms: int = 1,
    draw: Literal["paper", "turns", "lot"] = "paper",
) -> list[list[Seat]]:
    """The assembly of each term, by the Greedy Fair Protocol, from each child's people.

    Children may share people. The result depends on the seed and the names, but not their order.
    No one joins or leaves here, so `turns` seats the same people as `paper`.
    """
    if size < 1 or terms < 1:
        raise Malformed("the size and the number of terms must each be at least 1")
    if draw not in get_args(DrawRule):
        raise Malformed(f"the draw must be one of {', '.join(get_args(DrawRule))}")
    if any(isinstance(people, str) for people in children.values()):
        raise Malformed("give each child a list of people, and not one string")
    population, lot = _Population(children), Lot(seed)
    ledger: Ledger[str] = Ledger({})
    seats: list[gfp.Seat[str, str]] = []
    assemblies = []
    for now in range(terms):
        seats, _ = gfp.maintain(
            seats, population, ledger, size=size, term=1, now=now, lot=lot, draw=draw
        )
        assemblies.append([Seat(person=seat.person, child=seat.colour) for seat in seats])
        ledger.elapse(1, size, population.count())
    return assemblies


class Daemon:
    """The local API of the node in `home`, which is found as the commands find it.

    A route is named without `/api/`. docs/operators/api.md lists them, with their arguments.
    """

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        # An unset variable must not mean the owner's real node.
        if home == "":
            raise Malformed("the name of the home is empty")
        self._home = Home.locate(None if home is None else Path(home))

    def get(self, route: str, /, **arguments: object) -> Any:
        if route == "history":
            raise Malformed("a history is not JSON; use `export`")
        return _JsonClient(self._home).call("GET", route, arguments)

    def post(self, route: str, /, **arguments: object) -> Any:
        return _JsonClient(self._home).call("POST", route, arguments)

    def export(self, community: str, output: str | os.PathLike[str]) -> dict[str, Any]:
        """Write a community's history, and give what `grassroots export --json` prints."""
        return _as_json(history.export_history(self._home, community, Path(output)))


class _JsonClient(Client):
    def call(self, verb: str, route: str, arguments: Mapping[str, object]) -> object:
        if not re.fullmatch(r"[a-z_]+", route):
            raise Malformed(f"{route[:100]!r} is not the name of a route, such as 'status'")
        return self._call(verb, route, object, **arguments)


class _Population:
    def __init__(self, children: Mapping[str, Iterable[str]]) -> None:
        self._children = {child: frozenset(children[child]) for child in sorted(children)}
        self._overlaps = Counter(person for each in self._children.values() for person in each)
        self._pools: dict[str | None, list[str]] = {None: sorted(self._overlaps)}
        self._pools.update((child, sorted(each)) for child, each in self._children.items())
        self._weights = {
            child: shares.weight(Counter(self._overlaps[person] for person in each).items())
            for child, each in self._children.items()
        }

    def count(self, child: str | None = None) -> int:
        return len(self._pools[child])

    def holds(self, person: str, child: str | None = None) -> bool:
        return person in (self._overlaps if child is None else self._children.get(child, ()))

    def people(self, child: str | None = None) -> Sequence[str]:
        return self._pools[child]

    def nth(self, index: int, child: str | None = None) -> str:
        return self._pools[child][index]

    def floors(self, seats: int) -> Mapping[str, int]:
        floors = {c: shares.floor(w, seats, self.count()) for c, w in self._weights.items()}
        return {child: floor for child, floor in floors.items() if floor}


def _as_json(view: object) -> dict[str, Any]:
    return msgspec.json.decode(msgspec.json.encode(view), type=dict[str, Any])
