"""The operations that look at motions and decisions."""

from collections.abc import Iterator

from grassroots.node.service import bounds, lookup
from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import Names
from grassroots.node.service.queries import decisions
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.queries.motions import (
    motion_view,
    motion_views,
)
from grassroots.node.service.views.communities import (
    MotionView,
)
from grassroots.node.service.views.decisions import (
    Decision,
    InvitationView,
    MotionDetail,
    RecordPart,
)
from grassroots.protocol.base.errors import require
from grassroots.protocol.engine.queries import ReplicaReader


class MotionQueries(ServiceContext):
    def inbox(self) -> list[MotionView]:
        node, names = self._node, Names(self._node)

        def awaited(replica: ReplicaReader) -> Iterator[MotionView]:
            return (motion_view(replica, k, names) for k in replica.awaiting_vote())

        return node.across(node.active(), awaited)

    def motions(self, community: str | None = None, decided: bool = False) -> list[MotionView]:
        node, names = self._node, Names(self._node)

        def listed(replica: ReplicaReader) -> list[MotionView]:
            if decided:
                require_whole(replica, "listing decided motions")
                require(
                    len(replica.final_state.motions) <= bounds.MOTIONS_READ,
                    f"{self._label(replica.id)} has too many motions to list at once; "
                    "use `grassroots decisions`",
                )
            return motion_views(replica, names, decided=decided)

        if community is None:
            return node.across(node.active(), listed)
        with self._reading(community) as replica:
            return listed(replica)

    def motion(self, motion: str) -> MotionDetail:
        replica, motion_id = lookup.any_motion(self._node, motion)
        with self._node.reading(replica):
            return decisions.motion_detail(replica, motion_id, Names(self._node))

    def decisions(
        self, community: str, search: str = "", admissions: bool = False
    ) -> list[Decision]:
        part = self.record(community, search, admissions)
        require(part.more_after is None, "the record is too long for one answer; use /api/record")
        return list(part.decisions)

    def record(
        self, community: str, search: str = "", admissions: bool = False, after: str = ""
    ) -> RecordPart:
        with self._reading(community) as replica:
            require_whole(replica, "reading past decisions")
            state = replica.state
            rows, last = bounds.scan(state.motions, bounds.MOTIONS_READ, lookup.cursor(after))
            found = decisions.record(state, rows, Names(self._node), search, admissions)
            return RecordPart(tuple(found), last.hex() if last else None)

    def invitations(self, community: str) -> list[InvitationView]:
        with self._reading(community) as replica:
            require_whole(replica, "listing approved invitations")
            return list(decisions.invitations(replica.final_state, Names(self._node)))
