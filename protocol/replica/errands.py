"""What one log holds that another has yet to hear. Worked out afresh from the states each time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.protocol import limits
from grassroots.protocol.community import acts, lineage, parents, roster
from grassroots.protocol.community.acts import Body, Departure, Disclaim, Signed
from grassroots.protocol.community.edges import ChildsStretch, Claim, ProvenTie
from grassroots.protocol.community.proofs import Anchor, Proof
from grassroots.protocol.community.state import CHILDREN, EDGES
from grassroots.protocol.community.tables import key
from grassroots.protocol.community.tickets import Contact
from grassroots.protocol.community.transactions import (
    PAGES_AT_ONCE,
    Act,
    FromChild,
    Transaction,
)
from grassroots.protocol.durations import MINUTE
from grassroots.protocol.encoding import encoded_size, in_chunks
from grassroots.protocol.errors import Refused
from grassroots.protocol.log import Log
from grassroots.protocol.replica.communities import Communities
from grassroots.protocol.replica.reception import news_for
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.wire import Ends

# Orderers carry news at once. Other members do if it is still needed after this many Δ.
FOLLOWERS_WAIT = 8
# How long the communities in between get to report a leave, before we say it ourselves.
REPORT_GRACE = 5 * MINUTE


@dataclass(frozen=True, slots=True)
class Errand:
    to: bytes
    news: object  # hashable; the same for as long as it is the same errand
    # Given the stretches that the other log holds, if only a guest's host can tell us those.
    make: Callable[[Ends], Transaction]
    wait: int = 0
    # Whom to call, if we cannot submit to that log ourselves.
    contacts: tuple[Contact, ...] | None = None
    # What the caller holds of the other log's lineage.
    since: Anchor | None = None
    reached: Ends = ()
    child: bytes | None = None  # the community for which we call


def errands(communities: Communities, owner: SigningKey, stretch_bytes: int) -> Iterator[Errand]:
    yield from _own_errands(communities)
    for replica in communities.active():
        with communities.blaming(replica):
            for parent in replica.state.ties if replica.is_whole else ():
                yield from _edge_errands(communities, replica, parent, owner.public, stretch_bytes)
            yield from _false_claims(communities, replica, owner)


def watch_light_parents(communities: Communities, me: bytes) -> None:
    """A child's orderers keep its rows in view, and look at every height while it waits."""
    for parent in communities.active():
        if parent.is_whole:
            continue
        rows: list[bytes] = []
        is_waiting = False
        for child in communities.active():
            with communities.blaming(child):
                tie = child.state.ties.get(parent.id)
                if tie and child.is_whole and me in child.state.orderers.people:
                    rows += (EDGES.prefix + child.id, CHILDREN.prefix + child.id)
                    is_waiting |= not _is_settled(child, parent.id) or tie.wants_level > 0
        parent.watch(tuple(rows[: 2 * limits.OWN_CHILDREN]), is_waiting=is_waiting)


def contacts_of(
    given: tuple[Contact, ...], anchor: Anchor | None, replica: Replica | None
) -> tuple[Contact, ...]:
    """Those of the invitation, then every orderer that we have heard of."""
    people = (anchor.orderers.people if anchor else ()) + (
        replica.state.orderers.people if replica else ()
    )
    return (*given, *(Contact(person, ()) for person in people))


def _own_errands(communities: Communities) -> Iterator[Errand]:
    for community, application in communities.applications.items():
        if communities.is_answered(application):
            continue
        act, replica = application.act, communities.replicas.get(community)
        signed: Signed[Body] = Signed(act.author, None, act.body, act.signature)
        contacts = contacts_of(application.contacts, application.anchor, replica)
        is_inside = replica is not None and replica.is_active
        reached = tuple(communities.stretches.get(community, ()))
        make, whom = partial(_always, Act(signed)), None if is_inside else contacts
        yield Errand(community, act, make, 0, whom, application.anchor, reached)


def _edge_errands(
    communities: Communities, child: Replica, parent_id: bytes, me: bytes, most: int
) -> Iterator[Errand]:
    above, known = communities.confirmed(parent_id), child.state.parents[parent_id]
    tie = child.state.ties[parent_id]
    is_urgent = any(r and me in r.state.orderers.people for r in (child, above))
    wait = 0 if is_urgent else FOLLOWERS_WAIT * child.state.orderers.delta
    if above and not above.is_whole and not is_urgent:
        return  # in a community that large, not every member can call on the orderers
    parent = above.log_with(EDGES.prefix + child.id, CHILDREN.prefix + child.id) if above else None
    if above and above.is_active and parent is None and above.light.wants_own:
        return

    edge = parent.state.edges.get(child.id) if parent else None
    reached = tuple(child.state.stretches_above.under(parent_id))
    heard_at = known.anchor.height if known.anchor else 0
    if parent and edge and parent.height > heard_at:
        is_stale = edge.is_live and parent.is_far_past(known.anchor)
        if edge != known.edge or is_stale:
            make: Callable[[Ends], Transaction] = partial(
                _from_parent, parent, child.id, known.anchor, reached, most
            )
            yield Errand(child.id, (parent_id, edge, heard_at, reached), make, wait)

    if parent and above and above.is_active:
        told = parent.state.children.get(child.id)
        edge = edge if edge and edge.number >= tie.number else None
        if (edge and not edge.is_live) or (told and told.anchor.height > child.log.height):
            return
        read = edge.pages_read if edge else 0
        is_news = told is None or told.tie != tie or child.log.is_far_past(told.anchor)
        if is_news or key(parent_id, read) in child.state.pages:
            # A new offer must prove itself from the charter on: ancestors will check it too.
            since = told.anchor if told and edge else None
            if above.is_whole or _is_near(child.log, since, most):
                held = tuple(above.state.stretches.under(child.id))
                make = partial(_from_child, child, parent_id, read, since, held, most)
                yield Errand(parent_id, (child.id, tie, read, held), make, wait)
                return
        else:
            return

    edge = parents.heard_edge(child.state, parent_id)
    read = edge.pages_read if edge else 0
    if not _is_settled(child, parent_id):
        contacts = contacts_of(known.contacts, known.anchor, communities.replicas.get(parent_id))
        make = partial(_from_child, child, parent_id, read, None, (), most)
        yield Errand(
            parent_id, (child.id, tie, read), make, wait, contacts, known.anchor, reached, child.id
        )


def _is_settled(child: Replica, parent: bytes) -> bool:
    edge, tie = parents.heard_edge(child.state, parent), child.state.ties[parent]
    return edge is not None and (
        not edge.is_live
        or (tie.is_open and edge.status == "standing" and edge.pages_read == tie.pages_written)
    )


def _always(transaction: Transaction, _: Ends) -> Transaction:
    return transaction


def _next_proof(log: Log, since: Anchor | None, reached: Ends, most: int) -> Proof:
    proof = log.next_proof(since.generation if since else None, reached, most)
    return (
        replace(proof, charter=None)
        if since and not proof.start and not log.is_stretch(proof)
        else proof
    )


def _is_near(log: Log, since: Anchor | None, most: int) -> bool:
    """A light parent's stretches are out of our sight, so with those we must call as a guest."""
    return not log.is_stretch(_next_proof(log, since, (), most))


def _from_parent(
    parent: Log, child: bytes, since: Anchor | None, reached: Ends, most: int, _: Ends
) -> Transaction:
    return news_for(parent, child, _next_proof(parent, since, reached, most))


def _from_child(
    child: Replica,
    parent: bytes,
    read: int,
    since: Anchor | None,
    held: Ends,
    most: int,
    told: Ends,
) -> Transaction:
    proof = _next_proof(child.log, since, held + told, most)
    if child.log.is_stretch(proof):
        return ChildsStretch(proof, child.state.ties[parent].ticket)
    pages = child.state.pages.under(parent)
    unread = (pages.prove(row) for row in pages if row >= key(read))
    chunk = next(in_chunks(unread, encoded_size, limits.PAGE_BYTES, PAGES_AT_ONCE), ())
    return FromChild(ProvenTie(proof, parent, child.state.ties.prove(parent)), chunk)


def _false_claims(
    communities: Communities, ancestor: Replica, owner: SigningKey
) -> Iterator[Errand]:
    """We count in this community by an edge that we know to have ended, or never to have been."""
    claims = roster.claims_of(ancestor.state, owner.public)
    for child, claim in claims if ancestor.is_whole else _claims_in_sight(ancestor, owner.public):
        edges = list(roster.edges_of(claim, ancestor.id))[:-1]
        if any(_is_false(communities, ancestor, *edge) for edge in edges):
            body: Body = Disclaim(child, claim.id)
            make = partial(_signed, owner, ancestor.id, body)
            yield Errand(ancestor.id, body, make, REPORT_GRACE)


def _claims_in_sight(ancestor: Replica, me: bytes) -> Iterator[tuple[bytes, Claim]]:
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
    held = ancestor.state.stretches.under(child)
    try:
        return (
            lineage.follow(consent.proof, replica.log.anchor, stretches=held).height
            <= replica.log.height
        )
    except Refused:
        return True
