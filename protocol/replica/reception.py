"""Answering guests: children who cannot read our log, and wait to hear about their own edge."""

from collections.abc import Callable

from grassroots.protocol import limits
from grassroots.protocol.community import lineage
from grassroots.protocol.community.acts import Departure, Petition, Signed
from grassroots.protocol.community.edges import Edge
from grassroots.protocol.community.state import TIES
from grassroots.protocol.community.tickets import Ticket
from grassroots.protocol.community.transactions import Act, FromChild, FromParent, read_transaction
from grassroots.protocol.errors import Refused, require
from grassroots.protocol.log import Log
from grassroots.protocol.replica.context import Context
from grassroots.protocol.wire import Answer, Call, Denial, Referral


class Reception:
    def __init__(self, context: Context, log: Log) -> None:
        self._context = context
        self._log = log
        # For each guest and child: the edge that they were last told.
        self._guests: dict[bytes, dict[bytes, Edge | None]] = {}

    def receive(self, peer: bytes, call: Call, take: Callable[[bytes, bytes], None] | None) -> None:
        """With no `take` we follow lightly, and can only say whom to call."""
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
        watched[child] = None
        contacts = self._context.contacts((*self._context.hosts_of(state), *state.orderers.people))
        self._context.send([peer], Referral(state.id, tuple(contacts[: limits.CONTACTS])))
        if take is None:
            return
        try:
            take(call.transaction, peer)
        except Refused as refusal:
            if edge is None or edge.number < number:
                self._context.send([peer], Denial(state.id, child, str(refusal)))

    def answer(self) -> None:
        edges = self._log.state.edges
        for peer, watched in self._guests.items():
            for child, told in watched.items():
                if (edge := edges.get(child)) != told:
                    watched[child] = edge
                    news = FromParent(self._log.proof(), edges.prove(child))
                    self._context.send([peer], Answer(self._log.id, child, news))

    def is_guest(self, peer: bytes) -> bool:
        return bool(self._guests.get(peer))

    def unlink(self, peer: bytes) -> None:
        self._guests.pop(peer, None)

    def _identify(self, peer: bytes, call: Call) -> tuple[bytes, int, Ticket | None]:
        """A person may ask about themself, and whoever can prove a community's tie, about it."""
        match read_transaction(call.transaction):
            case Act(Signed(author, _, Petition() | Departure() as body)):
                require(author == peer, "that is someone else's")
                return author, body.number, body.ticket
            case FromChild(proven):
                lineage.follow(proven.proof)
                tie = proven.proof.open(TIES.prefix + self._log.id, proven.tie)
                return proven.proof.community, tie.number, tie.ticket
            case _:
                raise Refused("that is no offer or leave")
