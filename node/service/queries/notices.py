"""What a member should know about one community, though no act of theirs waits on it."""

from collections.abc import Iterator

from grassroots.node.service.names import Names
from grassroots.node.service.queries import recovery
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import Party
from grassroots.protocol.engine.queries import NodeReader, ReplicaReader, timers_of


def notices(node: NodeReader, replica: ReplicaReader, names: Names) -> Iterator[str]:
    state = replica.state
    if split := recovery.split_view(replica, names):
        yield words.two_histories(split)
    if state.is_dissolved or not state.has_part(node.me):
        return
    if stuck := recovery.stuck(node, replica, names):
        yield f"{words.why_stuck(stuck)} If they are gone for good, see `grassroots recover`."
    if behind := outdated(node, replica, names):
        yield f"{words.listed(behind)} cannot take part until they upgrade Grassroots."
    for table, what in (
        (timers_of(state, "motion"), "open motions"),
        (state.ties, "ties to parents"),
    ):
        if len(table) < (count := replica.count(table)):
            yield f"This light copy has room for {len(table):,} of the {count:,} {what}."
    if 0 < state.population == replica.count(state.away):
        yield "Everyone is away, so there is no assembly until a member uses `grassroots return`."
    elif node.me in state.away:
        yield "You are away, and passed over in draws until you use `grassroots return`."


def outdated(node: NodeReader, replica: ReplicaReader, names: Names) -> tuple[Party, ...]:
    state = replica.state
    return names.people(state, filter(state.has_part, node.outdated if state.rules > 1 else ()))
