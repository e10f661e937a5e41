"""What holds of every state that the rules can reach, and that code which reads one counts on.

A state that we worked out ourselves needs no check. One that we took on a certificate may be
anything that its orderers liked, and a breach found here is proof of their fault. The fault
simulator holds honest states to the same checks, so that none of them accuses the innocent.
"""

from collections import Counter
from collections.abc import Iterator

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import amendments
from grassroots.protocol.community.model.acts import AdmitAhead, Amend, Ask, Grow
from grassroots.protocol.community.model.records import Motion, Question
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Rows, Unsound
from grassroots.protocol.community.safeguards import member_votes
from grassroots.protocol.consensus.certificates import Checkpoint

# Each check yields what must hold, in words, and whether it does.
Checks = Iterator[tuple[str, object]]


def check_common(state: State, community: bytes) -> None:
    """Raises Unsound. It reads only what every excerpt holds, so its cost is bounded."""
    _require(community, _cells(state, community))
    _require(community, _open_motions(state))
    _require(community, _parents(state))


def check_certified(state: State, checkpoint: Checkpoint) -> None:
    """Raises Unsound. Call it after `check_common`."""
    orderers = checkpoint.successors.id if checkpoint.successors else checkpoint.orderers
    certified = (checkpoint.height, checkpoint.next_generation, orderers)
    if (state.height, state.generation, state.orderers.id) != certified:
        raise Unsound(state.id, "its height or orderers are not those of its certificate")


def check_whole(state: State, community: bytes) -> None:
    """Raises Unsound. It reads every row."""
    check_common(state, community)
    for checks in (_keys, _motions, _roster, _children):
        _require(community, checks(state))


def _require(community: bytes, checks: Checks) -> None:
    for what, holds in checks:
        if not holds:
            raise Unsound(community, f"it is not so that {what}")


def _cells(state: State, community: bytes) -> Checks:
    yield "it has a constitution and orderers", state.constitution and state.orderers
    yield "it is this community's", state.charter and state.id == state.charter.id == community
    numbers = (state.epoch, state.time, state.passed, state.stamped, state.queued, state.rounds)
    numbers_too = (state.settlements, state.population, state.log_bytes, state.level, state.posts)
    yield "its counts are in range", all(0 <= n <= limits.NUMBER for n in numbers + numbers_too)
    yield "each seat has a tenure, or none has", len(state.tenures) in (0, len(state.seats))
    yield "nobody holds two seats", len(set(state.seat_holders)) == len(state.seats)
    yield (
        "nominees have posts",
        state.posts <= limits.ASSEMBLY_SIZE and (state.posts or not state.nominees),
    )
    if settlement := state.settlement:
        count = len(settlement.orderers.people)
        places = (*dict(settlement.stamps), *settlement.dealers, *dict(settlement.shares))
        yield "only orderers take part in a settlement", all(0 <= p < count for p in places)
        yield "each orderer has a sharing key, or none has", len(settlement.keys) in (0, count)
        yield (
            "a settlement that waits for shares has one for each orderer",
            settlement.time is None or len(settlement.encrypted_sums) == count,
        )


def _open_motions(state: State) -> Checks:
    yield "few members' votes are open", len(state.open_member_votes) <= member_votes.MOST_OPEN
    for motion_id in clock.timers_of(state, "motion"):
        motion = state.motions.get(motion_id)
        yield "each motion's timer has an open motion", motion and motion.is_live
        yield from _question(
            state.motions[motion_id],
            state.questions.get(motion_id),
            motion_id in state.member_votes,
        )


def _question(motion: Motion, question: Question | None, is_members: bool) -> Checks:
    is_on_values = isinstance(motion.proposal, Ask | Amend)
    yield "a motion has a question if it takes values", is_on_values == (question is not None)
    if question is None:
        return
    voters = {stance.voter for stance in question.stances}
    yield "a question has voters", motion.electorate or is_members
    yield (
        "only voters answer, once each",
        len(voters & {*motion.electorate}) == len(question.stances),
    )
    values = [question.status_quo, question.result, *(s.value for s in question.stances)]
    values += (value for _, value in question.compromises)
    try:
        for value in values:
            if value is not None:
                question.space.check(value)
    except Refused:
        yield "each value answers its question", False
    if isinstance(motion.proposal, Amend):
        yield (
            "an amendment's values are its setting's",
            amendments.fits(motion.proposal, question.space),
        )


def _parents(state: State) -> Checks:
    yield "each tie has a parent", all(parent in state.parents for parent in state.ties)


def _keys(state: State) -> Checks:
    for name, rows in vars(State).items():
        if isinstance(rows, Rows):
            lengths = {len(row) for row, _ in getattr(state, name).items()}  # decodes each, too
            yield f"the keys of {name} have their length", lengths <= {rows.key_bytes}


def _motions(state: State) -> Checks:
    timers = clock.timers_of(state, "motion")
    yield "each timer is under its own key", all(row == t.row for row, t in state.timers.items())
    for motion_id, motion in state.motions.items():
        yield "each open motion has a timer", motion.is_live == (motion_id in timers)
        yield from _question(
            motion, state.questions.get(motion_id), motion_id in state.member_votes
        )
        if isinstance(motion.proposal, Grow):
            yield "only a child can outgrow its cap", motion.proposal.child in state.edges
    yield "each question has its motion", all(each in state.motions for each in state.questions)
    for motion_id in state.standing_questions.values():
        question = state.questions.get(motion_id)
        yield "a standing question has a result", question and question.result is not None
    for invitation, admission in state.admissions.items():
        approval = state.motions.get(admission.motion)
        yield (
            "an approved invitation has its motion and a timer",
            approval
            and isinstance(approval.proposal, AdmitAhead)
            and invitation in clock.timers_of(state, "invitation"),
        )


def _roster(state: State) -> Checks:
    yield "the population is the number of people", state.population == len(state.people)
    overlaps: dict[bytes, Counter[int]] = {child: Counter() for child in state.branches}
    held = 0
    for person, children in state.people.items():
        yield "each member has a profile and a child", children and person in state.profiles
        for child in children:
            if child == person:
                yield (
                    "a direct member has a claim and an edge",
                    (person in state.direct_members and person in state.edges),
                )
            else:
                yield "each claim is counted", child + person in state.claims and child in overlaps
                overlaps[child][len(children)] += 1
        held += len(children)
    yield "each claim is a member's", held == len(state.claims) + len(state.direct_members)
    for child, counted in overlaps.items():
        yield "overlaps match the claims", state.branches[child] == tuple(sorted(counted.items()))
        yield "a branch is a known child", child in state.children and child in state.allowances
    yield "seat holders are members", all(each in state.people for each in state.seat_holders)
    yield "those who are away are members", all(each in state.people for each in state.away)
    yield "orderers have profiles", all(each in state.profiles for each in state.orderers.people)


def _children(state: State) -> Checks:
    yield "each child has an edge", all(child in state.edges for child in state.children)
    yield "only a child needs a level", all(child in state.children for child in state.level_needs)
    for child, offer in state.offers.items():
        yield (
            "an offer has its motion, its edge, and a petition or a tie",
            offer.motion in state.motions
            and child in state.edges
            and (offer.petition is not None or child in state.children),
        )
