"""One simulated phone or laptop: a key, a disk that outlives crashes, and a clock of its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.events import Effect, Note


class Disk:
    def __init__(self) -> None:
        self.rows: dict[bytes, bytes] = {}

    def get(self, key: bytes) -> bytes | None:
        return self.rows.get(key)

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        return iter(sorted(row for row in self.rows.items() if row[0].startswith(prefix)))

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return (key for key, _ in self.scan(prefix))

    def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> None:
        for key, value in changes:
            if value is None:
                self.rows.pop(key, None)
            else:
                self.rows[key] = value


@dataclass(eq=False)
class Device:
    name: str
    key: SigningKey
    disk: Disk = field(default_factory=Disk)
    running: Node | None = None
    address: str = ""
    former_addresses: list[str] = field(default_factory=list)
    is_forwarded: bool = False  # whether those still lead to it
    is_host: bool = False
    # Stands for one on the first release: its links have version 1 of the wire.
    is_outdated: bool = False
    stopped_because: str | None = None
    clock_error: int = 0
    reach: Mapping[bytes, tuple[str, ...]] = field(default_factory=dict)
    timer: int | None = None
    notes: list[Note] = field(default_factory=list)
    # Set to crash partway through the effects of the next step that writes to the disk.
    is_doomed: bool = False
    # A liar's hand between its honest node and the network.
    tamper: Callable[[list[Effect]], list[Effect]] | None = None

    @property
    def id(self) -> bytes:
        return self.key.public

    @property
    def node(self) -> Node:
        assert self.running is not None, f"{self.name} is switched off"
        return self.running

    def answers_at(self, address: str) -> bool:
        return address == self.address or (self.is_forwarded and address in self.former_addresses)

    def __repr__(self) -> str:
        return self.name
