"""Whether this node may sign blocks in one community. See `restoring` for why it might not."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.community.model.acts import Body, Resume
from grassroots.protocol.replica.mempool import Pool
from grassroots.protocol.replica.ordering.epoch_runner import Ordering
from grassroots.protocol.replica.ordering.restore_mark import Restoring
from grassroots.protocol.replica.peers import Sync
from grassroots.protocol.runtime.context import Context

# A sole orderer has no fellows to ask, and asks this many of the other members instead.
WITNESSES = 2


class Voice:
    def __init__(self, context: Context, restoring: Restoring, sync: Sync, pool: Pool) -> None:
        self._context = context
        self._restoring = restoring
        self._sync = sync
        self._pool = pool
        self._asked: dict[bytes, int] = {}  # peer: in which epoch
        self._checked_at: int | None = None
        self.is_clear = restoring.cleared_at(sync.log.id) is not None

    def clear(self) -> None:
        self._restoring.clear(self._sync.log.id, self._sync.log.height)
        self.is_clear = True

    def review(self, ordering: Ordering, sign: Callable[[Body], object]) -> bool:
        state, me = self._sync.log.state, self._context.me
        found, ordering.found_own = ordering.found_own, []
        if self.is_clear and not found and self._checked_at == state.height:
            return True
        self._checked_at = state.height
        number, safe_from = state.resumes.get(me) or (0, 0)
        if number > self._restoring.number or (found and self.is_clear):
            what = "signed a block in" if found else "was restored later, and is in"
            self._restoring.stop_for_twin(f"another copy {what} {state.constitution.name}")
            return False

        final = ordering.checkpoints.final_state
        for data in (data for block in found for data in block.payload):
            # What it proposed may be unordered still, and we must not sign that a second time.
            with suppress(Malformed, Refused):
                self._pool.add(data, me, final)
        if number < self._restoring.number and not self.is_clear:
            with suppress(Refused):
                sign(Resume(self._restoring.number))
        is_new_epoch = number == self._restoring.number and state.epoch >= safe_from
        if not self.is_clear and (is_new_epoch or self._has_learnt(ordering)):
            self.clear()
        return self.is_clear

    def waits_for(self, ordering: Ordering) -> list[bytes]:
        """Whom we have yet to hear from. For a sole orderer, any WITNESSES of them will do."""
        state, me = self._sync.log.state, self._context.me
        fellows = [person for person in state.orderers.people if person != me]
        others = fellows or (person for person in islice(state.people, 64) if person != me)
        return [person for person in others if not ordering.holds_all_of(person)]

    def unlink(self, peer: bytes) -> None:
        self._asked.pop(peer, None)

    def _has_learnt(self, ordering: Ordering) -> bool:
        if not ordering.is_orderer:
            return False
        state, epoch = self._sync.log.state, ordering.epoch.number
        members = self._sync.members_in_epoch()
        ordering.show_frontier([peer for peer in members if self._asked.get(peer) != epoch], "ask")
        self._asked |= dict.fromkeys(members, epoch)
        is_level = self._sync.highest_heard <= state.height
        if not is_level or not all(map(ordering.holds_all_of, members)):
            return False
        if len(state.orderers.people) > 1:
            return not self.waits_for(ordering)
        others = len(state.people) - (self._context.me in state.people)
        # Even if the backup shows no other member: some may have joined since.
        return len(members) >= max(1, min(WITNESSES, others))
