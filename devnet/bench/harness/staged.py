"""Real daemons whose homes a benchmark has prepared, and which note their `milestones`."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from grassroots.devnet.local.cluster import Daemon, DevnetFailed
from grassroots.node.storage.store import Store
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import AddressRecord

Stage = Literal["member", "download", "state", "history"]

PATIENCE = 600
_NOTES = "milestones"


@dataclass(frozen=True, slots=True)
class Milestone:
    stage: Stage
    at: float  # time.monotonic(), which on Linux is one clock for all processes
    received_bytes: int  # of frames, since the start


def note(home: Path, milestone: Milestone) -> None:
    with (home / _NOTES).open("ab") as notes:
        notes.write(msgspec.json.encode(milestone) + b"\n")


class Staged(Daemon):
    def __init__(self, owner: Context, folder: Path) -> None:
        super().__init__(owner.profile.name, folder)
        self.home.key_path.unlink()
        self.home.create_key(self.name, owner.key.seed)
        self.id = owner.me.hex()
        self.owner = owner

    def launcher(self) -> list[str]:
        return [f"{__package__}.milestones"]

    @property
    def address(self) -> str:
        return self.client.status().addresses[0].partition("/p2p/")[0]

    def take_copy_of(self, store: Path) -> None:
        shutil.copytree(store, self.home.store_path)

    def learn_address_of(self, other: "Staged") -> None:
        """Before it is launched, as if from an earlier run."""
        unsigned = AddressRecord(other.owner.me, 1, (other.address,), False, b"")
        record = replace(unsigned, signature=other.owner.key.sign(unsigned.statement))
        with Store.open(self.home.store_path, defer_bulk=True) as store:
            store.write([(KeyPrefix.ADDRESS.key(record.person), encode(record))])

    def stop(self) -> None:
        self.ask_to_stop()
        self.reap()

    def reached(self, stage: Stage) -> Milestone:
        """Waits until it has."""
        notes, deadline = self.home.path / _NOTES, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            for line in notes.read_bytes().split(b"\n")[:-1] if notes.exists() else ():
                if (milestone := msgspec.json.decode(line, type=Milestone)).stage == stage:
                    return milestone
            self.check_alive()
            time.sleep(0.05)
        raise DevnetFailed(f"{self.name} did not reach the stage {stage!r} in {PATIENCE} s")


class Stagehand:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.daemons: list[Staged] = []

    def prepare(self, owner: Context) -> Staged:
        self.daemons.append(Staged(owner, self.folder / f"node{len(self.daemons) + 1}"))
        return self.daemons[-1]


@contextmanager
def open_stage() -> Iterator[Stagehand]:
    """In a temporary folder, which is too large to keep even after a failure."""
    with tempfile.TemporaryDirectory(prefix="grassroots-") as folder:
        hand = Stagehand(Path(folder))
        try:
            yield hand
        finally:
            for daemon in hand.daemons:
                daemon.kill()
