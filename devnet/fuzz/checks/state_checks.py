"""What must hold of each certified state, worked out afresh and not by the rules' own code."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from grassroots.devnet.fuzz.network import Violation
from grassroots.protocol.community import invariants
from grassroots.protocol.community.model.acts import Admit, AdmitAhead, Federate, Join
from grassroots.protocol.community.model.records import Motion, Place
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.consensus.certificates import Checkpoint

# An edge's status can only move forward through these.
_FOLLOWS = {
    "pending": {"standing", "refused", "lapsed", "cycle", "withdrawn", "left", "expelled"},
    "standing": {"left", "expelled", "moved"},
}


def ensure(holds: object, state: State, failure: str) -> None:
    if not holds:
        raise Violation(f"{state.constitution.name} at height {state.height}: {failure}")


def members_by_child(state: State) -> dict[bytes, set[bytes]]:
    members = {person: {person} for person in state.direct_members}
    return members | {child: set(state.claims.under(child)) for child in state.branches}


def check_invariants(state: State, checkpoint: Checkpoint) -> None:
    """Nodes accuse orderers by these, so no honest state may fail them."""
    try:
        check = invariants.check_whole if state.height % 8 == 0 else invariants.check_common
        check(state, state.id)
        invariants.check_certified(state, checkpoint)
    except Unsound as breach:
        ensure(False, state, f"an honest state is called unsound: {breach}")


def check_assembly(state: State) -> None:
    members = members_by_child(state)
    overlap = Counter(person for people in members.values() for person in people)
    seated = {seat.person for seat in state.seats}
    full = min(state.constitution.size, len(overlap))
    ensure(set(state.people) == set(overlap), state, "the population is not its children's")
    available = set(overlap) - set(state.away)
    is_full = len(seated) == len(state.seats) >= min(full, len(available))
    ensure(is_full, state, "the assembly is not full")
    if len(seated) > full:
        held = zip(state.seats, state.tenures, strict=False)
        needed = sum(tenure.outlasts_size or seat.colour is not None for seat, tenure in held)
        ensure(needed == len(seated), state, "the assembly is too large")
    ensure(seated <= available, state, "someone who has left, or is away, is seated")
    for people in filter(None, members.values()):
        share = full * sum(Fraction(1, overlap[person]) for person in people) / len(overlap)
        floor = min(int(share), len(people & available))
        ensure(len(people & seated) >= floor, state, "a child is under its floor")


def check_claims(state: State, states: Mapping[bytes, State]) -> None:
    """Nobody counts through an edge that was never offered."""
    for child in state.branches:
        for person, claim in state.claims.under(child).items():
            chain = [hop.community for hop in claim.path]
            ensure(chain[-1] == child, state, "a claim is filed under the wrong child")
            ensure(person in states[chain[0]].edges, state, "someone counts who never joined")
            for below, above in pairwise(chain):
                ensure(above in states[below].ties, state, "a child claims a sibling's people")


def check_edges(before: State, state: State, states: Mapping[bytes, State]) -> None:
    for child, edge in state.edges.items():
        old = before.edges.get(child)
        if old is not None and old.number == edge.number:
            if old.status == edge.status:
                continue
            ensure(edge.status in _FOLLOWS.get(old.status, ()), state, "an ended edge came back")
        ensure(old is None or old.number <= edge.number, state, "an edge's number fell")
        if edge.is_active:
            _check_wills(state, child, edge.number, states.get(child))


def check_no_cycle(states: Mapping[bytes, State]) -> None:
    graph = {state.id: active_children(state, states) for state in states.values()}
    for state in states.values():
        for child in graph[state.id]:
            ensure(states[child].level < state.level, state, "a child is not below its parent")
    try:
        TopologicalSorter(graph).prepare()
    except CycleError:
        raise Violation("the edges that stand in both logs form a cycle") from None


def active_children(state: State, states: Mapping[bytes, State]) -> list[bytes]:
    """The communities whose edge stands here, and which have not ended it themselves."""
    return [
        child
        for child in state.children
        if (edge := state.edges[child]).status == "standing"
        and (tie := states[child].ties[state.id]).is_open
        and tie.number == edge.number
    ]


def true_population(state: State, states: Mapping[bytes, State]) -> set[bytes]:
    people = {
        child for child, edge in state.edges.items() if edge.is_active and child not in states
    }
    for child in active_children(state, states):
        people |= set(states[child].people) - set(state.uncounted.under(child))
    return people


def _check_wills(state: State, child: bytes, number: int, below: State | None) -> None:
    admitted = [
        motion
        for motion in state.motions.values()
        if isinstance(motion.proposal, Admit)
        and (motion.proposal.child, motion.proposal.number) == (child, number)
    ]
    is_founder = child == state.charter.founder and number == 1
    approved = {
        motion.proposal.invitation
        for motion in state.motions.values()
        if isinstance(motion.proposal, AdmitAhead) and _has_majority(motion)
    }
    is_willed = is_founder or any(
        _has_majority(m) or getattr(m.proposal, "invitation", None) in approved for m in admitted
    )
    claims = [change.claim for change in state.queue.values() if isinstance(change, Place)]
    successions = [c.petition.body.succession for c in claims if c and c.petition.author == child]
    is_willed |= any(each and each.is_signed(state.id, child) for each in successions)
    ensure(is_willed, state, "an edge stands without the parent's will")
    if below is not None:
        willed = [motion.proposal for motion in below.motions.values() if _has_majority(motion)]
        joins = sum(isinstance(p, Join) and p.parent == state.id for p in willed)
        founded = child == state.charter.founder and any(isinstance(p, Federate) for p in willed)
        ensure(joins + founded >= number, state, "an edge stands without the child's will")


def _has_majority(motion: Motion) -> bool:
    ayes = {ballot.voter for ballot in motion.ballots if ballot.choice == "yes"}
    return 2 * len(ayes & set(motion.electorate)) > len(motion.electorate)
