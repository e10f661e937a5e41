"""Motions as an owner sees them. They are read from the final state, which a vote must fit."""

from typing import NamedTuple, assert_never

from grassroots.node.service.names import Names
from grassroots.node.service.text import words
from grassroots.node.service.text.values import Scale, setting_name
from grassroots.node.service.views.communities import SHORT_ID, MotionKind, MotionView
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.engine.queries import (
    Motion,
    Question,
    ReplicaReader,
    State,
    acts,
    is_upgrade,
    is_upgrade_proposal,
    live_motions,
    space_of,
    status_of,
)


class Wording(NamedTuple):
    kind: MotionKind
    subject: str
    summary: str


def describe(state: State, proposal: acts.Proposal, names: Names) -> Wording:
    match proposal:
        case acts.Admit(child, _, name, replaces=bytes(old)):
            new, was = names.person(state, child, name), names.person(state, old)
            return Wording("admit", name, f"Accept {new.label} as the new key of {was.label}")
        case acts.Admit(child, _, name):
            label = names.child(state, child, name).label
            if known := state.children.get(child):
                label = f"the community {label}, of {words.people(known.tie.population)}"
            return Wording("admit", name, f"Admit {label}")
        case acts.AdmitAhead(_, count, lifetime):
            span = format_duration(lifetime)
            summary = f"Admit up to {words.people(count)} by one invitation, within {span}"
            return Wording("admit-ahead", "", summary)
        case acts.Federate(constitution):
            seats = words.counted(constitution.size, "seat")
            rules = f"{seats} and terms of {format_duration(constitution.term)}"
            summary = f"Found the parent {constitution.name}, with {rules}"
            return Wording("federate", constitution.name, summary)
        case acts.Join(parent, name):
            party = names.community(parent, name)
            return Wording("join", party.name, f"Join {party.label}")
        case acts.Leave(parent):
            party = names.community(parent)
            return Wording("leave", party.name, f"Leave {party.label}")
        case acts.Expel(child):
            party = names.child(state, child)
            return Wording("expel", party.name, f"Expel {party.label}")
        case acts.Revoke(invitation):
            summary = f"Revoke the invitation {invitation.hex()[:SHORT_ID]}"
            return Wording("revoke", "", summary)
        case acts.Resolve(title):
            return Wording("resolution", title, f"Resolve: {title}")
        case acts.Ask() if is_upgrade_proposal(state.id, proposal):
            return Wording("amendment", "rules", "Amend rules to 2")
        case acts.Ask(title):
            return Wording("question", title, f"Decide: {title}")
        case acts.Amend(setting):
            name = setting_name(setting)
            return Wording("amendment", name, f"Amend {name} to {_amended_to(state, proposal)}")
        case acts.AmendByMembers(amend):
            return describe(state, amend, names)
        case acts.Recall():
            return Wording("recall", "recall", "Recall the assembly, and draw every seat again")
        case acts.BackRecovery(parent, plan):
            party, whom = names.community(parent), names.anyone(state, plan.orderers.people)
            summary = f"Back the recovery of {party.label}, with {words.listed(whom)} ordering"
            return Wording("recovery", party.name, summary)
        case acts.Grow(child, population):
            party = names.child(state, child)
            summary = f"Count {words.people(population)} of {party.label}, past the growth cap"
            return Wording("growth", party.name, summary)
        case _:
            assert_never(proposal)


def takes_values(state: State, motion_id: bytes) -> bool:
    """An upgrade is a question to rules 1, and a yes or no to people."""
    return motion_id in state.questions and not is_upgrade(state, motion_id)


def scale_of(motion: Motion, question: Question) -> Scale:
    proposal = motion.proposal
    return Scale(question.space, proposal.setting if isinstance(proposal, acts.Amend) else None)


def result_of(state: State, motion_id: bytes) -> str | None:
    """Of a question that has closed. An amendment that became void has none."""
    motion, question = state.motions[motion_id], state.questions.get(motion_id)
    if isinstance(motion.proposal, acts.AmendByMembers) and motion.status == "carried":
        return _amended_to(state, motion.proposal.amend)
    if is_upgrade(state, motion_id) or motion.status == "void":
        return None
    if question is None or question.result is None:
        return None
    return scale_of(motion, question).format(question.result)


def vote_text(state: State, motion_id: bytes, vote: acts.Vote | acts.Ideal) -> str | None:
    """None for a withdrawal."""
    if isinstance(vote, acts.Vote):
        return None if vote.choice == "withdraw" else vote.choice
    scale = scale_of(state.motions[motion_id], state.questions[motion_id])
    return None if vote.value is None else scale.format(vote.value)


def motion_view(replica: ReplicaReader, motion_id: bytes, names: Names) -> MotionView:
    state = replica.final_state
    motion, votes = state.motions[motion_id], replica.votes_on(motion_id)
    wording = describe(state, motion.proposal, names)
    return MotionView(
        motion=motion_id.hex(),
        community=state.id.hex(),
        community_label=names.community(state.id).label,
        kind=wording.kind,
        subject=wording.subject,
        summary=wording.summary,
        status=status_of(state, motion_id),
        yes=votes.yes,
        no=votes.no,
        needed=votes.needed,
        missing=names.people(state, votes.missing),
        my_vote=vote_text(state, motion_id, votes.own) if votes.own else None,
        lapses=votes.closes_at,
        answered=votes.answered if takes_values(state, motion_id) else None,
        result=result_of(state, motion_id),
        is_held_open=votes.is_held_open,
        is_member_vote=motion_id in state.member_votes,
        voters=votes.voters,
    )


def motion_views(
    replica: ReplicaReader, names: Names, *, decided: bool = False
) -> list[MotionView]:
    """Oldest first."""
    state = replica.final_state
    found = state.motions.items() if decided else live_motions(state)
    ordered = sorted(found, key=lambda item: item[1].height)
    return [motion_view(replica, key, names) for key, _ in ordered]


def _amended_to(state: State, amend: acts.Amend) -> str:
    if amend.setting == "name":
        return amend.name if amend.name and amend.value == (1,) else "the present name"
    space = space_of(amend, state.constitution)
    try:
        space.check(amend.value)
    except Refused:  # from another history, on which no rule of ours has run
        return "a value that is not valid"
    return Scale(space, amend.setting).format(amend.value)
