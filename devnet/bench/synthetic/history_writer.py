"""Writes a community's history with no nodes and no blocks.

Every transaction is signed by its author and run by the rules, and every height is certified with
the keys of a quorum of its orderers. The duties are the protocol's own. What is left out is only
how the orderers came to agree on each batch, of which a history keeps nothing.

Only the first orderer deals a random secret. The others deal zero, which is as valid and as long,
and costs next to nothing to make or check. So no time may be measured over a scribe's dealings,
other than that of a small assembly's replay at a start.
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from grassroots.crypto import group, pvss
from grassroots.devnet.bench.synthetic.census import Census, signed
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.storage.store import Store
from grassroots.protocol.base.encoding import VERSION
from grassroots.protocol.chain.log import NO_BATCH, Entry, Execution, chain, run
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Deal, Movable, Move, Petition
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.sortition import handover, settlement
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.replica.ordering.duties import duties
from grassroots.protocol.replica.replica import Subscription
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Now, Persist
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


def charter_of(founder: Context, constitution: Constitution) -> Charter:
    assembly = ((founder.me, founder.profile),)
    return Charter(VERSION, constitution, founder.me, os.urandom(32), 1, assembly)


def certified(
    census: Census, community: bytes, checkpoint: Checkpoint, orderers: Orderers
) -> Certificate:
    statement, signers = checkpoint.statement(community), orderers.people[: orderers.quorum]
    signatures = (census[signer].key.sign(statement) for signer in signers)
    return Certificate(checkpoint, tuple(enumerate(signatures)))


def flush(context: Context, store: Store) -> None:
    for effect in context.take_effects():
        if isinstance(effect, Persist):
            store.write(effect.changes)


class Scribe:
    def __init__(self, census: Census, charter: Charter, store: Store, clock: int) -> None:
        """It goes on from what the store holds, and writes there only when told to `keep`."""
        self.census = census
        self.clock = clock
        self.transactions = 0
        self.on_height: Callable[[], None] = lambda: None
        reader = census[charter.orderers.people[0]]
        self.context = Context(reader.key, reader.profile.name, store, Sizes())
        self.archive = Archive(self.context, charter)
        self.archive.replay()
        self.log = self.archive.log
        self.id = self.log.id
        self.store = store

    @property
    def state(self) -> State:
        return self.log.state

    def keep(self) -> None:
        """The store is then what a member's would be, who had followed from the start."""
        self.context.write(KeyPrefix.COMMUNITY.key(self.id), Subscription(self.log.charter, None))
        flush(self.context, self.store)

    def act(self, author: bytes, body: Body) -> bytes:
        return signed(self.census[author], self.id, body, signatures.epoch_for(self.state, body))

    def found(self) -> None:
        founder = self.census[self.log.charter.founder]
        self.enact([self.act(founder.me, Petition(1, founder.profile, None))])

    def move(self, mover: bytes, proposal: Movable) -> bytes:
        """Returns the motion's id."""
        move = Move(proposal, os.urandom(32))
        self.enact([self.act(mover, move)])
        return acts.sign(self.census[mover].key, self.id, move).statement(self.id)

    def enact(self, transactions: Sequence[bytes] = ()) -> None:
        """These in one height, and then all the duties that follow."""
        if transactions:
            self.order(transactions)
        # So many at a time, since a dealing past the threshold would be made for nothing.
        while due := list(islice(self._duties(), self.state.orderers.majority_of_quorum)):
            self.order(due, may_have_spares=True)

    def order(self, transactions: Sequence[bytes], *, may_have_spares: bool = False) -> None:
        """A duty is spare, and refused, once enough others have done it."""
        batch = Batch(self.state.position[0] + 1, 0, tuple(transactions))
        outcome = run(self.state, self.log.hash, batch)
        if outcome is None or not (may_have_spares or outcome.batch == batch):
            raise DevnetFailed(f"the rules refused a scripted act at height {self.log.height + 1}")
        self.transactions += len(outcome.batch.transactions)
        self._append(outcome)

    def end_epoch(self) -> None:
        """Real orderers can then go on from here, with no blocks of the past."""
        outcome = run(self.state, self.log.hash, Batch(handover.EPOCH_WAVES, 0, ()))
        assert outcome is not None, "a long epoch is renewed"
        self._append(outcome)

    def decree(self, state: State) -> None:
        """Certify a state that no transaction led to. An audit of the history would refuse it."""
        state.height = self.log.height + 1
        log_hash, signers = chain(self.log.hash, NO_BATCH), state.orderers.id
        checkpoint = Checkpoint(
            state.epoch, state.generation, state.height, log_hash, state.hash, signers, None
        )
        self._append(Execution(NO_BATCH, state, checkpoint))

    def _append(self, outcome: Execution) -> None:
        certificate = certified(self.census, self.id, outcome.checkpoint, self.state.orderers)
        entry = Entry(outcome.batch, certificate)
        self.log.append(outcome, entry)
        self.archive.keep(entry)
        self.archive.save_if_due()
        self.on_height()

    def _duties(self) -> Iterator[bytes]:
        state, has_dealt = self.state, False
        nominees = [nominee.person for nominee in state.nominees if not nominee.is_ready]
        called: Iterable[bytes] = (*state.orderers.people, *nominees, *state.summons)
        for each in map(self.census.__getitem__, dict.fromkeys(called)):
            each.now = Now(self.clock, 0, os.urandom(32))
            for duty in duties(each, state, state, (Deal,) if has_dealt else ()):
                yield self.act(each.me, duty)
            if has_dealt and (deal := _deal_of_zero(state, each.me, self.clock)):
                yield self.act(each.me, deal)
            has_dealt = True


def _deal_of_zero(state: State, dealer: bytes, clock: int) -> Deal | None:
    current, orderers = state.settlement, state.orderers
    if current is None or current.time is not None or dealer not in orderers.people:
        return None
    position, threshold = orderers.people.index(dealer), orderers.majority_of_quorum
    if position in dict(current.stamps):
        return None
    if not current.keys or len(current.dealers) >= threshold:
        return Deal(current.number, clock, b"")
    zeros = [group.IDENTITY] * len(current.keys)
    binding = settlement.context(state, current, position)
    challenge = pvss._challenge(binding, threshold, current.keys, zeros, zeros)
    words = (*map(group.scalar_bytes, (challenge, *[0] * threshold)), *zeros)
    return Deal(current.number, clock, b"".join(words))
