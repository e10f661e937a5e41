"""One community at one node: its parts, its mode, and the ways in which its log moves on.

`router` records each message in the part that it is for. `tick` then does whatever the state of
things calls for, so it does not matter in what order they came, or whether the node restarted:

    mempool ──▶ ordering ──▶ final state ──▶ signatures ──▶ certified log ◀── follower
       ▲                         │
       └──────── duties ◀────────┘
"""

from grassroots.protocol import wire
from grassroots.protocol.base.encoding import Id, Record, encode
from grassroots.protocol.base.errors import LaterRules, require
from grassroots.protocol.chain.log import Entry, Execution
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Signed
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act, Transaction
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.replica.join_handler import JoinHandler
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.mode import TRANSITIONS, Mode, running_mode
from grassroots.protocol.replica.ordering.double_sign_guard import DoubleSignGuard
from grassroots.protocol.replica.ordering.duties import DutySigner
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner
from grassroots.protocol.replica.ordering.gossip import Gossip
from grassroots.protocol.replica.ordering.restore_mark import RestoreMark
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.recovery.coordinator import RecoveryCoordinator
from grassroots.protocol.replica.recovery.fork_detector import ForkDetector
from grassroots.protocol.replica.schedule import Schedule
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.entry_sync import PinMismatch
from grassroots.protocol.replica.sync.feeds import Feeds
from grassroots.protocol.replica.sync.follower import Follower
from grassroots.protocol.replica.sync.server import SyncServer
from grassroots.protocol.replica.upgrade_coordinator import UpgradeCoordinator
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Note


class Subscription(Record):
    charter: Charter
    pin: Pin | None
    pinned_by: Id | None = None  # the child, or the owner, on whose word we have the pin


class Replica:
    """Invariants, which `check_invariants` asserts after each tick:

    - `mode` is what the log and the pin give, unless it has stopped. It changes only by
      `TRANSITIONS`.
    - In WHOLE mode, `ordering` runs the log's epoch, and its first uncertified height is the next.
    """

    def __init__(
        self,
        context: Context,
        restore_mark: RestoreMark,
        archive: Archive,
        pin: Pin | None,
        unloadable_because: str | None = None,
    ) -> None:
        self.context = context
        self.archive = archive
        self.log = archive.log
        self.id = self.log.id
        self.alarm: str | None = None  # why it has stopped
        # Whether someone who has a part in the community is known to hold all that we do.
        self.is_passed_on = False
        self.nacks: dict[bytes, wire.Nack] = {}  # a thousand in one step get one answer
        self.schedule = Schedule(context)
        self.peers = Peers(context, self.log)
        self.mempool = Mempool(context, self.id)
        self.follower = Follower(context, archive, self.peers, self.mempool, pin)
        self.light_client = self.follower.light_client
        self.recovery = RecoveryCoordinator(context, self.peers, self.mempool)
        if unloadable_because is None:
            self.follower.load()
            if self.is_whole:
                self.recovery.load()
        self.feeds = Feeds(context, self.peers)
        self.join_handler = JoinHandler(context, self.log)
        self.fork_detector = ForkDetector(context, archive)
        self.sign_guard = DoubleSignGuard(context, restore_mark, self.peers, self.mempool)
        self.upgrade = UpgradeCoordinator(context, self.peers, self.mempool)
        self.duties = DutySigner(context, self.log, self.mempool)
        self.server = SyncServer(context, archive, self.light_client)
        self._begin_epoch()
        self._note_rules()
        self.mode = self._running_mode()
        if unloadable_because is not None:
            self.quarantine(unloadable_because)

    @property
    def state(self) -> State:
        """The latest certified. Unless `is_whole`, it has only the rows of our excerpts."""
        return self.log.state

    @property
    def final_state(self) -> State:
        """The latest that this node knows to be final. It may lack its certificate still."""
        return self.ordering.checkpoints.final_state

    @property
    def is_whole(self) -> bool:
        return self.follower.is_whole

    @property
    def is_confirmed(self) -> bool:
        return self.follower.entry_sync.is_confirmed

    @property
    def is_active(self) -> bool:
        return self.mode.is_active

    @property
    def needs_guides(self) -> bool:
        """A light member knows too few others to find its way back alone."""
        if self.mode is not Mode.LIGHT:
            return not self.is_active
        is_alone = not any(map(self.log.has_part, self.peers.heard))
        return self.feeds.is_cut_off if self.feeds.is_crowd else is_alone

    @property
    def fingerprint(self) -> object:
        """It changes whenever other communities, or our links, may have to follow."""
        held = (self.log.height, self.follower.own_height, self.is_whole)
        wishes = (self.light_client.wants_own, self.needs_guides, self.feeds.wanted)
        part = (self.alarm, self.is_active or self.is_passed_on, len(self.peers.vouched))
        return held, wishes, part, self.recovery.plans

    def mark_dirty(self) -> None:
        self.schedule.is_dirty = True

    def sign(self, body: Body) -> Signed[Body]:
        """Sign an act and keep it until it is in the log. Refused if the rules would refuse it."""
        epoch = signatures.epoch_for(self.final_state, body)
        act = acts.sign(self.context.key, self.id, body, epoch)
        self.submit(Act(act))
        return act

    def submit(self, transaction: Transaction) -> None:
        self.add_to_mempool(encode(transaction), self.context.me)

    def add_to_mempool(self, data: bytes, source: bytes) -> None:
        require(self.alarm is None, f"this node has stopped following: {self.alarm}")
        require(self.is_confirmed, "this node is still fetching the community's history")
        require(self.is_active, "this node's owner is not a member")
        if (store := self.light_client.store) is None:
            self.mempool.add(data, source, self.final_state)
        else:
            held = len(self.mempool)
            self.mempool.add(data, source, store.newest.state, is_excerpt=True)
            self.light_client.wants_own |= len(self.mempool) > held
        self.mark_dirty()

    def unlink(self, peer: bytes) -> None:
        self.mark_dirty()
        parts = (self.peers, self.follower, self.ordering, self.join_handler, self.gossip)
        for part in (*parts, self.recovery, self.fork_detector, self.sign_guard, self.upgrade):
            part.unlink(peer)

    def set_pin(self, pin: Pin | None, *, start_over: bool = False) -> None:
        """With `start_over`, what was fetched toward the old pin is thrown away."""
        assert not (start_over and self.is_confirmed)
        self.follower.entry_sync.pin = pin
        if start_over:
            self.follower.entry_sync.rest()
            self.archive.start_over()
            self.after_snapshot(None)
        self._update_mode()
        self.mark_dirty()

    def run_entries(self) -> bool:
        """Those that peers have sent. False if there were none."""
        has_run = False
        try:
            while self.follower.entry_sync.run(self.ordering.checkpoints, self._take_entry):
                has_run = True
        except PinMismatch:
            self.archive.start_over()
            self.after_snapshot(None)
        return has_run

    def commit(self, execution: Execution, entry: Entry) -> None:
        """The one way in which the log grows by an entry, whoever certified it."""
        if entry.recovery is None:
            self.ordering.checkpoints.note_certified(execution.checkpoint)
        before = self.state
        self.log.append(execution, entry)
        self.archive.keep(entry)
        self.mempool.note_logged(entry.batch.transactions)
        self.light_client.note_entry()
        self.upgrade.note_logged(entry.batch)
        self._start_height()
        if self.state.epoch != before.epoch:
            self.ordering.discard()
            self._begin_epoch()
        if entry.recovery is not None:
            # It drops the heights that were final but not certified.
            self.mempool.sweep(self.state, afresh=True)
            self.context.warn(f"{before.constitution.name}: restarted by a recovery")
        if self.state.rules != before.rules:
            text = f"{before.constitution.name}: now uses rules {self.state.rules}"
            self.context.emit(Note("info", text))
        if self.is_confirmed and self.state.seats != before.seats:
            names = ", ".join(self.state.name_of(seat.person) for seat in self.state.seats)
            text = f"{before.constitution.name}: the assembly is now {names or 'empty'}"
            self.context.emit(Note("info", text))

    def after_snapshot(self, own_excerpt: State | None) -> None:
        """The log stands at another state, and not by way of an entry."""
        self._start_height()
        # Within an epoch we must keep our blocks, or we could sign another in their place.
        if self.state.epoch > self.ordering.epoch.number:
            self.ordering.discard()
        is_running = self.ordering.checkpoints.ahead or self.ordering.checkpoints.unrun
        if self.is_whole or is_running or self.state.epoch != self.ordering.epoch.number:
            self._begin_epoch()
        self.duties.reset()
        self.peers.review_vouched(is_light=not self.is_whole)
        if own_excerpt is not None:
            self.follower.judge_mempool(own_excerpt)
        if not self.is_whole and not self.is_active:
            self.mempool.abandon(self.state.constitution.name)

    def halt(self, proof: Forked | LaterRules) -> None:
        self._stop(Mode.HALTED, str(proof))

    def quarantine(self, cause: str) -> None:
        self._stop(Mode.QUARANTINED, cause)
        self.light_client.store = self.light_client.download = None
        self.log.start_over()
        self.recovery = RecoveryCoordinator(self.context, self.peers, self.mempool)
        self.ordering.checkpoints.ahead.clear()

    def check_invariants(self) -> None:
        assert self.mode.is_stopped or self.mode is self._running_mode()
        if self.mode is Mode.WHOLE:
            ahead = self.ordering.checkpoints.ahead
            assert self.ordering.epoch.number == self.state.epoch
            assert not ahead or ahead[0].checkpoint.height == self.log.height + 1

    def _take_entry(self, execution: Execution, entry: Entry) -> bool:
        if entry.recovery is not None and self.is_active:
            self.recovery.offer(entry)
            return False
        self.commit(execution, entry)
        return True

    def _start_height(self) -> None:
        self._update_mode()
        self._note_rules()
        self.is_passed_on = False
        self.recovery.discard()
        self.recovery = RecoveryCoordinator(self.context, self.peers, self.mempool)

    def _note_rules(self) -> None:
        if self.state.rules > 1:
            self.context.upgraded.add(self.id)

    def _begin_epoch(self) -> None:
        self.ordering = EpochRunner(self.context, self.log, self.peers.members_in_epoch)
        self.mempool.spare_none()
        self.gossip = Gossip(self.context, self.peers, self.mempool, self.ordering)

    def _running_mode(self) -> Mode:
        has_part = self.log.has_part(self.context.me)
        return running_mode(
            is_confirmed=self.is_confirmed, has_part=has_part, is_whole=self.is_whole
        )

    def _update_mode(self) -> None:
        if not self.mode.is_stopped:
            self._enter(self._running_mode())

    def _enter(self, mode: Mode) -> None:
        assert mode is self.mode or mode in TRANSITIONS[self.mode], f"{self.mode} to {mode}"
        self.mode = mode

    def _stop(self, mode: Mode, cause: str) -> None:
        self._enter(mode)
        self.alarm = cause
        self.feeds.wanted = []
        text = f"{self.log.charter.constitution.name}: STOPPED FOLLOWING, because {cause}"
        self.context.emit(Note("error", text))
