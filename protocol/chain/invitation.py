"""An invitation: a link that names a community, pins its recent past, and says whom to call.

    grassroots:base32(version ‖ record ‖ checksum)

Base 32 survives a change of case, and has no character that a chat program or a shell would eat.
Whoever holds the link may ask to join, so it is a secret, though only the assembly admits.
"""

import base64
import binascii
import re

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Id, Record, Signature, encode, reader
from grassroots.protocol.base.errors import Malformed, TooNew
from grassroots.protocol.base.text import Name
from grassroots.protocol.community.model import tickets
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.tickets import Contacts, Succession, Ticket

SCHEME = "grassroots:"
FORMAT = 1
_CHECKSUM_BYTES = 4
_DAMAGED = "the invitation is mistyped or cut off; copy the whole link again"


class Invitation(Record):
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
        body = bytes([FORMAT]) + encode(self)
        return SCHEME + base64.b32encode(body + _checksum(body)).decode().rstrip("=").lower()


_read = reader(Invitation, "the invitation")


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
    if body[0] != FORMAT:
        raise TooNew("the invitation", body[0]) if body[0] else Malformed(_DAMAGED)
    return _read(body[1:])


def _checksum(body: bytes) -> bytes:
    return digest("invitation", body)[:_CHECKSUM_BYTES]
