"""A community's certified history, and the state that it leads to.

Followers, restarting nodes and the offline audit all read a history the same way: check each
certificate, run its batch, and compare the result with what was signed.
"""

from collections.abc import Container, Sequence
from copy import copy
from typing import NamedTuple

from grassroots.crypto.merkle import Loader
from grassroots.protocol.base.encoding import Record, encode, identify, in_chunks
from grassroots.protocol.base.errors import LaterRules, Refused, require
from grassroots.protocol.community import machine
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.federation.lineage import Recovery
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import (
    RENEW_AFTER_HANDOVERS,
    Anchor,
    Link,
    Pin,
    Proof,
    Recovered,
    certificate_in,
)
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.order import Batch, Forked
from grassroots.protocol.consensus.orderers import Orderers

NO_BATCH = Batch(0, 0, ())


class Entry(Record):
    batch: Batch
    certificate: Certificate
    # In place of transactions and of the old orderers' signatures; the new orderers certify it.
    recovery: Recovery | None = None


class Execution(NamedTuple):
    """One height, run but perhaps not yet certified."""

    batch: Batch
    state: State
    checkpoint: Checkpoint


def chain(log_hash: bytes, batch: Batch) -> bytes:
    """CERT-2."""
    return identify("log", (log_hash, batch))


def chain_recovery(log_hash: bytes, plan: Plan) -> bytes:
    return identify("recovery", (log_hash, plan))


def run(before: State, log_hash: bytes, ordered: Batch) -> Execution | None:
    """CERT-3."""
    executed = machine.execute(before, ordered)
    if executed is None:
        return None
    state, batch = executed
    checkpoint = Checkpoint(
        before.epoch,
        before.generation,
        state.height,
        chain(log_hash, batch),
        state.hash,
        before.orderers.id,
        state.orderers if state.epoch != before.epoch else None,
    )
    return Execution(batch, state, checkpoint)


class Log:
    """Invariant: `state` is the one certified at `height`, and `lineage` has one link for each
    generation of orderers before the state's own.
    """

    def __init__(self, charter: Charter, load: Loader | None = None) -> None:
        self.charter = charter
        self._load = load
        self.id = charter.id
        # Members who have proved that they are, where the state is only an excerpt.
        self.vouched: Container[bytes] = ()
        self.start_over()

    def start_over(self) -> None:
        self.state = State.genesis(self.charter, self._load)
        self.height = 0
        self.hash = self.id
        self.restarted_at = 0  # the height of the last recovery
        self.certificate: Certificate | None = None
        self.anchor = lineage.first_anchor(self.charter)
        self.lineage: list[Link] = []  # what ended each generation of orderers
        self._known_parts: set[bytes] = set()

    def install_snapshot(
        self, state: State, certificate: Certificate, links: Sequence[Link]
    ) -> None:
        """To a state that is taken on its certificate. The links are those up to its signers."""
        checkpoint = certificate.checkpoint
        self.lineage = list(links[: checkpoint.generation])
        assert len(self.lineage) == checkpoint.generation
        recoveries = (link.base for link in self.lineage if isinstance(link, Recovered))
        self.restarted_at = max((base.checkpoint.height + 1 for base in recoveries), default=0)
        self._stand_at(state, certificate, self.orderers_of(checkpoint.generation))

    def copy(self) -> "Log":
        twin = copy(self)
        twin.state, twin.lineage, twin._known_parts = self.state.copy(), list(self.lineage), set()
        return twin

    def orderers_of(self, generation: int) -> Orderers:
        if not generation:
            return self.charter.orderers
        return lineage.successors_in(self.lineage[generation - 1])

    @property
    def state_hash(self) -> bytes:
        return self.certificate.checkpoint.state_hash if self.certificate else self.state.hash

    @property
    def pin(self) -> Pin:
        """It names who will sign next, since those who signed last may just have handed over."""
        return Pin(self.height, self.hash, self.state.orderers.id)

    def has_part(self, person: bytes) -> bool:
        """The state's answer, remembered: a node asks it of every peer at every step."""
        if person not in self._known_parts and self.state.has_part(person):
            self._known_parts.add(person)
        return person in self._known_parts or person in self.vouched

    def check(self, entry: Entry, ran: Execution | None = None) -> Execution:
        """CERT-5, CERT-6.

        Refused if the entry is false. Forked if it is certified, yet our own run disagrees.

        `ran` is what we have made of this height already, if anything.
        """
        checkpoint, where = entry.certificate.checkpoint, f"height {self.height + 1}"
        require(checkpoint.height == self.height + 1, f"{where} is missing")
        if entry.recovery is not None:
            return self._check_recovery(entry, entry.recovery)
        require(checkpoint.epoch == self.state.epoch, f"{where} is from another epoch")
        entry.certificate.check(self.id, self.state.orderers)
        require(
            checkpoint.log_hash == chain(self.hash, entry.batch),
            f"the transactions of {where} are not those that were certified",
        )
        is_run = ran is not None and ran.batch == entry.batch
        execution = ran if is_run else run(self.state, self.hash, entry.batch)
        if execution is None or execution.checkpoint != checkpoint:
            if later := machine.later_rules_in(entry.batch):
                raise LaterRules(later)
            raise Forked(f"the orderers certified a state at {where} that the rules do not give")
        return execution

    def restart(self, plan: Plan) -> Execution:
        """What a recovery from the present height leads to. It depends on the plan alone."""
        if self.certificate is None or (plan.height, plan.log_hash) != (self.height, self.hash):
            raise Refused("the recovery does not start from the newest certificate")
        epoch = lineage.epoch_of_recovery(self.certificate.checkpoint)
        state = machine.restart(self.state, plan, epoch)
        log_hash = chain_recovery(self.hash, plan)
        checkpoint = Checkpoint(
            epoch, state.generation, state.height, log_hash, state.hash, plan.orderers.id, None
        )
        return Execution(NO_BATCH, state, checkpoint)

    def append(self, execution: Execution, entry: Entry) -> None:
        certificate, checkpoint = entry.certificate, entry.certificate.checkpoint
        assert execution.checkpoint == checkpoint and checkpoint.height == self.height + 1
        signers = self.state.orderers
        if entry.recovery is not None:
            assert self.certificate is not None
            signers, self.restarted_at = entry.recovery.plan.orderers, checkpoint.height
            self.lineage.append(Recovered(self.certificate, encode(entry.recovery)))
        self._stand_at(execution.state, certificate, signers)

    def extend(self, entry: Entry) -> None:
        self.append(self.check(entry), entry)

    def is_far_past(self, anchor: Anchor | None) -> bool:
        """Whether a neighbour with this anchor should be sent a proof, if only to move it on."""
        handovers = self.anchor.generation - anchor.generation if anchor else 0
        return handovers >= RENEW_AFTER_HANDOVERS

    def proof(self, since: Anchor | None = None) -> Proof:
        """Of the present state, for a reader who holds that anchor, or nothing."""
        assert self.certificate is not None, "nothing is certified yet"
        links = self.lineage[since.generation if since else 0 : self.anchor.generation]
        return Proof(self.id, None if since else self.charter, tuple(links), self.certificate)

    def next_proof(self, since: int | None, reached: Container[bytes], most_bytes: int) -> Proof:
        """CERT-10.

        The next segment that a reader lacks or, when none is left, the proof of the state.

        `since` is the generation of the reader's anchor, and `reached` where its segments end.
        """
        assert self.certificate is not None, "nothing is certified yet"
        links = self.lineage[: self.anchor.generation]
        if since is not None and sum(map(_size, links[since:])) <= 2 * most_bytes:
            return Proof(self.id, self.charter, tuple(links[since:]), self.certificate)
        start, first, size = None, 0, 0
        for generation, link in enumerate(links):
            certificate = certificate_in(link)
            point = certificate.checkpoint
            if size >= most_bytes and point.generation == generation:
                orderers = self.orderers_of(generation)
                end = Anchor(point.epoch, generation, orderers, point.height, point.log_hash)
                if end.id not in reached:
                    segment = tuple(links[first:generation])
                    return Proof(self.id, self.charter, segment, certificate, start)
                start, first, size = end, generation, 0
            size += _size(link)
        return Proof(self.id, self.charter, tuple(links[first:]), self.certificate, start)

    def is_segment(self, proof: Proof) -> bool:
        return proof.certificate.checkpoint.height < self.height

    def recent_proof(self, most_bytes: int) -> Proof:
        """For a reader with any anchor that is not too old."""
        assert self.certificate is not None, "nothing is certified yet"
        latest = reversed(self.lineage[: self.anchor.generation])
        links = next(in_chunks(latest, _size, most_bytes, self.anchor.generation), ())
        return Proof(self.id, None, links[::-1], self.certificate)

    def _stand_at(self, state: State, certificate: Certificate, signers: Orderers) -> None:
        point = certificate.checkpoint
        if point.next_generation > point.generation:
            self.lineage.append(certificate)
        self.anchor = Anchor(point.epoch, point.generation, signers, point.height, point.log_hash)
        self.state, self.certificate = state, certificate
        self.height, self.hash = point.height, point.log_hash
        self._known_parts = set()
        assert len(self.lineage) == point.next_generation

    def _check_recovery(self, entry: Entry, recovery: Recovery) -> Execution:
        """CERT-14."""
        execution = self.restart(recovery.plan)
        assert self.certificate is not None
        lineage.check_recovery(self.id, self.certificate.checkpoint, recovery)
        entry.certificate.check(self.id, recovery.plan.orderers)
        require(
            (execution.batch, execution.checkpoint) == (entry.batch, entry.certificate.checkpoint),
            "the state after the recovery is not the one that the rules give",
        )
        return execution


def _size(link: Link) -> int:
    """Roughly, and alike at every node, so that they cut a lineage in the same places."""
    recovery = len(link.recovery) if isinstance(link, Recovered) else 0
    return 200 + 120 * len(certificate_in(link).signatures) + recovery
