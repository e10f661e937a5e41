"""How the votes on a motion stand, counting the owner's own that are not in the log yet."""

from dataclasses import dataclass

from grassroots.protocol.community import clock
from grassroots.protocol.community.model.acts import Ideal, Vote
from grassroots.protocol.community.model.state import State


@dataclass(frozen=True, slots=True)
class VoteCount:
    yes: int
    no: int
    needed: int
    # Each voter's latest vote, oldest first, unless it is withdrawn.
    cast: dict[bytes, Vote | Ideal]
    missing: tuple[bytes, ...]
    is_held_open: bool  # by a vote that asks to wait
    closes_at: int | None


def logged_votes(state: State, motion_id: bytes) -> dict[bytes, Vote | Ideal]:
    """Each voter's latest in the log, withdrawals included."""
    if question := state.questions.get(motion_id):
        return {
            each.voter: Ideal(motion_id, each.number, each.value, each.is_final)
            for each in question.stances
        }
    motion = state.motions.get(motion_id)
    ballots = motion.ballots if motion else ()
    return {each.voter: Vote(motion_id, each.number, each.choice) for each in ballots}


def is_withdrawal(vote: Vote | Ideal) -> bool:
    return vote.choice == "withdraw" if isinstance(vote, Vote) else vote.value is None


def count_votes(
    state: State, motion_id: bytes, me: bytes, pending: list[Vote | Ideal]
) -> VoteCount:
    """`yes` and `no` are the log's alone, since only those decide."""
    motion, question = state.motions[motion_id], state.questions.get(motion_id)
    latest = logged_votes(state, motion_id)
    for vote in pending:
        if me not in latest or latest[me].number < vote.number:
            latest[me] = vote
    cast = {voter: vote for voter, vote in latest.items() if not is_withdrawal(vote)}
    asks_to_wait = any(isinstance(vote, Ideal) and not vote.is_final for vote in cast.values())
    timer = clock.timers_of(state, "motion").get(motion_id)
    return VoteCount(
        yes=motion.count("yes"),
        no=motion.count("no"),
        needed=question.threshold.of(len(motion.electorate)) if question else motion.needed,
        cast=cast,
        missing=tuple(voter for voter in motion.electorate if voter not in cast),
        is_held_open=motion.status == "open" and asks_to_wait,
        closes_at=timer.deadline if timer else None,
    )
