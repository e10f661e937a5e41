"""Whether this node may sign blocks in one community. See `restore_mark` for why it might not."""

from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.community.model.acts import Body, Resume
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner
from grassroots.protocol.replica.ordering.restore_mark import RestoreMark
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.runtime.context import Context

# A sole orderer has no fellows to ask, and asks this many of the other members instead.
WITNESSES = 2


class DoubleSignGuard:
    def __init__(
        self, context: Context, restore_mark: RestoreMark, peers: Peers, mempool: Mempool
    ) -> None:
        self._context = context
        self._restore_mark = restore_mark
        self._peers = peers
        self._mempool = mempool
        self._asked: dict[bytes, int] = {}  # peer: in which epoch
        self._checked_at: int | None = None
        self.may_sign_blocks = restore_mark.cleared_at(peers.log.id) is not None

    def clear(self) -> None:
        self._restore_mark.clear(self._peers.log.id, self._peers.log.height)
        self.may_sign_blocks = True

    def review(self, ordering: EpochRunner, sign: Callable[[Body], object]) -> bool:
        """CON-15."""
        state, me = self._peers.log.state, self._context.me
        found, ordering.found_own = ordering.found_own, []
        if self.may_sign_blocks and not found and self._checked_at == state.height:
            return True
        self._checked_at = state.height
        number, safe_from = state.resumes.get(me) or (0, 0)
        if number > self._restore_mark.number or (found and self.may_sign_blocks):
            what = "signed a block in" if found else "was restored later, and is in"
            self._restore_mark.stop_for_twin(f"another copy {what} {state.constitution.name}")
            return False

        final = ordering.checkpoints.final_state
        for data in (data for block in found for data in block.payload):
            # What it proposed may be unordered still, and we must not sign that a second time.
            with suppress(Malformed, Refused):
                self._mempool.add(data, me, final)
        if number < self._restore_mark.number and not self.may_sign_blocks:
            with suppress(Refused):
                sign(Resume(self._restore_mark.number))
        is_new_epoch = number == self._restore_mark.number and state.epoch >= safe_from
        if not self.may_sign_blocks and (is_new_epoch or self._has_learnt(ordering)):
            self.clear()
        return self.may_sign_blocks

    def waits_for(self, ordering: EpochRunner) -> list[bytes]:
        """Whom we have yet to hear from. For a sole orderer, any WITNESSES of them will do."""
        state, me = self._peers.log.state, self._context.me
        fellows = [person for person in state.orderers.people if person != me]
        others = fellows or (person for person in islice(state.people, 64) if person != me)
        return [person for person in others if not ordering.holds_all_of(person)]

    def unlink(self, peer: bytes) -> None:
        self._asked.pop(peer, None)

    def _has_learnt(self, ordering: EpochRunner) -> bool:
        if not ordering.is_orderer:
            return False
        state, epoch = self._peers.log.state, ordering.epoch.number
        members = self._peers.members_in_epoch()
        ordering.show_frontier([peer for peer in members if self._asked.get(peer) != epoch], "ask")
        self._asked |= dict.fromkeys(members, epoch)
        is_level = self._peers.highest_heard <= state.height
        if not is_level or not all(map(ordering.holds_all_of, members)):
            return False
        if len(state.orderers.people) > 1:
            return not self.waits_for(ordering)
        others = len(state.people) - (self._context.me in state.people)
        # Even if the backup shows no other member: some may have joined since.
        return len(members) >= max(1, min(WITNESSES, others))
