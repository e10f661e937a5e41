"""Authenticated, ordered links to peers: the only package that imports libp2p.

That import takes about half a second, so only the daemon imports this. See docs/network.md.
"""

from grassroots.node.links import library  # noqa: F401  # before any module that uses libp2p
from grassroots.node.links.addresses import BadAddress, full_address, parse_full_address
from grassroots.node.links.events import Event, Moved
from grassroots.node.links.hub import Links, open_links
from grassroots.node.links.limits import FRAME_BYTES
from grassroots.node.links.wire import CannotListen
from grassroots.protocol.replica.events import Linked, Received, Unlinked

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
