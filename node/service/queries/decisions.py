"""One motion in full, the record of past decisions, and the invitations approved ahead."""

from collections.abc import Iterable, Iterator
from itertools import islice

from msgspec.structs import asdict

from grassroots.node.service import bounds
from grassroots.node.service.names import Names, fold
from grassroots.node.service.queries.community import constitution_view
from grassroots.node.service.queries.motions import (
    describe,
    motion_view,
    result_of,
    scale_of,
    takes_values,
    vote_text,
)
from grassroots.node.service.queries.tallies import tally_view, value_view
from grassroots.node.service.text import values, words
from grassroots.node.service.views.decisions import (
    CommentView,
    CompromiseView,
    Decision,
    FloorChange,
    InvitationView,
    JoinPreview,
    MotionDetail,
    QuestionView,
    VoteView,
)
from grassroots.protocol.engine.queries import (
    Board,
    Budget,
    Motion,
    Number,
    ReplicaReader,
    State,
    Tally,
    acts,
    is_upgrade_proposal,
    logged_votes,
    preview_join,
    status_of,
    tally_of,
    timers_of,
)


def motion_detail(replica: ReplicaReader, motion_id: bytes, names: Names) -> MotionDetail:
    state = replica.final_state
    motion = state.motions[motion_id]
    question = state.questions[motion_id] if takes_values(state, motion_id) else None
    view, ideal = motion_view(replica, motion_id, names), None
    votes = tuple(_votes(state, motion_id, names))
    if question and view.my_vote:
        scale = scale_of(motion, question)
        ideal = value_view(scale, scale.parse(view.my_vote))
    return MotionDetail(
        **asdict(view),
        sponsor=names.child(state, motion.sponsor),
        text=_text(state, motion),
        may_vote=replica.may_vote(motion_id),
        votes=votes,
        vote_count=_vote_count(state, motion_id, votes),
        comments=_comments(state, motion_id, names),
        comment_count=len(state.comments.under(motion_id)) if replica.is_whole else None,
        question=_question(state, motion_id, names) if question else None,
        preview=_preview(state, motion, names) if replica.is_whole else None,
        my_ideal=ideal,
    )


def record(
    state: State,
    among: Iterable[tuple[bytes, Motion]],
    names: Names,
    search: str = "",
    admissions: bool = False,
) -> list[Decision]:
    """Oldest first. Admissions would drown the rest, so they come only when asked for."""
    wanted = fold(search).split()
    found = (
        _decision(state, key, motion, names)
        for key, motion in among
        if not motion.is_live
        and status_of(state, key) != "willed"
        and (admissions or not isinstance(motion.proposal, acts.Admit | acts.AdmitAhead))
    )
    return sorted((each for each in found if _holds(each, wanted)), key=lambda each: each.height)


def invitations(state: State, names: Names) -> Iterator[InvitationView]:
    for key, admission in state.admissions.items():
        motion, timer = state.motions[admission.motion], timers_of(state, "invitation")[key]
        assert isinstance(motion.proposal, acts.AdmitAhead)
        yield InvitationView(
            invitation=key.hex(),
            motion=admission.motion.hex(),
            mover=names.person(state, motion.sponsor),
            people=motion.proposal.people,
            left=admission.left,
            expires=timer.deadline,
        )


def _decision(state: State, motion_id: bytes, motion: Motion, names: Names) -> Decision:
    wording, votes = describe(state, motion.proposal, names), tuple(_votes(state, motion_id, names))
    return Decision(
        motion=motion_id.hex(),
        kind=wording.kind,
        summary=wording.summary,
        text=_text(state, motion),
        status=status_of(state, motion_id),
        result=result_of(state, motion_id),
        sponsor=names.child(state, motion.sponsor),
        height=motion.height,
        decided_after=motion.decided_after,
        voters=_voters(state, motion_id),
        is_member_vote=motion_id in state.member_votes,
        votes=votes,
        vote_count=_vote_count(state, motion_id, votes),
        comments=_comments(state, motion_id, names),
        comment_count=len(state.comments.under(motion_id)),
    )


def _holds(decision: Decision, wanted: list[str]) -> bool:
    if not wanted:
        return True
    texts = [decision.summary, decision.text, decision.result or "", decision.sponsor.name]
    whole = fold(" ".join([*texts, *(comment.text for comment in decision.comments)]))
    return all(word in whole for word in wanted)


def _voters(state: State, motion_id: bytes) -> int:
    members = state.member_votes.get(motion_id)
    return members.voters if members else len(state.motions[motion_id].electorate)


def _vote_count(state: State, motion_id: bytes, listed: tuple[VoteView, ...]) -> int:
    members = state.member_votes.get(motion_id)
    return members.yes + members.no if members else len(listed)


def _text(state: State, motion: Motion) -> str:
    if is_upgrade_proposal(state.id, motion.proposal):
        return words.UPGRADE
    return motion.proposal.text if isinstance(motion.proposal, acts.Resolve | acts.Ask) else ""


def _votes(state: State, motion_id: bytes, names: Names) -> Iterator[VoteView]:
    for voter, vote in islice(logged_votes(state, motion_id), bounds.LISTED):
        if text := vote_text(state, motion_id, vote):
            waits = isinstance(vote, acts.Ideal) and not vote.is_final
            yield VoteView(names.person(state, voter), text, waits)


def _comments(state: State, motion_id: bytes, names: Names) -> tuple[CommentView, ...]:
    some = islice(state.comments.under(motion_id).values(), bounds.LISTED)
    remarks = sorted(some, key=lambda remark: remark.place)
    return tuple(CommentView(names.person(state, each.author), each.text) for each in remarks)


def _question(state: State, motion_id: bytes, names: Names) -> QuestionView:
    motion, question = state.motions[motion_id], state.questions[motion_id]
    scale, space = scale_of(motion, question), question.space
    tally, voters = tally_of(state, motion_id), _voters(state, motion_id)
    is_scored = _is_scored(state, motion_id, tally)
    return QuestionView(
        kind=values.kind_of(space),
        setting=scale.setting,
        options=scale.options,
        unit=space.unit if isinstance(space, Number) else None,
        total=space.total if isinstance(space, Budget) else None,
        seats=space.seats if isinstance(space, Board) else None,
        hint=scale.hint,
        is_standing=isinstance(motion.proposal, acts.Ask) and motion.proposal.is_standing,
        compromises=tuple(
            CompromiseView(names.person(state, author), value_view(scale, value))
            for author, value in question.compromises
        ),
        tally=tally_view(scale, question.status_quo, voters, tally, is_scored=is_scored),
    )


def _is_scored(state: State, motion_id: bytes, tally: Tally) -> bool:
    """A tally has no proposals if it was given up, but also if every ideal is the status quo."""
    members, status_quo = state.member_votes.get(motion_id), state.questions[motion_id].status_quo
    if members is None or tally.scored:
        return True
    held = (vote for _, vote in islice(logged_votes(state, motion_id), bounds.LISTED))
    return members.yes <= sum(isinstance(v, acts.Ideal) and v.value == status_quo for v in held)


def _preview(state: State, motion: Motion, names: Names) -> JoinPreview | None:
    admit = motion.proposal
    if not motion.is_live or not isinstance(admit, acts.Admit) or admit.child not in state.children:
        return None
    tie = state.children[admit.child].tie
    if tie.population > bounds.PREVIEWED:
        return JoinPreview(
            False, True, tie.population, None, constitution_view(tie.constitution), ()
        )
    preview = preview_join(state, admit.child)
    now, after = preview.floors_now, preview.floors_after
    parties = {child: names.child(state, child) for child in (admit.child, *now, *after)}
    return JoinPreview(
        is_reported=preview.is_reported,
        is_too_large=False,
        population=preview.population,
        overlap=preview.overlap,
        constitution=constitution_view(preview.constitution),
        floors=tuple(
            FloorChange(party.id, party.name, party.label, now.get(child, 0), after.get(child, 0))
            for child, party in parties.items()
        ),
    )
