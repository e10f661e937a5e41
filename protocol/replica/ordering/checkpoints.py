"""Heights that are final but not yet certified, and the signatures gathered for them."""

from collections import defaultdict, deque
from functools import partial
from typing import NamedTuple

from grassroots.crypto.keys import verify
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.chain.log import Execution, Log, run
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint, certify
from grassroots.protocol.consensus.order import Batch, Forked
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.jobs import Job, is_heavy


class Ran(NamedTuple):
    ordered: Batch
    execution: Execution | None  # None if nothing came of it
    was_run: bool = True


class Checkpoints:
    """Invariant: `ahead` holds the heights that follow the log's, in order and with no gap."""

    def __init__(self, context: Context, epoch: Epoch, log: Log) -> None:
        self.unrun: deque[Batch] = deque()
        self.ahead: deque[Execution] = deque()
        self.signatures_taken = 0
        self._context = context
        self._epoch = epoch
        self._job: Job[Execution | None] | None = None
        self._log = log
        # By height, then signer: one place each, so a liar cannot crowd anyone out.
        self._signed: defaultdict[int, dict[int, tuple[Checkpoint, bytes]]] = defaultdict(dict)

    @property
    def final_state(self) -> State:
        return self.ahead[-1].state if self.ahead else self._log.state

    @property
    def has_ended(self) -> bool:
        return self.final_state.epoch != self._epoch.number

    @property
    def is_busy(self) -> bool:
        return self._job is not None and not self._job.is_done

    def run_next(self) -> Ran | None:
        """None if no batch waits, or the next is still running."""
        if self.unrun:
            batch, before = self.unrun[0], self.final_state
            # Certified entries may have brought us past this batch already.
            if not self.has_ended and (batch.wave, batch.part) > before.position:
                return self._run(batch, before)
            self._job = None
            return Ran(self.unrun.popleft(), None, was_run=False)
        return None

    def keep(self, checkpoint: Checkpoint, signer: int, signature: bytes) -> None:
        self._signed[checkpoint.height][signer] = (checkpoint, signature)
        self.signatures_taken += 1

    def receive(self, signed: Certificate) -> None:
        checkpoint, people = signed.checkpoint, self._epoch.orderers.people
        distance = checkpoint.height - self._log.height
        if checkpoint.epoch != self._epoch.number or not 0 < distance <= limits.UNCERTIFIED_HEIGHTS:
            return
        message = checkpoint.statement(self._epoch.community)
        for signer, signature in signed.signatures:
            if signer in self._signed[checkpoint.height]:
                continue
            if signer >= len(people) or not verify(people[signer], message, signature):
                return
            self.keep(checkpoint, signer, signature)

    def partials(self) -> tuple[Certificate, ...]:
        """The signatures that agree with our own run, from the lowest height."""
        checkpoints = [execution.checkpoint for execution in self.ahead][: wire.PARTIALS_AT_ONCE]
        return tuple(Certificate(c, tuple(self._signatures(c).items())) for c in checkpoints)

    def next_certified(self) -> tuple[Execution, Certificate] | None:
        if not self.ahead:
            return None
        checkpoint = self.ahead[0].checkpoint
        certificate = certify(checkpoint, self._signatures(checkpoint), self._epoch.orderers)
        return (self.ahead[0], certificate) if certificate else None

    def note_certified(self, checkpoint: Checkpoint) -> None:
        self._signed.pop(checkpoint.height, None)
        if self.ahead and self.ahead.popleft().checkpoint != checkpoint:
            raise Forked(f"height {checkpoint.height} was certified otherwise than it was ordered")

    def _run(self, batch: Batch, before: State) -> Ran | None:
        if self._job is None:
            log_hash = self.ahead[-1].checkpoint.log_hash if self.ahead else self._log.hash
            heavy = is_heavy(self._context.sizes, before, batch)
            work = partial(run, before.copy(), log_hash, batch)
            self._job = self._context.start(work, is_heavy=heavy)
        if not self._job.is_done:
            return None
        execution, self._job = self._job.result(), None
        assert not execution or execution.state.height == before.height + 1
        self.ahead += [execution] if execution else []
        return Ran(self.unrun.popleft(), execution)

    def _signatures(self, checkpoint: Checkpoint) -> dict[int, bytes]:
        signed = self._signed[checkpoint.height].items()
        return {signer: signature for signer, (theirs, signature) in signed if theirs == checkpoint}
