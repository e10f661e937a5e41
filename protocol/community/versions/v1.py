"""Rules 1: which rule takes each transaction, and what follows at the end of a batch.

They are released, so nothing here may change what a history gives.
"""

from typing import assert_never, get_args

from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import clock, proposals
from grassroots.protocol.community.federation import children, levels, parents, reports, segments
from grassroots.protocol.community.governance import (
    amendments,
    comments,
    motions,
    questions,
    upgrade,
)
from grassroots.protocol.community.membership import attendance
from grassroots.protocol.community.model.acts import (
    Amend,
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
    MoveToMembers,
    Petition,
    Presence,
    Ready,
    Resume,
    Reveal,
    RollCall,
    Setting,
    Signed,
    Stamp,
    Vote,
)
from grassroots.protocol.community.model.edges import ChildSegment
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import Timer
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    ParentSegment,
    Transaction,
    Upgrade,
)
from grassroots.protocol.community.safeguards import entrenchment
from grassroots.protocol.community.signatures import check_signature
from grassroots.protocol.community.sortition import handover, provisional, settlement
from grassroots.protocol.community.sortition.seating import Moment, Steps, seat_by_paper

_NEEDS_RULES_2 = "that takes rules 2; move to upgrade with `grassroots amend COMMUNITY rules 2`"


class Rules1:
    settings = frozenset(get_args(Setting)) - frozenset(amendments.SAFEGUARDS)

    def take(self, state: State, transaction: Transaction) -> None:
        match transaction:
            case Act(signed):
                check_signature(state, signed)
                self.take_act(state, signed)
            case FromChild():
                children.take_news(state, transaction)
            case FromParent():
                parents.take_news(state, transaction)
            case ChildSegment():
                children.take_segment(state, transaction)
            case ParentSegment(proof):
                segments.take_of_parent(state, proof)
            case Upgrade():
                self.take_upgrade(state, transaction)
            case _:
                assert_never(transaction)

    def take_act(self, state: State, act: Signed[Body]) -> None:
        author, body = act.author, act.body
        match body:
            case Vote():
                motions.take_vote(state, author, body)
            case Petition():
                children.take_petition(state, Signed(author, None, body, act.signature))
            case Departure():
                children.take_departure(state, author, body)
            case Move(Amend(setting)) if setting not in self.settings:
                raise Refused(_NEEDS_RULES_2)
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
                _take_back(state, author, plan)
            case Resume():
                handover.take_resume(state, author, body)
            case Ready():
                handover.take_ready(state, author, body)
            case Disclaim():
                reports.take_disclaimer(state, author, body)
            case Stamp():
                clock.take_stamp(state, position_of(state, author), body)
            case Due():
                clock.take_due(state, position_of(state, author), body)
            case Deal():
                settlement.take_deal(state, position_of(state, author), body, self.seat)
            case Reveal():
                settlement.take_reveal(state, author, body, self.seat)
            case MoveToMembers():
                raise Refused(_NEEDS_RULES_2)
            case _:
                assert_never(body)

    def take_upgrade(self, state: State, transaction: Upgrade) -> None:
        upgrade.take_upgrade(state, transaction)
        handover.ask_again(state)  # a nominee may have been ready on a release that cannot go on

    def seat(self, state: State, moment: Moment) -> Steps:
        return seat_by_paper(state, moment)

    def end_batch(self, state: State) -> None:
        """RUN-2."""
        for timer in clock.expired_timers(state):
            self.expire(state, timer)
        for motion_id, motion in motions.live(state):
            if motion.status == "willed":
                self.carry_out(state, motion_id)
        children.review_offers(state)
        _dissolve_if_empty(state)
        levels.rise(state)
        children.commit_offers(state)
        levels.rise(state)  # a child that now stands may have asked for more
        if successors := handover.successors(state):
            handover.begin_epoch(state, successors)
        if state.next_rules:
            state.rules, state.next_rules = state.next_rules, 0
            entrenchment.lapse_open_amendments(state)
        settlement.open_if_needed(state)
        parents.refresh_ties(state)
        self.finish_batch(state)
        clock.review_round(state)

    def carry_out(self, state: State, motion_id: bytes) -> None:
        proposals.carry_out(state, motion_id)

    def finish_batch(self, state: State) -> None:
        """Later rules add to the end of a batch here."""

    def expire(self, state: State, timer: Timer) -> None:
        match timer.kind:
            case "motion":
                proposals.lapse(state, timer.subject)
            case "invitation":
                children.end_admissions(state, timer.subject)
            case "answer":
                attendance.give_up_on(state, timer.subject)
            case "roll call" | "recall":  # these only space out what they name
                clock.cancel(state, timer.kind, timer.subject)
            case "provisional":
                provisional.lose_patience(state)
            case "shares":
                settlement.deal_again(state)
            case _:
                assert_never(timer.kind)


def position_of(state: State, author: bytes) -> int:
    require(author in state.orderers.people, "only an orderer can sign this")
    return state.orderers.people.index(author)


def _take_back(state: State, author: bytes, plan: Plan) -> None:
    """RUN-13."""
    require(author in state.direct_members, "only a child has a say in a recovery")
    # Or one plan for the far future would keep all of its backer's later ones out.
    require(plan.height < state.height, "that plan starts from a height still to come")
    require(plan.rank > (state.backings.get(author) or (0, 0)), "a later plan is in the log")
    state.backings[author] = plan.rank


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
