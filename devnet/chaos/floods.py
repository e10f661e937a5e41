"""The floods, in the order in which they are run. Each is one volley, which the siege repeats."""

import os
import struct
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from typing import Literal

import trio
from msgspec.structs import replace

from grassroots.devnet.chaos.club import Resident
from grassroots.devnet.chaos.frames import Forger
from grassroots.devnet.chaos.intruder import Intruder, intruder
from grassroots.node.network.addresses import parse_address
from grassroots.node.network.transport import tcp
from grassroots.node.network.transport.handshake import Handshaker
from grassroots.protocol.base import limits
from grassroots.protocol.chain.invitation import Invitation
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner

Sender = Literal["stranger", "orderer"]

# No message. It ends a volley: once the link drops, the daemon has dealt with all before it.
_LAST = b"\xc1"
_STRANGERS = 40  # more than a daemon keeps links to


@dataclass(frozen=True, slots=True)
class Scene:
    target: Resident
    orderer: Intruder
    invitation: Invitation

    def ordering(self) -> EpochRunner:
        assert self.orderer.node is not None
        return self.orderer.node.communities.replicas[self.invitation.community].ordering

    def forger(self, peer: Intruder) -> Forger:
        ordering = self.ordering()
        return Forger(peer.key, ordering.epoch, tuple(tip.id for tip in ordering.blocklace.tips()))


# Gives the seconds until the refusal, where the input is one that must end the link.
Volley = Callable[[Scene], Awaitable[float | None]]


@dataclass(frozen=True, slots=True)
class Flood:
    name: str
    sender: Sender
    volley: Volley


def _frames(
    name: str, sender: Sender, make: Callable[[Forger], list[bytes]], *, is_refused: bool = False
) -> Flood:
    async def volley(scene: Scene) -> float | None:
        async with AsyncExitStack() as stack:
            peer = scene.orderer
            if sender == "stranger":
                peer = await stack.enter_async_context(intruder(scene.target))
            frames = make(scene.forger(peer))
            seconds = await peer.send_until_dropped(frames if is_refused else [*frames, _LAST])
        return seconds if is_refused else None

    return Flood(name, sender, volley)


def _raw(name: str, data: bytes, *, in_noise: bool) -> Flood:
    async def volley(scene: Scene) -> float:
        socket, began = await tcp.connect(parse_address(scene.target.address)), trio.current_time()
        try:
            handshaker, peer = Handshaker(os.urandom(32)), bytes.fromhex(scene.target.id)
            channel = (await handshaker.shake(socket, peer)).connection if in_noise else socket
            with suppress(tcp.Broken, trio.BrokenResourceError):
                await channel.write(data)
                while True:
                    await channel.read(1)
        finally:
            await socket.close()
        return trio.current_time() - began

    return Flood(name, "stranger", volley)


def _lines(*names: bytes) -> bytes:
    """In multistream-select."""
    return b"".join(bytes([len(n) + 1]) + n + b"\n" for n in (b"/multistream/1.0.0", *names))


def _yamux(data: bytes, stream: int = 1, *, opens: bool = False, length: int = 0) -> bytes:
    return struct.pack("!BBHII", 0, 0, opens, stream, length or len(data)) + data


_OPENING = _yamux(_lines(b"/grassroots/1"), opens=True)


async def _idle_connections(scene: Scene) -> None:
    async with AsyncExitStack() as stack:
        for _ in range(200):
            socket = await tcp.connect(parse_address(scene.target.address))
            stack.push_async_callback(socket.close)
        await trio.sleep(1)


def _join_requests(name: str, *, is_invited: bool) -> Flood:
    async def ask(scene: Scene) -> None:
        async with intruder(scene.target) as guest:
            ticket = scene.invitation.ticket_for(guest.key.public)
            ticket = ticket if is_invited else replace(ticket, issued=guest.key.sign(bytes(32)))
            await guest.send_until_dropped(
                [scene.forger(guest).join_request(ticket)] * 100 + [_LAST]
            )

    async def volley(scene: Scene) -> None:
        async with trio.open_nursery() as crowd:
            for _ in range(_STRANGERS):
                crowd.start_soon(ask, scene)

    return Flood(name, "stranger", volley)


def junk_blocks(count: int) -> Flood:
    """Valid blocks, full of what is no transaction. Every orderer must keep them for the epoch."""

    async def volley(scene: Scene) -> None:
        for _ in range(count):
            junk = os.urandom(limits.PAYLOAD_BYTES)

            def issue(_: Node, junk: bytes = junk) -> bool:
                return scene.ordering().is_at_rest and scene.ordering().issue([junk])

            while not scene.orderer.act(issue):
                await trio.sleep(0.02)

    return Flood("valid blocks full of junk", "orderer", volley)


def _from_both(name: str, make: Callable[[Forger], list[bytes]], is_refused: bool) -> list[Flood]:
    senders: tuple[Sender, ...] = ("stranger", "orderer")
    return [_frames(name, sender, make, is_refused=is_refused) for sender in senders]


FLOODS = (
    _raw("protocol names that are not UTF-8", _lines(*[b"\xff\xfe"] * 9), in_noise=False),
    _raw("plaintext", _lines(*[b"/plaintext/2.0.0"] * 9), in_noise=False),
    _raw("an overrun window", _OPENING + _yamux(b"", length=1 << 30), in_noise=True),
    _raw(
        "300 streams",
        b"".join(_yamux(_lines(), stream, opens=True) for stream in range(1, 600, 2)),
        in_noise=True,
    ),
    _raw(
        "an oversized frame",
        _OPENING + _yamux((limits.FRAME_BYTES + 1).to_bytes(4)),
        in_noise=True,
    ),
    Flood("idle connections", "stranger", _idle_connections),
    *_from_both("an oversized name", Forger.long_name, True),
    *_from_both("deep nesting", Forger.deep_nesting, True),
    _frames("an oversized motion", "orderer", Forger.long_motion, is_refused=True),
    _frames("an oversized block", "orderer", Forger.large_block),
    _frames("a million tiny transactions", "orderer", Forger.tiny_payloads),
    *_from_both("a million tiny tuples", Forger.tiny_tuples, False),
    _frames("message rate", "stranger", Forger.hellos),
    _frames("message rate", "orderer", Forger.seeks),
    *_from_both("false addresses", Forger.false_addresses, False),
    _frames("stale addresses", "orderer", Forger.stale_addresses),
    _frames("false acts", "orderer", Forger.false_acts),
    _frames("fetches", "orderer", Forger.fetches),
    _frames("nacks", "orderer", Forger.nacks),
    _join_requests("join requests, uninvited", is_invited=False),
    _join_requests("join requests, invited", is_invited=True),
    _frames("waiting blocks", "orderer", Forger.waiting_blocks),
    _frames("waiting pointers", "orderer", Forger.waiting_pointers),
    junk_blocks(128),
    # Last, since nobody takes this orderer's blocks afterwards.
    _frames("equivocations", "orderer", Forger.equivocations),
)
