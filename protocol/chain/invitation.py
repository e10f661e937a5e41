"""An invitation: a link that names a community, pins its recent past, and says whom to call.

    grassroots:base32(version ‖ record ‖ checksum)

Base 32 survives a change of case, and has no character that a chat program or a shell would eat.
Whoever holds the link may ask to join, so it is a secret, though only the assembly admits.
"""

import base64
import binascii
import re
from typing import Annotated, ClassVar

from msgspec import Meta

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import LATEST_RULES, Id, Record, Signature, encode, reader
from grassroots.protocol.base.errors import LaterRules, Malformed, TooNew
from grassroots.protocol.base.text import Name
from grassroots.protocol.community.model import tickets
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.tickets import Contacts, Succession, Ticket

SCHEME = "grassroots:"
FORMAT = 2
_CHECKSUM_BYTES = 4
_DAMAGED = "the invitation is mistyped or cut off; copy the whole link again"


class Invitation(Record):
    format: ClassVar[int] = 1

    community: Id
    name: Name
    pin: Pin
    secret: Id
    inviter: Id
    issued: Signature
    contacts: Contacts
    succession: Succession | None = None

    def ticket_for(self, child: bytes) -> Ticket:
        """HIS-7."""
        key = SigningKey(self.secret)
        return Ticket(
            self.inviter, key.public, self.issued, tickets.use(key, self.community, child)
        )

    @property
    def link(self) -> str:
        """HIS-5."""
        body = bytes([self.format]) + encode(self)
        return SCHEME + base64.b32encode(body + _checksum(body)).decode().rstrip("=").lower()


class LaterInvitation(Invitation):
    """To a community on rules 2 or later, which the first release must refuse by name."""

    format: ClassVar[int] = 2

    rules: Annotated[int, Meta(ge=2, le=255)] = 2


_READERS = {kind.format: reader(kind, "the invitation") for kind in (Invitation, LaterInvitation)}


def read_invitation(text: str) -> Invitation:
    """HIS-6. Forgives what pasting adds: line breaks, invisible marks, quotes, a full stop."""
    if len(text) > limits.INVITATION_CHARACTERS:
        raise Malformed("that is too long to be an invitation")
    link = re.sub(r"[\s\u00ad\u200b-\u200f\ufeff]", "", text).strip("<>()\"'`“”‘’.,").lower()
    if not link.startswith(SCHEME):
        raise Malformed(f"that is not an invitation: one begins with {SCHEME}")
    letters = link.removeprefix(SCHEME)
    try:
        data = base64.b32decode(letters + "=" * (-len(letters) % 8), casefold=True)
    except (binascii.Error, ValueError):
        raise Malformed(_DAMAGED) from None
    body, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    if not body or checksum != _checksum(body):
        raise Malformed(_DAMAGED)
    if body[0] not in _READERS:
        raise TooNew("the invitation", body[0]) if body[0] else Malformed(_DAMAGED)
    try:
        invitation = _READERS[body[0]](body[1:])
    except Malformed:
        if body[0] == 1:
            raise
        # Its checksum holds, so it is whole. Later rules may have added to the record.
        raise TooNew("the invitation", body[0]) from None
    if isinstance(invitation, LaterInvitation) and invitation.rules > LATEST_RULES:
        raise LaterRules(invitation.rules)
    return invitation


def _checksum(body: bytes) -> bytes:
    return digest("invitation", body)[:_CHECKSUM_BYTES]
