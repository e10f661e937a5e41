"""How much of a community this node holds, why, and what it is still fetching."""

from collections.abc import Iterator

from grassroots.node.service.views.communities import Following, Mode, Progress
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.replica import Replica


class NotHeld(Refused):
    """It takes rows or entries that this node could fetch, but does not have."""

    def __init__(self, replica: Replica, text: str) -> None:
        super().__init__(text)
        self.community = replica.id.hex()


def mode_of(replica: Replica) -> Mode:
    return "whole" if replica.is_whole else "light"


def following_view(node: Node, replica: Replica) -> Following:
    download, gap, height = replica.light.download, replica.archive.gap, replica.log.height
    reason = replica.following.reason
    return Following(
        community=replica.id.hex(),
        mode=mode_of(replica),
        wish=replica.archive.wish,
        reason=reason,
        light_above=node.context.sizes.light,
        is_fetching=replica.is_active and reason != "large" and (not replica.is_whole or bool(gap)),
        snapshot=Progress(download.rows_held, download.rows) if download else None,
        history=Progress(height - (gap.last - gap.after), height) if gap else None,
        is_borrowed=replica.archive.is_borrowed,
        is_refreshing=replica.is_active and not replica.is_whole and replica.light.wants_own,
    )


def is_level(replica: Replica) -> bool:
    """A light copy skips heights, and is behind only if it has missed a call or a motion."""
    if replica.is_whole:
        return replica.sync.highest_heard <= replica.log.height
    state = replica.state
    return all(
        status.holding.urgent_at <= state.urgent_at and status.holding.news_at <= state.news_at
        for _, status in replica.sync.ahead()
    )


def require_whole(replica: Replica, what: str) -> None:
    if not replica.is_whole:
        name = replica.state.constitution.name
        raise NotHeld(
            replica,
            f"{what} takes the whole roster of {name}, which this node follows lightly; "
            f"fetch it with {_follow_whole(replica)}",
        )


def require_history(replica: Replica) -> None:
    if (gap := replica.archive.gap) is None:
        return
    if not replica.is_active:
        advice = "only members can fetch it, so ask one to use `grassroots export`"
    elif replica.is_whole:
        advice = "it is being fetched, and `grassroots status` says how far that is"
    else:
        advice = f"fetch it with {_follow_whole(replica)}"
    missing = f"{gap.last - gap.after:,} of the {replica.log.height:,} entries"
    name = replica.state.constitution.name
    raise NotHeld(replica, f"this node lacks {missing} in the history of {name}; {advice}")


def whole_entries(replica: Replica, height: int) -> Iterator[bytes]:
    """The node runs on while these are taken, so it may lose some. That must not pass unseen."""
    taken = 0
    for entry in replica.archive.entries(0, height):
        taken += 1
        yield entry
    if taken < height:
        raise Refused(f"the store lacks entry {taken + 1:,}; run `grassroots resync`")


def _follow_whole(replica: Replica) -> str:
    return f"`grassroots follow {replica.id.hex()[:8]} --whole`"
