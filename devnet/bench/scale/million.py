"""The rows that need an `ancestor` of a million people, which is built once for all of them.

Their methods are in `changes`, `drawn` and `year`. A quick run has fewer people and fewer reports,
and says so.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from grassroots.devnet.bench.rows import Row
from grassroots.devnet.bench.scale import changes, drawn, year
from grassroots.devnet.bench.synthetic.ancestor import Ancestor, build, enlarge_assembly
from grassroots.devnet.bench.synthetic.history_writer import Scribe, wall_clock
from grassroots.node.storage.store import Store
from grassroots.protocol.runtime.sizes import Sizes

FEW = 10_000
MANY = 1_000_000
QUICK_MANY = 20_000
SEATS = 100


def measure(is_quick: bool) -> Iterator[Row]:
    many, count = (QUICK_MANY, 16) if is_quick else (MANY, 96)
    note = f"QUICK RUN, NOT AT {MANY:,}. " if is_quick else ""
    with tempfile.TemporaryDirectory(prefix="grassroots-") as folder:
        small, large, spare = (Path(folder, name) for name in ("small", "large", "spare"))
        baseline, ancestor = _build(small, FEW), _build(large, many)
        shutil.copytree(large, spare)
        costs = changes.costs_of([(baseline, small), (ancestor, spare)], count)
        shutil.rmtree(spare)
        yield from changes.rows(costs, count, FEW, many, note)

        with Store.open(large, defer_bulk=True) as store:
            scribe = Scribe(ancestor.census, ancestor.charter, store, wall_clock())
            enlarge_assembly(scribe, ancestor.founder, SEATS)
        yield drawn.row(drawn.serve(ancestor, large), note)

        work = year.Workload(reports=5) if is_quick else year.Workload()
        yield year.row(year.follow(ancestor, large, work, Sizes()), work, note)


def _build(path: Path, people: int) -> Ancestor:
    with Store.open(path) as store:
        return build(store, people, changes.SEATS, wall_clock())
