"""Fetching the entries that we lack, and running them."""

from collections import deque
from collections.abc import Callable
from functools import partial

from grassroots.protocol.base.errors import LaterRules, Refused, require
from grassroots.protocol.chain.log import Entry, Execution
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.replica.ordering.checkpoints import Checkpoints
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.sync.requests import RequestTracker
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.jobs import Job, is_heavy
from grassroots.protocol.wire import Entries, Fetch


class PinMismatch(Exception):
    """What we have fetched so far does not lead to the pin."""


class EntrySync:
    def __init__(self, context: Context, peers: Peers, pin: Pin | None) -> None:
        self.requests = RequestTracker(context, peers.log)
        self._context = context
        self._peers = peers
        self._log = peers.log
        self.pin = pin
        self._asked_at = 0
        self._inbox: deque[Entry] = deque()
        self._job: Job[Execution] | None = None

    @property
    def is_confirmed(self) -> bool:
        """CERT-8.

        Until it reaches the pin, this history could be one that past orderers made up.
        """
        return self.pin is None or self._log.height >= self.pin.height

    @property
    def wake_at(self) -> int | None:
        return None if self._inbox else self.requests.wake_at

    def sources(self) -> list[bytes]:
        return [
            peer
            for peer, status in self._peers.ahead()
            if status.holding.is_whole
            and status.holding.first_entry <= self._log.height + 1
            and self.requests.is_worth_asking(peer)
        ]

    def fetch(self, *, is_orderer: bool) -> None:
        # An orderer is usually about to put the certificate together itself. And we keep to one
        # source while a false beginning could be mixed with a true continuation.
        wait, keep = int(is_orderer and self.is_confirmed), not self.is_confirmed
        if not self._inbox and (peer := self.requests.choose(self.sources(), wait=wait, keep=keep)):
            self._asked_at = self._log.height
            self._context.send([peer], Fetch(self._log.id, self._log.height))

    def receive(self, peer: bytes, message: Entries) -> None:
        if peer == self.requests.asked and not self._inbox:
            self._inbox += message.entries
            if not self._inbox:
                self.requests.end(failed=True)

    def run(self, checkpoints: Checkpoints, take: Callable[[Execution, Entry], bool]) -> bool:
        """One entry. `take` says whether to go on to the next. False if there was none to run."""
        if not self._inbox or checkpoints.is_busy:
            return False
        entry = self._inbox[0]
        if entry.certificate.checkpoint.height > self._log.height:
            try:
                execution = self._check(entry, checkpoints)
            except (Refused, Forked, LaterRules) as fault:
                self._give_up(fault)
                return True
            if execution is None:
                return False
            if not take(execution, entry):
                self._inbox = deque([entry])
        self._inbox.popleft()
        self._job = None
        if not self._inbox:
            self.requests.end(failed=self._log.height <= self._asked_at)
        return True

    def rest(self) -> None:
        self._inbox.clear()
        self._job = None
        self.requests.rest()

    def _check(self, entry: Entry, checkpoints: Checkpoints) -> Execution | None:
        """MSG-12."""
        log, ran = self._log, checkpoints.ahead[0] if checkpoints.ahead else None
        if self._job is None:
            heavy = ran is None and is_heavy(self._context.sizes, log.state, entry.batch)
            work = partial((log.copy() if heavy else log).check, entry, ran)
            self._job = self._context.start(work, is_heavy=heavy)
        if not self._job.is_done:
            return None
        execution, pin = self._job.result(), self.pin
        if pin is not None and execution.checkpoint.height == pin.height:
            is_pinned = execution.checkpoint.log_hash == pin.log_hash
            require(is_pinned, "it is not the history that we were invited to")
        return execution

    def _give_up(self, fault: Refused | Forked | LaterRules) -> None:
        if self.is_confirmed and not isinstance(fault, Refused):
            raise fault
        name = self._log.state.constitution.name
        self._context.warn(f"{name}: a peer's history is false: {fault}")
        self._inbox.clear()
        self._job = None
        self.requests.end(failed=True)
        if not self.is_confirmed:
            raise PinMismatch
