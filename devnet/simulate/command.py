"""`grassroots simulate`. Help imports this, so the engine is loaded late."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from grassroots.devnet.simulate.collector import collector_paused
from grassroots.devnet.simulate.limits import DEFAULT_SIZE, DEFAULT_TERM
from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json
from grassroots.protocol.base.errors import require

_WARNINGS_SHOWN = 10


def _option(metavar: str, help: str, default: object = None) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=bool(default) and str(default))


def simulate(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A scenario (.jsonl) or a table (.csv, .tsv, .xlsx)."),
    ],
    seed: Annotated[str, _option("S", "Any text. The same seed gives the same draws.", "0")] = "0",
    draw: Annotated[
        str, _option("RULE", "How seats are drawn: paper, turns or lot.", "paper")
    ] = "paper",
    size: Annotated[
        int | None, _option("N", "For a table: seats in each assembly.", DEFAULT_SIZE)
    ] = None,
    term: Annotated[
        str | None, _option("T", "For a table: a term's length, such as 90d.", DEFAULT_TERM)
    ] = None,
    terms: Annotated[int | None, _option("COUNT", "For a table: how many terms to run.", 1)] = None,
    churn: Annotated[
        str | None, _option("RATE", "For a table: replace this many people a term, such as 5%.")
    ] = None,
    upward_mobility: Annotated[
        bool,
        typer.Option("--upward-mobility", help="Give ties to the latest veterans of a child."),
    ] = False,
    member_column: Annotated[
        str | None, _option("HEADING", "For a membership list: the column that names each person.")
    ] = None,
    community_column: Annotated[
        list[str] | None,
        _option("HEADING", "For a membership list: a column of towns, trades... Repeatable."),
    ] = None,
    root: Annotated[
        str | None, _option("NAME", "For a membership list: the community of all.", "Everyone")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The worksheet, if several hold a table.")] = None,
    encoding: Annotated[
        str | None, _option("NAME", "The code page of a file that is not Unicode, such as cp1252.")
    ] = None,
    assemblies: Annotated[Path | None, _option("FILE.csv", "Write who sits at the end.")] = None,
    report: Annotated[Path | None, _option("FILE.html", "Write a page of charts.")] = None,
    focus: Annotated[
        list[str] | None, _option("NAME", "Chart this community in the report too. Repeatable.")
    ] = None,
    trace: Annotated[Path | None, _option("FILE", "Write each seat filled or emptied.")] = None,
    as_json: AsJson = False,
) -> None:
    """Draw assemblies for a scenario or a table, with no network."""
    from grassroots.devnet.simulate.engine.federation import Federation
    from grassroots.devnet.simulate.output.assemblies import write_assemblies
    from grassroots.devnet.simulate.output.files import check_outputs, writing
    from grassroots.devnet.simulate.output.outcome import outcome
    from grassroots.devnet.simulate.output.progress import showing_progress
    from grassroots.devnet.simulate.output.trace import tracer
    from grassroots.devnet.simulate.readers.files import read_file
    from grassroots.devnet.simulate.readers.scenario import Scenario
    from grassroots.devnet.simulate.readers.sheet import Layout
    from grassroots.devnet.simulate.report.history import History, find_focus
    from grassroots.devnet.simulate.settings import draw_rule, settle

    require(not focus or report is not None, "--focus goes with --report")
    layout = Layout(member_column, tuple(community_column or ()), root, encoding, sheet)
    federation = Federation(
        seed.encode(errors="surrogatepass"), upward_mobility=upward_mobility, draw=draw_rule(draw)
    )
    with collector_paused(), ExitStack() as stack:
        source = read_file(file, layout)
        if isinstance(source, Scenario):
            require(
                (size, term, terms, churn) == (None, None, None, None),
                "--size, --term, --terms and --churn are for tables; a scenario sets its own",
            )
            plan, end = None, source.end
        else:
            plan = settle(source, size, term, terms, churn)
            end = plan.term * plan.terms
        check_outputs(file, {"trace": trace, "assemblies": assemblies, "report": report})
        history = History(federation, end, find_focus(source, focus or ()))
        _warn(source.warnings)

        if report:
            federation.observers.append(history.observe)
        if trace:
            federation.observers.append(tracer(stack.enter_context(writing(trace, "trace"))))
        with showing_progress(federation, end, plan.term if plan else 0):
            if isinstance(source, Scenario):
                federation.run_scenario(source)
            elif plan:
                federation.run_table(
                    source, size=plan.size, term=plan.term, terms=plan.terms, churn=plan.churn
                )
        result = outcome(federation)

    if assemblies:
        write_assemblies(assemblies, federation)
    if report:
        from grassroots.devnet.simulate.report.page import Run, write_report

        run = Run(file.name, seed, plan, upward_mobility, source.warnings)
        write_report(report, run, federation, result, history)
    if as_json:
        print_json(result)
    else:
        from grassroots.devnet.simulate.output.summary import print_summary

        breaches = federation.guards.breaches if federation.guards else None
        print_summary(result, federation.cut_short(), breaches)


def _warn(warnings: Sequence[str]) -> None:
    for warning in warnings[:_WARNINGS_SHOWN]:
        print(f"warning: {warning}", file=sys.stderr)
    if len(warnings) > _WARNINGS_SHOWN:
        print(f"warning: and {len(warnings) - _WARNINGS_SHOWN:,} more", file=sys.stderr)
