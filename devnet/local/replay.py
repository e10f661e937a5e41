"""`devnet run`: a whole plan on real daemons, and the comparison of all replicas at its end."""

from collections.abc import Sequence
from typing import assert_never

from grassroots.devnet.local.cluster import open_cluster
from grassroots.devnet.local.plan import Plan
from grassroots.devnet.local.player import Player
from grassroots.devnet.local.screen import Screen
from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from grassroots.node.cli.rendering import table
from grassroots.node.service.text.words import counted
from grassroots.node.service.views.communities import View


class Agreed(View):
    id: str
    name: str
    population: int
    replicas: int
    height: int
    draws: int
    state_hash: str
    assembly: tuple[str, ...]


class Result(View):
    """There is one only if all replicas were identical and all floors met."""

    nodes: int
    votes: int
    seconds: float
    communities: tuple[Agreed, ...]


def replay(plan: Plan, term: str, screen: Screen) -> Result:
    with open_cluster() as cluster:
        screen.start(cluster, plan.people)
        player = Player(cluster, term)
        for number, events in enumerate(plan.rounds, start=1):
            line = f"{number}/{len(plan.rounds)}  {_describe(events)}"
            with screen.busy(line):
                player.play(events)
            screen.step(line)
        with screen.busy("Comparing all replicas"):
            player.agree(player.graph.children)
        result = result_of(player, len(plan.people), screen)
    rows = (
        (c.name, len(c.assembly), c.draws, c.height, c.replicas, c.state_hash[:8])
        for c in result.communities
    )
    screen.block(table(("Community", ">Seats", ">Draws", ">Height", ">Replicas", "State"), rows))
    communities = counted(len(result.communities), "community", "communities")
    replicas = counted(sum(each.replicas for each in result.communities), "replica")
    screen.step(f"{communities}, {replicas}: all identical, and every floor met.", "bold green")
    return result


def result_of(player: Player, nodes: int, screen: Screen) -> Result:
    communities = tuple(
        Agreed(
            id=view.id,
            name=name,
            population=view.population,
            replicas=len(player.members(name)),
            height=view.height,
            draws=view.draws,
            state_hash=view.state_hash,
            assembly=tuple(seat.name for seat in view.assembly),
        )
        for name, view in player.agreed.items()
    )
    return Result(nodes, player.votes, round(screen.elapsed, 1), communities)


def _describe(events: Sequence[Event]) -> str:
    match events[0]:
        case Participate(person=person):
            one, many = f"{person} takes part", "people take part"
        case Federate(child=child, name=name):
            one, many = f"{child} founds {name}", "communities are founded"
        case Join(parent=parent, child=child):
            one, many = f"{child} joins {parent}", "joins, by invitation and vote"
        case Leave(parent=parent, child=child):
            one, many = f"{child} leaves {parent}", "leaves"
        case Quit(person=person):
            one, many = f"{person} quits", "people quit"
        case other:
            assert_never(other)
    return one if len(events) == 1 else f"{len(events)} {many}"
