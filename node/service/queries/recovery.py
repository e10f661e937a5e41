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
from grassroots.protocol.engine.queries import (
    Act,
    Entry,
    NodeReader,
    Plan,
    ReplicaReader,
    State,
    acts,
    read_transaction,
)


def is_online(node: NodeReader, replica: ReplicaReader, person: bytes) -> bool | None:
    if person == node.me or person in node.links:
        return True
    return False if replica.sees_orderers else None


def stuck(node: NodeReader, replica: ReplicaReader, names: Names) -> Stuck | None:
    """Why the log cannot grow, as far as this node can see."""
    if not replica.sees_orderers:
        cause = "this node reaches no member who is in touch with the orderers"
        return Stuck((), 0, cause, is_cut_off=True) if replica.is_cut_off else None
    state, links = replica.state, node.links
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


def recovery_view(node: NodeReader, replica: ReplicaReader, names: Names) -> RecoveryView:
    state = replica.state
    holders = state.people.get(node.me) or ()
    return RecoveryView(
        community=names.community(state.id),
        height=replica.height,
        stuck=stuck(node, replica, names),
        delay=state.constitution.recovery_delay,
        plans=plans(replica, names),
        is_child=node.me in holders,
        through=tuple(names.community(child) for child in holders if child != node.me),
        past=restarts(state, names),
        mode=mode_of(replica),
        sees_orderers=replica.sees_orderers,
    )


def plans(replica: ReplicaReader, names: Names) -> tuple[PlanView, ...]:
    return tuple(_plan(replica, plan, names) for plan in replica.plans)


def restarts(state: State, names: Names) -> tuple[RestartView, ...]:
    return tuple(
        RestartView(
            int.from_bytes(height),
            names.people(state, restart.former.people),
            names.people(state, restart.plan.orderers.people),
        )
        for height, restart in state.restarts.items()
    )


def holding_back(replica: ReplicaReader, names: Names) -> HoldingBack | None:
    if (held := replica.unheard_since_restore()) is None:
        return None
    unheard, needed = held
    return HoldingBack(names.people(replica.state, unheard), needed)


def split_view(replica: ReplicaReader, names: Names) -> SplitView | None:
    split, state = replica.split, replica.state
    if split is None:
        return None
    return SplitView(
        split.ours.certificate.checkpoint.height,
        _side(state, split.ours, replica.height, names),
        _side(state, split.theirs, split.their_height, names),
    )


def _plan(replica: ReplicaReader, plan: Plan, names: Names) -> PlanView:
    state, support = replica.state, replica.support_of(plan)
    return PlanView(
        plan=plan.id.hex(),
        number=plan.number,
        orderers=names.people(state, plan.orderers.people),
        backers=tuple(names.child(state, child) for child in support.backers),
        weight=_rounded(support.weight),
        needed=_rounded(support.needed),
        has_majority=support.weight > support.needed,
        accepted_at=support.accepted_at,
    )


def _rounded(weight: Fraction) -> str:
    return format_number(round(weight, 2))


def _side(state: State, entry: Entry, height: int, names: Names) -> HistorySide:
    restarted = entry.recovery.plan.orderers.people if entry.recovery else ()
    described = dict.fromkeys(_acts(state, entry, names))
    return HistorySide(height, names.people(state, restarted), tuple(described))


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
            case acts.Move(proposal) | acts.MoveToMembers(proposal):
                yield f"{author} moved “{describe(state, proposal, names).summary}”"
            case acts.Petition(_, profile):
                yield f"{profile.name} asked to join"
            case acts.Departure():
                yield f"{author} left"
            case acts.Vote() | acts.Ideal():
                yield f"{author} voted"
            case _:
                yield f"another act of {author}"
