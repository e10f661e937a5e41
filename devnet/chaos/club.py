"""The community that chaos is tried on: its daemons, its founding, and the audit of its end."""

import io
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from grassroots.devnet.local.cluster import Cluster, Daemon, DevnetFailed
from grassroots.node.client.daemon import Declined
from grassroots.node.daemon.ports import default_addresses
from grassroots.node.service.views.communities import Community
from grassroots.protocol.chain import export

T = TypeVar("T")

SEATS = 4
PATIENCE = 300
_NAMES = ("Amara", "Björn", "Chen", "Dalia")


class Resident(Daemon):
    """Keeps its port, as a real node does: if all moved at once, none would find another."""

    @property
    def address(self) -> str:
        return default_addresses(self.home, ["127.0.0.1"])[0]

    def options(self) -> Sequence[str]:
        return "--listen", self.address, "--web", "127.0.0.1:0", "--no-mdns"


def start(cluster: Cluster, count: int) -> list[Resident]:
    daemons = [Resident(name, cluster.folder / name) for name in _NAMES[:count]]
    for daemon in daemons:
        cluster.daemons[daemon.name] = daemon
        daemon.launch()
    for daemon in daemons:
        daemon.wait_until_ready()
    return daemons


def found(daemons: Sequence[Daemon], seats: int = SEATS) -> tuple[str, str]:
    """The community's id, and a link that fills the seats which the daemons leave free."""
    founder, *others = daemons
    community = founder.client.create("Club", seats).id
    link = founder.client.invite(community, admit=seats - 1).invite
    for daemon in others:
        daemon.client.join(link)
    return community, link


def await_seats(daemons: Sequence[Daemon], community: str, seats: int = SEATS) -> Community:
    def is_seated() -> Community | None:
        view = at_rest(daemons, community)
        return view if view and len(view.assembly) == len(view.orderers) == seats else None

    return wait_for("every member to be seated", is_seated, daemons)


def at_rest(daemons: Sequence[Daemon], community: str) -> Community | None:
    """The state that all show, once nothing is waiting at any."""
    with suppress(Declined):
        views = [daemon.client.show(community) for daemon in daemons]
        if len({view.height for view in views}) == 1 and not any(view.waiting for view in views):
            if len({view.state_hash for view in views}) > 1:
                raise DevnetFailed(f"the replicas differ at height {views[0].height}")
            return views[0]
    return None


def wait_for(what: str, probe: Callable[[], T | None], daemons: Sequence[Daemon]) -> T:
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        for daemon in daemons:
            daemon.check_alive()
        if time.monotonic() > deadline:
            raise DevnetFailed(f"waited {PATIENCE} s for {what}")
        time.sleep(0.2)
    return result


def verify(daemons: Sequence[Daemon], community: str) -> export.Audit:
    """Replay each daemon's exported history, as `grassroots verify` does. Call at rest."""
    audits = []
    for daemon in daemons:
        for liar in daemon.client.show(community).evidence:
            raise DevnetFailed(f"{daemon.name} holds two conflicting blocks by {liar.label}")
        download = daemon.client.history(community)
        audits.append(export.audit(io.BytesIO(b"".join(download.pieces)).read))
    if len({audit.state.hash for audit in audits}) > 1:
        raise DevnetFailed("the exported histories lead to different states")
    return audits[0]
