"""Daemons with a probe inside, as a benchmark sees them."""

import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import msgspec

from grassroots.devnet.bench.harness.messages import (
    Mark,
    Order,
    Read,
    Reading,
    Recall,
    Rest,
    socket_path,
)
from grassroots.devnet.chaos.club import await_seats, found, wait_for
from grassroots.devnet.local.cluster import Daemon, DevnetFailed, open_cluster

T = TypeVar("T")

PATIENCE = 120


class Probed(Daemon):
    def __init__(self, name: str, folder: Path, delay: float = 0) -> None:
        """`delay` is one way, in seconds. Daemons link only if all have one, or none has."""
        super().__init__(name, folder)
        self._delay = delay

    def launcher(self) -> list[str]:
        return [f"{__package__}.probe", str(self._delay)]

    def wait_until_ready(self) -> None:
        super().wait_until_ready()
        while not Path(socket_path(self.home.path)).exists():
            self.check_alive()
            time.sleep(0.01)

    def ask(self, order: Order, answer: type[T]) -> T:
        """Blocks until the probe answers, which costs no processor time."""
        try:
            with socket.socket(socket.AF_UNIX) as line:
                line.settimeout(PATIENCE)
                line.connect(socket_path(self.home.path))
                line.sendall(msgspec.json.encode(order))
                line.shutdown(socket.SHUT_WR)
                with line.makefile("rb") as reply:
                    return msgspec.json.decode(reply.read(), type=answer)
        except (OSError, msgspec.DecodeError) as error:
            self.check_alive()
            what = type(order).__name__
            raise DevnetFailed(f"the probe of {self.name} gave no answer to {what}") from error

    def read(self) -> Reading:
        return self.ask(Read(), Reading)

    def marks(self, community: str) -> list[Mark]:
        return self.ask(Recall(bytes.fromhex(community)), list[Mark])


@contextmanager
def probed_daemons(count: int, delay: float = 0) -> Iterator[list[Probed]]:
    with open_cluster(partial(Probed, delay=delay)) as cluster:
        started = cluster.add([f"Member {number + 1}" for number in range(count)])
        yield [daemon for daemon in started if isinstance(daemon, Probed)]


def seat_all(daemons: Sequence[Daemon]) -> str:
    """Found a community by the usual commands, in which each daemon sits and orders."""
    community, _ = found(daemons, len(daemons))
    await_seats(daemons, community, len(daemons))
    return community


def await_rest(daemons: Sequence[Probed], community: str) -> int:
    """The height at which all have gone quiet. It polls, so keep it out of what is timed."""
    order = Rest(bytes.fromhex(community))

    def common_height() -> int | None:
        heights = {daemon.ask(order, int) for daemon in daemons}
        return heights.pop() if len(heights) == 1 else None

    return wait_for("the community to be quiet", common_height, daemons)


def open_motion(mover: Daemon, community: str, title: str) -> str:
    motion = mover.client.resolve(community, title).motion
    assert motion is not None
    return motion
