"""Recovery at one node: gathering the children's words, waiting out the delay, and restarting.

The log is stalled, so none of this goes through it. Members pass on to each other whatever is new.
Any newer certificate voids it all: the orderers were there after all.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from grassroots.crypto.keys import verify
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import (
    Id,
    Record,
    Time,
    encode,
    encoded_size,
    in_chunks,
    reader,
)
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.log import Entry, Execution
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.federation.lineage import (
    Attestation,
    Backing,
    PersonAttestation,
    Recovery,
)
from grassroots.protocol.community.model.acts import Back, Departure, Signed
from grassroots.protocol.community.model.edges import ProvenTie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.state import POPULATION
from grassroots.protocol.community.model.transactions import Act, FromChild, Transaction
from grassroots.protocol.consensus.certificates import Certificate, certify
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import Attestations


class _Held(Record):
    plan: Id
    since: Time


class _Offered(Record):
    """A recovery that others have certified already."""

    entry: Entry
    since: Time


class _Stored(Record):
    log_hash: Id
    attestations: tuple[Attestation, ...]
    held: _Held | None
    offered: _Offered | None


_read_stored = reader(_Stored, "a stored recovery")


class RecoveryCoordinator:
    """Lasts for one certified height."""

    def __init__(self, context: Context, peers: Peers, mempool: Mempool) -> None:
        self._context = context
        self._peers = peers
        self._log = peers.log
        self._mempool = mempool
        self._row = KeyPrefix.RECOVERY.key(peers.log.id)
        # A child's word for each number. One who backs a later plan has still backed the earlier.
        self._attestations: dict[tuple[bytes, int], tuple[Attestation, Backing]] = {}
        self._held: _Held | None = None
        self._offered: _Offered | None = None
        self._execution: tuple[Plan, Execution] | None = None
        self._signatures: dict[int, bytes] = {}
        self._seen_subjects: set[bytes] = set()
        self._stored: _Stored | None = None
        self._version = 0
        self._told: dict[bytes, int] = {}

    def load(self) -> None:
        data = self._context.read(self._row)
        if data and (stored := _read_stored(data)).log_hash == self._log.hash:
            self._held, self._offered = stored.held, stored.offered
            for attestation in stored.attestations:
                self._take(attestation)

    @property
    def backings(self) -> list[Backing]:
        return [backing for _, backing in self._attestations.values()]

    @property
    def plans(self) -> list[Plan]:
        """The latest first."""
        plans = {backing.plan for backing in self.backings if backing.plan is not None}
        return sorted(plans, key=lambda plan: (plan.number, plan.id), reverse=True)

    @property
    def backed(self) -> Plan | None:
        """The latest plan that has most of the weight behind it."""
        return next((plan for plan in self.plans if self._has_majority(plan)), None)

    @property
    def accepted_at(self) -> int | None:
        """CERT-15.

        By our own clock: each node waits the whole delay from when it saw the majority.
        """
        delay = self._log.state.constitution.recovery_delay
        waiting = self._offered or self._held
        return None if waiting is None else waiting.since + delay

    def backings_on(self, plan: Plan) -> list[Backing]:
        return [backing for _, backing in self._attestations_on(plan)]

    def offer(self, entry: Entry) -> None:
        """Take a checked entry. However long others have held it, we wait out the delay too."""
        assert entry.recovery is not None
        if self._offered is None:
            held = self._held if self._held and self._held.plan == entry.recovery.plan.id else None
            self._offered = _Offered(entry, held.since if held else self._context.now.wall)
            for attestation in entry.recovery.attestations:
                self._take(attestation)
            self._review()

    def receive(self, peer: bytes, message: Attestations) -> None:
        """MSG-28."""
        if message.height != self._log.height:
            return
        version = self._version
        for attestation in message.attestations:
            known = self._version
            self._take(attestation)
            if self._version != known:
                self._submit_to_orderers(peer, attestation)
        if self._version != version:
            self._review()
        if message.partial is not None:
            self._take_signatures(message.partial)

    def run(self) -> tuple[Execution, Entry] | None:
        """The entry that restarts the log, once this node may accept it."""
        version = self._version
        for said in self._pending_backings():
            with suppress(Refused):
                self._take(lineage.attestation_of(self._log.state, said))
        if self._version != version or (self._attestations and self._execution is None):
            self._review()
        is_due = self.accepted_at is not None and self._context.now.wall >= self.accepted_at
        if is_due and self._offered is not None:
            return self._log.check(self._offered.entry), self._offered.entry
        if self._execution is None or not is_due:
            return None
        plan, execution = self._execution
        me, checkpoint = self._context.me, execution.checkpoint
        if me in plan.orderers.people and plan.orderers.people.index(me) not in self._signatures:
            signature = self._context.key.sign(checkpoint.statement(self._log.id))
            self._signatures[plan.orderers.people.index(me)] = signature
            self._version += 1
        certificate = certify(checkpoint, self._signatures, plan.orderers)
        if certificate is None:
            return None
        recovery = Recovery(
            plan, POPULATION.prove(self._log.state), self._fewest_attestations(plan)
        )
        if (
            len(recovery.attestations) > limits.RECOVERY_ATTESTATIONS
            or encoded_size(recovery) > limits.RECOVERY_BYTES
        ):
            self._context.warn("a recovery has its majority, but takes too many words to prove")
            return None
        return execution, Entry(execution.batch, certificate, recovery)

    def gossip(self) -> None:
        if not self.plans:
            return
        partial = None
        if self._execution is not None and self._signatures:
            partial = Certificate(self._execution[1].checkpoint, tuple(self._signatures.items()))
        peers = [
            peer
            for peer, status in self._peers.heard.items()
            if status.height == self._log.height
            and self._log.has_part(peer)
            and self._told.get(peer) != self._version
        ]
        if not peers:
            return
        self._told |= dict.fromkeys(peers, self._version)
        attestations = (attestation for attestation, _ in self._attestations.values())
        for chunk in in_chunks(
            attestations, encoded_size, limits.REPLY_BYTES, limits.RECOVERY_ATTESTATIONS
        ):
            self._context.send(peers, Attestations(self._log.id, self._log.height, chunk, partial))

    def unlink(self, peer: bytes) -> None:
        self._told.pop(peer, None)

    def discard(self) -> None:
        if self._attestations or self._offered:
            self._context.erase(self._row)

    def _pending_backings(self) -> Iterator[Signed[Back | Departure] | ProvenTie]:
        """Backings, and the leaves that nobody is there to order, wait in the pool."""
        for pending in self._mempool:
            if pending.subject in self._seen_subjects:
                continue
            match pending.transaction:
                case Act(Signed(author, _, Back() as body, signature)):
                    yield Signed(author, None, body, signature)
                case Act(Signed(author, _, Departure() as body, signature)) if self._attestations:
                    yield Signed(author, None, body, signature)
                case FromChild(tie) if tie.tie.value.backs or self._attestations:
                    yield tie
                case _:
                    continue
            self._seen_subjects.add(pending.subject)

    def _submit_to_orderers(self, peer: bytes, attestation: Attestation) -> None:
        """If they are there to log it, the plan is void."""
        transaction: Transaction
        if isinstance(attestation, PersonAttestation):
            said = attestation.signed
            transaction = Act(Signed(said.author, said.epoch, said.body, said.signature))
        else:
            transaction = FromChild(attestation.tie, ())
        with suppress(Refused):
            self._mempool.add(encode(transaction), peer, self._log.state)

    def _take(self, attestation: Attestation) -> None:
        if self._log.certificate is None:
            return
        with suppress(Refused):
            backing = lineage.weigh(self._log.id, self._log.certificate.checkpoint, attestation)
            slot = (backing.child, backing.plan.number if backing.plan else 0)
            if slot in self._attestations or encoded_size(attestation) > limits.PAGE_BYTES:
                return
            if backing.plan is not None:
                self._log.restart(backing.plan)
            self._attestations[slot] = (attestation, backing)
            own = sorted(
                each for each in self._attestations if each[0] == backing.child and each[1]
            )
            for old in own[: -limits.PLANS_EACH]:
                del self._attestations[old]
            self._version += slot in self._attestations

    def _review(self) -> None:
        plan = self.backed
        if plan is not None and (self._execution is None or self._execution[0] != plan):
            self._execution, self._signatures = (plan, self._log.restart(plan)), {}
            if self._held is None or self._held.plan != plan.id:
                self._held = _Held(plan.id, self._context.now.wall)
        elif plan is None:
            self._execution = self._held = None
        attestations = tuple(attestation for attestation, _ in self._attestations.values())
        stored = _Stored(self._log.hash, attestations, self._held, self._offered)
        if stored != self._stored:
            self._stored = stored
            self._context.write(self._row, stored)

    def _take_signatures(self, partial: Certificate) -> None:
        if self._execution is None or partial.checkpoint != self._execution[1].checkpoint:
            return
        people, message = (
            self._execution[0].orderers.people,
            partial.checkpoint.statement(self._log.id),
        )
        for signer, signature in partial.signatures:
            is_new = signer < len(people) and signer not in self._signatures
            if is_new and verify(people[signer], message, signature):
                self._signatures[signer] = signature
                self._version += 1

    def _attestations_on(self, plan: Plan) -> list[tuple[Attestation, Backing]]:
        """Its backers, and those who have left without backing it."""
        leaves = {
            backing.child: (attestation, backing)
            for attestation, backing in self._attestations.values()
            if backing.plan is None
        }
        backers = {
            backing.child: (attestation, backing)
            for attestation, backing in self._attestations.values()
            if backing.plan == plan
        }
        return list((leaves | backers).values())

    def _fewest_attestations(self, plan: Plan) -> tuple[Attestation, ...]:
        """CERT-16.

        They stand in every later proof, so we keep only the heaviest that make a majority.
        """
        lacking, attestations = Fraction(self._log.state.population), []
        # A majority is 2 × backing + leaves > population.
        worths = [
            (backing.weight * (2 if backing.plan else 1), attestation)
            for attestation, backing in self._attestations_on(plan)
        ]
        for worth, attestation in sorted(worths, key=lambda pair: pair[0], reverse=True):
            if lacking >= 0:
                lacking -= worth
                attestations.append(attestation)
        return tuple(attestations)

    def _has_majority(self, plan: Plan) -> bool:
        backing, needed = lineage.backing_of(
            plan, self.backings_on(plan), self._log.state.population
        )
        return backing > needed
