"""Whom a follower links to in a crowd, where the orderers could not serve everyone.

Each follower has a few *feeds*, and each node feeds a few others, so news runs down a tree from the
orderers. Everyone says how many hops they are from an orderer. A node with no room says FAR, and
directs the asker further down. Whoever needs an orderer, or the whole state, is directed upward,
and keeps that link only for the visit.

A search tries a few candidates, and twice as many each time that it finds nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.community.model.tickets import Contact
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.runtime.backoff import Backoff
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.wire import FAR, AskDirections, Directions, Holding, Status

FIRST_WIDTH = 3
WIDEN_AFTER = 8  # Δ
TRIES_FOR_A_SPARE = 3
LEADS = 32
ASKED_AT_ONCE = 4


class PeerNeed(NamedTuple):
    """A need that only some peers can meet. It is another visit when its subject changes."""

    subject: object
    serves: Callable[[bytes, Status], bool]
    # Whether having found someone is not enough: they may be the one who holds us up.
    is_mistrustful: bool = False


@dataclass(slots=True)
class _Search:
    subject: object
    backoff: Backoff
    asked: set[bytes] = field(default_factory=set)
    tried: set[bytes] = field(default_factory=set)

    @property
    def width(self) -> int:
        return FIRST_WIDTH << min(self.backoff.tries, 7)


class Feeds:
    def __init__(self, context: Context, peers: Peers) -> None:
        self.wanted: list[Contact] = []
        self._context = context
        self._peers = peers
        self._log = peers.log
        self.chosen: list[bytes] = []
        self._fed: list[bytes] = []
        self._hops = 0
        self._search: _Search | None = None
        self._above: dict[bytes, Contact] = {}  # the latest last
        self._below: dict[bytes, Contact] = {}
        self._lost: dict[bytes, bool] = {}  # who has asked us the way, and whether as a member

    @property
    def is_crowd(self) -> bool:
        return self._log.state.population > self._context.sizes.crowd

    @property
    def is_follower(self) -> bool:
        """One in a crowd, who has no post."""
        state, me = self._log.state, self._context.me
        is_nominee = any(nominee.person == me for nominee in state.nominees)
        return self.is_crowd and me not in state.orderers.people and not is_nominee

    @property
    def is_cut_off(self) -> bool:
        return self._hops == FAR

    @property
    def wake_at(self) -> int | None:
        search = self._search
        return search.backoff.at if search and not self._has_given_up(search) else None

    def feeds(self, peer: bytes) -> bool:
        return peer in self._fed

    def holdings(self, holding: Holding) -> tuple[Holding, dict[bytes, Holding]]:
        """What to tell most peers, and what the others."""
        if not self.is_crowd:
            return holding, {}
        has_room = len(self._fed) < self._context.sizes.fed
        usual = replace(holding, hops=self._hops if has_room else FAR)
        # A whole follower can be fed only by a whole node, so there it takes a light one's place.
        whole = [peer for peer, status in self._peers.heard.items() if status.holding.is_whole]
        yields = holding.is_whole and not has_room and not set(self._fed) <= set(whole)
        welcome = (*self._fed, *(whole if yields else ()))
        special = {peer: replace(holding, hops=self._hops) for peer in welcome}
        # A feed must never take us for a way back up.
        return usual, special | dict.fromkeys(self.chosen, replace(holding, hops=FAR, is_fed=True))

    def review(self, need: PeerNeed | None, *, is_whole: bool, is_active: bool) -> None:
        self._give_directions(is_active)
        if not (is_active and self.is_crowd):
            self.chosen, self._fed, self._hops = [], [], 0 if is_active else FAR
        else:
            self._choose(is_whole)
        self._peers.leads = ()
        if is_active and not self.is_follower:
            self._search, self.wanted = None, []
            return
        heard = self._peers.sources()
        hosts = [peer for peer, status in heard if need and need.serves(peer, status)]
        subject: object = None
        if need and (need.is_mistrustful or not hosts):
            subject = need.subject
        elif is_active and len(self.chosen) < self._context.sizes.feeds:
            subject = len(self.chosen)
        if subject is not None and not (is_whole and is_active):
            self._peers.leads = {*self._above, *self._below}
        kept = [*self.chosen, *hosts[: self._search.width if self._search else FIRST_WIDTH]]
        self.wanted = [Contact(peer, ()) for peer in kept]
        self.wanted += self._look(subject, is_active, is_upward=not isinstance(subject, int))

    def receive(self, peer: bytes, directions: Directions) -> None:
        if self._search is None or peer not in self._search.asked:
            return
        for leads, given in ((self._above, directions.above), (self._below, directions.below)):
            for contact in reversed(given):
                leads.pop(contact.person, None)
                leads[contact.person] = contact
            for person in list(leads)[:-LEADS]:
                del leads[person]

    def note_lost(self, peer: bytes, *, is_member: bool) -> None:
        self._lost[peer] = is_member

    def _choose(self, is_whole: bool) -> None:
        """MSG-21."""
        log, sizes = self._log, self._context.sizes
        members = {peer: s.holding for peer, s in self._peers.heard.items() if log.has_part(peer)}
        askers = [peer for peer, holding in members.items() if holding.is_fed]
        fed = [peer for peer in self._fed if peer in askers]
        in_turn = sorted(dict.fromkeys(fed + askers), key=lambda peer: not members[peer].is_whole)
        self._fed = in_turn[: sizes.fed]
        if self._context.me in log.state.orderers.people:
            self.chosen, self._hops = [], 0
            return
        hops = {
            peer: holding.hops
            for peer, holding in members.items()
            if holding.hops < FAR and (holding.is_whole or not is_whole)
        }
        ranked = sorted(hops, key=lambda peer: (peer not in self.chosen, hops[peer]))
        chosen = ranked[: sizes.feeds]
        self._hops = min(FAR, 1 + min((hops[peer] for peer in chosen), default=FAR))
        # One that is further out than we are may get its news from us. But a feed that we have
        # stays, or one liar who claimed to be nearer would become our only one.
        kept = (peer for peer in ranked if peer in self.chosen or hops[peer] <= self._hops)
        self.chosen = list(kept)[: sizes.feeds]

    def _look(self, subject: object, is_active: bool, *, is_upward: bool) -> list[Contact]:
        now, search = self._context.now.steady, self._search
        if subject is None:
            self._search = None
            return []
        if search is None or search.subject != subject:
            wait = WIDEN_AFTER * self._log.state.orderers.delta
            search = self._search = _Search(subject, Backoff(now + wait, wait))
        if self._has_given_up(search):
            return []
        if search.backoff.fires(now):
            search.asked.clear()
            search.tried.clear()
        heard, links = self._peers.heard, self._context.links
        askable = [peer for peer, _ in self._peers.sources()]
        askable += self._peers.silent() if self.is_cut_off else ()
        askable += [peer for peer in self._peers.guides if peer in links and not is_active]
        fresh = [peer for peer in dict.fromkeys(askable) if peer not in search.asked]
        # Those whom we came to by this search may be the only ones who know the next step.
        led_to = [peer for peer in fresh if peer in self._peers.leads]
        others = fresh[: max(0, (ASKED_AT_ONCE << search.backoff.tries) - len(search.asked))]
        search.asked.update(asked := dict.fromkeys(led_to + others))
        self._context.send(asked, AskDirections(self._log.id))
        search.tried.update(heard)
        untried = (each for each in self._candidates(is_active, is_upward))
        found = {each.person: each for each in untried if each.person not in search.tried}
        found.pop(self._context.me, None)
        return list(found.values())[: search.width]

    def _has_given_up(self, search: _Search) -> bool:
        is_for_spare = isinstance(search.subject, int) and search.subject > 0
        return is_for_spare and search.backoff.tries >= TRIES_FOR_A_SPARE

    def _candidates(self, is_active: bool, is_upward: bool) -> Iterator[Contact]:
        below = [] if is_upward else list(reversed(self._below.values()))
        # A spare feed is not worth an orderer's time.
        orderers = self._orderers() if is_active and (is_upward or not self.chosen) else []
        known = [Contact(person, ()) for person in orderers if person in self._context.addresses]
        above = reversed(self._above.values()) if orderers or not is_active else ()
        by_person = {each.person: each for each in (*below, *above)}
        for contact in (*by_person.values(), *known, *(Contact(each, ()) for each in orderers)):
            yield by_person.get(contact.person, contact)

    def _orderers(self) -> list[bytes]:
        """From a place of our own, so that followers do not all call the same ones."""
        people = list(self._log.state.orderers.people)
        start = int.from_bytes(self._context.me) % len(people)
        return people[start:] + people[:start]

    def _give_directions(self, is_active: bool) -> None:
        """MSG-22."""
        lost, self._lost = self._lost, {}
        for peer, is_member in lost.items() if is_active and self.is_crowd else ():
            people = list(self._log.state.orderers.people)
            start = int.from_bytes(peer) % len(people)
            above = self._contacts(people[start:] + people[:start], peer)[: limits.CONTACTS - 2]
            below: list[Contact] = []
            if is_member:
                above = (above + self._contacts(self.chosen, peer))[: limits.CONTACTS]
                start = int.from_bytes(self._context.random()) % (len(self._fed) or 1)
                below = self._contacts(self._fed[start:] + self._fed[:start], peer)
            directions = Directions(self._log.id, tuple(above), tuple(below[: limits.CONTACTS]))
            self._context.send([peer], directions)

    def _contacts(self, people: list[bytes], asker: bytes) -> list[Contact]:
        return self._context.contacts(p for p in people if p not in (asker, self._context.me))
