"""The list of benchmarks.

To add one, write a module with `def measure(is_quick: bool) -> Iterator[Row]`, put its method in
the module's docstring, and list it here. Its rows are named `BENCHMARK/ROW`.
"""

import pkgutil
from collections.abc import Callable, Iterator, Sequence

from grassroots.devnet.bench.rows import Row, failed
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.errors import GrassrootsError, require

BENCHMARKS = {
    "latency": "grassroots.devnet.bench.speed.latency:measure",
    "throughput": "grassroots.devnet.bench.speed.throughput:measure",
    "hundred": "grassroots.devnet.bench.speed.hundred:measure",
    "idle": "grassroots.devnet.bench.speed.idle:measure",
    "status": "grassroots.devnet.bench.speed.status:measure",
    "aged": "grassroots.devnet.bench.scale.aged:measure",
    "million": "grassroots.devnet.bench.scale.million:measure",
}


def chosen(only: Sequence[str]) -> list[str]:
    """A row's name stands for its benchmark, whose rows are measured together."""
    wanted = [name.partition("/")[0] for name in only]
    for name in wanted:
        require(
            name in BENCHMARKS, f"{name!r} is no benchmark; choose from {', '.join(BENCHMARKS)}"
        )
    return [name for name in BENCHMARKS if name in wanted or not only]


def run(name: str, is_quick: bool) -> Iterator[Row]:
    """One that fails gives a row that says why, so that the others can still run."""
    measure: Callable[[bool], Iterator[Row]] = pkgutil.resolve_name(BENCHMARKS[name])
    try:
        yield from measure(is_quick)
    except GrassrootsError as error:
        yield failed(name, one_line(error))
