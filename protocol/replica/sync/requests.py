"""One request at a time, to peers in turn, so that none can feed us as slowly as it likes."""

from collections.abc import Iterable

from grassroots.protocol.chain.log import Log
from grassroots.protocol.runtime.context import Context

TIMEOUT = 10  # Δ
FAILURES_FORGIVEN = 5
PEERS_REMEMBERED = 1024


class RequestTracker:
    def __init__(self, context: Context, log: Log) -> None:
        self.asked: bytes | None = None
        self.wake_at: int | None = None  # while someone is asked, when to give up on them
        self._context = context
        self._log = log
        self._failures: dict[bytes, int] = {}  # in order of turn; it outlasts a link
        self._last: bytes | None = None
        self._asked_at = 0

    def is_worth_asking(self, peer: bytes) -> bool:
        return self._failures.get(peer, 0) <= FAILURES_FORGIVEN

    def is_on_last_chance(self, peer: bytes) -> bool:
        return self._failures.get(peer, 0) >= FAILURES_FORGIVEN

    def is_free(self) -> bool:
        if self.asked is not None and self._context.now.steady >= (self.wake_at or 0):
            self.end(failed=True)
        return self.asked is None

    def choose(self, peers: Iterable[bytes], *, wait: int = 0, keep: bool = False) -> bytes | None:
        """Whom to ask now, if anyone. `wait` is in Δ. `keep` stays with a peer until it fails."""
        now, delta = self._context.now.steady, self._log.state.orderers.delta
        sources = list(filter(self.is_worth_asking, peers))
        for peer in sources:
            self._failures.setdefault(peer, 0)
        # Longer patience is for when there is nobody better.
        is_slow = self.asked is not None and now >= self._asked_at + TIMEOUT * delta
        if is_slow and any(self._failures[p] < self._failures[self.asked or p] for p in sources):
            self.end(failed=True)
        if not self.is_free():
            return None
        if not sources:
            self.wake_at = None
            return None
        if self.wake_at is None:
            self.wake_at = now + wait * delta
        if now < self.wake_at:
            return None
        turns = (peer for peer in self._failures if peer in sources)
        peer = min(turns, key=self._failures.__getitem__)
        if keep and self._last in sources:
            peer = self._last
        self.asked, self._asked_at = peer, now
        self.wake_at = now + TIMEOUT * 2 ** self._failures[peer] * delta
        return peer

    def end(self, *, failed: bool) -> None:
        if (peer := self.asked) is not None:
            failures = self._failures.pop(peer, 0)
            self._failures[peer] = failures + 1 if failed else 0
            self.stay()
            self._last = None if failed else peer

    def stay(self) -> None:
        """It has answered, but only the next request will show whether it helps."""
        self._last, self.asked, self.wake_at = self.asked, None, self._context.now.steady

    def rest(self) -> None:
        """Nothing is wanted any more."""
        self.asked = self.wake_at = None

    def forgive(self) -> None:
        self._failures = dict.fromkeys(self._failures, 0)

    def give_a_chance(self, peer: bytes) -> None:
        """One more, after all who have done better."""
        if not self.is_worth_asking(peer):
            self._failures[peer] = FAILURES_FORGIVEN

    def unlink(self, peer: bytes) -> None:
        if peer == self.asked:
            self.end(failed=True)
        self.give_a_chance(peer)
        if failures := self._failures.pop(peer, 0):
            self._failures[peer] = failures
        if len(self._failures) > PEERS_REMEMBERED:
            del self._failures[next(each for each in self._failures if each != self.asked)]
