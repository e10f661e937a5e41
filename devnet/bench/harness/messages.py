"""What a benchmark and the probe inside a daemon say to each other, as lines of JSON.

Times are `time.monotonic()`, which on Linux is one clock for all processes.
"""

from pathlib import Path
from typing import dataclass_transform

import msgspec


@dataclass_transform(frozen_default=True)
class Message(msgspec.Struct, frozen=True, tag=True):
    pass


class Read(Message):
    """Answered with a Reading."""


class Await(Message):
    """Answered with the first Mark that has reached all of these, as soon as there is one."""

    community: bytes
    final: int = 0
    certified: int = 0
    draws: int = 0
    epoch: int = 0


class Recall(Message):
    """Answered with every Mark of the community."""

    community: bytes


class Rest(Message):
    """Answered with the height if the daemon is a member and has nothing under way, else 0."""

    community: bytes


class Follow(Message):
    """Take up a community whose charter names this daemon as an orderer."""

    charter: bytes


class Presign(Message):
    """Sign this many votes, going round the motions, and keep them for a Feed."""

    community: bytes
    motions: tuple[bytes, ...]
    count: int


class Feed(Message):
    """Keep `window` of the votes waiting to be ordered. Answered at `until` with how many went."""

    community: bytes
    window: int
    until: float


Order = Read | Await | Recall | Rest | Follow | Presign | Feed


class Mark(Message):
    """A community at one daemon, after a step that moved it on was written to disk."""

    at: float
    cpu: float
    final: int  # height
    certified: int  # likewise; and the fields below are of the certified log
    draws: int
    epoch: int
    transactions: int  # since the daemon started


class Traffic(Message):
    """One TCP connection so far, both ways, as the kernel counts it."""

    connection: int
    payload_bytes: int
    segments: int


class Reading(Message):
    at: float
    cpu: float  # seconds, of all threads, user and system
    resident_bytes: int
    frames: int  # of the protocol, sent and received
    traffic: tuple[Traffic, ...]
    acted_at: float  # when the owner's last act began


def socket_path(home: Path) -> str:
    return str(home / "probe")
