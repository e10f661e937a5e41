"""How the votes on a motion stand, counting the owner's own that are not in the log yet."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import questions, upgrade
from grassroots.protocol.community.model.acts import Amend, Body, Ideal, Move, MoveToMembers, Vote
from grassroots.protocol.community.model.records import Ballot, MotionStatus, Stance
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.safeguards import entrenchment, member_votes
from grassroots.protocol.decisions.rule import Tally

# Among more members than this, a view neither names those who have not voted nor tallies ideals.
MEMBERS_READ = 500


@dataclass(frozen=True, slots=True)
class VoteCount:
    """`yes` and `no` are the log's alone, since only those decide."""

    yes: int
    no: int
    needed: int
    voters: int
    answered: int
    own: Vote | Ideal | None  # unless it is withdrawn
    missing: tuple[bytes, ...]
    is_held_open: bool  # by a vote that asks to wait
    closes_at: int | None


def longest_member_vote(state: State) -> int:
    return member_votes.longest_period(state)


def goes_to_members(state: State, body: Body) -> bool:
    """Whether this act, which is sound, opens a members' vote."""
    if isinstance(body, Move) and isinstance(body.proposal, Amend) and state.rules > 1:
        return entrenchment.needs_members(state, body.proposal, body.proposal.value)
    return isinstance(body, MoveToMembers)


def is_upgrade(state: State, motion_id: bytes) -> bool:
    return upgrade.is_proposal(state.id, state.motions[motion_id].proposal)


def status_of(state: State, motion_id: bytes) -> MotionStatus:
    """An upgrade takes σ of the seats, whatever rules 1 made of its question."""
    status = state.motions[motion_id].status
    if not is_upgrade(state, motion_id):
        return status
    if upgrade.is_willed(state, motion_id):
        return "willed" if state.rules == 1 else "carried"
    return "rejected" if status == "carried" else status


def may_vote(state: State, motion_id: bytes, person: bytes) -> bool:
    if state.motions[motion_id].status != "open":
        return False
    if motion_id in state.member_votes:
        return member_votes.may_vote(state, motion_id, person)
    is_spent = state.rules > 1 and is_upgrade(state, motion_id)
    return person in state.motions[motion_id].electorate and not is_spent


def logged_votes(state: State, motion_id: bytes) -> Iterator[tuple[bytes, Vote | Ideal]]:
    """Each voter's latest in the log, withdrawals included."""
    cast: Iterable[Ballot | Stance]
    if motion_id in state.member_votes:
        table = state.member_ideals if motion_id in state.questions else state.member_ballots
        cast = table.under(motion_id).values()
    elif question := state.questions.get(motion_id):
        cast = (
            upgrade.stances(state, motion_id) if is_upgrade(state, motion_id) else question.stances
        )
    else:
        cast = motion.ballots if (motion := state.motions.get(motion_id)) else ()
    return ((each.voter, _as_act(motion_id, each)) for each in cast)


def logged_vote(state: State, motion_id: bytes, voter: bytes) -> Vote | Ideal | None:
    if motion_id not in state.member_votes:
        return dict(logged_votes(state, motion_id)).get(voter)
    row = motion_id + voter
    cast = state.member_ballots.get(row) or state.member_ideals.get(row)
    return _as_act(motion_id, cast) if cast else None


def count_votes(
    state: State, motion_id: bytes, me: bytes, pending: list[Vote | Ideal]
) -> VoteCount:
    motion, question = state.motions[motion_id], state.questions.get(motion_id)
    logged = logged_vote(state, motion_id, me)
    latest = max([*pending, *([logged] if logged else [])], key=lambda v: v.number, default=None)
    own = latest if _is_cast(latest) else None
    members = state.member_votes.get(motion_id)
    is_listed = members is None or len(state.people) == state.population <= MEMBERS_READ
    others = dict(logged_votes(state, motion_id)) if is_listed else {}
    cast = {voter: vote for voter, vote in others.items() if _is_cast(vote) and voter != me}
    cast |= {me: own} if own else {}
    electorate: Iterable[bytes] = motion.electorate
    if members:
        yes, no, needed, voters = members.yes, members.no, members.needed, members.voters
        answered = yes + no + _is_cast(own) - _is_cast(logged)
        waiting = members.waiting + _asks_to_wait(own) - _asks_to_wait(logged)
        people = islice(state.people, MEMBERS_READ if is_listed else 0)
        electorate = (each for each in people if member_votes.may_vote(state, motion_id, each))
        yes = 0 if question else yes
    else:
        yes, no, needed = _assembly_count(state, motion_id)
        voters, answered = len(motion.electorate), len(cast)
        waiting = sum(map(_asks_to_wait, cast.values()))
    timer = clock.timers_of(state, "motion").get(motion_id)
    return VoteCount(
        yes=yes,
        no=no,
        needed=needed,
        voters=voters,
        answered=answered,
        own=own,
        missing=tuple(voter for voter in electorate if voter not in cast),
        is_held_open=motion.status == "open" and waiting > 0,
        closes_at=timer.deadline if timer else None,
    )


def tally_of(state: State, motion_id: bytes) -> Tally:
    """Of a question, as it stands. Where the ideals are too many or not held, it scores none."""
    question, members = state.questions[motion_id], state.member_votes.get(motion_id)
    if members is None:
        return questions.tally(state.motions[motion_id], question)
    held = (
        each for each in state.member_ideals.under(motion_id).values() if each.value is not None
    )
    if members.yes <= MEMBERS_READ and members.yes <= len(list(held)):
        return member_votes.tally(state, motion_id)
    result = question.status_quo if question.result is None else question.result
    return Tally(result, max(members.needed, members.yes // 2 + 1), ())


def _assembly_count(state: State, motion_id: bytes) -> tuple[int, int, int]:
    motion, question = state.motions[motion_id], state.questions.get(motion_id)
    if question is None:
        return motion.count("yes"), motion.count("no"), motion.needed
    if not is_upgrade(state, motion_id):
        return 0, 0, question.threshold.of(len(motion.electorate))
    values = [stance.value for stance in upgrade.stances(state, motion_id)]
    needed = upgrade.votes_needed(state, motion_id)
    return values.count(upgrade.YES), values.count(upgrade.NO), needed


def _as_act(motion_id: bytes, cast: Ballot | Stance) -> Vote | Ideal:
    if isinstance(cast, Ballot):
        return Vote(motion_id, cast.number, cast.choice)
    return Ideal(motion_id, cast.number, cast.value, cast.is_final)


def _is_cast(vote: Vote | Ideal | None) -> bool:
    if isinstance(vote, Vote):
        return vote.choice != "withdraw"
    return vote is not None and vote.value is not None


def _asks_to_wait(vote: Vote | Ideal | None) -> bool:
    return isinstance(vote, Ideal) and vote.value is not None and not vote.is_final
