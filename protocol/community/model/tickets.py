"""How an offer shows that it was invited, without putting the invitation's secret in the log."""

from typing import Annotated

from msgspec import Meta

from grassroots.crypto.keys import SigningKey, verify
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Signature
from grassroots.protocol.base.signing import statement

Address = Annotated[str, Meta(max_length=limits.ADDRESS_CHARACTERS, pattern=r"\A/[!-~]+\Z")]
Addresses = Annotated[tuple[Address, ...], Meta(max_length=limits.ADDRESSES)]


class Contact(Record):
    """A member to call at. It needs no signature: the link proves who answers."""

    person: Id
    addresses: Addresses


Contacts = Annotated[tuple[Contact, ...], Meta(max_length=limits.CONTACTS)]


class Ticket(Record):
    inviter: Id
    invitation: Id  # the public half of the invitation's secret
    issued: Signature  # by the inviter, of the invitation
    used: Signature  # by the invitation, of the child that offers

    def is_valid(self, community: bytes, child: bytes) -> bool:
        """ENC-14."""
        return verify(
            self.inviter, statement("invitation", community, None, self.invitation), self.issued
        ) and verify(self.invitation, statement("ticket", community, None, child), self.used)


def issue(inviter: SigningKey, community: bytes, invitation: bytes) -> bytes:
    return inviter.sign(statement("invitation", community, None, invitation))


def use(invitation: SigningKey, community: bytes, child: bytes) -> bytes:
    return invitation.sign(statement("ticket", community, None, child))


class Succession(Record):
    """A new key takes the place of an old one. If the old one is lost, the assembly decides."""

    old: Id
    number: Count  # of the old key's edge, so that it serves once
    # The keys before that, the latest first: an ancestor may never have counted some of them.
    earlier: Annotated[tuple[Id, ...], Meta(max_length=limits.EARLIER_KEYS)]
    signature: Signature | None = None

    def statement(self, community: bytes, new: bytes) -> bytes:
        return statement("succession", community, None, (new, self.number))

    def is_signed(self, community: bytes, new: bytes) -> bool:
        message = self.statement(community, new)
        return self.signature is not None and verify(self.old, message, self.signature)


def keys_before(succession: Succession | None) -> tuple[bytes, ...]:
    return (succession.old, *succession.earlier)[: limits.EARLIER_KEYS] if succession else ()
