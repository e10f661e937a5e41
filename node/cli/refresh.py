"""A light copy is refreshed when its owner looks at it."""

import time

from grassroots.node.client.daemon import Client

PATIENCE = 2.0
_ASK_EVERY = 0.05


def refresh(daemon: Client, community: str) -> bool:
    """Whether a fresh copy was asked for. If it is slow to come, the one that is held must do."""
    view, deadline = daemon.look(community), time.monotonic() + PATIENCE
    was_stale = view.is_refreshing
    while view.is_refreshing and time.monotonic() < deadline:
        time.sleep(_ASK_EVERY)
        view = daemon.following(view.community)
    return was_stale
