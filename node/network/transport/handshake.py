"""From a byte stream to a session with a proven key: multistream-select, Noise, and yamux."""

from collections.abc import Iterable
from dataclasses import dataclass

from libp2p.abc import IMultiselectCommunicator, ISecureConn
from libp2p.crypto import ed25519, x25519
from libp2p.custom_types import TProtocol
from libp2p.io.abc import ReadWriteCloser, ReadWriter
from libp2p.protocol_muxer.multiselect import Multiselect
from libp2p.protocol_muxer.multiselect_client import MultiselectClient
from libp2p.security.noise.io import MAX_NOISE_MESSAGE_LEN
from libp2p.security.noise.transport import Transport as Noise
from libp2p.utils.varint import encode_delim, read_varint_prefixed_bytes_limited

from grassroots.node.network import limits
from grassroots.node.network.addresses import key_of, peer_id
from grassroots.node.network.transport.tcp import Broken, Wire

NOISE = TProtocol("/noise")
YAMUX = TProtocol("/yamux/1.0.0")

Channel = ReadWriter | ReadWriteCloser


@dataclass(frozen=True, slots=True)
class Session:
    peer: bytes
    connection: ISecureConn
    is_relayed: bool


class Handshaker:
    def __init__(self, seed: bytes) -> None:
        # The library would take an empty seed as a request for a random key.
        assert len(seed) == 32
        pair = ed25519.create_new_key_pair(seed)
        self.key = pair.public_key.to_bytes()
        self._noise = Noise(pair, x25519.X25519PrivateKey.new())

    async def shake(self, wire: Wire, expected: bytes | None = None) -> Session:
        """The dialler says whom it expects. The caller sets the deadline."""
        await agree(wire, NOISE, propose=wire.is_initiator)
        if expected is None:
            connection = await self._noise.secure_inbound(wire)
        else:
            connection = await self._noise.secure_outbound(wire, peer_id(expected))
        peer = key_of(connection.get_remote_peer())
        if peer is None:
            raise Broken("its key is not Ed25519")
        if peer == self.key:
            raise Broken("it has our own key")
        wire.longest_read = MAX_NOISE_MESSAGE_LEN
        await agree(connection, YAMUX, propose=wire.is_initiator)
        return Session(peer, connection, wire.is_relayed)


async def agree(channel: Channel, protocol: TProtocol, *, propose: bool) -> None:
    if propose:
        await MultiselectClient().select_one_of([protocol], _Lines(channel))
    else:
        await Multiselect({protocol: None}).negotiate(_Lines(channel))


async def agree_version(channel: Channel, versions: Iterable[int], *, propose: bool) -> int:
    """NET-15. Of the wire. The dialler proposes its highest first."""
    named = {TProtocol(f"/grassroots/{each}"): each for each in sorted(versions, reverse=True)}
    chosen: TProtocol | None
    if propose:
        chosen = await MultiselectClient().select_one_of(list(named), _Lines(channel))
    else:
        chosen, _ = await Multiselect(dict.fromkeys(named)).negotiate(_Lines(channel))
    assert chosen is not None
    return named[chosen]


async def offer(channel: Channel, *protocols: TProtocol) -> TProtocol | None:
    """The one that the peer chose. It has one try, so a stream that is not for us ends soon."""
    chosen, _ = await Multiselect(dict.fromkeys(protocols)).negotiate(_Lines(channel, 1))
    return chosen


class _Lines(IMultiselectCommunicator):
    """The library's own reads lines without end, of any length, and fails on bad UTF-8."""

    def __init__(self, channel: Channel, proposals: int = limits.PROTOCOL_PROPOSALS) -> None:
        self._channel = channel
        self._proposals = proposals
        self._count = 0

    async def write(self, msg_str: str) -> None:
        await self._channel.write(encode_delim(msg_str.encode()))

    async def read(self) -> str:
        if self._count > self._proposals:
            raise Broken("it proposed too many protocols")
        self._count += 1
        line = await read_varint_prefixed_bytes_limited(
            self._channel, limits.HANDSHAKE_MESSAGE_BYTES
        )
        return line.removesuffix(b"\n").decode(errors="replace")
