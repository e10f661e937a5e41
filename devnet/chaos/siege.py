"""Floods one daemon, and measures its memory and how soon it still gets an act ordered."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import trio
from trio.to_thread import run_sync

from grassroots.devnet.chaos import club
from grassroots.devnet.chaos.club import Resident
from grassroots.devnet.chaos.floods import FLOODS, Flood, Scene, Sender
from grassroots.devnet.chaos.intruder import intruder
from grassroots.devnet.local.cluster import Daemon, DevnetFailed, open_cluster
from grassroots.devnet.local.screen import Screen
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.chain.invitation import read_invitation
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.node import Node

MOST_MEGABYTES = 300


@dataclass(frozen=True, slots=True)
class Measure:
    flood: str
    sender: Sender
    volleys: int
    peak_megabytes: int
    refused_after: float | None  # the slowest, in seconds
    ordered_after: float

    def __str__(self) -> str:
        refused = "" if self.refused_after is None else f", refused in {self.refused_after:.2f} s"
        return (
            f"{self.flood} ({self.sender}, ×{self.volleys}): {self.peak_megabytes} MB, "
            f"ordered in {self.ordered_after:.1f} s{refused}"
        )


def run_floods(seconds: float, screen: Screen) -> list[Measure]:
    with open_cluster() as cluster:
        measures = besiege(club.start(cluster, club.SEATS - 1), FLOODS, seconds, screen)
        if over := [m.flood for m in measures if m.peak_megabytes >= MOST_MEGABYTES]:
            raise DevnetFailed(f"the daemon passed {MOST_MEGABYTES} MB under {', '.join(over)}")
    return measures


def besiege(
    daemons: Sequence[Resident], floods: Sequence[Flood], seconds: float, screen: Screen
) -> list[Measure]:
    """The first daemon is the target, and an intruder takes the last seat."""
    try:
        return trio.run(_besiege, daemons, floods, seconds, screen)
    except ExceptionGroup as group:
        raise (root_cause(group) if group.subgroup(GrassrootsError) else group) from None


async def _besiege(
    daemons: Sequence[Resident], floods: Sequence[Flood], seconds: float, screen: Screen
) -> list[Measure]:
    community, link = club.found(daemons)
    invitation, measures = read_invitation(link), []
    async with intruder(daemons[0]) as orderer:
        orderer.become_node("Intruder")
        orderer.act(lambda node: commands.join(node, invitation))
        await run_sync(club.await_seats, daemons, community)
        orderer.act(lambda node: _fatten(node, invitation.community))
        await run_sync(_order_an_act, daemons, community)
        screen.step(f"Three daemons and an intruder order one community: {_peak(daemons[0])} MB.")
        for flood in floods:
            scene = Scene(daemons[0], orderer, invitation)
            measures.append(await _measure(flood, scene, daemons, seconds))
            screen.step(str(measures[-1]))
    return measures


def _fatten(node: Node, community: bytes) -> None:
    """Nearly a megabyte of history and of blocks, so that a small request has a large answer."""
    for _ in range(11):
        commands.move(node, community, Resolve("Long", "🌱" * limits.TEXT_CHARACTERS))


async def _measure(
    flood: Flood, scene: Scene, daemons: Sequence[Resident], seconds: float
) -> Measure:
    refusals: list[float | None] = []
    has_ordered, end = trio.Event(), trio.current_time() + seconds

    async def keep_up() -> None:
        while not refusals or not has_ordered.is_set() or trio.current_time() < end:
            with trio.move_on_after(club.PATIENCE) as wait:
                refusals.append(await flood.volley(scene))
            if wait.cancelled_caught:
                raise DevnetFailed(f"under {flood.name}, the daemon neither read on nor refused")

    _reset_peak(scene.target)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(keep_up)
        await trio.sleep(seconds / 2)
        ordered = await run_sync(_order_an_act, daemons, scene.invitation.community.hex())
        has_ordered.set()
    scene.target.check_alive()
    slowest = max((each for each in refusals if each is not None), default=None)
    return Measure(flood.name, flood.sender, len(refusals), _peak(scene.target), slowest, ordered)


def _order_an_act(daemons: Sequence[Daemon], community: str) -> float:
    """Seconds until a motion of the target's is in another daemon's log, and in its own."""
    target, other = daemons[:2]
    began = time.monotonic()
    motion = target.client.invite(community, admit=1).motion

    def is_ordered() -> bool:
        return any(view.motion == motion for view in other.client.motions()) and not any(
            wait.kind == "act" for wait in target.client.status().waiting
        )

    club.wait_for("an act to be ordered", is_ordered, daemons)
    return time.monotonic() - began


def _peak(daemon: Daemon) -> int:
    """In millions of bytes."""
    return daemon.peak_resident_bytes // 10**6


def _reset_peak(daemon: Daemon) -> None:
    Path(f"/proc/{daemon.pid}/clear_refs").write_text("5")
