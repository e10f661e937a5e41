"""One draw from a list of named people, timed in a process of its own.

Run as a module with a side (`ours` or `peer`) and a table. Imports are not timed, for either side.
"""

import csv
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from grassroots.devnet.simulate.collector import collector_paused
from grassroots.devnet.simulate.engine.community import Community
from grassroots.devnet.simulate.engine.federation import run_table
from grassroots.devnet.simulate.output.outcome import outcome
from grassroots.devnet.simulate.readers.table import read_table
from grassroots.node.cli.output import print_json
from grassroots.protocol.fairness.lot import Lot

SEATS, GROUPS, ROOT = 100, 20, "Everyone"


@dataclass(frozen=True, slots=True)
class Span:
    wall: float
    cpu: float

    @classmethod
    def now(cls) -> "Span":
        return cls(time.perf_counter(), time.process_time())

    def since(self, start: "Span") -> "Span":
        return Span(self.wall - start.wall, self.cpu - start.cpu)


@dataclass(frozen=True, slots=True)
class Lap:
    draw: Span
    total: Span  # from the file to the result


def write_people(path: Path, count: int) -> None:
    """In no useful order, and in groups of unequal size."""
    lot = Lot(b"people")
    groups = [lot.below(GROUPS) for _ in range(997)]
    with path.open("w", encoding="utf-8") as file:
        file.write("member,community\n")
        for n in range(count):
            file.write(f"Person {n * 7919 % count},Group {groups[n % len(groups)]}\n")
        file.writelines(f"Group {group},{ROOT}\n" for group in range(GROUPS))


def ours(path: Path) -> Lap:
    """The total has all that `simulate` does: the groups' own assemblies and the audit too."""
    with collector_paused():
        start = Span.now()
        federation = run_table(read_table(path), b"0", size=SEATS, term=1, terms=1)
        result = outcome(federation)
        loaded = Span.now()
        fresh = Community(SEATS, 1, 0)
        fresh.population = federation.communities[ROOT].population
        fresh.maintain(Lot(b"again"))
        drawn = Span.now()
    assert len(fresh.seats) == SEATS and not result.floor_violations
    return Lap(drawn.since(loaded), loaded.since(start))


def peer(path: Path) -> Lap:
    """With each group's quota from its floor to one seat more."""
    from sortition_algorithms.core import run_stratification
    from sortition_algorithms.features import read_in_features
    from sortition_algorithms.people import read_in_people
    from sortition_algorithms.settings import Settings

    start = Span.now()
    with path.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["community"] != ROOT]
    sizes = Counter(row["community"] for row in rows)
    floors = {group: SEATS * size // len(rows) for group, size in sizes.items()}
    quotas = [
        {"feature": "community", "value": group, "min": str(floor), "max": str(floor + 1)}
        for group, floor in floors.items()
    ]
    settings = Settings("member", [], selection_algorithm="legacy", random_number_seed=1)
    features = read_in_features(list(quotas[0]), quotas, SEATS)[0]
    people = read_in_people(["member", "community"], rows, features, settings)[0]
    loaded = Span.now()
    succeeded, panels, _ = run_stratification(features, people, SEATS, settings)
    drawn = Span.now()
    assert succeeded and len(panels[0]) == SEATS
    return Lap(drawn.since(loaded), drawn.since(start))


if __name__ == "__main__":
    print_json({"ours": ours, "peer": peer}[sys.argv[1]](Path(sys.argv[2])))
