"""From what a person types to an id, and from an id to what a person reads."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import islice
from typing import TypeVar

from grassroots.node.service import bounds
from grassroots.node.service.views.communities import SHORT_ID, Party
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.base.text import tidy
from grassroots.protocol.engine.queries import NodeReader, State, acts, live_motions

T = TypeVar("T")

# With fewer digits, a short name or a slip would often match an id by chance.
LEAST_PREFIX = 4
_CANDIDATES_LISTED = 10
_LABEL = re.compile(r"(.+) \(([0-9a-f]{8,64})\)")


class Unresolved(GrassrootsError):
    """The text names nothing, or more than one thing."""


@dataclass(frozen=True, slots=True)
class Candidate:
    id: bytes
    name: str  # empty if it can be given only by its id
    detail: str = ""


@lru_cache(maxsize=8192)
def _fold_name(name: str) -> str:
    return fold(name)


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", tidy(name)).casefold())


def short_id(party: bytes, others: Iterable[bytes] = ()) -> str:
    """Long enough to differ from the others, even if one of them ground a key to look alike."""
    digits, length = party.hex(), SHORT_ID
    for other in others:
        while other != party and other.hex().startswith(digits[:length]):
            length += 2
    return digits[:length]


def id_digits(text: str) -> str | None:
    """The start of an id, if the text is one or is a label with one."""
    typed = fold(text)
    if label := _LABEL.fullmatch(typed):
        return label[2]
    return typed if re.fullmatch(f"[0-9a-f]{{{LEAST_PREFIX},64}}", typed) else None


def resolve(
    text: str, candidates: Iterable[Candidate], what: str, advice: str, unsearched: str = ""
) -> bytes:
    """By name, label, id or start of id. A whole id always wins, so no name can hide it.

    `unsearched` says what the candidates leave out.
    """
    typed, known = fold(text), {candidate.id: candidate for candidate in candidates}
    found = [c for c in known.values() if c.id.hex() == typed] or [
        c for c in known.values() if _matches(typed, c)
    ]
    if len(found) == 1:
        return found[0].id
    if found:
        ids = [candidate.id for candidate in found]
        choices = [
            f"{c.detail or c.name} ({short_id(c.id, ids)})" for c in found[:_CANDIDATES_LISTED]
        ]
        more = f" or {len(found) - len(choices)} more" if len(found) > len(choices) else ""
        raise Unresolved(
            f"{text!r} could mean {' or '.join(choices)}{more}; give the start of the id"
        )
    if typed and len(typed) < LEAST_PREFIX and any(key.hex().startswith(typed) for key in known):
        advice = f"an id needs at least {LEAST_PREFIX} digits, and {advice}"
    names = {fold(c.name): c.name for c in known.values() if c.name}
    if near := get_close_matches(typed[:200], names, n=1):
        advice = f"did you mean {names[near[0]]!r}?"
    if unsearched:
        raise Unresolved(f"found no {what} called {text[:200]!r}, but {unsearched}; {advice}")
    raise Unresolved(f"there is no {what} called {text[:200]!r}; {advice}")


def _matches(typed: str, candidate: Candidate) -> bool:
    name, digits, label = fold(candidate.name), candidate.id.hex(), _LABEL.fullmatch(typed)
    return (
        (bool(name) and name == typed)
        or (len(typed) >= LEAST_PREFIX and digits.startswith(typed))
        or (label is not None and label[1] == name and digits.startswith(label[2]))
    )


class Names:
    """Good until the node's next step.

    Of a roster that is large or not held, only those with a post are compared. Anyone else there
    could have a namesake, and so is shown with their id.
    """

    def __init__(self, node: NodeReader) -> None:
        self._node = node

    def community(self, community: bytes, name: str | None = None) -> Party:
        """`name` is for one that the node may know only from a motion."""
        known = self._communities.get(community)
        found = [] if known else self._gather(lambda state: _as_child(state, community))
        name = known or next(iter(found), name) or short_id(community)
        return _party(community, name, self._community_namesakes[fold(name)], bool(found))

    def person(self, state: State, person: bytes, name: str | None = None) -> Party:
        asked = (state, person, name)
        if asked not in self._parties:
            noted = self._noted(state)
            name = name or (noted or {}).get(person) or state.name_of(person)
            namesakes = self._namesakes[_fold_name(name)]
            is_unsure = noted is not None and person not in namesakes
            is_named = name != short_id(person)
            self._parties[asked] = _party(person, name, namesakes, is_unsure and is_named)
        return self._parties[asked]

    def child(self, state: State, child: bytes, name: str | None = None) -> Party:
        return self.community(child) if child in state.children else self.person(state, child, name)

    def people(self, state: State, people: Iterable[bytes]) -> tuple[Party, ...]:
        return tuple(self.person(state, person) for person in people)

    def anyone(self, state: State, people: Iterable[bytes]) -> tuple[Party, ...]:
        """People who may be known only in another of the node's communities."""

        def home_of(person: bytes) -> State:
            homes = self._gather(lambda other: [other] if person in other.profiles else [])
            return state if person in state.profiles or not homes else homes[0]

        return tuple(self.person(home_of(person), person) for person in people)

    def _noted(self, state: State) -> dict[bytes, str] | None:
        """The names that spare us a page of the roster each. None if all of it can be read."""
        if state not in self._notes:
            self._notes[state] = None if _is_readable(state) else dict(state.names)
        return self._notes[state]

    @cached_property
    def _notes(self) -> dict[State, dict[bytes, str] | None]:
        return {}

    @cached_property
    def _parties(self) -> dict[tuple[State, bytes, str | None], Party]:
        return {}

    @cached_property
    def _communities(self) -> dict[bytes, str]:
        """Later sources are the more trustworthy: anyone can write any name in an invitation."""
        names = self._applied_to()
        names.update(self._gather(_asked_to_join))
        names.update(self._gather(_neighbours))
        names.update(self._gather(lambda state: [(state.id, state.constitution.name)]))
        return names

    @cached_property
    def _community_namesakes(self) -> defaultdict[str, set[bytes]]:
        return _by_name(self._communities.items())

    @cached_property
    def _namesakes(self) -> defaultdict[str, set[bytes]]:
        return _by_name(self._gather(_people_of))

    def _applied_to(self) -> dict[bytes, str]:
        applications = self._node.applications
        return {community: application.name for community, application in applications.items()}

    def _gather(self, read: Callable[[State], Iterable[T]]) -> list[T]:
        replicas = self._node.replicas.values()
        return self._node.across(replicas, lambda replica: read(replica.final_state))


class NamesInHistory(Names):
    """For an audit, which has one state and no node."""

    def __init__(self, state: State) -> None:
        self._state = state

    def _applied_to(self) -> dict[bytes, str]:
        return {}

    def _gather(self, read: Callable[[State], Iterable[T]]) -> list[T]:
        return list(read(self._state))


def _asked_to_join(state: State) -> Iterator[tuple[bytes, str]]:
    proposals = (motion.proposal for _, motion in live_motions(state))
    return ((each.parent, each.name) for each in proposals if isinstance(each, acts.Join))


def _neighbours(state: State) -> Iterator[tuple[bytes, str]]:
    for parent, known in state.parents.items():
        yield parent, known.charter.constitution.name if known.charter else known.name
    for child, heard in islice(state.children.items(), bounds.NAMESAKES):
        yield child, heard.tie.constitution.name


def _as_child(state: State, community: bytes) -> list[str]:
    heard = state.children.get(community)
    return [heard.tie.constitution.name] if heard else []


def _is_readable(state: State) -> bool:
    return len(state.people) == state.population and len(state.profiles) <= bounds.NAMESAKES


def _people_of(state: State) -> Iterator[tuple[bytes, str]]:
    if not _is_readable(state):
        yield from state.names
        return
    yield from ((person, profile.name) for person, profile in state.profiles.items())
    for offer in state.offers.values():
        proposal = state.motions[offer.motion].proposal
        if offer.petition is not None and isinstance(proposal, acts.Admit):
            yield proposal.child, proposal.name


def _by_name(named: Iterable[tuple[bytes, str]]) -> defaultdict[str, set[bytes]]:
    index: defaultdict[str, set[bytes]] = defaultdict(set)
    for party, name in named:
        index[_fold_name(name)].add(party)
    return index


def _party(party: bytes, name: str, namesakes: Set[bytes], is_unsure: bool) -> Party:
    is_shared = is_unsure or len(namesakes) > (party in namesakes)
    return Party(party.hex(), name, f"{name} ({short_id(party, namesakes)})" if is_shared else name)
