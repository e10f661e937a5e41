"""What a member should know about one community, though no act of theirs waits on it."""

from collections.abc import Iterator
from itertools import islice

from grassroots.node.service import bounds
from grassroots.node.service.names import Names
from grassroots.node.service.queries import recovery
from grassroots.node.service.text import words
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.acts import Presence
from grassroots.protocol.community.model.records import MarkAway
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.replica import Replica


def notices(node: Node, replica: Replica, names: Names) -> Iterator[str]:
    state = replica.state
    if split := recovery.split_view(replica, names):
        yield words.two_histories(split)
    if state.is_dissolved or not state.has_part(node.me):
        return
    if stuck := recovery.stuck(node, replica, names):
        yield f"{words.why_stuck(stuck)} If they are gone for good, see `grassroots recover`."
    for table, what in (
        (clock.timers_of(state, "motion"), "open motions"),
        (state.ties, "ties to parents"),
    ):
        if len(table) < (count := replica.count(table)):
            yield f"This light copy has room for {len(table):,} of the {count:,} {what}."
    if 0 < state.population == replica.count(state.away):
        yield "Everyone is away, so there is no assembly until a member uses `grassroots return`."
    elif node.me in state.away:
        yield "You are away, and passed over in draws until you use `grassroots return`."


def will_be_away(replica: Replica, me: bytes) -> bool:
    """Once all that is under way has taken effect."""
    state = replica.final_state
    signed = (act.body for act in replica.pool.own_acts())
    if pending := [body for body in signed if isinstance(body, Presence)]:
        return max(pending, key=lambda presence: presence.number).is_away
    queued = islice(state.queue.values(), bounds.NAMES_SEARCHED)
    marks = [c.is_away for c in queued if isinstance(c, MarkAway) and c.person == me]
    return marks[-1] if marks else me in state.away
