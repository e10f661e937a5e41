"""All that can be asked of one community at one node."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from grassroots.protocol.base.encoding import reader
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.export import write_history
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.governance import motions, upgrade
from grassroots.protocol.community.model.acts import AnyMove, Body, Presence, Proposal, Signed
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import MarkAway
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Table
from grassroots.protocol.engine.queries.votes import VoteCount, count_votes, may_vote, status_of
from grassroots.protocol.replica.ordering.double_sign_guard import WITNESSES
from grassroots.protocol.replica.ordering.epoch_runner import Equivocation
from grassroots.protocol.replica.recovery.fork_detector import Split
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.replica.storage.archive import Wish
from grassroots.protocol.replica.sync.follower import Reason
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

_QUEUE_READ = 5000

_read_equivocation = reader(Equivocation, "stored evidence")


class SyncProgress(NamedTuple):
    wish: Wish
    reason: Reason  # for being whole or light
    snapshot: tuple[int, int] | None  # rows held, and in all, while one is being copied
    missing_entries: int
    is_borrowed: bool
    is_refreshing: bool


class PlanSupport(NamedTuple):
    backers: tuple[bytes, ...]
    weight: Fraction
    needed: Fraction  # which the weight must pass
    accepted_at: int | None


class UpgradeProgress(NamedTuple):
    motion: bytes
    is_willed: bool
    silent: tuple[bytes, ...]  # orderers who are not known to be able to run the new rules
    lacking: int  # how many of them must update


class ReplicaReader:
    """It changes nothing. A state that it gives is good until the node's next step."""

    def __init__(self, replica: Replica) -> None:
        self.id = replica.id
        self._replica = replica
        self._me = replica.context.me

    @property
    def state(self) -> State:
        """The latest certified. Unless `is_whole`, it has only the rows of our excerpts."""
        return self._replica.state

    @property
    def final_state(self) -> State:
        """The latest that is final, which a new act must fit. It may lack its certificate."""
        return self._replica.final_state

    @property
    def height(self) -> int:
        return self._replica.log.height

    @property
    def state_hash(self) -> bytes:
        return self._replica.log.state_hash

    def count(self, table: Table[Any]) -> int:
        """How many rows it really has, even if we hold only some."""
        return self._replica.follower.count(table)

    # How we follow.

    @property
    def alarm(self) -> str | None:
        return self._replica.alarm

    @property
    def is_whole(self) -> bool:
        return self._replica.is_whole

    @property
    def is_active(self) -> bool:
        return self._replica.is_active

    @property
    def is_confirmed(self) -> bool:
        return self._replica.is_confirmed

    @property
    def is_readable(self) -> bool:
        """A former member who asks to come back has a new pin, and still the past that they saw."""
        has_part = self._replica.log.has_part(self._me)
        has_left = not has_part and (not self.is_whole or self._me in self.state.alumni)
        return self.is_confirmed or has_left

    @property
    def highest_heard(self) -> int:
        return self._replica.peers.highest_heard

    @property
    def is_level(self) -> bool:
        """A light copy skips heights, and is behind only if it has missed a call or a motion."""
        if self.is_whole:
            return self.highest_heard <= self.height
        state = self.state
        return all(
            status.holding.urgent_at <= state.urgent_at and status.holding.news_at <= state.news_at
            for _, status in self._replica.peers.ahead()
        )

    @property
    def sees_orderers(self) -> bool:
        """False in a crowd, where a follower keeps no link to them."""
        return not self._replica.feeds.is_follower

    @property
    def is_cut_off(self) -> bool:
        return self._replica.feeds.is_cut_off

    @property
    def progress(self) -> SyncProgress:
        replica = self._replica
        download, gap = replica.light_client.download, replica.archive.gap
        return SyncProgress(
            wish=replica.archive.wish,
            reason=replica.follower.reason,
            snapshot=(download.rows_held, download.rows) if download else None,
            missing_entries=gap.last - gap.after if gap else 0,
            is_borrowed=replica.archive.is_borrowed,
            is_refreshing=self.is_active and not self.is_whole and replica.light_client.wants_own,
        )

    def history(self) -> Iterator[bytes]:
        """The export up to the present height, in pieces that are read as they are taken."""
        log = self._replica.log
        return write_history(log.charter, log.height, self._entries(log.height), log.state.rules)

    # What the owner has signed, and what waits for them.

    def own_acts(self) -> Iterator[Signed[Body]]:
        """Those that are not in the log yet."""
        return self._replica.mempool.own_acts()

    def own_moves(self) -> Iterator[tuple[bytes, Proposal]]:
        for act in self.own_acts():
            if isinstance(act.body, AnyMove):
                yield act.statement(self.id), act.body.proposal

    def votes_on(self, motion_id: bytes) -> VoteCount:
        pending = self._replica.mempool.own_votes(motion_id)
        return count_votes(self.final_state, motion_id, self._me, pending)

    def may_vote(self, motion_id: bytes) -> bool:
        return self.is_active and may_vote(self.final_state, motion_id, self._me)

    def awaiting_vote(self) -> Iterator[bytes]:
        """Oldest first."""
        for key, _ in sorted(motions.live(self.final_state), key=lambda item: item[1].height):
            if (
                self.may_vote(key)
                and status_of(self.final_state, key) == "open"
                and not self.votes_on(key).own
            ):
                yield key

    def will_be_away(self) -> bool:
        """Once all that is under way has taken effect."""
        signed = (act.body for act in self.own_acts())
        if pending := [body for body in signed if isinstance(body, Presence)]:
            return max(pending, key=lambda presence: presence.number).is_away
        queued = islice(self.final_state.queue.values(), _QUEUE_READ)
        marks = [c.is_away for c in queued if isinstance(c, MarkAway) and c.person == self._me]
        return marks[-1] if marks else self._me in self.final_state.away

    def upgrade_progress(self) -> UpgradeProgress | None:
        """None unless one is moved or willed. A light copy hears no signals."""
        state, coordinator = self.state, self._replica.upgrade
        live = (key for key, m in motions.live(state) if upgrade.is_proposal(self.id, m.proposal))
        motion = coordinator.motion or next(live, None)
        if state.rules > 1 or motion is None:
            return None
        people = state.orderers.people if self.is_whole else ()
        silent = tuple(each for each in people if each not in coordinator.signals)
        lacking = max(0, state.orderers.quorum - len(people) + len(silent)) if people else 0
        return UpgradeProgress(motion, upgrade.is_willed(state, motion), silent, lacking)

    # Trouble.

    @property
    def plans(self) -> list[Plan]:
        """Of recovery, the latest first."""
        return self._replica.recovery.plans

    def support_of(self, plan: Plan) -> PlanSupport:
        recovery = self._replica.recovery
        backings = recovery.backings_on(plan)
        weight, needed = lineage.backing_of(plan, backings, self.state.population)
        backers = tuple(backing.child for backing in backings if backing.plan == plan)
        accepted_at = recovery.accepted_at if plan == recovery.backed else None
        return PlanSupport(backers, weight, needed, accepted_at)

    @property
    def split(self) -> Split | None:
        return self._replica.fork_detector.split

    def unheard_since_restore(self) -> tuple[list[bytes], int] | None:
        """Whom a restored orderer must hear from before it signs a block, and how many of them."""
        guard, ordering = self._replica.sign_guard, self._replica.ordering
        if guard.may_sign_blocks or not self.is_active or not ordering.is_orderer:
            return None
        unheard, is_sole = guard.waits_for(ordering), len(self.state.orderers.people) == 1
        return unheard, min(WITNESSES, len(unheard)) if is_sole else len(unheard)

    def equivocations(self) -> Iterator[tuple[bytes, Equivocation]]:
        prefix = KeyPrefix.EVIDENCE.key(self.id)
        for row, data in self._replica.context.scan(prefix):
            yield row[len(prefix) :], _read_equivocation(data)

    def _entries(self, height: int) -> Iterator[bytes]:
        """The node runs on meanwhile, and may lose some. That must not pass unseen."""
        taken = 0
        for entry in self._replica.archive.entries(0, height):
            taken += 1
            yield entry
        if taken < height:
            raise Refused(f"the store lacks entry {taken + 1:,}; run `grassroots resync`")
