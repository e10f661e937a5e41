"""Motions and votes: how an assembly comes to will something.

    open ──votes──▶ willed ──▶ carried
      │               │
      ▼               ▼
    rejected, lapsed or void

A motion is live, and has a timer, while it is open or willed.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.acts import Admit, Proposal, Vote
from grassroots.protocol.community.model.records import Ballot, Motion, MotionStatus
from grassroots.protocol.community.model.state import State


def live(state: State) -> Iterator[tuple[bytes, Motion]]:
    for motion_id in clock.timers_of(state, "motion"):
        yield motion_id, state.motions[motion_id]


def open_motion(state: State, motion_id: bytes, proposal: Proposal, sponsor: bytes) -> None:
    is_offer, others = isinstance(proposal, Admit), [motion for _, motion in live(state)]
    # Others' motions must never keep the assembly from expelling them, or from leaving a parent.
    is_privileged = not is_offer and sponsor in state.seat_holders
    require(
        is_privileged or len(others) < limits.OPEN_MOTIONS,
        "too many motions are open; some must be decided first",
    )
    alike = sum(m.sponsor == sponsor and isinstance(m.proposal, Admit) == is_offer for m in others)
    require(
        alike < limits.OPEN_MOTIONS_EACH,
        "too many motions or invitations of one member are open; some must be decided first",
    )
    require(state.seats, "the community has no assembly to decide on it")
    put(state, motion_id, proposal, sponsor)


def put(state: State, motion_id: bytes, proposal: Proposal, sponsor: bytes) -> None:
    """RUN-14. The electorate and the votes needed are frozen here."""
    electorate = state.seat_holders
    needed = state.constitution.threshold.of(len(electorate))
    state.motions[motion_id] = Motion(proposal, sponsor, state.height, electorate, needed)
    clock.set_timer(state, "motion", motion_id, state.constitution.lapse)
    _note_news(state, proposal)


def take_vote(state: State, voter: bytes, vote: Vote) -> None:
    """RUN-17."""
    motion = state.motions.get(vote.motion)
    if motion is None:
        raise Refused("there is no such motion")
    require(vote.motion not in state.questions, "this takes a value, not a yes or no")
    require(motion.status == "open", f"the motion is already {motion.status}")
    require(voter in motion.electorate, "only those who sat when the motion opened can vote on it")
    earlier = motion.ballot_of(voter)
    require(earlier is None or earlier.number < vote.number, "a later vote is in the log")
    count_ballot(state, vote.motion, Ballot(voter, vote.number, vote.choice))


def count_ballot(state: State, motion_id: bytes, ballot: Ballot) -> None:
    motion = state.motions[motion_id]
    others = (other for other in motion.ballots if other.voter != ballot.voter)
    motion = state.motions[motion_id] = replace(motion, ballots=(*others, ballot))
    if motion.count("yes") >= motion.needed:
        mark(state, motion_id, "willed")
    elif len(motion.electorate) - motion.count("no") < motion.needed:
        mark(state, motion_id, "rejected")


def mark(state: State, motion_id: bytes, status: MotionStatus) -> None:
    """RUN-15."""
    after = None if status == "willed" else state.latest_time
    state.motions[motion_id] = replace(state.motions[motion_id], status=status, decided_after=after)
    if status != "willed":
        clock.cancel(state, "motion", motion_id)
        _note_news(state, state.motions[motion_id].proposal)


def note_new_assembly(state: State) -> None:
    """A motion may outlast a voter's seat by one term at most. No term hurries the members."""
    seated = set(state.seat_holders)
    for motion_id, motion in live(state):
        if not seated.issuperset(motion.electorate) and motion_id not in state.member_votes:
            clock.end_no_later_than(
                state, "motion", motion_id, state.time + state.constitution.term
            )


def _note_news(state: State, proposal: Proposal) -> None:
    if not isinstance(proposal, Admit):
        state.news_at = state.height
