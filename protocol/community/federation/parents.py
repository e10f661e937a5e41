"""The child's side of an edge: offering, hearing the outcome, and leaving.

A tie is open from our offer until either side ends it. Closing one needs nothing from the parent,
so a dead or hostile parent cannot hold us.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import VERSION
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community.federation import lineage, reports
from grassroots.protocol.community.model.acts import BackRecovery, Federate, Join
from grassroots.protocol.community.model.charter import Charter, charter_nonce
from grassroots.protocol.community.model.edges import Edge, Tie
from grassroots.protocol.community.model.records import Parent
from grassroots.protocol.community.model.state import EDGES, State
from grassroots.protocol.community.model.tickets import Contact, Ticket
from grassroots.protocol.community.model.transactions import FromParent


def open_ties(state: State) -> Iterator[tuple[bytes, Tie]]:
    return ((parent, tie) for parent, tie in state.ties.items() if tie.is_open)


def heard_edge(state: State, parent: bytes) -> Edge | None:
    """The parent's record of our latest offer, once we have seen it."""
    edge = state.parents[parent].edge
    return edge if edge and edge.number == state.ties[parent].number else None


def active_parents(state: State) -> list[bytes]:
    edges = ((parent, heard_edge(state, parent)) for parent, _ in open_ties(state))
    return [parent for parent, edge in edges if edge and edge.is_active]


def check_room_above(state: State) -> None:
    require(
        len(list(open_ties(state))) < limits.PARENTS,
        f"a community can have {limits.PARENTS} parents",
    )
    require(
        state.depth < limits.GRAPH_DEPTH,
        f"a federation can be {limits.GRAPH_DEPTH} communities deep",
    )


def check_join(state: State, join: Join) -> None:
    name, tie = state.constitution.name, state.ties.get(join.parent)
    require(join.parent != state.id, f"{name} cannot join itself")
    require(
        join.parent not in state.descendants,
        f"{join.name} is part of {name}, so joining it would close a cycle",
    )
    require(tie is None or not tie.is_open, f"{name} has joined {join.name} already, or has asked")
    require(join.ticket.is_valid(join.parent, state.id), "the invitation is not valid")
    check_room_above(state)


def join(state: State, proposal: Join) -> None:
    """RUN-33."""
    known = state.parents.get(proposal.parent)
    state.segments_above.under(proposal.parent).clear()
    state.parents[proposal.parent] = (
        replace(known, contacts=proposal.contacts, pin=proposal.pin)
        if known and known.anchor
        else Parent(proposal.name, proposal.contacts, proposal.pin)
    )
    _offer(state, proposal.parent, proposal.ticket)


def federate(state: State, proposal: Federate, motion_id: bytes) -> None:
    """RUN-33."""
    assembly = tuple((person, state.profiles[person]) for person in state.seat_holders)
    level = min(state.level + 1, limits.LEVEL)
    nonce = charter_nonce(motion_id, state.rules)
    charter = Charter(VERSION, proposal.constitution, state.id, nonce, level, assembly)
    contacts = tuple(Contact(person, ()) for person in state.seat_holders[: limits.CONTACTS])
    state.parents[charter.id] = Parent(proposal.constitution.name, contacts, None, charter)
    for person in state.seat_holders:
        earlier = state.to_found.get(person) or ()
        state.to_found[person] = (*earlier, charter.id)[-limits.FOUNDINGS :]
    _offer(state, charter.id, None)


def check_backing(state: State, proposal: BackRecovery) -> None:
    require(proposal.parent in active_parents(state), "that is not a parent")
    backed = state.ties[proposal.parent].backs
    require(
        backed is None or backed.rank != proposal.plan.rank,
        "it backs a plan of that number already",
    )


def back(state: State, proposal: BackRecovery) -> None:
    state.ties[proposal.parent] = replace(state.ties[proposal.parent], backs=proposal.plan)


def close_tie(state: State, parent: bytes) -> None:
    """RUN-32."""
    state.ties[parent] = replace(state.ties[parent], is_open=False)
    state.report_parts.under(parent).clear()
    state.consents_sent.under(parent).clear()


def take_news(state: State, news: FromParent) -> None:
    """RUN-34."""
    parent = news.proof.community
    known = state.parents.get(parent)
    if known is None:
        raise Refused("we have made no offer to that community")
    held, pin = state.segments_above.under(parent), lineage.unreached(known.pin, known.anchor)
    anchor = lineage.follow(news.proof, known.anchor, pin, segments=held)
    held.clear()
    edge = news.proof.open(EDGES.prefix + state.id, news.edge)
    is_renewal = known.anchor is not None and news.proof.renews(known.anchor)
    require(edge != known.edge or is_renewal, "there is nothing new in this")
    require(
        known.anchor is None or anchor.height > known.anchor.height,
        "a newer certificate is already known",
    )
    charter = known.charter or news.proof.charter
    if charter is None:
        raise Refused("the proof lacks its charter")
    state.parents[parent] = replace(known, charter=charter, anchor=anchor, edge=edge)
    if known.anchor is None:
        _note_founded(state, parent, charter)

    if known.edge is None or (known.edge.number, known.edge.status) != (edge.number, edge.status):
        state.urgent_at = state.height

    tie = state.ties[parent]
    if tie.is_open and edge.number == tie.number:
        reports.forget_read_parts(state, parent, edge.parts_read)
        if not edge.is_live:
            close_tie(state, parent)


def refresh_ties(state: State) -> None:
    """RUN-37."""
    for parent, tie in open_ties(state):
        fresh = replace(
            tie,
            constitution=state.constitution,
            population=len(state.people),
            assembly=state.seat_holders,
            descendants=state.descendants,
            depth=state.depth,
            veterans=state.veterans,
        )
        if fresh != tie:
            state.ties[parent] = fresh


def _note_founded(state: State, parent: bytes, charter: Charter) -> None:
    for person, _ in charter.assembly:
        if others := tuple(each for each in state.to_found.get(person) or () if each != parent):
            state.to_found[person] = others
        else:
            state.to_found.discard(person)


def _offer(state: State, parent: bytes, ticket: Ticket | None) -> None:
    last = state.ties.get(parent)
    number = last.number + 1 if last else 1
    # refresh_ties fills in the rest before the batch ends.
    state.ties[parent] = Tie(
        number, True, ticket, state.level, 0, state.constitution, 0, (), (), 0, 0
    )
    reports.write_report(state, parent, state.people)
