"""Rules 2: all that differs from rules 1. The rules themselves are in `safeguards`."""

from typing import get_args

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import proposals
from grassroots.protocol.community.governance import motions, questions, upgrade
from grassroots.protocol.community.model.acts import (
    Amend,
    AmendByMembers,
    Ask,
    Body,
    Compromise,
    Expel,
    Ideal,
    Move,
    MoveToMembers,
    Recall,
    Resolve,
    Setting,
    Signed,
    Vote,
)
from grassroots.protocol.community.model.records import Amendment, Ballot, Timer, VoteOrigin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Upgrade
from grassroots.protocol.community.safeguards import (
    entrenchment,
    member_votes,
    recall,
    removals,
    tenure,
)
from grassroots.protocol.community.sortition.seating import Moment, Steps
from grassroots.protocol.community.versions.v1 import Rules1


class Rules2(Rules1):
    settings = frozenset(get_args(Setting))

    def take_act(self, state: State, act: Signed[Body]) -> None:
        author = act.author
        match body := act.body:
            case Vote(motion) if motion in state.member_votes:
                member_votes.take_vote(state, author, body)
            case Ideal(motion) if motion in state.member_votes:
                member_votes.take_ideal(state, author, body)
            case Ideal() | Compromise():
                super().take_act(state, act)
                _check_within_power(state, body)
            case Move(asked) | MoveToMembers(asked) if upgrade.is_proposal(state.id, asked):
                raise Refused("the community has rules 2 already")
            case MoveToMembers(proposal):
                _put_to_members(state, author, act.statement(state.id), proposal)
            case Move(Amend() as amend) if _is_for_members(state, amend):
                _put_to_members(state, author, act.statement(state.id), AmendByMembers(amend))
            case _:
                super().take_act(state, act)

    def take_upgrade(self, state: State, transaction: Upgrade) -> None:
        raise Refused("this release knows no rules after 2")

    def seat(self, state: State, moment: Moment) -> Steps:
        return tenure.seat(state, moment)

    def expire(self, state: State, timer: Timer) -> None:
        if timer.kind != "motion" or timer.subject not in state.member_votes:
            super().expire(state, timer)
        elif state.motions[timer.subject].status == "open":
            member_votes.close(state, timer.subject)

    def carry_out(self, state: State, motion_id: bytes) -> None:
        match proposal := state.motions[motion_id].proposal:
            case Recall():
                motions.mark(state, motion_id, "carried")
                recall.carry_out(state)
            case AmendByMembers(amend):
                motions.mark(state, motion_id, "carried")
                state.enqueue(Amendment(motion_id, amend, amend.value))
            case _:
                is_void = isinstance(proposal, Expel) and not proposals.is_possible(state, proposal)
                if not is_void and removals.removes_a_person(state, proposal):
                    removals.count_or_refer(state, motion_id)
                if state.motions[motion_id].status == "willed":
                    super().carry_out(state, motion_id)

    def finish_batch(self, state: State) -> None:
        recall.pause_if_ended(state)
        member_votes.list_open(state)


def _is_for_members(state: State, amend: Amend) -> bool:
    questions.frame(state, amend)  # refuses what is unsound, or is being amended already
    return entrenchment.needs_members(state, amend, amend.value)


def _check_within_power(state: State, act: Ideal | Compromise) -> None:
    """CAP-5. Or a harmless amendment could be turned into one that the members must decide."""
    proposal = state.motions[act.motion].proposal
    if isinstance(proposal, Amend) and act.value is not None:
        require(
            not entrenchment.needs_members(state, proposal, act.value),
            "only a members' vote can choose that value; move it as an amendment of its own",
        )


def _put_to_members(
    state: State, mover: bytes, motion_id: bytes, proposal: Resolve | Ask | Recall | AmendByMembers
) -> None:
    """MEM-9."""
    proposals.check_mover(state, mover, motion_id)
    period, question = member_votes.PERIOD, None
    origin: VoteOrigin = "seat" if mover in state.seat_holders else "member"
    if isinstance(proposal, Recall):
        origin = "recall"
        recall.begin(state, motion_id, mover)
    else:
        require(
            member_votes.moved_by(state, mover) < limits.MEMBER_VOTES_A_MOVER,
            f"nobody can have more than {limits.MEMBER_VOTES_A_MOVER} members' votes open at once",
        )
        require(
            member_votes.has_room(state, origin),
            "too many members' votes are open; some must be decided first",
        )
        if isinstance(proposal, Ask):
            require(not proposal.is_standing, "a standing question is the assembly's to decide")
            period = proposal.period
            question = questions.frame(state, proposal, member_votes.longest_period(state))
        elif isinstance(proposal, Resolve):
            period = member_votes.longest_period(state)
        motions.open_motion(state, motion_id, proposal, mover)
        state.motions[motion_id] = replace(state.motions[motion_id], electorate=(), needed=0)
    member_votes.open_vote(state, motion_id, origin, period)
    if question is None:
        member_votes.count_ballot(state, motion_id, Ballot(mover, 0, "yes"))
    else:
        state.questions[motion_id] = question
