"""One request at a time, to peers in turn, so that none can feed us as slowly as it likes."""

from collections.abc import Iterable

from grassroots.protocol.log import Log
from grassroots.protocol.replica.context import Context

TIMEOUT = 10  # Δ
FAILURES_FORGIVEN = 5


class Asking:
    def __init__(self, context: Context, log: Log) -> None:
        self.asked: bytes | None = None
        self.wake_at: int | None = None  # while someone is asked, when to give up on them
        self._context = context
        self._log = log
        self._failures: dict[bytes, int] = {}  # whoever was asked last stands last

    def is_worth_asking(self, peer: bytes) -> bool:
        return self._failures.get(peer, 0) <= FAILURES_FORGIVEN

    def is_free(self) -> bool:
        if self.asked is not None and self._context.now.steady >= (self.wake_at or 0):
            self.end(failed=True)
        return self.asked is None

    def choose(self, peers: Iterable[bytes], *, wait: int = 0, keep: bool = False) -> bytes | None:
        """Whom to ask now, if anyone. `wait` is in Δ. `keep` stays with a peer until it fails."""
        if not self.is_free():
            return None
        now, delta = self._context.now.steady, self._log.state.orderers.delta
        sources = list(filter(self.is_worth_asking, peers))
        if not sources:
            self.wake_at = None
            return None
        if self.wake_at is None:
            self.wake_at = now + wait * delta
        if now < self.wake_at:
            return None
        turns = [peer for peer in sources if peer not in self._failures]
        turns += [peer for peer in self._failures if peer in sources]
        peer = min(turns, key=lambda each: self._failures.get(each, 0))
        if keep and self._failures.get(turns[-1]) == 0:
            peer = turns[-1]
        self.asked, self.wake_at = peer, now + TIMEOUT * 2 ** self._failures.get(peer, 0) * delta
        return peer

    def end(self, *, failed: bool) -> None:
        if self.asked is not None:
            failures = self._failures.pop(self.asked, 0)
            self._failures[self.asked] = failures + 1 if failed else 0
            self.asked, self.wake_at = None, self._context.now.steady

    def rest(self) -> None:
        """Nothing is wanted any more."""
        self.asked = self.wake_at = None

    def forgive(self) -> None:
        self._failures.clear()

    def unlink(self, peer: bytes) -> None:
        if peer == self.asked:
            self.end(failed=False)
        self._failures.pop(peer, None)
