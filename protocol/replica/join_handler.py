"""Answering guests: children who cannot read our log, and wait to hear about their own edge."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.acts import Departure, Petition, Signed
from grassroots.protocol.community.model.edges import ChildSegment, Edge
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.state import TIES
from grassroots.protocol.community.model.tickets import Ticket
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    ParentSegment,
    read_transaction,
)
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.wire import Answer, Call, Denial, Referral, SegmentsHeld


@dataclass(slots=True)
class _Watch:
    """What a guest holds, or has been told, about one child."""

    since: int | None
    reached: tuple[bytes, ...]
    is_proved: bool  # or else it has shown only a ticket, and may hear only of segments
    edge: Edge | None = None
    ends: tuple[bytes, ...] = ()


class JoinHandler:
    def __init__(self, context: Context, log: Log) -> None:
        self._context = context
        self._log = log
        self._guests: dict[bytes, dict[bytes, _Watch]] = {}  # by guest, then child
        self._answered_at: int | None = None

    def receive(self, peer: bytes, call: Call, take: Callable[[bytes, bytes], None] | None) -> None:
        """MSG-30, MSG-31. With no `take` we follow lightly, and can only say whom to call."""
        state = self._log.state
        try:
            child, number, ticket = self._identify(peer, call)
        except Refused:
            return
        edge = state.edges.get(child)
        is_invited = child == state.charter.founder or (
            ticket is not None
            and ticket.inviter in state.profiles
            and ticket.is_valid(state.id, child)
        )
        watched = self._guests.setdefault(peer, {})
        has_room = child in watched or len(watched) < limits.COMMUNITIES_A_LINK
        if not (edge or is_invited) or not has_room:
            return
        if child == peer and state.rules > 1 and self._context.links[peer] == 1:
            reason = f"it uses rules {state.rules}; upgrade Grassroots on this device to join"
            self._context.send([peer], Denial(state.id, child, reason))
            return
        self._answered_at = None
        watched[child] = _Watch(call.since, call.reached, is_proved=number is not None)
        contacts = self._context.contacts((*self._context.hosts_of(state), *state.orderers.people))
        self._context.send([peer], Referral(state.id, tuple(contacts[: limits.CONTACTS])))
        if take is None:
            return
        try:
            take(call.transaction, peer)
        except Refused as refusal:
            if number is not None and (edge is None or edge.number < number):
                self._context.send([peer], Denial(state.id, child, str(refusal)))

    def answer(self) -> None:
        """MSG-32."""
        log, state = self._log, self._log.state
        if self._answered_at == log.height:
            return
        self._answered_at = log.height
        for peer, watched in self._guests.items():
            for child, watch in watched.items():
                ends = tuple(islice(state.segments.under(child), limits.SEGMENTS))
                if ends != watch.ends:
                    watch.ends = ends
                    self._context.send([peer], SegmentsHeld(log.id, child, ends))
                if watch.is_proved and (edge := state.edges.get(child)) != watch.edge:
                    watch.edge, most = edge, self._context.sizes.segment_bytes
                    news = news_for(log, child, log.next_proof(watch.since, watch.reached, most))
                    self._context.send([peer], Answer(log.id, child, news))

    def is_guest(self, peer: bytes) -> bool:
        return bool(self._guests.get(peer))

    def unlink(self, peer: bytes) -> None:
        self._guests.pop(peer, None)

    def _identify(self, peer: bytes, call: Call) -> tuple[bytes, int | None, Ticket | None]:
        """A person may ask about themself, and whoever can prove a community's tie, about it."""
        match read_transaction(call.transaction):
            case Act(Signed(author, _, Petition() | Departure() as body)):
                require(author == peer, "that is someone else's")
                return author, body.number, body.ticket
            case FromChild(proven):
                self._follow(proven.proof)
                tie = proven.proof.open(TIES.prefix + self._log.id, proven.tie)
                return proven.proof.community, tie.number, tie.ticket
            case ChildSegment(proof, ticket):
                self._follow(proof)
                is_invited = ticket and ticket.is_valid(self._log.id, proof.community)
                require(
                    is_invited or proof.community == self._log.charter.founder, "it has no ticket"
                )
                return proof.community, None, ticket
            case _:
                raise Refused("that is no offer or leave")

    def _follow(self, proof: Proof) -> None:
        lineage.follow(proof, segments=self._log.state.segments.under(proof.community))


def news_for(parent: Log, child: bytes, proof: Proof) -> FromParent | ParentSegment:
    if parent.is_segment(proof):
        return ParentSegment(proof)
    return FromParent(proof, parent.state.edges.prove(child))
