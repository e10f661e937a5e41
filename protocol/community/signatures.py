"""What an act's signature must cover, under any rules."""

from grassroots.protocol.base.errors import require
from grassroots.protocol.community.model.acts import Body, OrderersDuty, Reveal, Signed
from grassroots.protocol.community.model.state import State


def epoch_for(state: State, body: Body) -> int | None:
    """The epoch that an act's signature must name."""
    if isinstance(body, Reveal) and state.settlement is not None:
        return state.settlement.epoch
    return state.epoch if isinstance(body, OrderersDuty) else None


def check_signature(state: State, act: Signed[Body]) -> None:
    """RUN-3."""
    require(act.epoch == epoch_for(state, act.body), "it was signed for another epoch")
    act.check(state.id)
