"""Transactions that wait to be ordered.

Only what the latest state would accept gets in, and it stays until the latest state would not:
because it is in the log, or no longer matters. So nothing needs an acknowledgement, and what falls
outside an epoch's end is still here for the next.
"""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from grassroots.crypto.hashing import digest
from grassroots.crypto.merkle import Absent
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, identify, reader, tag_of
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import machine
from grassroots.protocol.community.model.acts import AnyMove, Body, Deal, Ideal, Signed, Vote
from grassroots.protocol.community.model.edges import ChildSegment
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    ParentSegment,
    Transaction,
    Upgrade,
    read_transaction,
)
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Note
from grassroots.protocol.runtime.key_prefixes import KeyPrefix


class _Stored(Record):
    data: bytes
    height: Count
    source: Id


_read_stored = reader(_Stored, "a stored transaction")


@dataclass(eq=False, slots=True)
class PendingTransaction:
    subject: bytes
    data: bytes
    transaction: Transaction
    height: int  # at which it was good: a node that is behind cannot judge it
    source: bytes
    is_stored: bool
    is_judged: bool = False  # by a whole state; what is read from disk may never have been
    was_passed_over: bool = False
    doubts: dict[bytes, None] = field(default_factory=dict)  # rows that it takes to judge it
    first_sent_at: int | None = None
    sent_to: set[bytes] = field(default_factory=set)


def subject_of(transaction: Transaction, data: bytes) -> bytes:
    """Many members carry the same news, each with a proof of their own. One is enough."""
    match transaction:
        case FromChild(tie, parts):
            news = (tie.proof.community, tie.tie.value, [part.value.index for part in parts])
            return identify("subject/child", news)
        case FromParent(proof, edge):
            return identify("subject/parent", (proof.community, edge.value))
        case ChildSegment(proof) | ParentSegment(proof):
            segment = (tag_of(transaction), proof.community, proof.certificate.checkpoint)
            return identify("subject/stretch", segment)
        case Upgrade(rules):
            return identify("subject/upgrade", rules)
        case _:
            return digest("subject", data)


class Mempool:
    """Invariant: it holds one transaction on each subject."""

    def __init__(self, context: Context, community: bytes) -> None:
        self._context = context
        self._prefix = KeyPrefix.POOL.key(community)
        self._held: dict[bytes, PendingTransaction] = {}  # by data, oldest first
        self._subjects: set[bytes] = set()
        self._own: dict[bytes, Signed[Body]] = {}
        self._counts: Counter[bytes] = Counter()  # by source
        self._bytes: Counter[bytes] = Counter()
        self._total_bytes = 0
        self._swept: State | None = None
        for row, value in context.scan(self._prefix):
            stored, subject = _read_stored(value), row[len(self._prefix) :]
            transaction = read_transaction(stored.data)
            self._hold(
                PendingTransaction(
                    subject, stored.data, transaction, stored.height, stored.source, True
                )
            )

    def __len__(self) -> int:
        return len(self._held)

    def __iter__(self) -> Iterator[PendingTransaction]:
        return iter(self._held.values())

    def payload(self) -> Iterable[bytes]:
        return self._held

    def own_acts(self) -> Iterator[Signed[Body]]:
        return iter(self._own.values())

    def own_votes(self, motion_id: bytes) -> list[Vote | Ideal]:
        bodies = (act.body for act in self._own.values())
        return [b for b in bodies if isinstance(b, Vote | Ideal) and b.motion == motion_id]

    def add(self, data: bytes, source: bytes, state: State, *, is_excerpt: bool = False) -> None:
        """Raises Malformed or Refused with the reason why it is not wanted."""
        transaction = read_transaction(data)
        subject = subject_of(transaction, data)
        if subject in self._subjects:
            return
        me = self._context.me
        if source != me:
            self._check_room(len(data), source)
        if not is_excerpt:
            machine.admit(state, transaction)
        elif isinstance(transaction, Act):
            with suppress(Absent):
                machine.admit(state, transaction)
        # News can be proved again from the logs. An act exists only where it is held, and an
        # orderer is about to write others' acts down in a block.
        is_stored = isinstance(transaction, Act) and (
            source == me or me not in state.orderers.people
        )
        if is_stored:
            self._context.write(self._prefix + subject, _Stored(data, state.height, source))
        pending = PendingTransaction(subject, data, transaction, state.height, source, is_stored)
        pending.is_judged = not is_excerpt
        self._hold(pending)

    def note_logged(self, logged: Iterable[bytes]) -> None:
        for data in logged if self._held else ():
            if pending := self._held.get(data):
                self._drop(pending)

    def note_ordered(
        self, ordered: Iterable[bytes], logged: Container[bytes], *, was_run: bool
    ) -> None:
        """What was not logged is judged afresh, but a false dealing is found out only by a run."""
        for data in ordered if self._held else ():
            if pending := self._held.get(data):
                act = pending.transaction
                is_deal = isinstance(act, Act) and isinstance(act.signed.body, Deal)
                if data in logged or (is_deal and was_run):
                    self._drop(pending)
                else:
                    self._swept, pending.was_passed_over = None, True

    def spare_none(self) -> None:
        """What was on its way in an epoch that has ended will not be judged there."""
        self._swept = None

    def sweep(self, state: State, spared: Container[bytes] = (), *, afresh: bool = False) -> None:
        """Others' transactions are `spared` while they are on their way to being judged anyway."""
        if state is self._swept and not afresh:
            return
        self._swept = state
        for pending in list(self):
            is_spared = pending.data in spared and pending.data not in self._own
            is_due = state.height >= pending.height + pending.is_judged
            if afresh or pending.was_passed_over or (is_due and not is_spared):
                pending.is_judged, pending.was_passed_over = True, False
                pending.height = min(pending.height, state.height)
                self._judge(pending, state)

    def sweep_by_excerpt(self, state: State) -> list[bytes]:
        """Returns the rows that we would need to judge the rest, the oldest's first."""
        for pending in list(self):
            if isinstance(pending.transaction, Act) and state.height >= pending.height:
                try:
                    self._judge(pending, state)
                except Absent as absent:
                    pending.doubts[absent.key] = None
        return [row for pending in self for row in pending.doubts]

    def drop_news(self, sent_before: int) -> None:
        """A light member cannot judge it. If it is still news, the relayer brings it again."""
        for pending in list(self):
            is_sent = pending.first_sent_at is not None and pending.first_sent_at <= sent_before
            if is_sent and not isinstance(pending.transaction, Act):
                self._drop(pending)

    def abandon(self, name: str) -> None:
        """A light member who has gone is shown nothing more by which to judge its acts."""
        for act in self._own.values():
            if isinstance(act.body, AnyMove):
                self._context.warn(
                    f"{name}: your motion was not opened, as far as this node could see before "
                    "you ceased to be a member"
                )
        for pending in list(self):
            self._drop(pending)

    def forget_sent(self, peer: bytes | None = None) -> None:
        for pending in self:
            pending.sent_to -= {peer} if peer else set(pending.sent_to)

    def _judge(self, pending: PendingTransaction, state: State) -> None:
        try:
            machine.admit(state, pending.transaction)
        except Refused as refusal:
            # First, so that a light member keeps it until it has the rows to tell its owner why.
            self._explain(pending.transaction, state, refusal)
            self._drop(pending)

    def _hold(self, pending: PendingTransaction) -> None:
        self._held[pending.data] = pending
        self._subjects.add(pending.subject)
        act = pending.transaction
        if isinstance(act, Act) and act.signed.author == self._context.me:
            self._own[pending.data] = act.signed
        self._charge(pending, +1)
        assert len(self._held) == len(self._subjects)

    def _drop(self, pending: PendingTransaction) -> None:
        del self._held[pending.data]
        self._subjects.discard(pending.subject)
        self._own.pop(pending.data, None)
        self._charge(pending, -1)
        if not self._counts[pending.source]:
            del self._counts[pending.source], self._bytes[pending.source]
        if pending.is_stored:
            self._context.erase(self._prefix + pending.subject)

    def _charge(self, pending: PendingTransaction, sign: int) -> None:
        self._counts[pending.source] += sign
        self._bytes[pending.source] += sign * len(pending.data)
        self._total_bytes += sign * len(pending.data)

    def _check_room(self, size: int, source: bytes) -> None:
        require(
            len(self._held) < limits.POOL_TRANSACTIONS
            and self._total_bytes + size <= limits.POOL_BYTES
            and self._counts[source] < limits.POOL_TRANSACTIONS_EACH
            and self._bytes[source] + size <= limits.POOL_BYTES_EACH,
            "too many transactions are waiting; it will be tried again",
        )

    def _explain(self, transaction: Transaction, state: State, refusal: Refused) -> None:
        """Tell the owner of an act of theirs that never reached the log."""
        if not isinstance(transaction, Act) or transaction.signed.author != self._context.me:
            return
        act, name = transaction.signed, state.constitution.name
        if isinstance(act.body, AnyMove) and act.statement(state.id) not in state.motions:
            self._context.warn(f"{name}: your motion was not opened: {refusal}")
        elif isinstance(act.body, Vote) and (motion := state.motions.get(act.body.motion)):
            ballot = motion.ballot_of(act.author)
            if state.rules > 1:
                ballot = state.member_ballots.get(act.body.motion + act.author) or ballot
            if ballot is None or ballot.number < act.body.number:
                self._context.emit(Note("info", f"{name}: your vote was not counted: {refusal}"))
