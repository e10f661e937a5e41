"""Views across all of a node's communities: its status, and the tree of its federation."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import islice

from grassroots.node.service import bounds
from grassroots.node.service.names import Names, fold
from grassroots.node.service.queries import recovery, waiting
from grassroots.node.service.queries.community import role_of
from grassroots.node.service.queries.modes import following_view, mode_of
from grassroots.node.service.queries.motions import motion_views
from grassroots.node.service.queries.notices import notices
from grassroots.node.service.views.communities import Branch, Membership, Status, Tree
from grassroots.protocol.engine.queries import NodeReader, ReplicaReader, active_parents


@dataclass(frozen=True, slots=True)
class _Family:
    """What the tree needs of one of the owner's communities."""

    population: int
    people: int
    children: dict[bytes, int]  # with their populations
    unlisted: int
    parents: list[bytes]
    left: set[bytes]


def status_view(node: NodeReader, addresses: tuple[str, ...], web: str) -> Status:
    names = Names(node)
    active = node.active
    known = node.across(_certified(node), lambda each: [_membership(node, each, names)])
    inbox = node.across(active(), lambda each: each.awaiting_vote())
    motions = node.across(active(), lambda each: motion_views(each, names))
    outcomes, waits = waiting.outcomes(node, names), waiting.all_waits(node, names)
    readable = {each.id.hex() for each in _certified(node) if each.id not in node.unsound}
    known = sorted((each for each in known if each.id in readable), key=lambda m: fold(m.name))
    current = tuple(each for each in known if each.role in ("member", "orderer"))
    return Status(
        id=node.me.hex(),
        name=node.name,
        addresses=addresses,
        web=web,
        peers=len(node.links),
        communities=current,
        former=tuple(each for each in known if each not in current),
        inbox=len(inbox),
        motions=tuple(motions),
        waiting=tuple(waits),
        outcomes=tuple(outcomes),
    )


def tree_view(node: NodeReader) -> Tree:
    """The owner's communities with their children and parents. A stranger's inside is not known."""
    names = Names(node)
    families = dict(node.across(_certified(node), lambda each: _family(each, node.me)))
    below: defaultdict[bytes, set[bytes]] = defaultdict(set)
    populations: dict[bytes, int] = {}
    for key, family in families.items():
        populations |= family.children
        for child in family.children:
            # A child's leave holds at once, whatever its parent has heard.
            if child not in families or key not in families[child].left:
                below[key].add(child)
        for parent in family.parents:
            if parent not in families or families[parent].unlisted:
                below[parent].add(key)
    populations |= {key: family.population for key, family in families.items()}
    unlisted = {
        key: max(0, family.unlisted - len(below[key] - family.children.keys()))
        for key, family in families.items()
    }

    parties = sorted(map(names.community, {*populations, *below}), key=lambda p: fold(p.label))
    order = {bytes.fromhex(party.id): party for party in parties}
    places = {key: place for place, key in enumerate(order)}
    branches = tuple(
        Branch(
            id=party.id,
            name=party.name,
            label=party.label,
            population=populations.get(key),
            is_member=key in families,
            people=families[key].people if key in families else None,
            children=tuple(child.hex() for child in sorted(below[key], key=places.__getitem__)),
            unlisted=unlisted.get(key, 0),
        )
        for key, party in order.items()
    )
    roots = _roots({key: below[key] for key in order})
    return Tree(tuple(key.hex() for key in order if key in roots), branches)


def _roots(below: dict[bytes, set[bytes]]) -> set[bytes]:
    try:
        TopologicalSorter(below).prepare()
    except CycleError:
        # Our copies of the logs are of different ages, and an edge has turned round between them.
        return set(below)
    return set(below).difference(*below.values())


def _family(replica: ReplicaReader, me: bytes) -> Iterator[tuple[bytes, _Family]]:
    state = replica.state
    if me not in state.people:
        return
    listed = islice(state.branches, bounds.LISTED)
    children = {child: replica.count(state.claims.under(child)) for child in listed}
    family = _Family(
        population=state.population,
        people=replica.count(state.direct_members),
        children=children,
        unlisted=replica.count(state.branches) - len(children),
        parents=active_parents(state),
        left={parent for parent, tie in state.ties.items() if not tie.is_open},
    )
    yield replica.id, family


def _certified(node: NodeReader) -> list[ReplicaReader]:
    replicas = node.replicas.values()
    return [replica for replica in replicas if replica.is_readable and replica.height]


def _membership(node: NodeReader, replica: ReplicaReader, names: Names) -> Membership:
    me, state = node.me, replica.state
    party = names.community(state.id)
    return Membership(
        id=party.id,
        name=party.name,
        label=party.label,
        role=role_of(state, me),
        mode=mode_of(replica),
        following=following_view(node, replica),
        height=replica.height,
        population=state.population,
        is_seated=me in state.seat_holders,
        is_away=me in state.away,
        stuck=recovery.stuck(node, replica, names) if replica.is_active else None,
        notices=tuple(notices(node, replica, names)),
    )
