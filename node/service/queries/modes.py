"""How much of a community this node holds, why, and what it is still fetching."""

from grassroots.node.service.views.communities import Following, Mode, Progress
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.engine.queries import NodeReader, ReplicaReader


class NotHeld(Refused):
    """It takes rows or entries that this node could fetch, but does not have."""

    def __init__(self, replica: ReplicaReader, text: str) -> None:
        super().__init__(text)
        self.community = replica.id.hex()


def mode_of(replica: ReplicaReader) -> Mode:
    return "whole" if replica.is_whole else "light"


def following_view(node: NodeReader, replica: ReplicaReader) -> Following:
    progress, height = replica.progress, replica.height
    missing, is_wanted = progress.missing_entries, replica.is_active and progress.reason != "large"
    return Following(
        community=replica.id.hex(),
        mode=mode_of(replica),
        wish=progress.wish,
        reason=progress.reason,
        light_above=node.light_above,
        is_fetching=is_wanted and (not replica.is_whole or bool(missing)),
        snapshot=Progress(*progress.snapshot) if progress.snapshot else None,
        history=Progress(height - missing, height) if missing else None,
        is_borrowed=progress.is_borrowed,
        is_refreshing=progress.is_refreshing,
    )


def require_whole(replica: ReplicaReader, what: str) -> None:
    if not replica.is_whole:
        name = replica.state.constitution.name
        raise NotHeld(
            replica,
            f"{what} takes the whole roster of {name}, which this node follows lightly; "
            f"fetch it with {_follow_whole(replica)}",
        )


def require_history(replica: ReplicaReader) -> None:
    if not (count := replica.progress.missing_entries):
        return
    if not replica.is_active:
        advice = "only members can fetch it, so ask one to use `grassroots export`"
    elif replica.is_whole:
        advice = "it is being fetched, and `grassroots status` says how far that is"
    else:
        advice = f"fetch it with {_follow_whole(replica)}"
    missing = f"{count:,} of the {replica.height:,} entries"
    name = replica.state.constitution.name
    raise NotHeld(replica, f"this node lacks {missing} in the history of {name}; {advice}")


def _follow_whole(replica: ReplicaReader) -> str:
    return f"`grassroots follow {replica.id.hex()[:8]} --whole`"
