"""The state machine of one community: a state and a batch give the next state.

A transaction changes the state or is refused, and one that is refused leaves no trace, not even in
the log. Applying one twice is always refused. What follows from the transactions (motions carried
out, a handover, a settlement opened) happens once, at the end of their batch.
"""

from typing import assert_never

from grassroots.protocol.base.errors import Malformed, Refused, require
from grassroots.protocol.community import clock, proposals
from grassroots.protocol.community.federation import children, levels, parents, reports, segments
from grassroots.protocol.community.governance import comments, motions, questions
from grassroots.protocol.community.membership import attendance
from grassroots.protocol.community.model.acts import (
    Back,
    Body,
    Comment,
    Compromise,
    Deal,
    Departure,
    Disclaim,
    Due,
    Ideal,
    Move,
    OrderersDuty,
    Petition,
    Presence,
    Ready,
    Resume,
    Reveal,
    RollCall,
    Signed,
    Stamp,
    Vote,
)
from grassroots.protocol.community.model.edges import ChildSegment
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import Restart, Timer
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    ParentSegment,
    Transaction,
    read_transaction,
)
from grassroots.protocol.community.sortition import handover, provisional, settlement
from grassroots.protocol.consensus.order import Batch


def execute(before: State, batch: Batch) -> tuple[State, Batch] | None:
    """RUN-1. The next state, and the batch as it goes in the log. None if nothing came of it."""
    state = before.copy()
    state.height += 1
    state.position = (batch.wave, batch.part)
    applied = []
    for data in batch.transactions:
        top = state.tree.top
        try:
            _apply(state, read_transaction(data))
        except (Malformed, Refused):
            state.roll_back(top)
        else:
            applied.append(data)
    if not applied and handover.successors(state) is None:
        return None
    state.log_bytes += sum(map(len, applied))
    _end_batch(state)
    return state, Batch(batch.wave, batch.part, tuple(applied))


def restart(before: State, plan: Plan, epoch: int) -> State:
    """RUN-5. The first state after a recovery, whose backing the caller has checked."""
    require(
        all(before.has_part(person) for person in plan.orderers.people),
        "the new orderers must be members",
    )
    rules = (before.constitution.sigma, before.constitution.delta)
    require((plan.orderers.sigma, plan.orderers.delta) == rules, "a recovery cannot amend σ or Δ")
    state = before.copy()
    state.height += 1
    state.restarts[key(state.height)] = Restart(plan, before.orderers)
    handover.begin_epoch(state, plan.orderers)
    state.epoch, state.generation = epoch, before.generation + 1
    if (opened := state.settlement) and opened.time is None:
        settlement.deal_again(state)
    elif opened:
        # Its seed is fixed, and may be known. Dealing again at once would be a second try for free.
        clock.set_timer(state, "shares", state.id, state.constitution.answer_window)
    attendance.summon(state, state.seat_holders)
    handover.nominate(state, state.seat_holders, state.seat_holders)
    _end_batch(state)
    return state


def epoch_for(state: State, body: Body) -> int | None:
    """The epoch that an act's signature must name."""
    if isinstance(body, Reveal) and state.settlement is not None:
        return state.settlement.epoch
    return state.epoch if isinstance(body, OrderersDuty) else None


def apply(before: State, transaction: Transaction) -> State:
    """A new state, or Refused. The old one is never touched."""
    state = before.copy()
    _apply(state, transaction)
    return state


def admit(state: State, transaction: Transaction) -> None:
    """Refused if it would be. Whether to keep a transaction must not take a whole draw to tell."""
    act = transaction.signed if isinstance(transaction, Act) else None
    if act is not None and isinstance(act.body, Deal):
        _check_signature(state, act)
        settlement.check_deal(state, _position(state, act.author), act.body)
    elif act is not None and isinstance(act.body, Reveal):
        _check_signature(state, act)
        settlement.check_reveal(state, act.author, act.body)
    else:
        trial = state.copy()
        trial.height += 1
        _apply(trial, transaction)


def _apply(state: State, transaction: Transaction) -> None:
    match transaction:
        case Act(signed):
            _apply_act(state, signed)
        case FromChild():
            children.take_news(state, transaction)
        case FromParent():
            parents.take_news(state, transaction)
        case ChildSegment():
            children.take_segment(state, transaction)
        case ParentSegment(proof):
            segments.take_of_parent(state, proof)
        case _:
            assert_never(transaction)


def _check_signature(state: State, act: Signed[Body]) -> None:
    """RUN-3."""
    require(act.epoch == epoch_for(state, act.body), "it was signed for another epoch")
    act.check(state.id)


def _apply_act(state: State, act: Signed[Body]) -> None:
    author, body = act.author, act.body
    _check_signature(state, act)
    match body:
        case Vote():
            motions.take_vote(state, author, body)
        case Petition():
            children.take_petition(state, Signed(author, None, body, act.signature))
        case Departure():
            children.take_departure(state, author, body)
        case Move():
            proposals.take_move(state, author, body, act.statement(state.id))
        case Ideal():
            questions.take_ideal(state, author, body)
        case Compromise():
            questions.take_compromise(state, author, body)
        case Comment():
            comments.take_comment(state, author, body, act.statement(state.id))
        case Presence():
            attendance.take_presence(state, author, body)
        case RollCall():
            attendance.take_roll_call(state, author, body)
        case Back(plan):
            require(author in state.direct_members, "only a child has a say in a recovery")
            # Or one plan for the far future would keep all of its backer's later ones out.
            require(plan.height < state.height, "that plan starts from a height still to come")
            require(
                plan.rank > (state.backings.get(author) or (0, 0)), "a later plan is in the log"
            )
            state.backings[author] = plan.rank
        case Resume():
            handover.take_resume(state, author, body)
        case Ready():
            handover.take_ready(state, author, body)
        case Disclaim():
            reports.take_disclaimer(state, author, body)
        case Stamp():
            clock.take_stamp(state, _position(state, author), body)
        case Due():
            clock.take_due(state, _position(state, author), body)
        case Deal():
            settlement.take_deal(state, _position(state, author), body)
        case Reveal():
            settlement.take_reveal(state, author, body)
        case _:
            assert_never(body)


def _position(state: State, author: bytes) -> int:
    require(author in state.orderers.people, "only an orderer can sign this")
    return state.orderers.people.index(author)


def _end_batch(state: State) -> None:
    """RUN-2."""
    for timer in clock.expired_timers(state):
        _expire(state, timer)
    proposals.carry_out_willed(state)
    children.review_offers(state)
    _dissolve_if_empty(state)
    levels.rise(state)
    children.commit_offers(state)
    levels.rise(state)  # a child that now stands may have asked for more
    if successors := handover.successors(state):
        handover.begin_epoch(state, successors)
    settlement.open_if_needed(state)
    parents.refresh_ties(state)
    clock.review_round(state)


def _expire(state: State, timer: Timer) -> None:
    match timer.kind:
        case "motion":
            proposals.lapse(state, timer.subject)
        case "invitation":
            children.end_admissions(state, timer.subject)
        case "answer":
            attendance.give_up_on(state, timer.subject)
        case "roll call":
            clock.cancel(state, "roll call", timer.subject)
        case "provisional":
            provisional.lose_patience(state)
        case "shares":
            settlement.deal_again(state)
        case _:
            assert_never(timer.kind)


def _dissolve_if_empty(state: State) -> None:
    """RUN-4. Garbage collection: a community with no children leaves its parents, and is over.

    Its last orderers go on turning late offers away, since no inviter is a member any more.
    """
    founding = state.edges.get(state.charter.founder)
    has_children = len(state.direct_members) or len(state.branches) or len(state.queue)
    if founding is None or has_children or (founding.is_live and not state.settlements):
        return
    state.is_dissolved = True
    for child in state.offers:
        children.end_edge(state, child, "lapsed")
    for motion_id, _ in motions.live(state):
        motions.mark(state, motion_id, "void")
    for invitation in state.admissions:
        children.end_admissions(state, invitation)
    for parent, _ in parents.open_ties(state):
        parents.close_tie(state, parent)
