"""How much of one step a peer may take.

The links limit bytes, but a megabyte of false signatures takes a second to refuse, and a step
serves nobody else until it ends.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from grassroots.protocol.runtime.events import Event, Received

SECONDS_EACH = 1.0  # of processor time, so that being frozen or starved counts against nobody


def within_quota(
    events: Iterable[Event],
    is_known: Callable[[bytes], bool],
    drop: Callable[[bytes, str], None],
) -> Iterator[Event]:
    """Times the taker. A frame can be skipped only along with its link, so that is dropped."""
    # Keys are free, so all strangers share one quota.
    spent: defaultdict[bytes | None, float] = defaultdict(float)
    dropped = set()
    for event in events:
        if not isinstance(event, Received):
            yield event
            continue
        payer = event.peer if is_known(event.peer) else None
        if spent[payer] < SECONDS_EACH:
            began = time.thread_time()
            yield event
            spent[payer] += time.thread_time() - began
        elif event.peer not in dropped:
            dropped.add(event.peer)
            drop(event.peer, "its messages take too long to check")
