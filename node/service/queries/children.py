"""A community's children, with their shares of its seats."""

from collections import Counter

from grassroots.node.service import bounds
from grassroots.node.service.names import Names, fold
from grassroots.node.service.views.communities import ChildView, Report
from grassroots.protocol.engine.queries import (
    NodeReader,
    ReplicaReader,
    State,
    is_growth_capped,
    share_of,
)


def child_views(
    node: NodeReader, replica: ReplicaReader, names: Names, places: range
) -> tuple[ChildView, ...]:
    """Places count in order of id, communities first, so a page costs the same at any size."""
    state, is_whole, is_capped = replica.state, replica.is_whole, is_growth_capped(replica.state)
    branches, away_count = len(state.branches), replica.count(state.away)
    holders = state.seat_holders
    held = absent = None
    if branches and is_whole:
        held = Counter(child for person in holders for child in state.people[person])
    if branches and away_count == len(state.away) <= bounds.LISTED:
        absent = Counter(child for person in state.away for child in state.people[person])

    def view(place: int) -> ChildView:
        is_branch = place < branches
        child = (
            state.branches.nth(place) if is_branch else state.direct_members.nth(place - branches)
        )
        party, share = names.child(state, child), share_of(state, child)
        floor = int(share)
        if is_branch:
            population = replica.count(state.claims.under(child))
            seats = None if held is None else held[child]
            away = None if absent is None else absent[child]
        else:
            population, seats, away = 1, int(child in holders), int(child in state.away)
        surely_present = population - (away_count if away is None else away)
        is_floor_known = away is not None or surely_present >= floor
        is_cap_known = is_whole or not (is_branch and is_capped)
        allowance = state.allowances.get(child) if is_capped else None
        return ChildView(
            id=party.id,
            name=party.name,
            label=party.label,
            kind="community" if is_branch else "person",
            population=population,
            share=float(share),
            floor=floor,
            seats=seats,
            report=_report(node, state, child) if is_branch and is_whole else None,
            away=away,
            floor_in_force=min(floor, surely_present) if is_floor_known else None,
            held_back=len(state.uncounted.under(child)) if is_cap_known else None,
            allowance=allowance.people if allowance else None,
        )

    return tuple(sorted(map(view, places), key=lambda each: (each.kind, fold(each.name))))


def _report(node: NodeReader, state: State, child: bytes) -> Report:
    known, edge = state.children[child], state.edges[child]
    tie = known.tie
    # Only a member of the child can know of parts that have not reached the parent at all.
    replica = node.confirmed(child)
    if replica and replica.height > known.anchor.height:
        for newer in node.across([replica], lambda each: [each.state.ties.get(state.id)]):
            tie = newer if newer and newer.number == tie.number else tie
    behind = max(0, tie.parts_written - edge.parts_read) + len(state.held_parts.under(child))
    return Report(known.anchor.height, tie.population, behind)
