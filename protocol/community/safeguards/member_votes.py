"""Motions on which every member votes.

Everyone who has been in the population since it opened has one vote. It carries if yes outnumbers
no and passes the setting `member_support`, and closes early once that cannot change. A vote writes
its own row and the running count, so it costs the same among any number of members.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.errors import require
from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import motions, questions
from grassroots.protocol.community.model.acts import Ask, Ideal, Resolve, Vote
from grassroots.protocol.community.model.records import Ballot, MemberVote, Stance, VoteOrigin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.decisions import rule

# For a vote that checks the assembly, which must not be able to hurry or delay it.
PERIOD = 14 * DAY
# A recall, and a full room of each other origin.
MOST_OPEN = 1 + 3 * limits.MEMBER_VOTES


def live(state: State) -> Iterator[bytes]:
    return (each for each in clock.timers_of(state, "motion") if each in state.member_votes)


def has_room(state: State, origin: VoteOrigin) -> bool:
    """MEM-9. Each calls on every member, so there are few."""
    alike = sum(state.member_votes[each].origin == origin for each in live(state))
    return alike < limits.MEMBER_VOTES


def moved_by(state: State, person: bytes) -> int:
    moved = (each for each in live(state) if state.member_votes[each].origin in ("seat", "member"))
    return sum(state.motions[each].sponsor == person for each in moved)


def longest_period(state: State) -> int:
    """An assembly that shortens `lapse` must not hurry the members."""
    return max(state.constitution.lapse, PERIOD)


def open_vote(state: State, motion_id: bytes, origin: VoteOrigin, period: int) -> None:
    """MEM-1. The motion is there already. Its votes so far stay, as those members' own."""
    motion = state.motions[motion_id]
    state.motions[motion_id] = replace(motion, status="open", decided_after=None)
    settled = state.settlements - (state.settlement is not None)
    needed = state.safeguards.member_support.of(state.population)
    state.member_votes[motion_id] = MemberVote(origin, state.population, settled, needed)
    clock.set_timer(state, "motion", motion_id, period)
    state.urgent_at = state.height  # light members must hear of it at once
    for ballot in motion.ballots:
        if may_vote(state, motion_id, ballot.voter) and state.motions[motion_id].status == "open":
            count_ballot(state, motion_id, ballot)


def may_vote(state: State, motion_id: bytes, person: bytes) -> bool:
    """MEM-2."""
    joined = state.joined.get(person) or 0
    return person in state.people and joined <= state.member_votes[motion_id].settlement


def take_vote(state: State, voter: bytes, vote: Vote) -> None:
    """MEM-3."""
    require(vote.motion not in state.questions, "this takes a value, not a yes or no")
    _check_voter(state, voter, vote, state.member_ballots.get(vote.motion + voter))
    count_ballot(state, vote.motion, Ballot(voter, vote.number, vote.choice))


def count_ballot(state: State, motion_id: bytes, ballot: Ballot) -> None:
    """MEM-4."""
    count, earlier = (
        state.member_votes[motion_id],
        state.member_ballots.get(motion_id + ballot.voter),
    )
    was = earlier.choice if earlier else None
    yes = count.yes + (ballot.choice == "yes") - (was == "yes")
    no = count.no + (ballot.choice == "no") - (was == "no")
    state.member_ballots[motion_id + ballot.voter] = ballot
    state.member_votes[motion_id] = replace(count, yes=yes, no=no)
    silent = count.voters - yes - no
    if _carries(count, yes, no + silent):
        motions.mark(state, motion_id, "willed")
    elif not _carries(count, yes + silent, no):
        motions.mark(state, motion_id, "rejected")


def take_ideal(state: State, voter: bytes, ideal: Ideal) -> None:
    """MEM-6."""
    motion, question = questions.open_question_of(state, ideal.motion)
    count, earlier = state.member_votes[ideal.motion], state.member_ideals.get(ideal.motion + voter)
    _check_voter(state, voter, ideal, earlier)
    if ideal.value is not None:
        questions.check_value(state, motion.proposal, question, ideal.value)
    stance = Stance(voter, ideal.number, ideal.value, ideal.is_final)
    state.member_ideals[ideal.motion + voter] = stance
    answered = count.yes + _is_answer(stance) - _is_answer(earlier)
    waiting = count.waiting + _asks_to_wait(stance) - _asks_to_wait(earlier)
    state.member_votes[ideal.motion] = replace(count, yes=answered, waiting=waiting)
    if answered == count.voters and not waiting:
        close(state, ideal.motion)


def tally(state: State, motion_id: bytes) -> rule.Tally:
    """Of a question. It reads every ideal."""
    question = state.questions[motion_id]
    stances = state.member_ideals.under(motion_id).values()
    return rule.tally_members(
        question.space,
        question.status_quo,
        (stance.value for stance in stances if stance.value is not None),
        (value for _, value in question.compromises),
        state.member_votes[motion_id].needed,
    )


def close(state: State, motion_id: bytes) -> None:
    """MEM-5, MEM-7. When its time is up, or every member has answered its question."""
    count = state.member_votes[motion_id]
    if question := state.questions.get(motion_id):
        result = tally(state, motion_id).result
        state.questions[motion_id] = replace(question, result=result)
        motions.mark(state, motion_id, "rejected" if result == question.status_quo else "carried")
    elif _carries(count, count.yes, count.no):
        motions.mark(state, motion_id, "willed")
    else:
        motions.mark(state, motion_id, "rejected" if count.no >= max(1, count.yes) else "lapsed")


def list_open(state: State) -> None:
    """MEM-8. For light members, whose excerpts have room for only so many: checks come first."""

    def rank(motion_id: bytes) -> tuple[bool, bool]:
        return motion_id != state.open_recall, not is_a_check(state, motion_id)

    state.open_member_votes = tuple(sorted(live(state), key=rank))


def is_a_check(state: State, motion_id: bytes) -> bool:
    """On the assembly: a recall, a removal or an amendment."""
    return not isinstance(state.motions[motion_id].proposal, Resolve | Ask)


def _carries(count: MemberVote, yes: int, no: int) -> bool:
    return yes > no and yes >= count.needed


def _check_voter(
    state: State, voter: bytes, vote: Vote | Ideal, earlier: Ballot | Stance | None
) -> None:
    status = state.motions[vote.motion].status
    require(status == "open", f"the motion is already {status}")
    require(
        may_vote(state, vote.motion, voter),
        "only those who have been members since the vote opened can take part in it",
    )
    require(earlier is None or earlier.number < vote.number, "a later vote is in the log")


def _is_answer(stance: Stance | None) -> bool:
    return stance is not None and stance.value is not None


def _asks_to_wait(stance: Stance | None) -> bool:
    return stance is not None and stance.value is not None and not stance.is_final
