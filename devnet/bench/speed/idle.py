"""What an idle node costs, when it orders five communities with three other real daemons.

The communities are founded by the usual commands, and the node serves a page of the web app, so
that all that a day's use would load is in memory. Then nothing is asked of it for a whole number of
heartbeat periods. Its probe is read at each end of that window, and counts as part of the node.

Messages are all frames of the protocol, in or out. Traffic is the busiest TCP connection's, both
ways, as the kernel counts it, with 52 bytes of IPv4 and TCP headers for each segment. The node
watches for sleep and changes of network, as one on a real network does; mDNS is off.
"""

import time
from collections.abc import Iterator
from http.cookiejar import CookieJar
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from grassroots.devnet.bench.harness.messages import Reading
from grassroots.devnet.bench.harness.probed import await_rest, probed_daemons
from grassroots.devnet.bench.rows import Row, judged
from grassroots.devnet.chaos.club import await_seats, found
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.network.limits import DIALLER_PING

DAEMONS = 4
COMMUNITIES = 5
HEADER_BYTES = 52
_DAY = 86_400
_MB = 1e6
# The first heartbeat comes one period after the last frame, which must so precede the window.
_LULL = 1


def measure(is_quick: bool) -> Iterator[Row]:
    window = DIALLER_PING * (1 if is_quick else 5)
    with probed_daemons(DAEMONS) as daemons:
        for community in [found(daemons, DAEMONS)[0] for _ in range(COMMUNITIES)]:
            await_seats(daemons, community, DAEMONS)
            await_rest(daemons, community)
        node = daemons[0]
        build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar())).open(node.link).read()
        time.sleep(_LULL)
        before = node.read()
        time.sleep(window)
        after = node.read()
    where = f"In {COMMUNITIES} communities, over {window:.0f} s."
    yield judged("idle/messages", after.frames - before.frames, "at most", 0, "messages", where)
    daily = busiest_link(before, after) * _DAY / window / _MB
    detail = f"The busiest of {len(after.traffic)} links, both ways, with TCP/IP headers."
    yield judged("idle/traffic", daily, "under", 1, "MB a day", detail)
    resident = max(before.resident_bytes, after.resident_bytes) / _MB
    yield judged("idle/memory", resident, "under", 120, "MB", "Resident, with the web app loaded.")
    share = 100 * (after.cpu - before.cpu) / (after.at - before.at)
    yield judged("idle/cpu", share, "under", 0.5, "% of a core", where)


def busiest_link(before: Reading, after: Reading) -> int:
    """Its bytes on the wire between the two readings."""
    first, last = (
        {each.connection: each.payload_bytes + HEADER_BYTES * each.segments for each in r.traffic}
        for r in (before, after)
    )
    if not first or first.keys() != last.keys():
        raise DevnetFailed("the idle node did not keep its links")
    sizes = [last[connection] - first[connection] for connection in first]
    if not all(sizes):
        raise DevnetFailed("the window missed a link's heartbeat")
    return max(sizes)
