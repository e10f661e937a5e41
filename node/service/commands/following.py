"""The part of the service about how much of a community the node holds."""

from collections.abc import Iterator
from dataclasses import dataclass

from grassroots.node.service.context import Desk
from grassroots.node.service.names import Names
from grassroots.node.service.queries import modes
from grassroots.node.service.views.communities import Following, Party, Wish
from grassroots.protocol.chain.export import write_history
from grassroots.protocol.engine import commands


@dataclass(frozen=True, slots=True)
class History:
    community: Party
    height: int
    state_hash: str  # as certified at that height
    pieces: Iterator[bytes]  # read from the store as they are taken


class Holding(Desk):
    def following(self, community: str) -> Following:
        with self._reading(community) as replica:
            return modes.following_view(self._node, replica)

    def follow(self, community: str, wish: Wish) -> Following:
        replica = self._replica(community)
        self._act(replica, lambda node: commands.follow(node, replica.id, wish))
        return self.following(replica.id.hex())

    def look(self, community: str) -> Following:
        """Has a light copy refreshed. It is for when the owner opens something, not for polls."""
        replica = self._replica(community)
        if replica.is_active and not replica.is_whole:
            self._act(replica, lambda node: commands.look(node, replica.id))
        return self.following(replica.id.hex())

    def history(self, community: str) -> History:
        with self._reading(community) as replica:
            modes.require_history(replica)
            log = replica.log
            pieces = write_history(
                log.charter, log.height, modes.whole_entries(replica, log.height)
            )
            party = Names(self._node).community(log.id)
            return History(party, log.height, log.state_hash.hex(), pieces)
