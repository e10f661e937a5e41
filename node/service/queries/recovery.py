"""A community in trouble: why it is stuck, the plans to restart it, and a second history."""

from collections.abc import Iterator
from fractions import Fraction

from grassroots.node.service.names import Names
from grassroots.node.service.queries.modes import mode_of
from grassroots.node.service.queries.motions import describe
from grassroots.node.service.text import words
from grassroots.node.service.text.values import format_number
from grassroots.node.service.views.communities import (
    HistorySide,
    HoldingBack,
    PlanView,
    RecoveryView,
    RestartView,
    SplitView,
    Stuck,
)
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.chain.log import Entry
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.acts import Departure, Ideal, Move, Petition, Vote
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act, read_transaction
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.ordering.double_sign_guard import WITNESSES
from grassroots.protocol.replica.replica import Replica


def is_online(node: Node, replica: Replica, person: bytes) -> bool | None:
    if person == node.me or person in node.context.links:
        return True
    return None if replica.feeds.is_follower else False


def stuck(node: Node, replica: Replica, names: Names) -> Stuck | None:
    """Why the log cannot grow, as far as this node can see."""
    if replica.feeds.is_follower:
        cause = "this node reaches no member who is in touch with the orderers"
        return Stuck((), 0, cause, is_cut_off=True) if replica.feeds.is_cut_off else None
    state, links = replica.state, node.context.links
    orderers = state.orderers
    offline = [person for person in orderers.people if person != node.me and person not in links]
    lacking = orderers.quorum - (len(orderers.people) - len(offline))
    if lacking <= 0:
        return None
    parties = names.people(state, offline)
    cause = (
        f"it takes {orderers.quorum} of {words.counted(len(orderers.people), 'orderer')}, "
        f"and this node cannot reach {words.listed(parties)}"
    )
    return Stuck(parties, lacking, cause)


def recovery_view(node: Node, replica: Replica, names: Names) -> RecoveryView:
    state = replica.state
    holders = state.people.get(node.me) or ()
    return RecoveryView(
        community=names.community(state.id),
        height=replica.log.height,
        stuck=stuck(node, replica, names),
        delay=state.constitution.recovery_delay,
        plans=plans(replica, names),
        is_child=node.me in holders,
        through=tuple(names.community(child) for child in holders if child != node.me),
        past=restarts(state, names),
        mode=mode_of(replica),
        sees_orderers=not replica.feeds.is_follower,
    )


def plans(replica: Replica, names: Names) -> tuple[PlanView, ...]:
    return tuple(_plan(replica, plan, names) for plan in replica.rescue.plans)


def restarts(state: State, names: Names) -> tuple[RestartView, ...]:
    return tuple(
        RestartView(
            int.from_bytes(height),
            names.people(state, restart.former.people),
            names.people(state, restart.plan.orderers.people),
        )
        for height, restart in state.restarts.items()
    )


def holding_back(replica: Replica, names: Names) -> HoldingBack | None:
    """Only an orderer has anything to hold back."""
    if replica.voice.is_clear or not replica.is_active or not replica.ordering.is_orderer:
        return None
    state, unheard = replica.state, replica.voice.waits_for(replica.ordering)
    needed = len(unheard) if len(state.orderers.people) > 1 else min(WITNESSES, len(unheard))
    return HoldingBack(names.people(state, unheard), needed)


def split_view(replica: Replica, names: Names) -> SplitView | None:
    split, state = replica.rivals.split, replica.state
    if split is None:
        return None
    return SplitView(
        split.ours.certificate.checkpoint.height,
        _side(state, split.ours, replica.log.height, names),
        _side(state, split.theirs, split.their_height, names),
    )


def _plan(replica: Replica, plan: Plan, names: Names) -> PlanView:
    state, rescue = replica.state, replica.rescue
    says = rescue.says_on(plan)
    weight, needed = lineage.backing_of(plan, says, state.population)
    return PlanView(
        plan=plan.id.hex(),
        number=plan.number,
        orderers=names.people(state, plan.orderers.people),
        backers=tuple(names.child(state, say.child) for say in says if say.plan == plan),
        weight=_rounded(weight),
        needed=_rounded(needed),
        has_majority=weight > needed,
        accepted_at=rescue.accepted_at if plan == rescue.backed else None,
    )


def _rounded(weight: Fraction) -> str:
    return format_number(round(weight, 2))


def _side(state: State, entry: Entry, height: int, names: Names) -> HistorySide:
    restarted = entry.recovery.plan.orderers.people if entry.recovery else ()
    acts = dict.fromkeys(_acts(state, entry, names))
    return HistorySide(height, names.people(state, restarted), tuple(acts))


def _acts(state: State, entry: Entry, names: Names) -> Iterator[str]:
    for data in entry.batch.transactions:
        try:
            transaction = read_transaction(data)
        except Malformed:  # no rule of ours has run on the other history
            yield "something unreadable"
            continue
        if not isinstance(transaction, Act):
            yield "news from another community"
            continue
        author = names.person(state, transaction.signed.author).label
        match transaction.signed.body:
            case Move(proposal):
                yield f"{author} moved “{describe(state, proposal, names).summary}”"
            case Petition(_, profile):
                yield f"{profile.name} asked to join"
            case Departure():
                yield f"{author} left"
            case Vote() | Ideal():
                yield f"{author} voted"
            case _:
                yield f"another act of {author}"
