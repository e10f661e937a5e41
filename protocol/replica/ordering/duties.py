"""What a node signs by itself: stamps, dealings, shares, and that it is ready. Never a vote."""

from collections.abc import Collection, Iterator

from grassroots.crypto import pvss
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
from grassroots.protocol.runtime.context import Context

LATEST_CLOCK = 2**48


def duties(
    context: Context, final: State, certified: State, pending: Collection[type[Body]]
) -> Iterator[Ready | OrderersDuty]:
    """`final` may run ahead of `certified`. A kind that is `pending` is never signed again."""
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
    """A share that went out before the certificate could be seen, and the draw then disowned."""
    fixed = certified.settlement
    is_same = fixed is not None and (fixed.number, fixed.epoch) == (current.number, current.epoch)
    return fixed is not None and is_same and fixed.time is not None
