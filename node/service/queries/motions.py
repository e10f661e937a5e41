"""Motions as an owner sees them. They are read from the final state, which a vote must fit."""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

from grassroots.node.service.names import Names
from grassroots.node.service.text import words
from grassroots.node.service.text.values import Scale, setting_name
from grassroots.node.service.views.communities import MotionKind, MotionView
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import amendments, motions
from grassroots.protocol.community.model.acts import (
    Admit,
    AdmitAhead,
    Amend,
    Ask,
    BackRecovery,
    Expel,
    Federate,
    Grow,
    Ideal,
    Join,
    Leave,
    Move,
    Proposal,
    Resolve,
    Revoke,
    Vote,
)
from grassroots.protocol.community.model.records import Motion, Question, Stance
from grassroots.protocol.community.model.state import State
from grassroots.protocol.engine.commands import pending_votes
from grassroots.protocol.replica.replica import Replica


class Wording(NamedTuple):
    kind: MotionKind
    subject: str
    summary: str


def describe(state: State, proposal: Proposal, names: Names) -> Wording:
    match proposal:
        case Admit(child, _, name, replaces=bytes(old)):
            new, was = names.person(state, child, name), names.person(state, old)
            return Wording("admit", name, f"Accept {new.label} as the new key of {was.label}")
        case Admit(child, _, name):
            label = names.child(state, child, name).label
            if known := state.children.get(child):
                label = f"the community {label}, of {words.people(known.tie.population)}"
            return Wording("admit", name, f"Admit {label}")
        case AdmitAhead(_, count, lifetime):
            span = format_duration(lifetime)
            summary = f"Admit up to {words.people(count)} by one invitation, within {span}"
            return Wording("admit-ahead", "", summary)
        case Federate(constitution):
            seats = words.counted(constitution.size, "seat")
            rules = f"{seats} and terms of {format_duration(constitution.term)}"
            summary = f"Found the parent {constitution.name}, with {rules}"
            return Wording("federate", constitution.name, summary)
        case Join(parent, name):
            party = names.community(parent, name)
            return Wording("join", party.name, f"Join {party.label}")
        case Leave(parent):
            party = names.community(parent)
            return Wording("leave", party.name, f"Leave {party.label}")
        case Expel(child):
            party = names.child(state, child)
            return Wording("expel", party.name, f"Expel {party.label}")
        case Revoke(invitation):
            summary = f"Revoke the invitation {invitation.hex()[: words.SHORT_ID]}"
            return Wording("revoke", "", summary)
        case Resolve(title):
            return Wording("resolution", title, f"Resolve: {title}")
        case Ask(title):
            return Wording("question", title, f"Decide: {title}")
        case Amend(setting):
            name = setting_name(setting)
            return Wording("amendment", name, f"Amend {name} to {_amended_to(state, proposal)}")
        case BackRecovery(parent, plan):
            party, whom = names.community(parent), names.anyone(state, plan.orderers.people)
            summary = f"Back the recovery of {party.label}, with {words.listed(whom)} ordering"
            return Wording("recovery", party.name, summary)
        case Grow(child, population):
            party = names.child(state, child)
            summary = f"Count {words.people(population)} of {party.label}, past the growth cap"
            return Wording("growth", party.name, summary)
        case _:
            assert_never(proposal)


def scale_of(motion: Motion, question: Question) -> Scale:
    proposal = motion.proposal
    return Scale(question.space, proposal.setting if isinstance(proposal, Amend) else None)


def result_of(state: State, motion_id: bytes) -> str | None:
    """Of a question that has closed. An amendment that became void has none."""
    motion, question = state.motions[motion_id], state.questions.get(motion_id)
    if question is None or question.result is None or motion.status == "void":
        return None
    return scale_of(motion, question).format(question.result)


def vote_text(state: State, motion_id: bytes, vote: Vote | Ideal) -> str | None:
    """None for a withdrawal."""
    if isinstance(vote, Vote):
        return None if vote.choice == "withdraw" else vote.choice
    scale = scale_of(state.motions[motion_id], state.questions[motion_id])
    return None if vote.value is None else scale.format(vote.value)


def motion_view(replica: Replica, motion_id: bytes, me: bytes, names: Names) -> MotionView:
    state = replica.final_state
    motion, timer = state.motions[motion_id], clock.timers_of(state, "motion").get(motion_id)
    wording = describe(state, motion.proposal, names)
    voted = {ballot.voter for ballot in motion.ballots if ballot.choice != "withdraw"}
    if question := state.questions.get(motion_id):
        voted = {stance.voter for stance in question.stances if stance.value is not None}
    my_vote = _standing_vote(replica, motion_id, motion, me)
    voted = voted | {me} if my_vote else voted - {me}
    return MotionView(
        motion=motion_id.hex(),
        community=state.id.hex(),
        community_label=names.community(state.id).label,
        kind=wording.kind,
        subject=wording.subject,
        summary=wording.summary,
        status=motion.status,
        yes=motion.count("yes"),
        no=motion.count("no"),
        needed=question.threshold.of(len(motion.electorate)) if question else motion.needed,
        missing=names.people(state, (p for p in motion.electorate if p not in voted)),
        my_vote=my_vote,
        lapses=timer.deadline if timer else None,
        answered=len(voted) if question else None,
        result=result_of(state, motion_id),
        is_held_open=motion.status == "open" and _asks_to_wait(replica, motion_id, me),
    )


def motion_views(
    replica: Replica, me: bytes, names: Names, *, decided: bool = False
) -> list[MotionView]:
    """Oldest first."""
    state = replica.final_state
    found = state.motions.items() if decided else motions.live(state)
    ordered = sorted(found, key=lambda item: item[1].height)
    return [motion_view(replica, key, me, names) for key, _ in ordered]


def awaiting_vote(replica: Replica, me: bytes) -> Iterator[bytes]:
    for key, motion in sorted(motions.live(replica.final_state), key=lambda m: m[1].height):
        is_ours = motion.status == "open" and me in motion.electorate
        if is_ours and _standing_vote(replica, key, motion, me) is None:
            yield key


def own_moves(replica: Replica) -> Iterator[tuple[bytes, Proposal]]:
    """The owner's motions that are not in the log yet."""
    for act in replica.pool.own_acts():
        if isinstance(act.body, Move):
            yield act.statement(replica.id), act.body.proposal


def _standing_vote(replica: Replica, motion_id: bytes, motion: Motion, me: bytes) -> str | None:
    state, votes = replica.final_state, pending_votes(replica, motion_id)
    if ballot := motion.ballot_of(me):
        votes.append(Vote(motion_id, ballot.number, ballot.choice))
    if (question := state.questions.get(motion_id)) and (stance := question.stance_of(me)):
        votes.append(Ideal(motion_id, stance.number, stance.value, stance.is_final))
    return vote_text(state, motion_id, max(votes, key=lambda v: v.number)) if votes else None


def _asks_to_wait(replica: Replica, motion_id: bytes, me: bytes) -> bool:
    question = replica.final_state.questions.get(motion_id)
    if question is None:
        return False
    latest: dict[bytes, Stance | Ideal] = {stance.voter: stance for stance in question.stances}
    for vote in pending_votes(replica, motion_id):
        if isinstance(vote, Ideal) and (me not in latest or latest[me].number < vote.number):
            latest[me] = vote
    return any(vote.value is not None and not vote.is_final for vote in latest.values())


def _amended_to(state: State, amend: Amend) -> str:
    if amend.setting == "name":
        return amend.name if amend.name and amend.value == (1,) else "the present name"
    space = amendments.space_of(amend, state.constitution)
    try:
        space.check(amend.value)
    except Refused:  # from another history, on which no rule of ours has run
        return "a value that is not valid"
    return Scale(space, amend.setting).format(amend.value)
