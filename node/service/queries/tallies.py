"""A tally that explains itself. The counting is the protocol's, and none is done here."""

import re
from collections.abc import Sequence
from fractions import Fraction

from grassroots.node.service.text import values
from grassroots.node.service.text.values import Scale
from grassroots.node.service.views.decisions import ProposalView, TallyView, ValueView
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Malformed, require
from grassroots.protocol.engine.queries import (
    Number,
    Option,
    Tally,
    Value,
    as_threshold,
    tally_ideals,
)

_OWN_RULES = {
    "sigma": "σ rises only to a share that more than that share of the voters want, and falls only "
    "as far as more than the present σ want.",
    "delta": "Δ moves toward the middle vote, leaving out as many extreme votes as could be lies.",
}
_UNSCORED = (
    "The proposals are not scored here, as the votes are too many or this node holds only a light "
    "copy. Every vote counts at the close."
)


def value_view(scale: Scale, value: Value) -> ValueView:
    return ValueView(scale.format(value), value)


def tally_view(
    scale: Scale, status_quo: Value, voters: int, tally: Tally, *, is_scored: bool = True
) -> TallyView:
    proposals = tuple(
        ProposalView(
            value_view(scale, each.value),
            each.support,
            values.format_number(each.score.rounded()),
            each.score.is_positive,
        )
        for each in tally.scored
    )
    explanation = _explained(status_quo, voters, tally) if is_scored else _UNSCORED
    return TallyView(
        status_quo=value_view(scale, status_quo),
        result=value_view(scale, tally.result),
        voters=voters,
        needed=tally.needed,
        proposals=proposals,
        explanation=_OWN_RULES.get(scale.setting or "") or explanation,
        is_scored=is_scored,
    )


def try_out(
    scale: Scale,
    status_quo: str | None,
    votes: str,
    compromises: Sequence[str] = (),
    voters: int | None = None,
    threshold: str = "1/2",
) -> TallyView:
    """The rule on typed votes, with no community."""
    present = scale.status_quo(status_quo)
    ideals = [scale.parse(vote) for vote in _each_vote(scale, votes)]
    voters, most = len(ideals) if voters is None else voters, limits.ASSEMBLY_SIZE
    require(len(ideals) <= voters, f"there are {len(ideals)} votes, so at least as many voters")
    require(1 <= voters <= most, f"a question has from 1 to {most} voters")
    require(
        len(compromises) <= limits.COMPROMISES,
        f"a question can have {limits.COMPROMISES} compromises",
    )
    share = Scale(Number(), "threshold").parse(threshold)
    offered = map(scale.parse, compromises)
    tally = tally_ideals(
        scale.space, present, ideals, offered, voters, as_threshold(Fraction(*share))
    )
    return tally_view(scale, present, voters, tally)


def _each_vote(scale: Scale, votes: str) -> list[str]:
    if not isinstance(scale.space, Number | Option):
        return [vote for vote in votes.split(";") if vote.strip()]
    if isinstance(scale.space, Number) and (found := re.search("[0-9]+,0[0-9]+", votes)):
        raise Malformed(f"{found[0][:40]!r} is ambiguous; here a comma only parts two votes")
    return values.split(votes)


def _explained(status_quo: Value, voters: int, tally: Tally) -> str:
    enough = f"{tally.needed} of {voters} voters"
    if tally.result == status_quo:
        return f"No proposal is preferred to the status quo by {enough}, so it stays."
    best, *others = tally.scored
    text = f"Of the proposals that at least {enough} prefer to the status quo, it scores highest."
    if others and others[0].score == best.score:
        text += " A tie goes to the one nearest the status quo, and then to the first in order."
    return text
