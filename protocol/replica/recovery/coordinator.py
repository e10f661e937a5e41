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
from grassroots.protocol.chain.log import Entry, Outcome
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.federation.lineage import PersonsWord, Recovery, Say, Word
from grassroots.protocol.community.model.acts import Back, Departure, Signed
from grassroots.protocol.community.model.edges import ProvenTie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.state import POPULATION
from grassroots.protocol.community.model.transactions import Act, FromChild, Transaction
from grassroots.protocol.consensus.certificates import Certificate, certify
from grassroots.protocol.replica.mempool import Pool
from grassroots.protocol.replica.peers import Sync
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import Shelf
from grassroots.protocol.wire import Plea


class _Held(Record):
    plan: Id
    since: Time


class _Offered(Record):
    """A recovery that others have certified already."""

    entry: Entry
    since: Time


class _Stored(Record):
    log_hash: Id
    words: tuple[Word, ...]
    held: _Held | None
    offered: _Offered | None


_read_stored = reader(_Stored, "a stored recovery")


class Rescue:
    """Lasts for one certified height."""

    def __init__(self, context: Context, sync: Sync, pool: Pool) -> None:
        self._context = context
        self._sync = sync
        self._log = sync.log
        self._pool = pool
        self._row = Shelf.RESCUE.key(sync.log.id)
        # A child's word for each number. One who backs a later plan has still backed the earlier.
        self._words: dict[tuple[bytes, int], tuple[Word, Say]] = {}
        self._held: _Held | None = None
        self._offered: _Offered | None = None
        self._outcome: tuple[Plan, Outcome] | None = None
        self._signatures: dict[int, bytes] = {}
        self._harvested: set[bytes] = set()
        self._stored: _Stored | None = None
        self._version = 0
        self._told: dict[bytes, int] = {}

    def load(self) -> None:
        data = self._context.read(self._row)
        if data and (stored := _read_stored(data)).log_hash == self._log.hash:
            self._held, self._offered = stored.held, stored.offered
            for word in stored.words:
                self._take(word)

    @property
    def says(self) -> list[Say]:
        return [say for _, say in self._words.values()]

    @property
    def plans(self) -> list[Plan]:
        """The latest first."""
        plans = {say.plan for say in self.says if say.plan is not None}
        return sorted(plans, key=lambda plan: (plan.number, plan.id), reverse=True)

    @property
    def backed(self) -> Plan | None:
        """The latest plan that has most of the weight behind it."""
        return next((plan for plan in self.plans if self._has_majority(plan)), None)

    @property
    def accepted_at(self) -> int | None:
        """By our own clock: each node waits the whole delay from when it saw the majority."""
        delay = self._log.state.constitution.recovery_delay
        waiting = self._offered or self._held
        return None if waiting is None else waiting.since + delay

    def says_on(self, plan: Plan) -> list[Say]:
        return [say for _, say in self._words_on(plan)]

    def offer(self, entry: Entry) -> None:
        """Take a checked entry. However long others have held it, we wait out the delay too."""
        assert entry.recovery is not None
        if self._offered is None:
            held = self._held if self._held and self._held.plan == entry.recovery.plan.id else None
            self._offered = _Offered(entry, held.since if held else self._context.now.wall)
            for word in entry.recovery.words:
                self._take(word)
            self._review()

    def receive(self, peer: bytes, plea: Plea) -> None:
        if plea.height != self._log.height:
            return
        version = self._version
        for word in plea.words:
            known = self._version
            self._take(word)
            if self._version != known:
                self._put_to_the_orderers(peer, word)
        if self._version != version:
            self._review()
        if plea.partial is not None:
            self._take_signatures(plea.partial)

    def run(self) -> tuple[Outcome, Entry] | None:
        """The entry that restarts the log, once this node may accept it."""
        version = self._version
        for said in self._harvest():
            with suppress(Refused):
                self._take(lineage.word_of(self._log.state, said))
        if self._version != version or (self._words and self._outcome is None):
            self._review()
        is_due = self.accepted_at is not None and self._context.now.wall >= self.accepted_at
        if is_due and self._offered is not None:
            return self._log.check(self._offered.entry), self._offered.entry
        if self._outcome is None or not is_due:
            return None
        plan, outcome = self._outcome
        me, checkpoint = self._context.me, outcome.checkpoint
        if me in plan.orderers.people and plan.orderers.people.index(me) not in self._signatures:
            signature = self._context.key.sign(checkpoint.statement(self._log.id))
            self._signatures[plan.orderers.people.index(me)] = signature
            self._version += 1
        certificate = certify(checkpoint, self._signatures, plan.orderers)
        if certificate is None:
            return None
        recovery = Recovery(plan, POPULATION.prove(self._log.state), self._fewest_words(plan))
        if (
            len(recovery.words) > limits.RECOVERY_WORDS
            or encoded_size(recovery) > limits.RECOVERY_BYTES
        ):
            self._context.warn("a recovery has its majority, but takes too many words to prove")
            return None
        return outcome, Entry(outcome.batch, certificate, recovery)

    def spread(self) -> None:
        if not self.plans:
            return
        partial = None
        if self._outcome is not None and self._signatures:
            partial = Certificate(self._outcome[1].checkpoint, tuple(self._signatures.items()))
        peers = [
            peer
            for peer, status in self._sync.heard.items()
            if status.height == self._log.height
            and self._log.has_part(peer)
            and self._told.get(peer) != self._version
        ]
        if not peers:
            return
        self._told |= dict.fromkeys(peers, self._version)
        words = (word for word, _ in self._words.values())
        for chunk in in_chunks(words, encoded_size, limits.REPLY_BYTES, limits.RECOVERY_WORDS):
            self._context.send(peers, Plea(self._log.id, self._log.height, chunk, partial))

    def unlink(self, peer: bytes) -> None:
        self._told.pop(peer, None)

    def discard(self) -> None:
        if self._words or self._offered:
            self._context.erase(self._row)

    def _harvest(self) -> Iterator[Signed[Back | Departure] | ProvenTie]:
        """Backings, and the leaves that nobody is there to order, wait in the pool."""
        for pooled in self._pool:
            if pooled.subject in self._harvested:
                continue
            match pooled.transaction:
                case Act(Signed(author, _, Back() as body, signature)):
                    yield Signed(author, None, body, signature)
                case Act(Signed(author, _, Departure() as body, signature)) if self._words:
                    yield Signed(author, None, body, signature)
                case FromChild(tie) if tie.tie.value.backs or self._words:
                    yield tie
                case _:
                    continue
            self._harvested.add(pooled.subject)

    def _put_to_the_orderers(self, peer: bytes, word: Word) -> None:
        """If they are there to log it, the plan is void."""
        transaction: Transaction
        if isinstance(word, PersonsWord):
            said = word.signed
            transaction = Act(Signed(said.author, said.epoch, said.body, said.signature))
        else:
            transaction = FromChild(word.tie, ())
        with suppress(Refused):
            self._pool.add(encode(transaction), peer, self._log.state)

    def _take(self, word: Word) -> None:
        if self._log.certificate is None:
            return
        with suppress(Refused):
            say = lineage.weigh(self._log.id, self._log.certificate.checkpoint, word)
            slot = (say.child, say.plan.number if say.plan else 0)
            if slot in self._words or encoded_size(word) > limits.PAGE_BYTES:
                return
            if say.plan is not None:
                self._log.restart(say.plan)
            self._words[slot] = (word, say)
            own = sorted(each for each in self._words if each[0] == say.child and each[1])
            for old in own[: -limits.PLANS_EACH]:
                del self._words[old]
            self._version += slot in self._words

    def _review(self) -> None:
        plan = self.backed
        if plan is not None and (self._outcome is None or self._outcome[0] != plan):
            self._outcome, self._signatures = (plan, self._log.restart(plan)), {}
            if self._held is None or self._held.plan != plan.id:
                self._held = _Held(plan.id, self._context.now.wall)
        elif plan is None:
            self._outcome = self._held = None
        words = tuple(word for word, _ in self._words.values())
        stored = _Stored(self._log.hash, words, self._held, self._offered)
        if stored != self._stored:
            self._stored = stored
            self._context.write(self._row, stored)

    def _take_signatures(self, partial: Certificate) -> None:
        if self._outcome is None or partial.checkpoint != self._outcome[1].checkpoint:
            return
        people, message = (
            self._outcome[0].orderers.people,
            partial.checkpoint.statement(self._log.id),
        )
        for signer, signature in partial.signatures:
            is_new = signer < len(people) and signer not in self._signatures
            if is_new and verify(people[signer], message, signature):
                self._signatures[signer] = signature
                self._version += 1

    def _words_on(self, plan: Plan) -> list[tuple[Word, Say]]:
        """Its backers, and those who have left without backing it."""
        leaves = {say.child: (word, say) for word, say in self._words.values() if say.plan is None}
        backers = {say.child: (word, say) for word, say in self._words.values() if say.plan == plan}
        return list((leaves | backers).values())

    def _fewest_words(self, plan: Plan) -> tuple[Word, ...]:
        """They stand in every later proof, so we keep only the heaviest that make a majority."""
        lacking, words = Fraction(self._log.state.population), []
        # A majority is 2 × backing + leaves > population.
        worths = [(say.weight * (2 if say.plan else 1), word) for word, say in self._words_on(plan)]
        for worth, word in sorted(worths, key=lambda pair: pair[0], reverse=True):
            if lacking >= 0:
                lacking -= worth
                words.append(word)
        return tuple(words)

    def _has_majority(self, plan: Plan) -> bool:
        backing, needed = lineage.backing_of(plan, self.says_on(plan), self._log.state.population)
        return backing > needed
