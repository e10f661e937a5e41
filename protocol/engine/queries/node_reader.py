"""All that can be asked of a node as a whole."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TypeVar

from grassroots.crypto.hashing import digest
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.community.model.edges import Edge
from grassroots.protocol.engine.communities import Application, Quarantined
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries.replica_reader import ReplicaReader
from grassroots.protocol.replica.diagnosis import state_fault

T = TypeVar("T")


class NodeReader:
    """It changes nothing, even when a view fails. Make a new one after each step."""

    def __init__(self, node: Node) -> None:
        context, self._communities = node.context, node.communities
        self.me = node.me
        self.name = context.profile.name
        self.wall = context.now.wall
        self.light_above = context.sizes.light
        self.links: Collection[bytes] = context.links
        # Members whom we have had to turn away, as they run the first release.
        self.outdated = [peer for peer, v in node.directory.other_versions.items() if v == 1]
        self.applications: Mapping[bytes, Application] = self._communities.applications
        # By parent and child: why a member could not take our last request.
        self.denials: Mapping[tuple[bytes, bytes], str] = self._communities.denials
        self.replicas = {key: ReplicaReader(r) for key, r in self._communities.replicas.items()}
        # What is wrong with each state that a view has failed on.
        self.unsound: dict[bytes, str] = {}

    def active(self) -> list[ReplicaReader]:
        return [replica for replica in self.replicas.values() if replica.is_active]

    def confirmed(self, community: bytes) -> ReplicaReader | None:
        replica = self.replicas.get(community)
        return replica if replica and replica.is_confirmed else None

    def own_edge(self, community: bytes) -> Edge | None:
        return self._communities.own_edge(community)

    def stopped(self, replica: ReplicaReader) -> Quarantined:
        """The error for a view of a community whose replica has an alarm."""
        return Quarantined(self._communities.replicas[replica.id])

    @contextmanager
    def reading(self, reader: ReplicaReader) -> Iterator[ReplicaReader]:
        """Around a view of one community. An error is ours unless its state is provably bad."""
        try:
            yield reader
        except GrassrootsError:
            raise
        except Exception as error:
            replica = self._communities.replicas[reader.id]
            cause = self.unsound.get(reader.id) or state_fault(
                replica.archive, error, is_whole=replica.is_whole
            )
            if cause is None:
                raise
            self.unsound[reader.id] = cause
            raise Quarantined(replica, cause) from error

    def across(
        self, replicas: Iterable[ReplicaReader], view: Callable[[ReplicaReader], Iterable[T]]
    ) -> list[T]:
        """For a view of several. One whose state is unsound is left out."""
        found: list[T] = []
        for replica in replicas:
            with suppress(Quarantined), self.reading(replica):
                found += list(view(replica))
        return found

    def pulse(self) -> bytes:
        """Changes when any view may have, and costs far less than one."""
        signs = [
            sorted(self.links),
            self.denials,
            [(each.act.signature, each.edge) for each in self.applications.values()],
            [
                (
                    (each.log.height, each.final_state.height, each.peers.highest_heard),
                    (each.mode, each.sign_guard.may_sign_blocks, each.fork_detector.split is None),
                    (each.is_whole, each.follower.own_height, each.archive.wish, each.archive.gap),
                    (each.feeds.is_cut_off, len(each.upgrade.signals)),
                    each.light_client.download and each.light_client.download.rows_held,
                    [act.signature for act in each.mempool.own_acts()],
                    [len(each.recovery.backings_on(plan)) for plan in each.recovery.plans],
                )
                for each in self._communities.replicas.values()
            ],
        ]
        return digest("pulse", repr(signs).encode())
