"""An upgrade at one node: gathering the orderers' signals, and putting it to the log.

Rules 1 have no act in which an orderer could say that it has been updated. So members who hold the
whole state keep the signals on disk, and pass on to each other whatever is new.
"""

from contextlib import suppress

from grassroots.crypto.keys import verify
from grassroots.protocol.base.encoding import LATEST_RULES, Id, Record, Signature, encode, reader
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community.governance import upgrade
from grassroots.protocol.community.model.acts import Move
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act, Upgrade, read_transaction
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import UpgradeSignals

_TITLE = upgrade.TITLE.encode()


class _Stored(Record):
    motions: tuple[Id, ...] = ()
    signals: tuple[tuple[Id, Signature], ...] = ()


_read_stored = reader(_Stored, "a stored upgrade")


class UpgradeCoordinator:
    """Invariant: a signal is on disk before it is sent, so its signer cannot go back to a release
    that lacks the rules: that one refuses the store.
    """

    def __init__(self, context: Context, peers: Peers, mempool: Mempool) -> None:
        self._context = context
        self._peers = peers
        self._log = peers.log
        self._mempool = mempool
        self._row = KeyPrefix.UPGRADE.key(peers.log.id)
        data = context.read(self._row)
        self._stored = _read_stored(data) if data else _Stored()
        self._motions = list(self._stored.motions)
        self.signals = dict(self._stored.signals)
        self._seen_height: int | None = None
        self._told: dict[bytes, tuple[UpgradeSignals, int]] = {}

    @property
    def motion(self) -> bytes | None:
        """One that the seats have willed; or else one that is open."""
        state = self._log.state
        known = [each for each in self._motions if state.rules == 1 and _is_alive(state, each)]
        return max(known, key=lambda each: upgrade.is_willed(state, each), default=None)

    def note_logged(self, batch: Batch) -> None:
        """A closed motion is hard to find in the state, so it is noted as it goes by."""
        if self._seen_height == self._log.height - 1:
            self._seen_height += 1
        for data in batch.transactions if self._log.state.rules == 1 else ():
            if _TITLE in data and isinstance(act := read_transaction(data), Act):
                if isinstance(act.signed.body, Move):
                    self._consider(act.signed.statement(self._log.id))
                self._store()

    def receive(self, message: UpgradeSignals) -> None:
        """UPG-7."""
        state = self._log.state
        if state.rules > 1:
            return
        self._consider(message.motion)
        signed = upgrade.signal(state.id, LATEST_RULES)
        for person, signature in message.signals:
            if person in self.signals or person not in state.orderers.people:
                continue
            if not verify(person, signed, signature):
                break
            self.signals[person] = signature
        self._store()

    def run(self, final: State) -> None:
        """UPG-6."""
        self._search_if_skipped()
        if not self._motions or (motion := self.motion) is None:
            return
        me, people = self._context.me, self._log.state.orderers.people
        if me in people and me not in self.signals:
            self.signals[me] = self._context.key.sign(upgrade.signal(self._log.id, LATEST_RULES))
            self._store()
        self._gossip(motion, people)
        # Only they can certify it, so while some are off it would stop a log that can go on.
        present = self.signals.keys() & {me, *self._peers.members_in_epoch()}
        signed = enumerate(final.orderers.people)
        signals = tuple((at, self.signals[each]) for at, each in signed if each in present)
        quorum = final.orderers.quorum
        if me in people and len(signals) >= quorum:
            with suppress(Refused):
                self._mempool.add(
                    encode(Upgrade(LATEST_RULES, motion, signals[:quorum])), me, final
                )

    def unlink(self, peer: bytes) -> None:
        self._told.pop(peer, None)

    def _search_if_skipped(self) -> None:
        """A snapshot, or the first release, passes over entries without noting them."""
        state = self._log.state
        if state.rules == 1 and self._seen_height != self._log.height:
            self._seen_height = self._log.height
            for motion, question in state.questions.items():
                if question.space == upgrade.SPACE:
                    self._consider(motion)
            self._store()

    def _consider(self, motion: bytes) -> None:
        state = self._log.state
        self._motions = [m for m in dict.fromkeys([*self._motions, motion]) if _is_alive(state, m)]

    def _gossip(self, motion: bytes, orderers: tuple[bytes, ...]) -> None:
        signals = tuple((each, self.signals[each]) for each in orderers if each in self.signals)
        message = UpgradeSignals(self._log.id, motion, signals)
        for peer in self._peers.members_in_epoch():
            # One who was behind could not judge the motion, and is told again.
            news = (message, min(self._peers.heard[peer].height, self._log.height))
            if self._told.get(peer) != news:
                self._told[peer] = news
                self._context.send([peer], message)

    def _store(self) -> None:
        stored = _Stored(tuple(self._motions), tuple(self.signals.items()))
        if stored != self._stored:
            self._stored = stored
            self._context.write(self._row, stored)


def _is_alive(state: State, motion_id: bytes) -> bool:
    motion = state.motions.get(motion_id)
    if motion is None or not upgrade.is_proposal(state.id, motion.proposal):
        return False
    return motion.is_live or upgrade.is_willed(state, motion_id)
