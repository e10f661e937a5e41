"""What a node signs by itself: stamps, dealings, shares, and that it is ready. Never a vote."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from grassroots.crypto import pvss
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.acts import (
    Body,
    Deal,
    Due,
    OrderersDuty,
    Ready,
    Reveal,
    Stamp,
)
from grassroots.protocol.community.model.records import Settlement
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner
from grassroots.protocol.runtime.context import Context

LATEST_CLOCK = 2**48


class DutySigner:
    """Looks at the state again only when it, or a deadline, has changed."""

    def __init__(self, context: Context, log: Log, mempool: Mempool) -> None:
        self.deadline: int | None = None  # the next that we must declare due, by the wall clock
        self._context = context
        self._log = log
        self._mempool = mempool
        self._done_at: tuple[int, int, bool] | None = None

    def mark_dirty(self) -> None:
        self._done_at = None

    def reset(self) -> None:
        self._done_at = self.deadline = None

    def run(
        self, ordering: EpochRunner, sign: Callable[[Body], object], *, may_sign_blocks: bool
    ) -> None:
        final, wall = ordering.checkpoints.final_state, self._context.now.wall
        occasion = (self._log.height, final.height, may_sign_blocks)
        if occasion == self._done_at and (self.deadline is None or wall < self.deadline):
            return
        self._done_at = occasion
        self._mempool.sweep(final, ordering.on_its_way)
        pending = {type(act.body) for act in self._mempool.own_acts()}
        if not may_sign_blocks:  # an earlier self may have signed these
            pending |= {Deal, Stamp}
        for duty in duties(self._context, final, self._log.state, pending):
            # Only an orderer who published a sharing key that is not its own can be refused.
            with suppress(Refused):
                sign(duty)
        self.deadline = next_deadline(final, self._context.me, wall)


def duties(
    context: Context, final: State, certified: State, pending: Collection[type[Body]]
) -> Iterator[Ready | OrderersDuty]:
    """SEED-17.

    `final` may run ahead of `certified`. A kind that is `pending` is never signed again.
    """
    me, current = context.me, final.settlement
    is_nominated = any(nominee.person == me and not nominee.is_ready for nominee in final.nominees)
    if (is_nominated or me in final.summons) and Ready not in pending:
        yield Ready(final.height)
    if current and _is_fixed(current, certified) and me in current.orderers.people:
        position = current.orderers.people.index(me)
        if position not in dict(current.shares) and Reveal not in pending:
            binding = settlement.context(final, current, position)
            share = pvss.reveal(context.sharing_secret, current.encrypted_sums[position], binding)
            yield Reveal(current.number, share)
    if me not in final.orderers.people:
        return
    position = final.orderers.people.index(me)
    wall = min(max(context.now.wall, 0), LATEST_CLOCK)

    stamp_round = final.stamp_round
    if stamp_round and position not in dict(stamp_round.stamps) and Stamp not in pending:
        yield Stamp(stamp_round.number, wall)

    passed = [deadline for deadline in _undeclared(final, position) if deadline <= wall]
    if passed and Due not in pending:
        yield Due(max(passed))

    is_dealing = current is not None and current.time is None and Deal not in pending
    if current and is_dealing and position not in dict(current.stamps):
        threshold, dealing = final.orderers.majority_of_quorum, b""
        if current.keys and len(current.dealers) < threshold:
            binding = settlement.context(final, current, position)
            dealing = pvss.deal(current.keys, threshold, binding, context.random())
        yield Deal(current.number, wall, dealing)


def next_deadline(state: State, me: bytes, wall: int) -> int | None:
    if me not in state.orderers.people:
        return None
    coming = _undeclared(state, state.orderers.people.index(me))
    return min((deadline for deadline in coming if deadline > wall), default=None)


def _undeclared(state: State, position: int) -> Iterator[int]:
    declared = dict(state.dues).get(position, 0)
    return (deadline for deadline in clock.deadlines(state) if deadline > declared)


def _is_fixed(current: Settlement, certified: State) -> bool:
    """SEED-18.

    A share that went out before the certificate could be seen, and the draw then quarantined.
    """
    fixed = certified.settlement
    is_same = fixed is not None and (fixed.number, fixed.epoch) == (current.number, current.epoch)
    return fixed is not None and is_same and fixed.time is not None
