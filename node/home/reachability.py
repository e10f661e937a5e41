"""How other nodes can reach this one. Apart from `links`, which is slow to import."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reachability:
    # Multiaddrs to listen on. With none, the node is reached only through its hosts.
    listen: tuple[str, ...]
    # Multiaddrs that lead here from outside, such as a forwarded port or a DNS name.
    announce: tuple[str, ...] = ()
    # Offers to keep messages for fellow members, and to relay their connections.
    is_host: bool = False
    # Finds peers on the local network, and lets them find us.
    mdns: bool = False
