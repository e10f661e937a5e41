"""The operations that look at the node and its communities."""

from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import Names
from grassroots.node.service.queries import modes, recovery
from grassroots.node.service.queries.community import community_view
from grassroots.node.service.queries.overview import status_view, tree_view
from grassroots.node.service.views.communities import (
    Community,
    Following,
    History,
    RecoveryView,
    Status,
    Tree,
)


class CommunityQueries(ServiceContext):
    def status(self) -> Status:
        return status_view(self._node, self._host.addresses, self._web)

    def pulse(self) -> str:
        """Changes when any view may have, and costs far less than one."""
        return self._node.pulse().hex()[:16]

    def show(self, community: str, page: int = 1) -> Community:
        with self._reading(community) as replica:
            return community_view(self._node, replica, page)

    def outline(self, community: str) -> Community:
        """As `show`, less the children who are people, who are most of its cost."""
        with self._reading(community) as replica:
            return community_view(self._node, replica, None)

    def tree(self) -> Tree:
        return tree_view(self._node)

    def recovery(self, community: str) -> RecoveryView:
        with self._reading(community) as replica:
            return recovery.recovery_view(self._node, replica, Names(self._node))

    def following(self, community: str) -> Following:
        with self._reading(community) as replica:
            return modes.following_view(self._node, replica)

    def history(self, community: str) -> History:
        with self._reading(community) as replica:
            modes.require_history(replica)
            state_hash = replica.state_hash.hex()
            return History(replica.id.hex(), replica.height, state_hash, replica.history())
