"""One community's page, from its latest certified state."""

from collections.abc import Iterator
from itertools import islice

from msgspec.structs import replace

from grassroots.node.service.names import Names
from grassroots.node.service.queries import recovery, waiting
from grassroots.node.service.queries.children import child_views
from grassroots.node.service.queries.modes import following_view, mode_of
from grassroots.node.service.queries.notices import notices, outdated
from grassroots.node.service.text import words
from grassroots.node.service.text.words import counted
from grassroots.node.service.views.communities import (
    Community,
    ConstitutionView,
    DrawView,
    Evidence,
    Orderer,
    PredecessorView,
    Role,
    SeatView,
    StepView,
    Summoned,
)
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import require
from grassroots.protocol.engine.queries import (
    Constitution,
    DrawReceipt,
    NodeReader,
    ReplicaReader,
    State,
    active_parents,
    is_within_quota,
    receipt_at,
    timers_of,
)

CHILDREN_A_PAGE = 1000


def role_of(state: State, me: bytes) -> Role:
    if state.is_dissolved:
        return "dissolved"
    if me in state.people:
        return "member"
    return "orderer" if state.has_part(me) else "former"


def community_view(node: NodeReader, replica: ReplicaReader, page: int | None) -> Community:
    """With no page, its children are only the first page's communities."""
    state, names = replica.state, Names(node)
    party, branches = names.community(state.id), replica.count(state.branches)
    held = len(state.branches) + len(state.direct_members)
    pages = max(1, -(-held // CHILDREN_A_PAGE))
    if page is None:
        page, held = 1, len(state.branches)
    require(1 <= page <= pages, f"{party.label} has {counted(pages, 'page')} of children")
    places = range((page - 1) * CHILDREN_A_PAGE, min(page * CHILDREN_A_PAGE, held))
    evidence = tuple(_evidence(replica, names))
    return Community(
        id=party.id,
        name=party.name,
        label=party.label,
        role=role_of(state, node.me),
        mode=mode_of(replica),
        following=following_view(node, replica),
        height=replica.height,
        state_hash=replica.state_hash.hex(),
        population=state.population,
        draws=replica.count(state.draws),
        open_motions=replica.count(timers_of(state, "motion")),
        parents=tuple(map(names.community, active_parents(state))),
        children=child_views(node, replica, names, places),
        child_count=branches + replica.count(state.direct_members),
        child_communities=branches,
        page=page,
        pages=pages,
        assembly=assembly(state, names),
        constitution=_settings(state),
        rules=state.rules,
        upgrade=waiting.upgrade_view(replica, names),
        outdated=outdated(node, replica, names),
        is_within_quota=is_within_quota(state) if state.rules > 1 and replica.is_whole else None,
        epoch=state.epoch,
        orderers=tuple(
            Orderer(p.id, p.name, p.label, recovery.is_online(node, replica, bytes.fromhex(p.id)))
            for p in names.people(state, state.orderers.people)
        ),
        quorum=state.orderers.quorum,
        last_draw=_last_draw(state, names),
        evidence=evidence,
        away=names.people(state, islice(state.away, CHILDREN_A_PAGE)),
        away_count=replica.count(state.away),
        summoned=tuple(_summoned(state, names)),
        stuck=recovery.stuck(node, replica, names) if replica.is_active else None,
        plans=recovery.plans(replica, names),
        recoveries=recovery.restarts(state, names),
        recovery_count=replica.count(state.restarts),
        predecessor=_predecessor(state, names),
        split=recovery.split_view(replica, names),
        holding_back=recovery.holding_back(replica, names),
        advice=tuple(_advice(replica)),
        warnings=tuple(_warnings(node, replica, names, evidence)),
        waiting=tuple(waiting.waits_in(node, state.id, names)),
    )


def assembly(state: State, names: Names) -> tuple[SeatView, ...]:
    seats = []
    terms = [each.term for each in state.tenures] or [state.constitution.term] * len(state.seats)
    for seat, until, term in zip(state.seats, state.seat_ends, terms, strict=True):
        person = names.person(state, seat.person)
        colour = names.child(state, seat.colour) if seat.colour else None
        seats.append(
            SeatView(
                person=person.id,
                name=person.name,
                label=person.label,
                colour=colour.id if colour else None,
                colour_label=colour.label if colour else None,
                since=seat.since,
                until=until,
                ends_early=until < seat.since + term,
            )
        )
    return tuple(seats)


def constitution_view(rules: Constitution) -> ConstitutionView:
    threshold, sigma = (f"{t.numerator}/{t.denominator}" for t in (rules.threshold, rules.sigma))
    return ConstitutionView(
        size=rules.size,
        term=rules.term,
        threshold=threshold,
        sigma=sigma,
        delta=rules.delta,
        lapse=rules.lapse,
        answer_window=rules.answer_window,
        recovery_delay=rules.recovery_delay,
        upward_mobility=rules.upward_mobility,
        growth_cap=rules.growth_cap if rules.growth_cap < limits.NO_GROWTH_CAP else None,
    )


def _settings(state: State) -> ConstitutionView:
    view, share = constitution_view(state.constitution), state.safeguards.member_support
    if state.rules == 1:
        return view
    support = f"{share.numerator}/{share.denominator}"
    return replace(view, draw=state.safeguards.draw, member_support=support)


def _summoned(state: State, names: Names) -> Iterator[Summoned]:
    for person in state.summons:
        party, timer = names.person(state, person), timers_of(state, "answer").get(person)
        yield Summoned(party.id, party.name, party.label, timer.deadline if timer else None)


def _predecessor(state: State, names: Names) -> PredecessorView | None:
    cited = state.charter.predecessor
    if cited is None:
        return None
    party = names.community(cited.community, cited.name)
    return PredecessorView(party.id, party.name, party.label, cited.height, cited.state_hash.hex())


def _last_draw(state: State, names: Names) -> DrawView | None:
    if not len(state.draws):
        return None
    return draw_view(state, receipt_at(state, len(state.draws) - 1), names)


def draw_view(state: State, receipt: DrawReceipt, names: Names) -> DrawView:
    draw = receipt.draw
    steps = (
        StepView(
            step.rule,
            names.person(state, step.person),
            names.child(state, step.colour) if step.colour else None,
            among,
        )
        for step, among in zip(draw.steps, receipt.among, strict=True)
    )
    return DrawView(
        height=draw.height,
        time=draw.time,
        seed=draw.seed.hex(),
        population=draw.population,
        threshold=draw.threshold,
        orderers=names.people(state, draw.orderers),
        dealers=names.people(state, draw.dealers),
        rule=receipt.rule,
        has_odds=_has_odds(state, draw.height),
        steps=tuple(steps),
        silent=names.people(state, draw.silent),
    )


def _has_odds(state: State, height: int) -> bool:
    """Once one draw has them, so has every later one."""
    return bool(len(state.draw_odds)) and state.draws[state.draw_odds.nth(0)].height <= height


def _evidence(replica: ReplicaReader, names: Names) -> Iterator[Evidence]:
    for person, proof in replica.equivocations():
        liar = names.person(replica.state, person)
        first, second = (proof.epoch.block_id(block).hex() for block in (proof.first, proof.second))
        yield Evidence(liar.id, liar.name, liar.label, proof.epoch.number, (first, second))


def _advice(replica: ReplicaReader) -> Iterator[str]:
    state, amend = replica.state, f"grassroots amend {replica.id.hex()[:8]}"
    if not replica.is_active or state.is_dissolved:
        return
    if state.rules == 1 and replica.upgrade_progress() is None:
        yield f"{words.RULES_1_LACK} To upgrade, use `{amend} rules 2`."
    elif state.rules > 1 and state.safeguards.draw == "paper":
        yield f"{words.PAPER_LACKS} To mend that, use `{amend} draw turns`."


def _warnings(
    node: NodeReader, replica: ReplicaReader, names: Names, evidence: tuple[Evidence, ...]
) -> Iterator[str]:
    state = replica.state
    for liar in evidence:
        yield f"{liar.label} signed two conflicting blocks in epoch {liar.epoch}; both are kept."
    if state.is_dissolved:
        yield "Everyone has left, so this community is dissolved."
    elif not state.has_part(node.me):
        yield "You are not a member. This is the last state that you may read."
    yield from notices(node, replica, names)
    is_ours = not state.is_dissolved and state.has_part(node.me)
    if is_ours and state.orderers.quorum == len(state.orderers.people):
        yield "Every orderer is needed: while one is offline, nothing can be decided."
