"""What rules 2 promise, checked from one certified state to the next and not by their own code."""

from collections import Counter

from grassroots.devnet.fuzz.checks.state_checks import ensure
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Amend, Expel
from grassroots.protocol.community.model.records import EndSeats
from grassroots.protocol.community.model.state import State


class SafeguardChecks:
    """For one community."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._electorates: dict[bytes, set[bytes]] = {}
        self._expelled_until: list[int] = []
        self._terms: dict[tuple[bytes, int], int] = {}  # as each seat was given

    def check(self, before: State, state: State) -> None:
        if state.rules != before.rules:
            self._counts["upgraded"] += 1
            ensure(state.rules > before.rules, state, "the rules went back")
            ensure(state.epoch > before.epoch, state, "the rules changed within an epoch")
            ensure(state.seats == before.seats, state, "the upgrade changed the seats")
        if state.rules == 1:
            return
        self._check_terms(before, state)
        self._check_arrivals(before, state)
        self._check_motions(before, state)

    def _check_terms(self, before: State, state: State) -> None:
        for seat, end in zip(state.seats, state.seat_ends, strict=True):
            given = (before if seat in before.seats else state).constitution.term
            term = self._terms.setdefault((seat.person, seat.since), given)
            ensure(end <= seat.since + term, state, "an assembly lengthened its own term")
        if state.constitution.size < before.constitution.size:
            self._counts["size cut"] += 1
            for seat, end in zip(before.seats, before.seat_ends, strict=True):
                is_there = seat.person in state.people and seat.person not in state.away
                is_due = end <= state.time or state.population > before.population
                if is_there and not is_due and not _has_recall(before):
                    is_shortened = state.constitution.term < before.constitution.term
                    is_redrawn = state.safeguards.draw != before.safeguards.draw
                    is_kept = seat.person in state.seat_holders or is_shortened or is_redrawn
                    ensure(is_kept, state, "a smaller size unseated someone")

    def _check_arrivals(self, before: State, state: State) -> None:
        """Only where no floor or recall can stand in the way."""
        is_guarded = state.safeguards.draw != "paper" and not len(state.branches)
        if state.seats == before.seats or not is_guarded or _has_recall(before):
            return
        arrivals, seated = set(state.arrivals), set(state.seat_holders)
        drawn = {seat.person for seat in state.seats if seat.since == state.time}
        others = set(state.people) - set(state.away) - arrivals - seated
        full = min(state.constitution.size, state.population)
        if others and arrivals & (drawn - set(before.seat_holders)):
            self._counts["arrival drawn"] += 1
            is_fair = (len(arrivals & seated) - 1) * state.population < full * len(arrivals)
            ensure(is_fair, state, "arrivals hold more than their share")

    def _check_motions(self, before: State, state: State) -> None:
        for motion_id, motion in state.motions.items():
            earlier = before.motions.get(motion_id)
            if earlier is not None and not earlier.is_live:
                continue
            is_members = motion_id in state.member_votes
            if is_members and motion_id not in self._electorates:
                self._counts[f"members' vote: {type(motion.proposal).__name__}"] += 1
                self._electorates[motion_id] = {*before.people, *state.people}
            if motion.status != "carried" or before.rules == 1:
                continue
            if is_members and motion_id not in state.questions:
                self._check_members_will(state, motion_id)
            elif isinstance(motion.proposal, Expel) and motion.proposal.child not in state.children:
                self._check_quota(before, state)
        for motion_id, motion in motions.live(state) if state.seats != before.seats else ():
            if isinstance(motion.proposal, Expel | Amend) and motion_id not in state.member_votes:
                seated = set(motion.electorate) & set(state.seat_holders)
                is_sound = 2 * len(seated) > len(motion.electorate) or motion.status != "open"
                ensure(is_sound, state, "a motion has outlived its voters")

    def _check_members_will(self, state: State, motion_id: bytes) -> None:
        ballots = list(state.member_ballots.under(motion_id).values())
        choices = Counter(ballot.choice for ballot in ballots)
        voters = {ballot.voter for ballot in ballots}
        ensure(voters <= self._electorates[motion_id], state, "a latecomer voted")
        is_enough = 10 * choices["yes"] > state.member_votes[motion_id].voters
        ensure(choices["yes"] > choices["no"] and is_enough, state, "a minority of members decided")

    def _check_quota(self, before: State, state: State) -> None:
        counted = sum(until > state.latest_time for until in self._expelled_until)
        allowed = max(1, max(before.population, state.population) // 10)
        ensure(counted < allowed, state, "the assembly expelled more than its quota")
        term = min(before.constitution.term, state.constitution.term)
        self._expelled_until.append(before.latest_time + max(term, 30 * DAY))


def _has_recall(before: State) -> bool:
    return any(isinstance(change, EndSeats) for change in before.queue.values())
