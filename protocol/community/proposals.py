"""What each kind of motion requires, and what it does once willed."""

from typing import assert_never

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community.federation import children, parents
from grassroots.protocol.community.governance import motions, questions
from grassroots.protocol.community.model.acts import (
    AdmitAhead,
    Amend,
    Ask,
    BackRecovery,
    Expel,
    Federate,
    Grow,
    Join,
    Leave,
    Move,
    Resolve,
    Revoke,
    YesOrNo,
)
from grassroots.protocol.community.model.records import Allow, Ballot
from grassroots.protocol.community.model.state import State


def take_move(state: State, mover: bytes, move: Move, motion_id: bytes) -> None:
    """RUN-16."""
    check_mover(state, mover, motion_id)
    proposal = move.proposal
    if isinstance(proposal, Ask | Amend):
        question = questions.frame(state, proposal)
        motions.open_motion(state, motion_id, proposal, mover)
        questions.open_question(state, motion_id, proposal, question)
        return
    _check(state, proposal)
    motions.open_motion(state, motion_id, proposal, mover)
    if isinstance(proposal, Revoke) and _approver(state, proposal.invitation) == mover:
        motions.mark(state, motion_id, "willed")
    elif mover in state.seat_holders:
        motions.count_ballot(state, motion_id, Ballot(mover, 0, "yes"))


def check_mover(state: State, mover: bytes, motion_id: bytes) -> None:
    require(mover in state.people, "only a member can move a motion")
    require(motion_id not in state.motions, "this motion is in the log already")
    if mover not in state.seat_holders:
        _charge(state, mover)


def carry_out(state: State, motion_id: bytes) -> None:
    """RUN-19. A willed motion, unless it is an admission, which may have to wait for a level."""
    proposal = state.motions[motion_id].proposal
    if not isinstance(proposal, YesOrNo | Grow):
        return
    if is_possible(state, proposal):
        motions.mark(state, motion_id, "carried")
        _carry_out(state, proposal, motion_id)
    else:
        motions.mark(state, motion_id, "void")


def is_possible(state: State, proposal: YesOrNo | Grow) -> bool:
    try:
        _check(state, proposal)
    except Refused:
        return False
    return True


def lapse(state: State, motion_id: bytes) -> None:
    if motion_id in state.questions:
        questions.close(state, motion_id)
    else:
        motions.mark(state, motion_id, "lapsed")


def _charge(state: State, mover: bytes) -> None:
    """Each motion stays in the state for good."""
    since, moved = state.moved.get(mover) or (state.time, 0)
    if state.time - since >= state.constitution.term:
        since, moved = state.time, 0
    most = limits.MOTIONS_A_TERM
    require(moved < most, f"a member with no seat can move {most} motions in a term")
    state.moved[mover] = (since, moved + 1)


def _approver(state: State, invitation: bytes) -> bytes:
    return state.motions[state.admissions[invitation].motion].sponsor


def _check(state: State, proposal: YesOrNo | Grow) -> None:
    """RUN-18."""
    require(state.seats, "the community has no assembly")
    match proposal:
        case Federate():
            parents.check_room_above(state)
        case Join():
            parents.check_join(state, proposal)
        case Leave(parent, number):
            tie = state.ties.get(parent)
            require(tie and tie.is_open and tie.number == number, "that is not a parent")
        case Expel(child, number):
            edge = state.edges.get(child)
            stands = edge and edge.is_active and edge.number == number
            require(stands, "that is not a child")
        case AdmitAhead(invitation):
            require(invitation not in state.admissions, "that invitation is approved already")
        case Revoke(invitation):
            require(
                invitation in state.admissions, "that invitation is not approved, or is used up"
            )
        case BackRecovery():
            parents.check_backing(state, proposal)
        case Grow(child):
            require(state.edges[child].is_active, "that is not a child")
        case Resolve():
            pass
        case _:
            assert_never(proposal)


def _carry_out(state: State, proposal: YesOrNo | Grow, motion_id: bytes) -> None:
    match proposal:
        case Federate():
            parents.federate(state, proposal, motion_id)
        case Join():
            parents.join(state, proposal)
        case Leave(parent):
            parents.close_tie(state, parent)
        case Expel(child):
            children.end_edge(state, child, "expelled")
        case AdmitAhead():
            children.admit_ahead(state, proposal, motion_id)
        case Revoke(invitation):
            children.revoke(state, invitation)
        case BackRecovery():
            parents.back(state, proposal)
        case Grow(child, population):
            state.enqueue(Allow(child, population))
        case Resolve():
            pass  # to stand in the record as carried is all that it does
        case _:
            assert_never(proposal)
