"""One community at one node.

Messages only record what has arrived. `tick` then does whatever the state of things calls for, so
it does not matter in what order they came, or whether the node restarted in between:

    pool ──▶ ordering ──▶ final state ──▶ signatures ──▶ certified log ◀── following
     ▲                        │
     └──────── duties ◀───────┘
"""

from contextlib import suppress
from typing import Any

from grassroots.crypto.merkle import Absent
from grassroots.protocol import wire
from grassroots.protocol.base.encoding import Id, Record, encode
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.chain.log import Entry, Outcome
from grassroots.protocol.community import machine
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Deal, Signed, Stamp
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table
from grassroots.protocol.community.model.transactions import Act, Transaction
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.replica.join_handler import Reception
from grassroots.protocol.replica.mempool import Pool
from grassroots.protocol.replica.ordering import duties
from grassroots.protocol.replica.ordering.double_sign_guard import Voice
from grassroots.protocol.replica.ordering.epoch_runner import Ordering
from grassroots.protocol.replica.ordering.gossip import Spread
from grassroots.protocol.replica.ordering.restore_mark import Restoring
from grassroots.protocol.replica.peers import Sync
from grassroots.protocol.replica.recovery.coordinator import Rescue
from grassroots.protocol.replica.recovery.fork_detector import Rivals
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.entry_sync import FalseBeginning
from grassroots.protocol.replica.sync.feeds import Feeds, Visit
from grassroots.protocol.replica.sync.follower import Following
from grassroots.protocol.replica.sync.server import Request, Serving
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.events import Note


class Subscription(Record):
    charter: Charter
    pin: Pin | None
    pinned_by: Id | None = None  # the child, or the owner, on whose word we have the pin


class Replica:
    def __init__(
        self,
        context: Context,
        restoring: Restoring,
        subscription: Subscription,
        *,
        is_blank: bool = False,
    ) -> None:
        """A blank one reads no state, and is good only to be disowned."""
        self.archive = Archive(context, subscription.charter)
        self.log = self.archive.log
        self.id = self.log.id
        # Set once this node holds proof that the community's orderers broke the rules.
        self.alarm: str | None = None
        # Whether someone who has a part in the community is known to hold all that we do.
        self.is_passed_on = False
        self._context = context
        self._deadline: int | None = None
        self._steady_wake: int | None = None
        self._wall_wake: int | None = None
        self._duties_done_at: tuple[int, int, bool] | None = None
        self._is_stirred = True
        self._has_blocks = False  # most steps bring nothing else, and need far less looking at
        self._following_wake: int | None = None
        self._nacks: dict[bytes, wire.Nack] = {}  # a thousand in one step get one answer
        self.sync = Sync(context, self.log)
        self.pool = Pool(context, self.id)
        self.following = Following(context, self.archive, self.sync, self.pool, subscription.pin)
        self.light = self.following.light
        if not is_blank:
            self.following.load()
        self.feeds = Feeds(context, self.sync)
        self.reception = Reception(context, self.log)
        self.rescue = Rescue(context, self.sync, self.pool)
        if self.is_whole and not is_blank:
            self.rescue.load()
        self.rivals = Rivals(context, self.archive)
        self.voice = Voice(context, restoring, self.sync, self.pool)
        self._serving = Serving(context, self.archive, self.light)
        self._begin_epoch()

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
        return self.light.sights is None

    @property
    def is_confirmed(self) -> bool:
        return self.following.entries.is_confirmed

    @property
    def is_readable(self) -> bool:
        """A former member who asks to come back has a new pin, and still the past that they saw."""
        me = self._context.me
        has_left = not self.log.has_part(me) and (not self.is_whole or me in self.state.alumni)
        return self.is_confirmed or has_left

    @property
    def is_active(self) -> bool:
        return self.alarm is None and self.log.has_part(self._context.me) and self.is_confirmed

    @property
    def needs_guides(self) -> bool:
        """A light member knows too few others to find its way back alone."""
        if not self.is_active or self.is_whole:
            return not self.is_active
        is_alone = not any(map(self.log.has_part, self.sync.heard))
        return self.feeds.is_cut_off if self.feeds.is_crowd else is_alone

    @property
    def standing(self) -> object:
        """It changes whenever other communities, or our links, may have to follow."""
        following = (
            self.log.height,
            self.following.own_height,
            self.is_whole,
            self.light.wants_own,
        )
        part = (
            self.alarm,
            self.needs_guides,
            self.is_active or self.is_passed_on,
            len(self.sync.vouched),
        )
        return following, part, self.rescue.plans, self.feeds.wanted

    def count(self, table: Table[Any]) -> int:
        """How many rows it really has, if our excerpts say."""
        return self.following.count(table)

    def stir(self) -> None:
        self._is_stirred = True

    def repin(self, pin: Pin) -> None:
        assert not self.is_confirmed
        self.following.entries.pin = pin
        self.following.entries.rest()
        self.archive.start_over()
        self._land(None)
        self.stir()

    def sign(self, body: Body) -> Signed[Body]:
        """Sign an act and keep it until it is in the log. Refused if the rules would refuse it."""
        epoch = machine.epoch_for(self.final_state, body)
        act = acts.sign(self._context.key, self.id, body, epoch)
        self.submit(Act(act))
        return act

    def submit(self, transaction: Transaction) -> None:
        self._take(encode(transaction), self._context.me)

    def receive(self, peer: bytes, message: wire.ToReplica) -> None:
        if self.alarm is not None:
            return
        if isinstance(message, wire.Blocks | wire.Frontier):
            self._has_blocks = True
        else:
            self.stir()
        try:
            self._dispatch(peer, message)
        except Forked as fork:
            self._halt(fork)

    def unlink(self, peer: bytes) -> None:
        self.stir()
        parts = (self.sync, self.following, self.ordering, self.reception, self._spread)
        for part in (*parts, self.rescue, self.rivals, self.voice):
            part.unlink(peer)

    def disown(self, fault: Exception) -> None:
        """Nothing may read this state again. The disk is left as it is."""
        if isinstance(fault, Absent):
            self._halt("part of its state is missing from the store; run `grassroots resync`")
        else:
            self._halt(f"its orderers certified a state that breaks the rules ({fault!r})")
        self.light.sights = self.light.download = None
        self.log.start_over()
        self.rescue = Rescue(self._context, self.sync, self.pool)
        self.ordering.checkpoints.ahead.clear()

    @property
    def wake_at(self) -> int | None:
        """Worked out anew at each step, since the wall clock may have been set."""
        now = self._context.now
        by_wall = None if self._wall_wake is None else now.steady + self._wall_wake - now.wall
        return earliest(self._steady_wake, by_wall) if self.alarm is None else None

    @property
    def has_work(self) -> bool:
        return self.alarm is None and (self._is_stirred or self._has_blocks or self._is_due)

    def tick(self) -> None:
        now = self._context.now
        try:
            if self._is_stirred or self._is_due or self._order_blocks():
                self._look_at_everything()
        except Forked as fork:
            self._halt(fork)
            return
        self._steady_wake = self._following_wake
        times = [self.light.vetting.recovery_due_at]
        if self.is_active:
            self.ordering.run_timers()
            self._spread.run()
            self.rescue.spread()
            wakes = (self.ordering.wake_at(), self._spread.wake_at())
            self._steady_wake = earliest(self._steady_wake, *wakes)
            times += (self._deadline, self.rescue.accepted_at, self.light.own_due_at)
        self._wall_wake = earliest(*(at for at in times if at is not None and at > now.wall))
        self._is_stirred = self._has_blocks = False

    @property
    def _is_due(self) -> bool:
        return (at := self.wake_at) is not None and self._context.now.steady >= at

    def _order_blocks(self) -> bool:
        """True if anything else may follow from them."""
        before = (self.log.height, len(self.pool), self.ordering.checkpoints.is_busy)
        while self.is_whole and self.is_active and self._advance():
            pass
        return before != (self.log.height, len(self.pool), self.ordering.checkpoints.is_busy)

    def _look_at_everything(self) -> None:
        self._answer_nacks()
        self._catch_up()
        self._serving.answer()
        self._keep_in_touch()
        if self.is_whole and self.is_confirmed:
            self.pool.sweep(self.final_state, self.ordering.on_its_way)
            self.reception.answer()
            self.archive.save_if_due()
        wakes = (self.sync.wake_at, self.following.wake_at, self.feeds.wake_at)
        self._following_wake = earliest(*wakes)

    def _dispatch(self, peer: bytes, message: wire.ToReplica) -> None:
        match message:
            case wire.Status():
                if peer not in self.sync.heard and self.log.has_part(peer):
                    self._spread.meet()
                self.following.notice(peer, message)
                self.sync.receive_status(peer, message, is_light=not self.is_whole)
                self.rivals.notice(peer, message)
            case wire.Entries():
                self.following.entries.receive(peer, message)
                self._run_entries()
            case wire.Excerpt() | wire.Handovers() | wire.Pages():
                if leap := self.light.receive(peer, message, self.following.entries.pin):
                    self._land(leap.judge)
            case wire.EarlierEntries():
                self.following.past.receive(peer, message)
            case wire.Directions():
                self.feeds.receive(peer, message)
            case _ if not self.is_confirmed:
                pass
            case _ if isinstance(message, Request):
                self._serving.receive(peer, message)
            case wire.Call():
                self.reception.receive(peer, message, self._take if self.is_whole else None)
            case _ if not (self.is_whole and self.is_active and self.log.has_part(peer)):
                pass
            case wire.Nack():
                self._nacks[peer] = message
            case wire.Plea():
                self.rescue.receive(peer, message)
            case wire.Rival():
                self.rivals.receive(peer, message)
            case wire.Submit():
                for data in message.transactions:
                    with suppress(Refused):
                        self.pool.add(data, peer, self.final_state)
            case wire.Blocks() | wire.Frontier() if message.epoch == self.ordering.epoch.number:
                self.ordering.receive(peer, message)

    def _answer_nacks(self) -> None:
        nacks, self._nacks = self._nacks, {}
        for peer, nack in nacks.items():
            if nack.epoch == self.ordering.epoch.number and self.log.has_part(peer):
                self.ordering.receive(peer, nack)

    def _take(self, data: bytes, source: bytes) -> None:
        require(self.alarm is None, f"this node has stopped following: {self.alarm}")
        require(self.is_confirmed, "this node is still fetching the community's history")
        require(self.is_active, "this node's owner is not a member")
        if (sights := self.light.sights) is None:
            self.pool.add(data, source, self.final_state)
        else:
            held = len(self.pool)
            self.pool.add(data, source, sights.newest.state, is_excerpt=True)
            self.light.wants_own |= len(self.pool) > held
        self.stir()

    def _catch_up(self) -> None:
        while True:
            while self._run_entries() or (self.is_whole and self.is_active and self._advance()):
                pass
            if self.following.shed_if_large():
                self._land(None)
            if self.is_active and not self.is_whole:
                self.voice.review(self.ordering, self.sign)
            is_orderer = self.ordering.is_orderer
            if not self.following.fetch(is_orderer=is_orderer):
                return
            self._land(None)

    def _keep_in_touch(self) -> None:
        log = self.log
        self.is_passed_on = self.is_passed_on or any(
            status.height >= log.height and log.has_part(peer)
            for peer, status in self.sync.heard.items()
        )
        visit = None
        if self.is_active and (oldest := next(iter(self.pool), None)):
            visit = Visit(oldest.subject, lambda peer, _: peer in self.ordering.people, True)
        elif self.is_active:
            visit = self.following.visit()
        elif self.sync.guides:
            visit = Visit("a way in", lambda _, status: status.holding.is_whole)
        self.feeds.review(visit, is_whole=self.is_whole, is_active=self.is_active)
        holdings = self.feeds.holdings(self.following.holding(self.feeds.chosen))
        self.sync.announce(*holdings, self.following.membership)

    def _advance(self) -> bool:
        """One step of work. False when there is none left."""
        if done := self.ordering.finalise():
            for ordered, outcome, was_run in done:
                logged = set(outcome.batch.transactions) if outcome else ()
                self.pool.note_ordered(ordered.transactions, logged, was_run=was_run)
            self._duties_done_at = None
            return True
        if certified := self.ordering.checkpoints.next_certified():
            outcome, certificate = certified
            self._commit(outcome, Entry(outcome.batch, certificate))
            return True
        may_speak = self.voice.review(self.ordering, self.sign)
        if not self.ordering.checkpoints.unrun:  # after a restart, those may hold what we signed
            self._do_duties(may_speak)
        if may_speak and self.ordering.issue(self.pool.payload()):
            return True
        if restart := self.rescue.run():
            self._commit(*restart)
            self.following.entries.asking.forgive()  # those who offered it during our delay
        return restart is not None

    def _do_duties(self, may_speak: bool) -> None:
        final, wall = self.final_state, self._context.now.wall
        heights = (self.log.height, final.height, may_speak)
        if heights == self._duties_done_at and (self._deadline is None or wall < self._deadline):
            return
        self._duties_done_at = heights
        self.pool.sweep(final, self.ordering.on_its_way)
        pending = {type(act.body) for act in self.pool.own_acts()}
        pending |= set() if may_speak else {Deal, Stamp}  # an earlier self may have signed them
        for duty in duties.duties(self._context, final, self.state, pending):
            # Only an orderer who published a sharing key that is not its own can be refused.
            with suppress(Refused):
                self.sign(duty)
        self._deadline = duties.next_deadline(final, self._context.me, wall)

    def _run_entries(self) -> bool:
        has_run = False
        try:
            while self.following.entries.run(self.ordering.checkpoints, self._take_entry):
                has_run = True
        except FalseBeginning:
            self.archive.start_over()
            self._land(None)
        return has_run

    def _take_entry(self, outcome: Outcome, entry: Entry) -> bool:
        if entry.recovery is not None and self.is_active:
            self.rescue.offer(entry)
            return False
        self._commit(outcome, entry)
        return True

    def _commit(self, outcome: Outcome, entry: Entry) -> None:
        if entry.recovery is None:
            self.ordering.checkpoints.note_certified(outcome.checkpoint)
        before = self.state
        self.log.append(outcome, entry)
        self.archive.keep(entry)
        self.pool.note_logged(entry.batch.transactions)
        self.light.note_entry()
        self._start_height()
        if self.state.epoch != before.epoch:
            self.ordering.discard()
            self._begin_epoch()
        if entry.recovery is not None:
            # It drops the heights that were final but not certified.
            self.pool.sweep(self.state, afresh=True)
            self._context.warn(f"{before.constitution.name}: restarted by a recovery")
        if self.is_confirmed and self.state.seats != before.seats:
            names = ", ".join(self.state.name_of(seat.person) for seat in self.state.seats)
            text = f"{before.constitution.name}: the assembly is now {names or 'empty'}"
            self._context.emit(Note("info", text))

    def _land(self, judge: State | None) -> None:
        """The log stands at another state, and not by way of an entry."""
        self._start_height()
        # Within an epoch we must keep our blocks, or we could sign another in their place.
        if self.state.epoch > self.ordering.epoch.number:
            self.ordering.discard()
        is_running = self.ordering.checkpoints.ahead or self.ordering.checkpoints.unrun
        if self.is_whole or is_running or self.state.epoch != self.ordering.epoch.number:
            self._begin_epoch()
        self._duties_done_at = self._deadline = None
        self.sync.review_vouched(is_light=not self.is_whole)
        if judge is not None:
            self.following.judge_pool(judge)
        if not self.is_whole and not self.is_active:
            self.pool.abandon(self.state.constitution.name)

    def _start_height(self) -> None:
        self.is_passed_on = False
        self.rescue.discard()
        self.rescue = Rescue(self._context, self.sync, self.pool)

    def _begin_epoch(self) -> None:
        self.ordering = Ordering(self._context, self.log, self.sync.members_in_epoch)
        self.pool.spare_none()
        self._spread = Spread(self._context, self.sync, self.pool, self.ordering)

    def _halt(self, cause: object) -> None:
        self.alarm = str(cause)
        self.feeds.wanted = []
        text = f"{self.log.charter.constitution.name}: STOPPED FOLLOWING, because {cause}"
        self._context.emit(Note("error", text))
