"""How one node keeps up with one community, and in which of two ways.

*Whole*, it holds the state and runs every entry. *Light*, it holds excerpts. It is whole wherever
that costs little or it has a duty, and a newcomer to a long log begins light.
"""

from collections.abc import Iterable
from typing import Any, Literal

from grassroots.crypto.merkle import Absent
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.chain.excerpts import Membership
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.backfill import Backfill
from grassroots.protocol.replica.sync.entry_sync import EntrySync
from grassroots.protocol.replica.sync.feeds import PeerNeed
from grassroots.protocol.replica.sync.light_client import LightClient
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.wire import CALL_SIGN_BYTES, CALLS_AT_ONCE, Depth, Holding, Status

Reason = Literal["small", "asked", "post", "host", "kept", "large", "former"]

# How long a whole node waits for someone who has the entries, before it takes a snapshot.
SNAPSHOT_AFTER = 20  # Δ
NEWS_KEPT = 4  # Δ, in a light member's pool: long enough to offer it to every orderer in reach
LOOK_EVERY = 10 * MINUTE  # at most, however often the owner does
# This far behind, it looks whether the community has grown too large to hold.
PEEK_AFTER = 16  # times the log that a newcomer would replay


class Follower:
    def __init__(
        self, context: Context, archive: Archive, peers: Peers, mempool: Mempool, pin: Pin | None
    ) -> None:
        self.light_client = LightClient(context, archive, peers, self._may_shed)
        self.entry_sync = EntrySync(context, peers, pin)
        self.backfill = Backfill(context, archive, peers)
        self._trackers = (
            self.entry_sync.requests,
            self.light_client.requests,
            self.backfill.requests,
        )
        self._context = context
        self._archive = archive
        self._log = archive.log
        self._peers = peers
        self._mempool = mempool
        self._is_child_waiting = False
        self._queued_with_ours = 0
        self._heeded_at: int | None = None
        self._heed_at: int | None = None
        self._looked_at: int | None = None
        self._snapshot_at: int | None = None
        self._peeked_at = 0
        self._may_hold_pages = True

    def load(self) -> None:
        self.light_client.load()
        if self.is_whole:
            self._archive.replay()

    @property
    def is_whole(self) -> bool:
        return self.light_client.store is None

    @property
    def wake_at(self) -> int | None:
        is_waiting = self._snapshot_at is not None and self._snapshot_at > self._context.now.steady
        snapshot_at = self._snapshot_at if is_waiting else None
        asked = (self.entry_sync.wake_at, self.light_client.wake_at, self.backfill.requests.wake_at)
        return earliest(*asked, snapshot_at, None if self.is_whole else self._heed_at)

    @property
    def reason(self) -> Reason:
        """For the way that we follow, or are about to."""
        if not self._log.has_part(self._context.me):
            return "former"
        reason = self._reason_at(self._log.state.population)
        return "kept" if reason == "large" and self.is_whole else reason

    @property
    def own_height(self) -> int:
        """At which our own rows were last seen."""
        return self.light_client.store.own.height if self.light_client.store else self._log.height

    def count(self, table: Table[Any]) -> int:
        counted = self.light_client.store.count(table.prefix) if self.light_client.store else None
        return len(table) if counted is None else counted

    def log_with(self, *rows: bytes) -> Log | None:
        """The log at a height at which we can prove these rows, or that they are not there."""
        if self.light_client.store is None:
            return self._log
        try:
            for row in rows:
                self.light_client.store.own.state.tree.get(row)
        except Absent:
            return None
        return self.light_client.store.own_log(self._log)

    def look(self) -> None:
        now = self._context.now.steady
        if not self.is_whole and (self._looked_at is None or now >= self._looked_at + LOOK_EVERY):
            self._looked_at, self.light_client.wants_own = now, True

    def watch(self, rows: tuple[bytes, ...], *, is_waiting: bool) -> bool:
        """For the children that we order. True if that is a change."""
        is_change = (rows, is_waiting) != (self.light_client.watched, self._is_child_waiting)
        self.light_client.watch(rows)
        self._is_child_waiting = is_waiting
        return is_change

    def judge_mempool(self, excerpt: State) -> None:
        if self._mempool:  # what was logged may yet wait for a settlement
            self._queued_with_ours = excerpt.queued
        self.light_client.doubt(self._mempool.sweep_by_excerpt(excerpt))

    def holding(self, feeds: Iterable[bytes]) -> Holding:
        state, first = self._log.state, self._archive.first_entry
        marks = (state.log_bytes, state.urgent_at, state.news_at)
        # A whole peer that has not told us of its last heights may seem to be behind us.
        is_served = self.light_client.requests.asked is not None and not self._is_keen()
        is_keen, calls = self._needs_whole_peer() and not is_served, self._calls(feeds)
        return Holding(self.is_whole, first, *marks, is_keen=is_keen, calls=calls)

    def membership(self) -> Membership | None:
        log, me, store = self._log, self._context.me, self.light_client.store
        if log.certificate is None or me not in log.state.people:
            return None
        if store is None:
            return Membership(log.certificate, log.state.people.prove(me))
        return Membership(store.own.certificate, store.own.state.people.prove(me))

    def shed_if_large(self) -> bool:
        """True if we have just given up the whole state."""
        state = self._log.state
        if not self.is_whole or not self._log.height or not self.entry_sync.is_confirmed:
            return False
        if self._has_post(state) and self._archive.served_at != state.time:
            self._archive.served_at = state.time
            if state.population > self._context.sizes.light:
                self._archive.write_head()
        if not self._may_shed(state.population):
            return False
        self.light_client.shed()
        self._may_hold_pages = True
        return True

    def fetch(self, *, is_orderer: bool) -> bool:
        """Ask for whatever we lack. True if we have just come to hold the whole state."""
        if self.is_whole:
            return self._fetch_as_whole(is_orderer)
        self.entry_sync.rest()
        self.backfill.requests.rest()
        self._heed_calls()
        self._mempool.drop_news(
            self._context.now.steady - NEWS_KEPT * self._log.state.orderers.delta
        )
        depth = self._depth()
        self._may_hold_pages |= depth == "pages"
        if depth == "common" and self._may_hold_pages:
            self._may_hold_pages = False
            self._archive.pages.keep_only(())
        return self.light_client.consult(depth, is_keen=self._is_keen())

    def need(self) -> PeerNeed | None:
        """Whom we need, that our feeds may not be."""
        light = self.light_client
        if self.is_whole:
            if self._archive.gap is None:
                return None
            return PeerNeed("entries", lambda _, status: self.backfill.is_source(status))
        if self._needs_whole_peer():
            height = self._log.height
            return PeerNeed(
                "state",
                lambda peer, status: (
                    status.holding.is_whole
                    and status.height >= height
                    and light.requests.is_worth_asking(peer)
                ),
            )
        return None

    def unlink(self, peer: bytes) -> None:
        for requests in self._trackers:
            requests.unlink(peer)

    def notice(self, peer: bytes, status: Status) -> None:
        """What a peer could not give us at one height, it may have at the next."""
        earlier = self._peers.heard.get(peer)
        for requests in self._trackers if earlier and status.height > earlier.height else ():
            requests.give_a_chance(peer)

    def _calls(self, feeds: Iterable[bytes]) -> tuple[bytes, ...]:
        """A light node passes them on unchecked, so that only those who are named need look."""
        if self.is_whole:
            state = self._log.state
            people = (
                *state.summons,
                *(each.person for each in state.nominees if not each.is_ready),
            )
            signs = {person[:CALL_SIGN_BYTES] for person in people}
        else:
            # Feeds can form a ring, in which a call from further out would go round for ever.
            holdings = [self._peers.heard[peer].holding for peer in feeds]
            nearest = min((holding.hops for holding in holdings), default=0)
            heard = [holding.calls for holding in holdings if holding.hops == nearest]
            # A share each, or one feed could crowd the other's out.
            signs = {sign for calls in heard for sign in calls[: CALLS_AT_ONCE // len(heard)]}
        return tuple(sorted(signs))[:CALLS_AT_ONCE]

    def _heed_calls(self) -> None:
        now, sign = self._context.now.steady, self._context.me[:CALL_SIGN_BYTES]
        self._heed_at = None
        if any(sign in status.holding.calls for _, status in self._peers.sources()):
            pause = min(LOOK_EVERY, self._log.state.constitution.term // 16)
            if self._heeded_at is None or now >= self._heeded_at + pause:
                self._heeded_at, self.light_client.wants_own = now, True
            else:
                self._heed_at = self._heeded_at + pause

    def _is_keen(self) -> bool:
        """Whether something of our own is under way."""
        state, me = self._log.state, self._context.me
        if self.is_whole or not self._log.has_part(me):
            return False
        is_leaving = (
            me in state.direct_members and (edge := state.edges.get(me)) and not edge.is_live
        )
        is_settling = state.queued - self.count(state.queue) < self._queued_with_ours
        return bool(self._mempool or self._is_child_waiting or is_leaving or is_settling)

    def _needs_whole_peer(self) -> bool:
        return not self.is_whole and (
            self._is_keen() or self.light_client.lacks_own or self._depth() == "pages"
        )

    def _depth(self) -> Depth:
        return "pages" if self._should_be_whole(self._log.state.population) else "common"

    def _may_shed(self, population: int) -> bool:
        """With a margin, so that a community near the size does not go back and forth."""
        return not self._should_be_whole(-(-population * 4 // 5))

    def _should_be_whole(self, population: int) -> bool:
        return self._reason_at(population) != "large"

    def _reason_at(self, population: int) -> Reason:
        state, me, served_at = self._log.state, self._context.me, self._archive.served_at
        if not self._log.has_part(me):
            return "former" if self.is_whole else "large"
        if self._archive.wish == "whole":
            return "asked"
        if population <= self._context.sizes.light:
            return "small"
        if self._has_post(state) or me in state.summons:
            return "post"
        if me in self._context.hosts:
            return "host"
        # For a term more, so that the next orderers get the history, and a recovery has a state.
        has_served = served_at is not None and state.time < served_at + state.constitution.term
        return "kept" if self.is_whole and has_served else "large"

    def _has_post(self, state: State) -> bool:
        me = self._context.me
        nominees = (nominee.person for nominee in state.nominees)
        return me in state.orderers.people or me in nominees or me in state.seat_holders

    def _fetch_as_whole(self, is_orderer: bool) -> bool:
        depth = self._snapshot_depth()
        if depth is None or self._log.height:
            self.entry_sync.fetch(is_orderer=is_orderer)
        else:
            self.entry_sync.rest()
        if self._log.has_part(self._context.me):
            self.backfill.fetch()
        else:
            self.backfill.requests.rest()
        if depth is None:
            self.light_client.rest()
            return False
        return self.light_client.consult(depth, is_keen=False)

    def _snapshot_depth(self) -> Depth | None:
        """None while entries will do."""
        log, sizes, now = self._log, self._context.sizes, self._context.now.steady
        ahead = [status for _, status in self._peers.ahead() if status.holding.is_whole]
        # Anyone can have a last chance again and again, by linking anew.
        if not ahead or not all(
            map(self.entry_sync.requests.is_on_last_chance, self.entry_sync.sources())
        ):
            self._snapshot_at = None
        elif self._snapshot_at is None:
            self._snapshot_at = now + (
                SNAPSHOT_AFTER * log.state.orderers.delta if log.height else 0
            )
        if self._snapshot_at is not None and now >= self._snapshot_at:
            if log.height and not self.entry_sync.is_confirmed:
                self._archive.start_over()
            return "pages" if log.height else "own"
        if not ahead:
            return None
        log_bytes = max(status.holding.log_bytes for status in ahead)
        if not log.height:
            height = max(status.height for status in ahead)
            is_long = height > sizes.replay_heights or log_bytes > sizes.replay_bytes
            return "own" if is_long and self.entry_sync.requests.is_free() else None
        if not self.light_client.requests.is_free():
            return "own"
        is_far = (
            log_bytes > max(log.state.log_bytes, self._peeked_at) + PEEK_AFTER * sizes.replay_bytes
        )
        if is_far and self.entry_sync.is_confirmed and self._may_shed(2 * sizes.light):
            self._peeked_at = log_bytes
            return "own"
        return None
