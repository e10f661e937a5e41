"""What one log holds that another has yet to hear. Worked out afresh from the states each time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.encoding import encoded_size, in_chunks
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.federation import lineage, parents
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Departure, Disclaim, Signed
from grassroots.protocol.community.model.edges import ChildSegment, Claim, ProvenTie
from grassroots.protocol.community.model.proofs import Anchor, Proof
from grassroots.protocol.community.model.state import CHILDREN, EDGES
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.tickets import Contact
from grassroots.protocol.community.model.transactions import (
    PARTS_AT_ONCE,
    Act,
    FromChild,
    Transaction,
)
from grassroots.protocol.engine.communities import Communities
from grassroots.protocol.replica.join_handler import news_for
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.wire import Ends

# Orderers carry news at once. Other members do if it is still needed after this many Δ.
FOLLOWERS_WAIT = 8
# How long the communities in between get to report a leave, before we say it ourselves.
REPORT_GRACE = 5 * MINUTE


@dataclass(frozen=True, slots=True)
class PendingRelay:
    to: bytes
    news: object  # hashable; the same for as long as it is the same news
    # Given the segments that the other log holds, if only a guest's host can tell us those.
    make: Callable[[Ends], Transaction]
    wait: int = 0
    # Whom to call, if we cannot submit to that log ourselves.
    contacts: tuple[Contact, ...] | None = None
    # What the caller holds of the other log's lineage.
    since: Anchor | None = None
    reached: Ends = ()
    child: bytes | None = None  # the community for which we call


def pending_relays(
    communities: Communities, owner: SigningKey, segment_bytes: int
) -> Iterator[PendingRelay]:
    """MSG-34."""
    yield from _own_relays(communities)
    for replica in communities.active():
        for parent in replica.state.ties if replica.is_whole else ():
            yield from _Edge(communities, replica, parent, segment_bytes).pending_relays(
                owner.public
            )
        yield from _false_claims(communities, replica, owner)


def watch_light_parents(communities: Communities, me: bytes) -> None:
    """A child's orderers keep its rows in view, and look at every height while it waits."""
    for parent in communities.active():
        if parent.is_whole:
            continue
        rows: list[bytes] = []
        is_waiting = False
        for child in communities.active():
            tie = child.state.ties.get(parent.id)
            if tie and child.is_whole and me in child.state.orderers.people:
                rows += _rows_about(child)
                is_waiting |= not _is_settled(child, parent.id) or tie.wants_level > 0
        if parent.follower.watch(tuple(rows[: 2 * limits.OWN_CHILDREN]), is_waiting=is_waiting):
            parent.mark_dirty()


def contacts_of(
    given: tuple[Contact, ...], anchor: Anchor | None, replica: Replica | None
) -> tuple[Contact, ...]:
    """Those of the invitation, then every orderer that we have heard of."""
    people = (anchor.orderers.people if anchor else ()) + (
        replica.state.orderers.people if replica else ()
    )
    return (*given, *(Contact(person, ()) for person in people))


def _own_relays(communities: Communities) -> Iterator[PendingRelay]:
    for community, application in communities.applications.items():
        if communities.is_answered(application):
            continue
        act, replica = application.act, communities.replicas.get(community)
        signed: Signed[Body] = Signed(act.author, None, act.body, act.signature)
        contacts = contacts_of(application.contacts, application.anchor, replica)
        is_inside = replica is not None and replica.is_active
        reached = tuple(communities.segments.get(community, ()))
        make, whom = partial(_always, Act(signed)), None if is_inside else contacts
        yield PendingRelay(community, act, make, 0, whom, application.anchor, reached)


class _Edge:
    """One of a child's ties, as a member who holds the child's whole state sees both ends."""

    def __init__(self, communities: Communities, child: Replica, parent: bytes, most: int) -> None:
        self._child, self._parent, self._segment_bytes = child, parent, most
        self._above = communities.confirmed(parent)
        self._copy = communities.replicas.get(parent)
        self._tie, self._known = child.state.ties[parent], child.state.parents[parent]
        self._reached = tuple(child.state.segments_above.under(parent))

    def pending_relays(self, me: bytes) -> Iterator[PendingRelay]:
        child, above = self._child, self._above
        is_urgent = any(r and me in r.state.orderers.people for r in (child, above))
        wait = 0 if is_urgent else FOLLOWERS_WAIT * child.state.orderers.delta
        if above is None:
            yield from self._up_as_guest(wait)
            return
        if not above.is_whole and not is_urgent:
            return  # in a community that large, not every member can call on the orderers
        log = above.follower.log_with(*_rows_about(child))
        if log is not None:
            yield from self._down(log, wait)
        if log is not None and above.is_active:
            yield from self._up_as_member(above, log, wait)
        elif not (above.is_active and above.light_client.wants_own):
            # A light member who has gone is not told why. It may be that the child was expelled.
            is_ousted = not above.is_whole and not above.is_active and me in child.state.people
            yield from self._up_as_guest(wait, must_ask=is_ousted and self._tie.is_open)

    def _down(self, log: Log, wait: int) -> Iterator[PendingRelay]:
        child, anchor, edge = (
            self._child.id,
            self._known.anchor,
            log.state.edges.get(self._child.id),
        )
        heard_at = anchor.height if anchor else 0
        if edge is None or log.height <= heard_at:
            return
        if edge != self._known.edge or (edge.is_live and log.is_far_past(anchor)):

            def make(_: Ends) -> Transaction:
                return news_for(log, child, self._next_proof(log, anchor, self._reached))

            yield PendingRelay(child, (self._parent, edge, heard_at, self._reached), make, wait)

    def _up_as_member(self, above: Replica, log: Log, wait: int) -> Iterator[PendingRelay]:
        child, tie = self._child, self._tie
        told, edge = log.state.children.get(child.id), log.state.edges.get(child.id)
        edge = edge if edge and edge.number >= tie.number else None
        if (edge and not edge.is_live) or (told and told.anchor.height > child.log.height):
            return
        read = edge.parts_read if edge else 0
        is_news = told is None or told.tie != tie or child.log.is_far_past(told.anchor)
        if not is_news and key(self._parent, read) not in child.state.report_parts:
            return
        # A new offer must prove itself from the charter on: ancestors will check it too.
        since = told.anchor if told and edge else None
        if not above.is_whole and child.log.is_segment(self._next_proof(child.log, since, ())):
            yield from self._up_as_guest(wait)  # an excerpt does not show which segments it holds
            return
        held = tuple(above.state.segments.under(child.id))
        news = (child.id, tie, read, held)
        yield PendingRelay(self._parent, news, lambda _: self._from_child(read, since, held), wait)

    def _up_as_guest(self, wait: int, *, must_ask: bool = False) -> Iterator[PendingRelay]:
        child, known = self._child, self._known
        if _is_settled(child, self._parent) and not must_ask:
            return
        edge = parents.heard_edge(child.state, self._parent)
        read = edge.parts_read if edge else 0
        contacts = contacts_of(known.contacts, known.anchor, self._copy)
        make, holds = partial(self._from_child, read, None), (known.anchor, self._reached)
        yield PendingRelay(
            self._parent, (child.id, self._tie, read), make, wait, contacts, *holds, child.id
        )

    def _from_child(self, read: int, since: Anchor | None, held: Ends) -> Transaction:
        log, parent = self._child.log, self._parent
        proof = self._next_proof(log, since, held)
        if log.is_segment(proof):
            return ChildSegment(proof, self._tie.ticket)
        parts = log.state.report_parts.under(parent)
        unread = (parts.prove(row) for row in parts if row >= key(read))
        chunk = next(in_chunks(unread, encoded_size, limits.PAGE_BYTES, PARTS_AT_ONCE), ())
        return FromChild(ProvenTie(proof, parent, log.state.ties.prove(parent)), chunk)

    def _next_proof(self, log: Log, since: Anchor | None, reached: Ends) -> Proof:
        proof = log.next_proof(since.generation if since else None, reached, self._segment_bytes)
        needs_charter = since is None or proof.start is not None or log.is_segment(proof)
        return proof if needs_charter else replace(proof, charter=None)


def _rows_about(child: Replica) -> tuple[bytes, bytes]:
    """In a parent's state."""
    return EDGES.prefix + child.id, CHILDREN.prefix + child.id


def _is_settled(child: Replica, parent: bytes) -> bool:
    edge, tie = parents.heard_edge(child.state, parent), child.state.ties[parent]
    return edge is not None and (
        not edge.is_live
        or (tie.is_open and edge.is_active and edge.parts_read == tie.parts_written)
    )


def _always(transaction: Transaction, _: Ends) -> Transaction:
    return transaction


def _false_claims(
    communities: Communities, ancestor: Replica, owner: SigningKey
) -> Iterator[PendingRelay]:
    """We count in this community by an edge that we know to have ended, or never to have been."""
    claims = roster.claims_of(ancestor.state, owner.public)
    for child, claim in claims if ancestor.is_whole else _claims_held(ancestor, owner.public):
        edges = list(roster.edges_of(claim, ancestor.id))[:-1]
        if any(_is_false(communities, ancestor, *edge) for edge in edges):
            body: Body = Disclaim(child, claim.id)
            make = partial(_signed, owner, ancestor.id, body)
            yield PendingRelay(ancestor.id, body, make, REPORT_GRACE)


def _claims_held(ancestor: Replica, me: bytes) -> Iterator[tuple[bytes, Claim]]:
    return ((row[: -len(me)], claim) for row, claim in ancestor.state.claims.items())


def _signed(owner: SigningKey, community: bytes, body: Body, _: Ends) -> Act:
    return Act(acts.sign(owner, community, body))


def _is_false(
    communities: Communities, ancestor: Replica, parent: bytes, child: bytes, number: int
) -> bool:
    application = communities.applications.get(parent)
    if application and application.act.author == child:
        body, edge = application.act.body, communities.own_edge(parent)
        has_left = isinstance(body, Departure) and body.number == number
        was_ended = edge is not None and edge.number == number and not edge.is_live
        return has_left or was_ended or body.number > number
    replica = communities.confirmed(child)
    if replica is None:
        return False
    tie = replica.state.ties.get(parent)
    if tie is not None and tie.number >= number:
        return tie.number > number or not tie.is_open
    # We know of no such offer. Either we are behind, and its proof extends what we hold, or not.
    consent = ancestor.state.consents.get(key(parent, child, number))
    if consent is None:  # we follow the ancestor lightly
        return False
    held = ancestor.state.segments.under(child)
    try:
        return (
            lineage.follow(consent.proof, replica.log.anchor, segments=held).height
            <= replica.log.height
        )
    except Refused:
        return True
