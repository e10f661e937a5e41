"""The links of a crowd to one daemon: a real libp2p link for each person, under their own key."""

import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import trio
from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.home.reachability import Reachability
from grassroots.node.network import Linked, Links, Received, Unlinked, open_links
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.wire import (
    WIRE_VERSION,
    AddressRecord,
    AddressRecords,
    Hello,
    Message,
    read_message,
)

# Frames that arrive together share a step and a sync, so sending them all at once would flatter.
SPREAD = 0.05
PATIENCE = 60
_LOOPBACK = Reachability(listen=("/ip4/127.0.0.1/tcp/0",))


class Switchboard:
    def __init__(self, daemon: bytes) -> None:
        self.daemon = daemon
        self._links: dict[bytes, Links] = {}
        self._heard, self._to_hear = trio.open_memory_channel[bytes | None](math.inf)

    async def send(self, messages: Sequence[tuple[bytes, Message]]) -> None:
        """Each from its sender, evenly over SPREAD seconds."""
        frames = [(self._links[sender], encode(message)) for sender, message in messages]
        began = trio.current_time()
        for place, (links, frame) in enumerate(frames):
            await trio.sleep_until(began + SPREAD * place / len(frames))
            links.send(self.daemon, frame)

    async def receive(self) -> Message:
        """What the daemon says to the first person. It says the same to the other orderers."""
        with trio.move_on_after(PATIENCE):
            if (frame := await self._to_hear.receive()) is None:
                raise DevnetFailed("the daemon dropped a link of the crowd")
            return read_message(frame)
        raise DevnetFailed(f"the daemon said nothing to the crowd for {PATIENCE} s")

    async def _keep_link(self, key: SigningKey, address: str, task_status: Any) -> None:
        is_first = not self._links
        async with open_links(key.seed, _LOOPBACK) as links:
            self._links[key.public] = links
            links.trust(lambda peer: peer == self.daemon)
            links.reach({self.daemon: [address]})
            async for event in links.events:
                if isinstance(event, Received) and is_first:
                    self._heard.send_nowait(event.frame)
                elif isinstance(event, Linked):
                    for message in _greeting(key, links.addresses):
                        links.send(self.daemon, encode(message))
                    task_status.started()
                elif isinstance(event, Unlinked):
                    self._heard.send_nowait(None)
                    return


@asynccontextmanager
async def open_switchboard(
    keys: Sequence[SigningKey], daemon: bytes, address: str
) -> AsyncIterator[Switchboard]:
    board = Switchboard(daemon)
    async with trio.open_nursery() as nursery:
        with trio.move_on_after(PATIENCE) as wait:
            for key in keys:
                await nursery.start(board._keep_link, key, address)
        if wait.cancelled_caught:
            raise DevnetFailed(f"the crowd did not link to the daemon in {PATIENCE} s")
        yield board
        nursery.cancel_scope.cancel()


def _greeting(key: SigningKey, addresses: tuple[str, ...]) -> tuple[Message, ...]:
    unsigned = AddressRecord(key.public, 1, addresses, False, b"")
    record = replace(unsigned, signature=key.sign(unsigned.statement))
    return Hello(WIRE_VERSION, time.time_ns() // 1_000_000), AddressRecords((record,))
