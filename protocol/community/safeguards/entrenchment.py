"""Amendments by which an assembly could keep itself in place, and so are the members' to decide."""

from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.governance import amendments, motions
from grassroots.protocol.community.model.acts import Amend
from grassroots.protocol.community.model.state import LONGEST_WAIT, State
from grassroots.protocol.decisions.spaces import Value

SAFE_ANSWER_WINDOW = 7 * DAY


def needs_members(state: State, amend: Amend, value: Value) -> bool:
    """CAP-5. The value is a sound one."""
    present = amendments.value_of(state, amend.setting)
    if value == present:
        return False
    match amend.setting:
        case "member_support":  # higher blocks a recall, and lower lets a few expel
            return True
        case "draw":  # under `paper`, it chooses its successors by admitting them
            return amendments.checked(state.constitution, amend, value) == "paper"
        # Short, it marks away whoever is drawn. Long, a dormant successor never takes over.
        case "answer_window":
            is_short = value[0] < min(present[0], SAFE_ANSWER_WINDOW)
            return is_short or value[0] > max(present[0], LONGEST_WAIT)
        case "upward_mobility":  # a child made for the purpose would win every tie
            return amendments.checked(state.constitution, amend, value) is True
        case "recovery_delay":  # orderers who stop the log could never be replaced
            return value[0] > max(present[0], LONGEST_WAIT)
    return False


def lapse_open_amendments(state: State) -> None:
    """CAP-5. At the upgrade, since the assembly could no longer vote for them."""
    for motion_id, motion in motions.live(state):
        if isinstance(amend := motion.proposal, Amend):
            question = state.questions[motion_id]
            ideals = (stance.value for stance in question.stances if stance.value is not None)
            values = {amend.value, *ideals, *(value for _, value in question.compromises)}
            if any(needs_members(state, amend, value) for value in values):
                motions.mark(state, motion_id, "lapsed")
