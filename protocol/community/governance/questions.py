"""Motions that are decided on values: questions, and amendments of the constitution.

One closes when its time is up, or once every voter has given an ideal and none asks to wait.
"""

from fractions import Fraction

from msgspec.structs import replace

from grassroots.crypto.hashing import digest
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import clock
from grassroots.protocol.community.governance import amendments, motions
from grassroots.protocol.community.model.acts import Amend, AmendByMembers, Ask, Compromise, Ideal
from grassroots.protocol.community.model.records import Amendment, Motion, Question, Stance
from grassroots.protocol.community.model.state import State
from grassroots.protocol.decisions import consensus_rules, rule
from grassroots.protocol.decisions.spaces import Board, Option, Space, Value, check_space, number


def standing_row(title: str) -> bytes:
    return digest("standing question", title.encode())


def frame(state: State, proposal: Ask | Amend, longest: int | None = None) -> Question:
    """DEC-6. The question as it would open now, with its rule frozen. Refused if it could not."""
    constitution = state.constitution
    others = [motion.proposal for _, motion in motions.live(state)]
    if isinstance(proposal, Amend):
        amends = (p.amend if isinstance(p, AmendByMembers) else p for p in others)
        is_open = any(isinstance(p, Amend) and p.setting == proposal.setting for p in amends)
        is_queued = any(
            isinstance(change, Amendment) and change.amend.setting == proposal.setting
            for change in state.queue.values()
        )
        require(not is_open and not is_queued, "that setting is being amended already")
        space = amendments.space_of(proposal, constitution)
        status_quo = amendments.value_of(state, proposal.setting)
        question = Question(space, status_quo, constitution.sigma)
        check_value(state, proposal, question, proposal.value)
        require(proposal.value != status_quo, "the constitution says so already")
        return question

    check_space(proposal.space)
    status_quo = proposal.status_quo
    if proposal.is_standing:
        is_open = any(
            isinstance(p, Ask) and p.is_standing and p.title == proposal.title for p in others
        )
        require(not is_open, "that standing question is open already")
        if last := state.standing_questions.get(standing_row(proposal.title)):
            status_quo = carried_over(state.questions[last], proposal.space)
    proposal.space.check(status_quo)
    longest = longest or constitution.lapse
    require(proposal.period <= longest, "it cannot stay open longer than a motion may")
    return Question(proposal.space, status_quo, constitution.threshold)


def carried_over(last: Question, space: Space) -> Value:
    """A standing question's last result. Only candidates may change from one time to the next."""
    assert last.result is not None
    if space == last.space:
        return last.result
    if not isinstance(last.space, Option | Board) or type(space) is not type(last.space):
        raise Refused("a standing question keeps its kind, and the items of a budget or ranking")
    holders = [last.space.options[index] for index in last.result]
    require(set(holders) <= set(space.options), "the last result must stay among the options")
    return tuple(sorted(map(space.options.index, holders)))


def open_question(
    state: State, motion_id: bytes, proposal: Ask | Amend, question: Question
) -> None:
    """Call once its motion is open."""
    state.questions[motion_id] = question
    mover = state.motions[motion_id].sponsor
    if isinstance(proposal, Ask):
        clock.set_timer(state, "motion", motion_id, proposal.period)
    elif mover in state.seat_holders:
        _take_stance(state, motion_id, Stance(mover, 0, proposal.value, True))
    else:
        state.questions[motion_id] = replace(question, compromises=((mover, proposal.value),))


def take_ideal(state: State, voter: bytes, ideal: Ideal) -> None:
    """DEC-7."""
    motion, question = open_question_of(state, ideal.motion)
    require(voter in motion.electorate, "only those who sat when the motion opened can vote on it")
    earlier = question.stance_of(voter)
    require(earlier is None or earlier.number < ideal.number, "a later vote is in the log")
    if ideal.value is not None:
        check_value(state, motion.proposal, question, ideal.value)
    _take_stance(state, ideal.motion, Stance(voter, ideal.number, ideal.value, ideal.is_final))


def take_compromise(state: State, member: bytes, compromise: Compromise) -> None:
    """DEC-8."""
    motion, question = open_question_of(state, compromise.motion)
    require(member in state.people, "only a member can propose a compromise")
    check_value(state, motion.proposal, question, compromise.value)
    authors, values = [a for a, _ in question.compromises], [v for _, v in question.compromises]
    require(compromise.value not in values, "that has been proposed already")
    require(
        len(values) < limits.COMPROMISES and authors.count(member) < limits.COMPROMISES_EACH,
        "there are too many compromises already",
    )
    compromises = (*question.compromises, (member, compromise.value))
    state.questions[compromise.motion] = replace(question, compromises=compromises)


def tally(motion: Motion, question: Question) -> rule.Tally:
    """As it stands: what a screen shows, and what decides at the close."""
    ideals = [stance.value for stance in question.stances if stance.value is not None]
    voters, status_quo = len(motion.electorate), question.status_quo
    compromises = (value for _, value in question.compromises)
    counted = rule.tally(
        question.space, status_quo, ideals, compromises, voters, question.threshold
    )
    setting = motion.proposal.setting if isinstance(motion.proposal, Amend) else None
    if setting not in ("sigma", "delta"):
        return counted
    amounts = [Fraction(*value) for value in [*ideals, *[status_quo] * (voters - len(ideals))]]
    if setting == "sigma":
        result = consensus_rules.amend_sigma(Fraction(*status_quo), amounts)
    else:
        liars = question.threshold.liars_tolerated(voters)
        result = consensus_rules.amend_delta(Fraction(*status_quo), amounts, liars)
    return rule.Tally(number(result), counted.needed, ())


def close(state: State, motion_id: bytes) -> None:
    """DEC-9."""
    motion, question = state.motions[motion_id], state.questions[motion_id]
    counted = tally(motion, question)
    result = counted.result
    state.questions[motion_id] = replace(question, result=result)
    is_changed = result != question.status_quo
    motions.mark(state, motion_id, "carried" if is_changed else "rejected")
    if isinstance(motion.proposal, Amend) and is_changed:
        state.enqueue(Amendment(motion_id, motion.proposal, result))
    # Or any member could fix a status quo, by asking a question that nobody answers.
    is_answered = sum(stance.value is not None for stance in question.stances) >= counted.needed
    if isinstance(motion.proposal, Ask) and motion.proposal.is_standing and is_answered:
        state.standing_questions[standing_row(motion.proposal.title)] = motion_id


def open_question_of(state: State, motion_id: bytes) -> tuple[Motion, Question]:
    question = state.questions.get(motion_id)
    if question is None:
        raise Refused("there is no such question")
    motion = state.motions[motion_id]
    require(motion.status == "open", "the question is closed")
    return motion, question


def check_value(state: State, proposal: object, question: Question, value: Value) -> None:
    question.space.check(value)
    if isinstance(proposal, Amend) and value != question.status_quo:
        amendments.checked(state.constitution, proposal, value)


def _take_stance(state: State, motion_id: bytes, stance: Stance) -> None:
    question = state.questions[motion_id]
    stances = (*(other for other in question.stances if other.voter != stance.voter), stance)
    state.questions[motion_id] = replace(question, stances=stances)
    done = sum(other.value is not None and other.is_final for other in stances)
    if done == len(state.motions[motion_id].electorate):
        close(state, motion_id)
