"""The operations that choose how much of a community the node holds."""

from grassroots.node.service.context import ServiceContext
from grassroots.node.service.views.communities import Following, Wish
from grassroots.protocol.engine import commands


class FollowingCommands(ServiceContext):
    def follow(self, community: str, wish: Wish) -> Following:
        replica = self._replica(community)
        self._act(lambda node: commands.follow(node, replica.id, wish))
        return self.following(replica.id.hex())

    def look(self, community: str) -> Following:
        """Has a light copy refreshed. It is for when the owner opens something, not for polls."""
        replica = self._replica(community)
        if replica.is_active and not replica.is_whole:
            self._act(lambda node: commands.look(node, replica.id))
        return self.following(replica.id.hex())
