"""What goes into a node, and what comes out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from grassroots.protocol.wire import WIRE_VERSION


@dataclass(frozen=True, slots=True)
class Now:
    wall: int  # milliseconds since 1970; it may be wrong, and may jump
    steady: int  # milliseconds since any moment; it only runs forward
    entropy: bytes  # 32 fresh random bytes


@dataclass(frozen=True, slots=True)
class Linked:
    """The peer has proved its key. Until Unlinked, frames arrive whole and in order."""

    peer: bytes
    version: int = WIRE_VERSION  # of the wire, as the two ends agreed it


@dataclass(frozen=True, slots=True)
class Unlinked:
    peer: bytes


@dataclass(frozen=True, slots=True)
class Received:
    peer: bytes
    frame: bytes


@dataclass(frozen=True, slots=True)
class Listening:
    addresses: tuple[str, ...]
    # Offers to be the always-on member that others keep a link to, and that relays for them.
    is_host: bool = False


@dataclass(frozen=True, slots=True)
class Worked:
    """A job has run."""


Event = Linked | Unlinked | Received | Listening | Worked


@dataclass(frozen=True, slots=True)
class Persist:
    """Always a step's first effect. The node must stop if it is not written whole, and synced."""

    changes: tuple[tuple[bytes, bytes | None], ...]


@dataclass(frozen=True, slots=True)
class Send:
    peer: bytes
    frame: bytes


@dataclass(frozen=True, slots=True)
class Drop:
    peer: bytes
    reason: str


@dataclass(frozen=True, slots=True)
class HangUp:
    """Close a link that has served its purpose."""

    peer: bytes


@dataclass(frozen=True, slots=True)
class Work:
    """Call this, on any thread, while steps go on; then step with Worked. It reads the storage."""

    run: Callable[[], None]


@dataclass(frozen=True, slots=True)
class Reach:
    """Everyone to keep a link to, from now on, even those with no known address."""

    peers: Mapping[bytes, tuple[str, ...]]
    hosts: tuple[bytes, ...] = ()  # those among them who offer to relay


@dataclass(frozen=True, slots=True)
class SetTimer:
    """Step again at this steady time, with no event. It replaces the last timer."""

    at: int | None


@dataclass(frozen=True, slots=True)
class Note:
    """For the owner's log."""

    level: Literal["info", "warning", "error"]
    text: str


@dataclass(frozen=True, slots=True)
class Stop:
    """The node must not run on. No Send comes with it."""

    reason: str


Effect = Stop | Persist | Send | Drop | HangUp | Work | Reach | SetTimer | Note


class Storage(Protocol):
    """Reads back what Persist effects wrote."""

    def get(self, key: bytes) -> bytes | None: ...

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """In key order."""

    def keys(self, prefix: bytes) -> Iterator[bytes]: ...
