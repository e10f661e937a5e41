"""The operations with which an assembly decides things."""

from collections.abc import Sequence

from msgspec.structs import replace

from grassroots.node.service import lookup
from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import fold
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.queries.motions import scale_of
from grassroots.node.service.text import values, words
from grassroots.node.service.text.values import Scale
from grassroots.node.service.views.communities import Receipt
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import SECOND, format_duration
from grassroots.protocol.base.encoding import LATEST_RULES
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.base.text import clean_name, clean_text, tidy
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.queries import (
    Board,
    Motion,
    Question,
    ReplicaReader,
    Space,
    State,
    Value,
    acts,
    carried_over,
    longest_member_vote,
    space_of,
)

_CHOICES: dict[str, acts.Choice] = {"yes": "yes", "no": "no", "withdraw": "withdraw"}


class GovernanceCommands(ServiceContext):
    def revoke(self, community: str, invitation: str) -> Receipt:
        replica = self._replica(community)
        return self._put(replica, acts.Revoke(lookup.invitation(replica, invitation)))

    def resolve(self, community: str, title: str, text: str = "", members: bool = False) -> Receipt:
        put = self._put_to_members if members else self._put
        return put(self._replica(community), acts.Resolve(_title(title), clean_text(text)))

    def ask(
        self,
        community: str,
        kind: str,
        title: str,
        text: str = "",
        options: Sequence[str] = (),
        status_quo: str | None = None,
        seats: int | None = None,
        unit: str | None = None,
        standing: bool = False,
        period: str | None = None,
        members: bool = False,
    ) -> Receipt:
        replica, kind, title = self._replica(community), values.parse_kind(kind), _title(title)
        if standing:
            require_whole(replica, "a standing question")
        state = replica.final_state
        earlier = _last_asked(state, title) if standing else None
        if earlier is None:
            space = values.make_space(kind, options, status_quo, seats, unit)
            present = Scale(space).status_quo(status_quo)
        else:
            title, last = earlier
            space = _space_again(last, kind, options, seats, unit)
            present, scale = carried_over(last, space), Scale(space)
            require(
                status_quo is None or scale.parse(status_quo) == present,
                f"this standing question starts from its last result, {scale.format(present)}",
            )
        longest = longest_member_vote(state) if members else state.constitution.lapse
        ask = acts.Ask(title, clean_text(text), space, present, _period(period, longest), standing)
        return (self._put_to_members if members else self._put)(replica, ask)

    def recall(self, community: str) -> Receipt:
        return self._put_to_members(self._replica(community), acts.Recall())

    def amend(self, community: str, setting: str, value: str) -> Receipt:
        if fold(setting) == "rules":
            return self._upgrade(self._replica(community), values.parse_whole(value))
        replica, which = self._replica(community), values.parse_setting(setting)
        if which == "name":
            return self._put(replica, acts.Amend(which, (1,), clean_name(value)))
        space = space_of(acts.Amend(which, ()), replica.final_state.constitution)
        moved = self._put(replica, acts.Amend(which, Scale(space, which).parse(value)))
        return replace(moved, done=moved.done + words.minutes_note(value))

    def vote(self, motion: str, choice: str, wait: bool = False) -> Receipt:
        replica, key = lookup.motion(self._node, motion)
        state, word = replica.final_state, _CHOICES.get(fold(choice))
        question = state.questions.get(key)
        if question is None:
            if word is None:
                raise Refused(f"this motion takes yes, no or withdraw, and not {choice[:100]!r}")
            require(not wait, "only a vote on a question or an amendment can ask to wait")
            self._act(lambda node: commands.vote(node, replica.id, key, word))
            vote = None if word == "withdraw" else str(word)
        else:
            value = _ideal(state.motions[key], question, choice)
            vote = None if value is None else scale_of(state.motions[key], question).format(value)
            self._act(
                lambda node: commands.give_ideal(node, replica.id, key, value, is_final=not wait),
            )
        return self._moved(replica, key, f"Voted {vote} on" if vote else "Withdrew your vote on")

    def propose(self, motion: str, value: str) -> Receipt:
        replica, key = lookup.motion(self._node, motion)
        question = replica.final_state.questions.get(key)
        if question is None:
            raise Refused("only a question or an amendment takes a compromise")
        scale = scale_of(replica.final_state.motions[key], question)
        offered = scale.parse(value)
        require(offered != question.status_quo, "that is the status quo")
        self._act(lambda node: commands.sign(node, replica.id, acts.Compromise(key, offered)))
        return self._moved(replica, key, f"Proposed {scale.format(offered)} for")

    def comment(self, motion: str, text: str) -> Receipt:
        replica, key = lookup.motion(self._node, motion)
        cleaned = clean_text(text, limits.COMMENT_CHARACTERS)
        require(cleaned, "a comment cannot be empty")
        self._act(lambda node: commands.comment(node, replica.id, key, cleaned))
        return self._moved(replica, key, "Commented on")

    def _upgrade(self, replica: ReplicaReader, rules: int) -> Receipt:
        present = replica.final_state.rules
        require(rules >= present, f"rules cannot go back, and these are rules {present}")
        require(rules <= LATEST_RULES, f"this release has rules up to {LATEST_RULES}, not {rules}")
        require(rules > present, f"{self._label(replica.id)} has rules {present} already")
        return self._move(replica, lambda node: commands.move_upgrade(node, replica.id))

    def _put(self, replica: ReplicaReader, proposal: acts.Movable) -> Receipt:
        return self._move(replica, lambda node: commands.move(node, replica.id, proposal))

    def _put_to_members(
        self, replica: ReplicaReader, proposal: acts.Resolve | acts.Ask | acts.Recall
    ) -> Receipt:
        return self._move(
            replica, lambda node: commands.move_to_members(node, replica.id, proposal)
        )


def _title(text: str) -> str:
    length, most = len(tidy(text)), limits.NAME_CHARACTERS
    require(1 <= length <= most, f"a title has from 1 to {most} characters, and this has {length}")
    return clean_name(text)


def _period(text: str | None, longest: int) -> int:
    period = longest if text is None else values.parse_length(text)
    most = format_duration(longest)
    require(SECOND <= period <= longest, f"a question is open for 1s to {most}")
    return period


def _last_asked(state: State, title: str) -> tuple[str, Question] | None:
    """In any case of letters, or a slip would start the question afresh."""
    asked = {
        proposal.title: state.questions[key]
        for key in state.standing_questions.values()
        if isinstance(proposal := state.motions[key].proposal, acts.Ask)
    }
    alike = [title] if title in asked else [each for each in asked if fold(each) == fold(title)]
    return (alike[0], asked[alike[0]]) if alike else None


def _space_again(
    last: Question, kind: str, options: Sequence[str], seats: int | None, unit: str | None
) -> Space:
    """What is not given again stays as it was."""
    space, scale = last.space, Scale(last.space)
    require(kind == values.kind_of(space), f"that question's kind is {values.kind_of(space)}")
    if not options and seats is None and unit is None:
        return space
    seats = space.seats if seats is None and isinstance(space, Board) else seats
    result = scale.format(last.result or ())
    return values.make_space(kind, options or scale.options, result, seats, unit)


def _ideal(motion: Motion, question: Question, text: str) -> Value | None:
    """Unless an option has that name, no is the status quo and yes an amendment's own value."""
    scale, word = scale_of(motion, question), fold(text)
    if word == "withdraw":
        return None
    if word not in _CHOICES or (scale.names(word) and not scale.setting):
        return scale.parse(text)
    if word == "no":
        return question.status_quo
    if not isinstance(motion.proposal, acts.Amend):
        raise Refused(f"this question takes a value, not a yes: {scale.hint}")
    return motion.proposal.value
