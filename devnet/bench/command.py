"""`devnet bench`. Help imports this, so the benchmarks are loaded late."""

import sys
from typing import Annotated

import typer

from grassroots.devnet.bench import suite
from grassroots.devnet.bench.rows import VERDICT_WIDTH, Row, lines_of
from grassroots.devnet.local.commands import tidy_up_on_signals
from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json
from grassroots.protocol.base.errors import require


def bench(
    is_quick: Annotated[
        bool, typer.Option("--quick", help="Every row, with fewer repeats: within 5 minutes.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=f"One of {', '.join(suite.BENCHMARKS)}. It can be repeated."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Measure speed, memory and traffic against their targets (Linux only)."""
    from rich.padding import Padding

    from grassroots.devnet.local.screen import Screen
    from grassroots.node.cli.rendering import text

    names = suite.chosen(only or ())
    require(sys.platform == "linux", "the benchmarks read memory and traffic as Linux gives them")
    tidy_up_on_signals()
    screen = Screen(as_json)
    rows: list[Row] = []
    for name in names:
        screen.heading(name)
        for row in suite.run(name, is_quick):
            rows.append(row)
            verdict, *rest = lines_of(row)
            screen.say(verdict, "bold" if row.met else "bold red")
            for line in rest:
                screen.show(Padding(text(line), (0, 0, 0, VERDICT_WIDTH), expand=False))
    missed = [row.name for row in rows if not row.met]
    screen.heading(f"Met {len(rows) - len(missed)} of {len(rows)}.")
    if missed:
        screen.say(f"Not met: {', '.join(missed)}", "bold red")
    if as_json:
        print_json(rows)
    # A missed target is a result. Only a benchmark that gave none is a failure.
    for row in rows:
        require(row.value is not None, f"the benchmark {row.name} failed: {row.detail}")
