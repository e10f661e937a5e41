"""A steady load of motions and votes, and the record of those that a daemon acknowledged."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from grassroots.devnet.local.cluster import Daemon
from grassroots.node.client.daemon import NoDaemon
from grassroots.protocol.community.model.state import State

_PAUSE = 0.25
# Far below the limit on open motions, so that the rules have no reason to refuse any act.
_MOST_WAITING = 6


@dataclass(frozen=True, slots=True)
class Acknowledged:
    """A yes. A seat holder's motion is one too."""

    author: str
    motion: str

    def is_in(self, state: State) -> bool:
        motion = state.motions.get(bytes.fromhex(self.motion))
        return motion is not None and motion.ballot_of(bytes.fromhex(self.author)) is not None


class Load:
    """Each motion gets just the votes that it needs, so no other vote can hide a lost one."""

    def __init__(self, daemons: Sequence[Daemon], community: str) -> None:
        self.acknowledged: list[Acknowledged] = []
        self.is_moving = True
        self._daemons = daemons
        self._community = community
        self._stop = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        # A thread each, so that a frozen daemon holds up no other, and kills fall inside requests.
        with ThreadPoolExecutor(len(self._daemons)) as pool:
            owners = [pool.submit(self._own, daemon) for daemon in self._daemons]
            try:
                yield
            finally:
                self._stop.set()
                for owner in owners:
                    owner.result()

    def _own(self, daemon: Daemon) -> None:
        while not self._stop.wait(_PAUSE):
            with suppress(NoDaemon):
                self._vote(daemon)
                if self.is_moving and len(daemon.client.status().waiting) < _MOST_WAITING:
                    motion = daemon.client.invite(self._community, admit=1).motion
                    assert motion is not None
                    self.acknowledged.append(Acknowledged(daemon.id, motion))

    def _vote(self, daemon: Daemon) -> None:
        for motion in daemon.client.inbox():
            # Of those who have not voted, the last in order are never needed.
            needed = sorted(party.id for party in motion.missing)[: motion.needed - motion.yes]
            if daemon.id in needed:
                daemon.client.vote(motion.motion, "yes")
                self.acknowledged.append(Acknowledged(daemon.id, motion.motion))
