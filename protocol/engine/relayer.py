"""Carrying news between logs, until the other log shows it, and following the parents it brings."""

from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from grassroots.protocol.base.durations import SECOND
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.community.federation import parents
from grassroots.protocol.community.model.acts import Signed
from grassroots.protocol.community.model.charter import nonce_salt
from grassroots.protocol.community.model.tickets import Contact
from grassroots.protocol.engine.communities import Communities
from grassroots.protocol.engine.pending_relays import (
    PendingRelay,
    contacts_of,
    pending_relays,
    watch_light_parents,
)
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.runtime.backoff import Backoff
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.wire import Answer, Call, Denial, Ends, Referral, SegmentsHeld

RETRY_AFTER = 4 * SECOND
CALLS_AT_ONCE = 3
REFERRALS = 32


@dataclass(slots=True)
class _Attempt:
    relay: PendingRelay
    backoff: Backoff
    # Each with the segments that it says its log holds.
    called: dict[bytes, Ends] = field(default_factory=dict)


class Relayer:
    def __init__(self, context: Context, communities: Communities) -> None:
        self._context = context
        self._communities = communities
        self._attempts: dict[tuple[bytes, object, bool], _Attempt] = {}
        self._guides: dict[bytes, list[Contact]] = {}
        # By community: whom we have come to hear of, besides those that its invitation names.
        self._referred: dict[bytes, dict[bytes, Contact]] = {}
        # By peer: the communities that it has spoken of, while we wait to hear from them.
        self._volunteers: dict[bytes, dict[bytes, None]] = {}

    def contacts(self) -> Iterator[Contact]:
        """Everyone whom we need a link to, outside the communities that we are in."""
        for attempt in self._attempts.values():
            if attempt.backoff.tries:
                yield from self._contacts(attempt.relay.to, attempt.relay.contacts)
        for guides in self._guides.values():
            yield from guides

    def review(self) -> None:
        """Call whenever a log has grown, or the owner has acted."""
        self._follow_parents()
        watch_light_parents(self._communities, self._context.me)
        now, earlier = self._context.now.steady, self._attempts
        self._attempts = {}
        for relay in pending_relays(
            self._communities, self._context.key, self._context.sizes.segment_bytes
        ):
            identity = (relay.to, (relay.news, relay.reached), relay.contacts is None)
            attempt = earlier.get(identity) or _Attempt(
                relay, Backoff(now + relay.wait, RETRY_AFTER)
            )
            attempt.relay = relay
            self._attempts[identity] = attempt
        denials, awaited = self._communities.denials, {to for to, _, _ in self._attempts}
        for parent, child in [edge for edge in denials if edge[0] not in awaited]:
            del denials[parent, child]

    def run(self) -> bool:
        """True if any relay was due."""
        has_run = False
        for attempt in self._attempts.values():
            relay = attempt.relay
            is_due = attempt.backoff.fires(self._context.now.steady)
            has_run |= is_due
            if relay.contacts is not None:
                self._call(attempt, is_due)
            elif is_due:
                replica = self._communities.replicas[relay.to]
                with suppress(Refused, Malformed):
                    replica.submit(relay.make(()))
        return has_run

    def receive(self, peer: bytes, message: Answer | SegmentsHeld | Referral | Denial) -> None:
        """MSG-33."""
        parent = message.community
        asked = [a for a in self._attempts.values() if a.relay.to == parent and peer in a.called]
        if not asked:
            return
        if isinstance(message, Referral):
            named = (c.person for a in asked for c in self._contacts(parent, a.relay.contacts))
            if peer in named:
                self.refer(parent, message.contacts)
            return
        child = message.child
        replica = self._communities.replicas.get(child)
        if child != self._context.me and replica is None:
            return
        if isinstance(message, SegmentsHeld):
            for attempt in asked:
                if attempt.relay.child == child and attempt.called[peer] != message.ends:
                    attempt.called[peer] = message.ends
                    self._send_call(attempt, [peer])
            return
        if isinstance(message, Denial):
            self._communities.denials[parent, child] = message.reason
            return
        with suppress(Refused):
            if replica is None:
                self._communities.hear(message.news)
            else:
                replica.submit(message.news)

    def note_volunteer(self, peer: bytes, community: bytes) -> None:
        """Those named in an invitation may all have moved by the time that we are let in.

        A volunteer has proved nothing, so it is told only of the owner's own request.
        """
        if community in self._communities.applications:
            self._volunteers.setdefault(peer, {})[community] = None

    def unlink(self, peer: bytes) -> None:
        self._volunteers.pop(peer, None)
        for attempt in self._attempts.values():
            attempt.called.pop(peer, None)

    def wake_at(self) -> int | None:
        return earliest(*(attempt.backoff.at for attempt in self._attempts.values()))

    def refer(self, community: bytes, contacts: Iterable[Contact]) -> None:
        referred = self._referred.setdefault(community, {})
        referred |= {contact.person: contact for contact in contacts}
        for person in list(referred)[:-REFERRALS]:
            del referred[person]

    def _contacts(self, community: bytes, given: Iterable[Contact] | None) -> list[Contact]:
        return [] if given is None else [*given, *self._referred.get(community, {}).values()]

    def _volunteers_for(self, community: bytes) -> list[bytes]:
        return [peer for peer, spoke_of in self._volunteers.items() if community in spoke_of]

    def _call(self, attempt: _Attempt, is_due: bool) -> None:
        relay = attempt.relay
        if not attempt.backoff.tries:
            return
        known = [contact.person for contact in self._contacts(relay.to, relay.contacts)]
        known += self._volunteers_for(relay.to) if isinstance(relay.news, Signed) else ()
        linked = [peer for peer in dict.fromkeys(known) if peer in self._context.links]
        fresh = [peer for peer in linked if peer not in attempt.called]
        # A few at first; if they are slow or hostile, everyone.
        peers = fresh[: max(0, CALLS_AT_ONCE - len(attempt.called))]
        if attempt.backoff.tries > 1:
            peers = linked if is_due else fresh
        attempt.called = dict.fromkeys(peers, ()) | attempt.called
        self._send_call(attempt, peers)

    def _send_call(self, attempt: _Attempt, peers: list[bytes]) -> None:
        relay = attempt.relay
        since = relay.since.generation if relay.since else None
        for ends in dict.fromkeys(attempt.called[peer] for peer in peers):
            call = Call(relay.to, encode(relay.make(ends)), since, relay.reached)
            self._context.send([peer for peer in peers if attempt.called[peer] == ends], call)

    def _follow_parents(self) -> None:
        communities = self._communities
        guides: dict[bytes, list[Contact]] = {}
        for community, application in communities.applications.items():
            edge, replica = communities.own_edge(community), communities.replicas.get(community)
            if replica and edge and edge.is_active and replica.needs_guides:
                given = contacts_of(application.contacts, application.anchor, None)
                guides[community] = self._contacts(community, given)
                guides[community] += [Contact(peer, ()) for peer in self._volunteers_for(community)]
        for child in list(communities.replicas.values()):
            self._take_up_posts(child)
        # A state that we have worked out ourselves has the better word on where a parent stands.
        for child in sorted(communities.active(), key=lambda each: each.archive.is_borrowed):
            for parent, contacts in self._parents_to_reach(child, guides):
                guides.setdefault(parent, []).extend(self._contacts(parent, contacts))
        self._guides = guides
        for community, replica in communities.replicas.items():
            people = dict.fromkeys(contact.person for contact in guides.get(community, ()))
            if people.keys() != set(replica.peers.guides):
                replica.peers.guides = people
                replica.mark_dirty()

    def _take_up_posts(self, child: Replica) -> None:
        """A new parent's first orderers must run it, even if they have left the child since."""
        if not child.is_confirmed:
            return
        for parent, known in child.state.parents.items():
            charter = known.charter
            if not charter or charter.founder != child.id or parent in self._communities.replicas:
                continue
            if self._context.me in dict(charter.assembly) and charter.id == parent:
                pin = known.anchor.pin if known.anchor else None
                replica = self._communities.follow(parent, charter, pin)
                # No earlier self can have signed in a parent that was moved for after the restore.
                cleared_at = self._communities.restore_mark.cleared_at(child.id)
                # No excerpt holds a closed motion.
                motion = next(child.state.motions.under(nonce_salt(charter)).values(), None)
                if cleared_at is not None and motion and motion.height > cleared_at:
                    replica.sign_guard.clear()

    def _parents_to_reach(
        self, child: Replica, spoken_for: Container[bytes]
    ) -> Iterator[tuple[bytes, tuple[Contact, ...]]]:
        state = child.state
        for parent in parents.active_parents(state):
            known = state.parents[parent]
            if known.charter is None or known.anchor is None:
                continue
            if known.charter.id != parent:  # in a state that we took on its orderers' word
                continue
            word = None if parent in spoken_for else child.id
            if self._communities.follow(parent, known.charter, known.anchor.pin, word).needs_guides:
                # Our fellow members are the parent's members too.
                fellows = [peer for peer in self._context.links if child.log.has_part(peer)]
                given = (*known.contacts, *(Contact(peer, ()) for peer in fellows))
                yield parent, contacts_of(given, known.anchor, child)
