"""How long `grassroots status` takes, from starting its process to its end.

It asks a real daemon that has founded five communities. The row is the median. Python's own start
is beside it. Where Python may not keep bytecode, each run also pays for compiling the project.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from statistics import median

from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.local.cluster import DevnetFailed, open_cluster

COMMUNITIES = 5


def measure(is_quick: bool) -> Iterator[Row]:
    runs = 7 if is_quick else 31
    with open_cluster() as cluster:
        (daemon,) = cluster.add(["Member"])
        for number in range(COMMUNITIES):
            daemon.client.create(f"Club {number}")
        command = ("-m", "grassroots.node.cli", "--home", str(daemon.home.path), "status")
        times = [_time_python(*command) for _ in range(runs)]
    yield judged(
        "status/command",
        median(times),
        "under",
        0.3,
        "s",
        f"The whole process, with {COMMUNITIES} communities; median of {runs}.",
        Figure("slowest of them", max(times), "s"),
        Figure("Python alone", median(_time_python("-c", "") for _ in range(runs)), "s"),
    )


def _time_python(*arguments: str) -> float:
    began = time.monotonic()
    result = subprocess.run([sys.executable, "-P", *arguments], capture_output=True, text=True)
    if result.returncode:
        raise DevnetFailed(f"the command failed: {result.stderr.strip()}")
    return time.monotonic() - began
