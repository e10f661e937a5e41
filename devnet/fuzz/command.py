"""`devnet fuzz` and `devnet plant`. Help imports this, so the simulator is loaded late."""

import os
from collections import Counter
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json
from grassroots.protocol.base.errors import GrassrootsError, require

Seed = Annotated[int, typer.Option(metavar="S", min=0, help="The first seed to play.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; one a core if unset.")
]


def fuzz(
    first_seed: Seed = 0,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="How many seeds to play.")] = 100,
    jobs: Jobs = None,
    bug: Annotated[str | None, typer.Option(metavar="NAME", help="Plant this bug first.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run nodes through simulated faults and lies, and check every invariant."""
    from rich.console import Console
    from rich.progress import track

    from grassroots.devnet.fuzz.planted import BUGS
    from grassroots.devnet.fuzz.runs import play_all

    require(bug is None or bug in BUGS, f"there is no such bug; choose from {', '.join(BUGS)}")
    counts: Counter[str] = Counter()
    failures = []
    played = play_all(range(first_seed, first_seed + runs), min(_cores(jobs), runs), bug)
    stderr = Console(stderr=True)
    for run in track(played, "Playing", runs, console=stderr, disable=not stderr.is_terminal):
        counts += run.counts
        if run.failure:
            replay = _replay_command(run.seed, bug)
            failures.append({"seed": run.seed, "failure": run.failure, "replay": replay})
            if not as_json:
                print(f"seed {run.seed}: {run.failure}\n  replay it: {replay}", flush=True)
    if as_json:
        print_json({"runs": runs, "failures": failures, "reached": dict(counts)})
    else:
        print(*(f"{count:>12,}  {what}" for what, count in sorted(counts.items())), sep="\n")
        print(f"{runs - len(failures):,} of {runs:,} runs kept every invariant.")
    if failures:
        raise GrassrootsError(f"{len(failures)} of the runs failed; try {failures[0]['replay']}")


def plant(
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Seeds to try on each.")] = 500,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Plant bugs in the protocol, one at a time, and see the fault simulator catch each."""
    from grassroots.devnet.fuzz.runs import hunt_all

    results = []
    for bug, run in hunt_all(runs, _cores(jobs)):
        seed, failure = (run.seed, run.failure) if run else (None, None)
        results.append({"bug": bug, "seed": seed, "failure": failure})
        if not as_json:
            print(f"{bug}: {f'caught at seed {seed}: {failure}' if run else 'MISSED'}", flush=True)
    if as_json:
        print_json(results)
    missed = [str(result["bug"]) for result in results if result["seed"] is None]
    require(not missed, f"{runs} runs did not catch {', '.join(missed)}")


def _cores(jobs: int | None) -> int:
    return jobs or os.cpu_count() or 1


def _replay_command(seed: int, bug: str | None) -> str:
    return f"grassroots devnet fuzz --first-seed {seed} --runs 1" + (f" --bug {bug}" if bug else "")
