"""Where a daemon listens when it is not told. Invitations and routers need the port to stay."""

import random
import socket
from collections.abc import Sequence
from contextlib import suppress

from grassroots.node.home.folder import Home, HomeError
from grassroots.node.system import files

EVERY_INTERFACE = ("0.0.0.0", "::")
# Below the ports that systems lend to outgoing connections, which could be in the way next time.
_PORTS = range(20_000, 32_000)
_TRIES = 50


def default_addresses(home: Home, hosts: Sequence[str] = EVERY_INTERFACE) -> list[str]:
    """A host of a family that this machine lacks is left out."""
    usable = [host for host in hosts if _can_bind(host, 0)] or hosts[:1]
    port = _kept_port(home) or _keep_new_port(home, usable)
    return [f"/{'ip6' if ':' in host else 'ip4'}/{host}/tcp/{port}" for host in usable]


def _kept_port(home: Home) -> int | None:
    try:
        content = home.port_path.read_bytes()
    except FileNotFoundError:
        return None
    with suppress(ValueError):
        if 0 < (port := int(content)) < 1 << 16:
            return port
    raise HomeError(f"{home.port_path} is damaged; write a port number in it, or delete it.")


def _keep_new_port(home: Home, hosts: Sequence[str]) -> int:
    ports = random.sample(_PORTS, _TRIES)
    port = next((p for p in ports if all(_can_bind(host, p) for host in hosts)), None)
    if port is None:
        raise HomeError("Cannot find a port to listen on; give one with --listen.")
    files.write_private(home.port_path, b"%d\n" % port, replace=True)
    return port


def _can_bind(host: str, port: int) -> bool:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.bind((host, port))
    except OSError:
        return False
    return True
