"""How many people an assembly may remove: a tenth in a term, and at least one.

Past that, the motion goes on to a members' vote. Giving someone's place to a new key, without the
old key's signature, removes them as surely as an expulsion does, and so counts too. Dropping a
child community does not: it lives on, and a hostile one must not be able to vote that down.
"""

from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Admit, Expel, Proposal
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.safeguards import member_votes

PART = 10
# The quota is for a term or for this long, so that a short term does not renew it.
SHORTEST_SPAN = 30 * DAY


def removes_a_person(state: State, proposal: Proposal) -> bool:
    if isinstance(proposal, Expel):
        return proposal.child not in state.children
    if not isinstance(proposal, Admit) or proposal.replaces is None:
        return False
    petition = state.offers[proposal.child].petition
    succession = petition and petition.body.succession
    return not (succession and succession.is_signed(state.id, proposal.child))


def is_within_quota(state: State) -> bool:
    oldest = len(state.removals) - max(1, state.population // PART)
    return oldest < 0 or state.removals[key(oldest)] <= state.latest_time


def count_or_refer(state: State, motion_id: bytes) -> None:
    """CAP-1. For a removal that is willed. It stays willed only if it may go ahead."""
    if motion_id in state.member_votes or motion_id in state.counted_removals:
        return
    if is_within_quota(state):
        count = len(state.removals)
        last = state.removals.get(key(count - 1)) if count else None
        span = max(state.constitution.term, SHORTEST_SPAN)
        state.removals[key(count)] = max(last or 0, state.latest_time + span)
        state.counted_removals[motion_id] = True
    elif member_votes.has_room(state, "removal"):
        member_votes.open_vote(state, motion_id, "removal", member_votes.PERIOD)
    else:
        motions.mark(state, motion_id, "lapsed")
