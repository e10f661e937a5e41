"""`conformance` and `devnet plant-peers`. Help imports this, so libp2p is loaded late."""

import sys
import time
from collections import defaultdict
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from grassroots.devnet.conformance.live.verdicts import NotRun, Role, Verdict
from grassroots.devnet.conformance.results import Result
from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json, print_lines
from grassroots.protocol.base.durations import SECOND, parse_duration
from grassroots.protocol.base.errors import GrassrootsError, require

if TYPE_CHECKING:
    from grassroots.devnet.conformance.live.stage import Target

PATIENCE = "30s"
OPERATORS_WAIT = "5m"

Patience = Annotated[
    str, typer.Option(metavar="T", help="How long the peer gets for each thing that it owes.")
]


def conformance(
    peer: Annotated[
        str | None,
        typer.Option(metavar="MULTIADDR", help="The peer to test. With no options, a new daemon."),
    ] = None,
    role: Annotated[Role, typer.Option(help="What the peer must be able to do.")] = "orderer",
    join_command: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="Makes the peer join. The link is its last argument."),
    ] = None,
    invitation_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the link while the tests run.")
    ] = None,
    wait: Annotated[
        str | None,
        typer.Option(metavar="T", help=f"For the peer to get the link; {OPERATORS_WAIT} if unset."),
    ] = None,
    patience: Patience = PATIENCE,
    as_json: AsJson = False,
) -> None:
    """Run the protocol's test vectors, and then test a live peer over libp2p."""
    from grassroots.devnet.conformance.live import owners
    from grassroots.devnet.conformance.live.running import run_live
    from grassroots.devnet.conformance.running import run_vectors
    from grassroots.devnet.local.commands import tidy_up_on_signals

    has_owner = any(option is not None for option in (join_command, invitation_file, wait))
    tidy_up_on_signals()
    subject: AbstractContextManager[Target]
    if peer is None and not has_owner:
        subject = owners.own_daemon(role, _seconds(patience))
    else:
        is_attended = has_owner or (sys.stdin is not None and sys.stdin.isatty())
        seconds = _seconds(OPERATORS_WAIT if wait is None else wait) if is_attended else None
        subject = owners.other_peer(
            peer, role, _seconds(patience), join_command, invitation_file, seconds
        )

    live: list[Verdict] = []

    def report(verdict: Verdict) -> None:
        live.append(verdict)
        if isinstance(verdict, Result) and not as_json:
            print_lines([_line(verdict)])

    with subject as target:
        vectors = list(run_vectors())
        if not as_json:
            failed = [_line(result) for result in vectors if result.failure]
            print_lines(
                [*failed, f"{len(vectors) - len(failed)} of {len(vectors)} vectors passed."]
            )
        run_live(target, report)
    _conclude(vectors, live, as_json)


def plant_peers(
    fault: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    patience: Patience = PATIENCE,
    as_json: AsJson = False,
) -> None:
    """Test a sound daemon, then daemons with planted faults, and see each fault caught."""
    from grassroots.devnet.conformance.live.planted import FAULTS, failures_in, try_daemon
    from grassroots.devnet.local.commands import tidy_up_on_signals

    tidy_up_on_signals()
    require(fault in (None, *FAULTS), f"there is no such fault; choose from {', '.join(FAULTS)}")
    trials: list[tuple[str | None, Role]] = [] if fault else [(None, "orderer"), (None, "light")]
    trials += ((name, each.role) for name, each in FAULTS.items() if fault in (None, name))
    results, wrong = [], []
    for name, role in trials:
        began = time.monotonic()
        failures = failures_in(try_daemon(name, role, _seconds(patience)))
        label, seconds = name or f"sound {role}", round(time.monotonic() - began, 1)
        is_right = list(failures) == ([FAULTS[name].caught_by] if name else [])
        wrong += [] if is_right else [label]
        results.append({"daemon": label, "as_meant": is_right, "failures": failures})
        if not as_json:
            outcome = "; ".join(f'fails "{test}": {why}' for test, why in failures.items())
            mark = "" if is_right else "NOT AS MEANT: "
            print_lines([f"{label} ({seconds} s): {mark}{outcome or 'passes'}"])
    if as_json:
        print_json(results)
    require(not wrong, f"the tests did not judge these as meant: {', '.join(wrong)}")


def _seconds(duration: str) -> float:
    return parse_duration(duration) / SECOND


def _line(result: Result) -> str:
    test = f"{result.name} ({', '.join(result.requirements)})"
    return f"FAILED  {test}: {result.failure}" if result.failure else f"passed  {test}"


def _conclude(vectors: list[Result], live: list[Verdict], as_json: bool) -> None:
    not_run = [each for each in live if isinstance(each, NotRun)]
    results = [*vectors, *(each for each in live if isinstance(each, Result))]
    failed = [result for result in results if result.failure]
    counts = {"passed": len(results) - len(failed), "failed": len(failed)}
    if as_json:
        print_json({**counts, "vectors": len(vectors), "results": results, "not_run": not_run})
    else:
        by_reason = defaultdict(list)
        for each in not_run:
            by_reason[each.reason].append(f"  {each.name}")
        for reason, names in by_reason.items():
            print_lines([f"Not run, because {reason}:", *names])
        print(f"{counts['passed']} passed, {len(failed)} failed, {len(not_run)} not run.")
    if failed:
        raise GrassrootsError(f'{len(failed)} failed; the first is "{failed[0].name}"')
