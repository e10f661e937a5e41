"""Numbered people with real keys, which are derived again when needed and so take little memory."""

import os

from grassroots.crypto import pvss
from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.crowd import person
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.acts import Body, Petition, Signed
from grassroots.protocol.community.model.tickets import Ticket
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.runtime.context import Context


class Census:
    def __init__(self) -> None:
        self.count = 0
        self._salt = os.urandom(32)
        self._numbers: dict[bytes, int] = {}
        self._met: dict[bytes, Context] = {}

    def __getitem__(self, public: bytes) -> Context:
        if public not in self._met:
            number = self._numbers[public]
            self._met[public] = person(name_of(number), self._seed(number))
        return self._met[public]

    def add(self) -> Context:
        return self[self._add_key().public]

    def add_in_brief(self) -> tuple[bytes, str, bytes]:
        """The id, name and sharing key, at a third of the cost."""
        key = self._add_key()
        _, sharing_key = pvss.key_pair(key.derive("grassroots/sharing"))
        return key.public, name_of(self.count - 1), sharing_key

    def _add_key(self) -> SigningKey:
        key = SigningKey(self._seed(self.count))
        self._numbers[key.public] = self.count
        self.count += 1
        return key

    def _seed(self, number: int) -> bytes:
        return digest("bench/person", self._salt, number.to_bytes(8))


def name_of(number: int) -> str:
    return f"Person {number:07}"


def ticket_for(child: bytes, community: bytes, inviter: Context, invitation: SigningKey) -> Ticket:
    issued = tickets.issue(inviter.key, community, invitation.public)
    return Ticket(inviter.me, invitation.public, issued, tickets.use(invitation, community, child))


def petition_of(
    joiner: Context, community: bytes, inviter: Context, invitation: SigningKey
) -> Signed[Petition]:
    ticket = ticket_for(joiner.me, community, inviter, invitation)
    return acts.sign(joiner.key, community, Petition(1, joiner.profile, ticket))


def as_act(petition: Signed[Petition]) -> Act:
    return Act(Signed(petition.author, None, petition.body, petition.signature))


def signed(author: Context, community: bytes, body: Body, epoch: int | None = None) -> bytes:
    return encode(Act(acts.sign(author.key, community, body, epoch)))
