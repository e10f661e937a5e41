"""What a signature covers: its purpose, the protocol version, its community and epoch, and a body.

So nothing signed for one use, place or time verifies for another.
"""

from typing import Literal

from grassroots.protocol.base.encoding import VERSION, identify

Purpose = Literal[
    "act", "address", "block", "checkpoint", "invitation", "succession", "ticket", "upgrade"
]


def statement(purpose: Purpose, community: bytes | None, epoch: int | None, body: object) -> bytes:
    """ENC-13. The digest that is signed. Only an address record has no community."""
    return identify("statement", (purpose, VERSION, community, epoch, body))
