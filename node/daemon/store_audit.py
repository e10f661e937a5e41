"""Checks, while the daemon runs, the bulk of a store that was too large to check at the start."""

import logging

import trio

from grassroots.node.storage.store import Store

log = logging.getLogger(__name__)

# A slice holds the loop up for a few milliseconds at most. Together they come to 10 MB a second.
SLICE_BYTES = 256 * 1024
PAUSE = 0.025


async def finish_audit(store: Store) -> None:
    """Raises StoreDamaged."""
    if store.is_audited:
        return
    while not store.is_audited:
        await trio.sleep(PAUSE)
        store.audit(SLICE_BYTES)
    log.info("Every record of the store passes its checksum")
