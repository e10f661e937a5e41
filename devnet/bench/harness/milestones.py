"""Runs a real daemon that notes how far it has come: `python -m ...milestones --home HOME run ...`.

After each step it looks at its one community, and notes in the home when it first could act there,
held the whole state, and held the whole history. Nobody has to poll its API meanwhile.
"""

import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from grassroots.devnet.bench.harness.staged import Milestone, Stage, note
from grassroots.devnet.local.tether import tether
from grassroots.node.cli import main
from grassroots.node.daemon import lifetime
from grassroots.node.daemon.driver import Driver
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.events import Effect, Event, Received


def _stages(node: Node) -> Iterator[Stage]:
    for replica in node.communities.active():
        if node.me in replica.state.people:
            yield "member"
            if replica.light_client.download is not None:
                yield "download"
            if replica.is_whole:
                yield "state"
            if replica.is_whole and replica.archive.gap is None:
                yield "history"


def _watch(home: Path) -> None:
    reached: set[Stage] = set()

    class Watched(Driver):
        received_bytes = 0

        def _step(self, events: list[Event]) -> None:
            frames = (event.frame for event in events if isinstance(event, Received))
            self.received_bytes += sum(map(len, frames))
            super()._step(events)

        def _carry_out(self, effects: Iterable[Effect]) -> None:
            super()._carry_out(effects)
            for stage in set(_stages(self.node)) - reached:
                reached.add(stage)
                note(home, Milestone(stage, time.monotonic(), self.received_bytes))

    vars(lifetime)["Driver"] = Watched


if __name__ == "__main__":
    tether()
    _watch(Path(sys.argv[sys.argv.index("--home") + 1]))
    sys.exit(main())
