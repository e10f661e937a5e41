"""Authenticated, ordered links to peers: the only package that imports libp2p.

That import takes about half a second, so only the daemon imports this.
See docs/contributors/transport.md.
"""

from grassroots.node.network import library  # noqa: F401  # before any module that uses libp2p
from grassroots.node.network.addresses import BadAddress, full_address, parse_full_address
from grassroots.node.network.events import Event, Moved
from grassroots.node.network.hub import Links, open_links
from grassroots.node.network.limits import FRAME_BYTES
from grassroots.node.network.transport.tcp import CannotListen
from grassroots.protocol.runtime.events import Linked, Received, Unlinked

__all__ = [
    "FRAME_BYTES",
    "BadAddress",
    "CannotListen",
    "Event",
    "Linked",
    "Links",
    "Moved",
    "Received",
    "Unlinked",
    "full_address",
    "open_links",
    "parse_full_address",
]
