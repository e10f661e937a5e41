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
from grassroots.protocol.community.model.acts import Body, Deal, Move, Signed, Vote
from grassroots.protocol.community.model.edges import ChildsStretch
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    ParentsStretch,
    Transaction,
    read_transaction,
)
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Note
from grassroots.protocol.runtime.key_prefixes import Shelf


class _Stored(Record):
    data: bytes
    height: Count
    source: Id


_read_stored = reader(_Stored, "a stored transaction")


@dataclass(eq=False, slots=True)
class Pooled:
    subject: bytes
    data: bytes
    transaction: Transaction
    height: int  # at which it was good: a node that is behind cannot judge it
    source: bytes
    is_stored: bool
    was_passed_over: bool = False
    doubts: dict[bytes, None] = field(default_factory=dict)  # rows that it takes to judge it
    first_sent_at: int | None = None
    sent_to: set[bytes] = field(default_factory=set)


def subject_of(transaction: Transaction, data: bytes) -> bytes:
    """Many members carry the same news, each with a proof of their own. One is enough."""
    match transaction:
        case FromChild(tie, pages):
            news = (tie.proof.community, tie.tie.value, [page.value.index for page in pages])
            return identify("subject/child", news)
        case FromParent(proof, edge):
            return identify("subject/parent", (proof.community, edge.value))
        case ChildsStretch(proof) | ParentsStretch(proof):
            stretch = (tag_of(transaction), proof.community, proof.certificate.checkpoint)
            return identify("subject/stretch", stretch)
        case _:
            return digest("subject", data)


class Pool:
    def __init__(self, context: Context, community: bytes) -> None:
        self._context = context
        self._shelf = Shelf.POOL.key(community)
        self._held: dict[bytes, Pooled] = {}  # by data, oldest first
        self._subjects: set[bytes] = set()
        self._own: dict[bytes, Signed[Body]] = {}
        self._counts: Counter[bytes] = Counter()  # by source
        self._bytes: Counter[bytes] = Counter()
        self._total_bytes = 0
        self._swept: State | None = None
        for row, value in context.scan(self._shelf):
            stored, subject = _read_stored(value), row[len(self._shelf) :]
            transaction = read_transaction(stored.data)
            self._hold(
                Pooled(subject, stored.data, transaction, stored.height, stored.source, True)
            )

    def __len__(self) -> int:
        return len(self._held)

    def __iter__(self) -> Iterator[Pooled]:
        return iter(self._held.values())

    def payload(self) -> Iterable[bytes]:
        return self._held

    def own_acts(self) -> Iterator[Signed[Body]]:
        return iter(self._own.values())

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
            self._context.write(self._shelf + subject, _Stored(data, state.height, source))
        self._hold(Pooled(subject, data, transaction, state.height, source, is_stored))

    def note_logged(self, logged: Iterable[bytes]) -> None:
        for data in logged if self._held else ():
            if pooled := self._held.get(data):
                self._drop(pooled)

    def note_ordered(
        self, ordered: Iterable[bytes], logged: Container[bytes], *, was_run: bool
    ) -> None:
        """What was not logged is judged afresh, but a false dealing is found out only by a run."""
        for data in ordered if self._held else ():
            if pooled := self._held.get(data):
                act = pooled.transaction
                is_deal = isinstance(act, Act) and isinstance(act.signed.body, Deal)
                if data in logged or (is_deal and was_run):
                    self._drop(pooled)
                else:
                    self._swept, pooled.was_passed_over = None, True

    def spare_none(self) -> None:
        """What was on its way in an epoch that has ended will not be judged there."""
        self._swept = None

    def sweep(self, state: State, spared: Container[bytes] = (), *, afresh: bool = False) -> None:
        """Others' transactions are `spared` while they are on their way to being judged anyway."""
        if state is self._swept and not afresh:
            return
        self._swept = state
        for pooled in list(self):
            is_spared = pooled.data in spared and pooled.data not in self._own
            if afresh or pooled.was_passed_over or (state.height > pooled.height and not is_spared):
                pooled.was_passed_over = False
                pooled.height = min(pooled.height, state.height)
                self._judge(pooled, state)

    def sweep_by_excerpt(self, state: State) -> list[bytes]:
        """Returns the rows that we would need to judge the rest, the oldest's first."""
        for pooled in list(self):
            if isinstance(pooled.transaction, Act) and state.height >= pooled.height:
                try:
                    self._judge(pooled, state)
                except Absent as absent:
                    pooled.doubts[absent.key] = None
        return [row for pooled in self for row in pooled.doubts]

    def drop_news(self, sent_before: int) -> None:
        """A light member cannot judge it. If it is still news, the courier brings it again."""
        for pooled in list(self):
            is_sent = pooled.first_sent_at is not None and pooled.first_sent_at <= sent_before
            if is_sent and not isinstance(pooled.transaction, Act):
                self._drop(pooled)

    def abandon(self, name: str) -> None:
        """A light member who has gone is shown nothing more by which to judge its acts."""
        for act in self._own.values():
            if isinstance(act.body, Move):
                self._context.warn(
                    f"{name}: your motion was not opened, as far as this node could see before "
                    "you ceased to be a member"
                )
        for pooled in list(self):
            self._drop(pooled)

    def forget_sent(self, peer: bytes | None = None) -> None:
        for pooled in self:
            pooled.sent_to -= {peer} if peer else set(pooled.sent_to)

    def _judge(self, pooled: Pooled, state: State) -> None:
        try:
            machine.admit(state, pooled.transaction)
        except Refused as refusal:
            self._drop(pooled)
            with suppress(Absent):
                self._explain(pooled.transaction, state, refusal)

    def _hold(self, pooled: Pooled) -> None:
        self._held[pooled.data] = pooled
        self._subjects.add(pooled.subject)
        act = pooled.transaction
        if isinstance(act, Act) and act.signed.author == self._context.me:
            self._own[pooled.data] = act.signed
        self._charge(pooled, +1)

    def _drop(self, pooled: Pooled) -> None:
        del self._held[pooled.data]
        self._subjects.discard(pooled.subject)
        self._own.pop(pooled.data, None)
        self._charge(pooled, -1)
        if not self._counts[pooled.source]:
            del self._counts[pooled.source], self._bytes[pooled.source]
        if pooled.is_stored:
            self._context.erase(self._shelf + pooled.subject)

    def _charge(self, pooled: Pooled, sign: int) -> None:
        self._counts[pooled.source] += sign
        self._bytes[pooled.source] += sign * len(pooled.data)
        self._total_bytes += sign * len(pooled.data)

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
        if isinstance(act.body, Move) and act.statement(state.id) not in state.motions:
            self._context.warn(f"{name}: your motion was not opened: {refusal}")
        elif isinstance(act.body, Vote) and (motion := state.motions.get(act.body.motion)):
            ballot = motion.ballot_of(act.author)
            if ballot is None or ballot.number < act.body.number:
                self._context.emit(Note("info", f"{name}: your vote was not counted: {refusal}"))
