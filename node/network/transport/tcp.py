"""TCP, in the shape that libp2p's Noise expects.

The library's own listener sets SO_REUSEPORT, which lets two nodes share a port, and its dialler
does not let us choose what is resolved.
"""

import errno
import socket
from typing import Any

import trio
from libp2p.abc import IRawConnection
from libp2p.connection_types import ConnectionType

from grassroots.node.network import limits
from grassroots.node.network.addresses import Address, BadAddress, parse_address
from grassroots.protocol.base.errors import GrassrootsError

_FAMILIES = {"dns": socket.AF_UNSPEC, "dns4": socket.AF_INET, "dns6": socket.AF_INET6}


class CannotListen(GrassrootsError):
    pass


class Broken(Exception):
    """Ends one connection, for the reason given."""


class Wire(IRawConnection):
    """Any byte stream will do: a relayed circuit as well as a socket."""

    def __init__(
        self, stream: trio.abc.Stream, *, is_initiator: bool, is_relayed: bool = False
    ) -> None:
        self.is_initiator = is_initiator
        self.is_relayed = is_relayed
        # The library believes any length that a peer announces, and verifies keys of any size.
        self.longest_read = limits.HANDSHAKE_MESSAGE_BYTES
        self._stream = stream
        self._buffer = bytearray()

    async def read(self, n: int | None = None) -> bytes:
        """Exactly n bytes, since the library gives up on a message that comes in 100 pieces."""
        assert n is not None
        if n > self.longest_read:
            raise Broken(f"it announced a handshake message of {n} bytes")
        while len(self._buffer) < n:
            if not (received := await self._stream.receive_some()):
                raise Broken("it closed the connection")
            self._buffer += received
        data = bytes(self._buffer[:n])
        del self._buffer[:n]
        return data

    async def write(self, data: bytes) -> None:
        await self._stream.send_all(data)

    async def close(self) -> None:
        """Closes even when cancelled, and never raises."""
        self._buffer = bytearray()
        with trio.CancelScope(shield=True):
            await trio.aclose_forcefully(self._stream)

    def get_remote_address(self) -> tuple[str, int] | None:
        return None

    def get_transport_addresses(self) -> list[Any]:
        return []

    def get_connection_type(self) -> ConnectionType:
        return ConnectionType.RELAYED if self.is_relayed else ConnectionType.DIRECT


async def listen(text: str) -> tuple[trio.SocketListener, Address]:
    """The listener, and its address with the port that it got."""
    address = parse_address(text)
    if address.ip is None:
        raise BadAddress(f"Cannot listen on the name in {address}; give an /ip4 or /ip6 address.")
    try:
        (listener,) = await trio.open_tcp_listeners(address.port, host=address.host)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            why = "the port is in use; stop what holds it, or choose another (0 picks a free one)"
        elif error.errno == errno.EADDRNOTAVAIL:
            why = "this machine has no such address; use one of its own, or /ip4/0.0.0.0"
        else:
            why = f"{error.strerror}; choose another address or port"
        raise CannotListen(f"Cannot listen on {address}: {why}.") from error
    return listener, Address(address.kind, address.host, listener.socket.getsockname()[1])


async def connect(address: Address) -> Wire:
    hosts = [address.host]
    if address.ip is None:
        with trio.fail_after(limits.CONNECT_TIME):
            found = await trio.socket.getaddrinfo(
                address.host, address.port, _FAMILIES[address.kind], socket.SOCK_STREAM
            )
        hosts = [str(entry[4][0]) for entry in found[: limits.ADDRESSES]]
    failure: Exception | None = None
    for host in hosts:
        try:
            with trio.fail_after(limits.CONNECT_TIME):
                return Wire(await trio.open_tcp_stream(host, address.port), is_initiator=True)
        except (OSError, trio.TooSlowError) as error:
            failure = error
    raise Broken(f"nothing answers at {address}") from failure


def explain(error: BaseException) -> str:
    """For the log. Quoted, because the library's errors repeat what the peer sent."""
    while isinstance(error, BaseExceptionGroup):
        # Our own reason, if there is one, is the cause of the others.
        error = (error.subgroup(Broken) or error).exceptions[0]
    return str(error) if isinstance(error, Broken) else repr(error)[:200]
