"""A community whose every batch is written out by a script: no network, clock or node's policy."""

from collections.abc import Callable, Sequence
from copy import copy

import msgpack

from grassroots.crypto import pvss
from grassroots.devnet.conformance.making import reference
from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import (
    BY_ID,
    START,
    Person,
    certify,
    charter_of,
    some_id,
)
from grassroots.devnet.conformance.vectors.files import Refusal, rows_of
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain import log
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.order import Batch


class Script:
    def __init__(self, book: Book, charter: Charter) -> None:
        self.book = book
        self.log = log.Log(charter)
        self.id = charter.id
        self.entries: tuple[log.Entry, ...] = ()
        self.clock = START

    @classmethod
    def founded(cls, book: Book, founder: Person, constitution: Constitution) -> "Script":
        script = cls(book, charter_of([founder], constitution))
        script.run(script.act(founder, acts.Petition(1, founder.profile, None)))
        script.settle()
        return script

    def fork(self) -> "Script":
        twin = copy(self)
        twin.log = self.log.copy()
        return twin

    @property
    def state(self) -> State:
        return self.log.state

    @property
    def seated(self) -> list[Person]:
        return [BY_ID[person] for person in self.state.seat_holders]

    @property
    def orderers(self) -> list[Person]:
        return [BY_ID[person] for person in self.state.orderers.people]

    # Transactions.

    def act(self, author: Person, body: acts.Body) -> bytes:
        return encode(Act(acts.sign(author, self.id, body, signatures.epoch_for(self.state, body))))

    def move(self, author: Person, proposal: acts.Movable) -> tuple[bytes, bytes]:
        """The motion's id, and the transaction."""
        signed = acts.sign(author, self.id, acts.Move(proposal, some_id(f"{self.log.height}")))
        return signed.statement(self.id), self.act(author, signed.body)

    def petition(self, person: Person, inviter: Person) -> bytes:
        ticket = inviter.ticket(self.id, person.public)
        return self.act(person, acts.Petition(1, person.profile, ticket))

    def dealing(self, position: int) -> bytes:
        opened, k = self.state.settlement, self.state.orderers.majority_of_quorum
        assert opened is not None
        context = settlement.context(self.state, opened, position)
        return pvss.deal(opened.keys, k, context, some_id("entropy")) if opened.keys else b""

    def deal(self, position: int, dealing: bytes | None = None, ahead: int = 0) -> bytes:
        dealing = self.dealing(position) if dealing is None else dealing
        body = acts.Deal(self.state.settlements, self.clock + ahead, dealing)
        return self.act(self.orderers[position], body)

    def share(self, position: int) -> bytes:
        opened = self.state.settlement
        assert opened is not None
        secret = BY_ID[opened.orderers.people[position]].sharing_secret
        context = settlement.context(self.state, opened, position)
        return pvss.reveal(secret, opened.encrypted_sums[position], context)

    def reveal(self, position: int, share: bytes | None = None) -> bytes:
        body = acts.Reveal(self.state.settlements, self.share(position) if share is None else share)
        return self.act(self.orderers[position], body)

    def stamps(self) -> list[bytes]:
        stamp = acts.Stamp(self.state.rounds, self.clock)
        return [self.act(each, stamp) for each in self.orderers[: self.state.orderers.quorum]]

    def dues(self, deadline: int) -> list[bytes]:
        self.clock, k = deadline, self.state.orderers.majority_of_quorum
        return [self.act(each, acts.Due(deadline)) for each in self.orderers[:k]]

    # Steps that make no vector.

    def run(self, *transactions: bytes) -> None:
        self._append(self._batch(transactions), transactions)

    def carry(self, proposal: acts.Movable) -> None:
        """Where one seat decides."""
        self.run(self.move(self.seated[0], proposal)[1])

    def settle(self) -> None:
        """Everyone does their duties, until none is left."""
        while duties := self._duties():
            self.run(*duties)

    # Steps that make one.

    def accept(
        self,
        name: str,
        cites: str,
        transactions: Sequence[bytes],
        then: Callable[[State], object],
        applied: Sequence[bytes] | None = None,
        wave: int | None = None,
    ) -> None:
        """`then` must hold of the next state. All are applied, unless `applied` is given."""
        before, log_hash, batch = self.state, self.log.hash, self._batch(transactions, wave)
        applied = transactions if applied is None else applied
        self._append(batch, applied)
        insist(then(self.state), f"{name}: the next state is not as stated")
        rows = {bytes.fromhex(k): bytes.fromhex(v) for k, v in rows_of(self.state.tree).items()}
        is_canonical = all(reference.pack(msgpack.unpackb(data)) == data for data in rows.values())
        insist(is_canonical, f"{name}: msgpack would write a row otherwise")
        logged = [batch.wave, batch.part, applied]
        chained = reference.identify("log", [log_hash, logged])
        insist(self.log.hash == chained, f"{name}: the log hash is not that of CERT-2")
        expected = {"logged": reference.pack(logged), "hash": reference.commitment(rows)[8:]}
        given = {"log_hash": log_hash, "batch": batch}
        self.book.accept(name, cites, "run_batch", given, expected, before.tree)

    def refuse(
        self, name: str, cites: str, transaction: bytes, reason: str, refusal: Refusal = "refused"
    ) -> None:
        given = {"log_hash": self.log.hash, "batch": self._batch([transaction])}
        self.book.refuse(name, cites, "run_batch", given, reason, self.state.tree, refusal)

    def _batch(self, transactions: Sequence[bytes], wave: int | None = None) -> Batch:
        return Batch(wave or self.state.position[0] + 1, 0, tuple(transactions))

    def _append(self, batch: Batch, applied: Sequence[bytes]) -> None:
        outcome = log.run(self.state, self.log.hash, batch)
        is_applied = outcome is not None and outcome.batch.transactions == tuple(applied)
        insist(is_applied, f"height {self.log.height + 1} does not apply what the script says")
        assert outcome is not None
        entry = log.Entry(outcome.batch, certify(self.id, outcome.checkpoint, self.state.orderers))
        self.log.append(outcome, entry)
        self.entries += (entry,)

    def _duties(self) -> list[bytes]:
        state = self.state
        if state.settlement and state.settlement.time is None:
            return [self.deal(position) for position in range(state.orderers.quorum)]
        if state.settlement:
            return [self.reveal(position) for position in range(state.orderers.majority_of_quorum)]
        unready = (nominee.person for nominee in state.nominees if not nominee.is_ready)
        if called := sorted({*state.summons, *unready}):
            return [self.act(BY_ID[person], acts.Ready(state.height)) for person in called]
        return self.stamps() if state.stamp_round else []
