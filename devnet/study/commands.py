"""`devnet study` and `devnet bench-simulate`. Help imports this, so the engine is loaded late."""

import pkgutil
import time
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson
from grassroots.node.cli.output import print_json, print_lines
from grassroots.protocol.base.errors import GrassrootsError, require

_PARTS = ("convergence", "mobility", "rivals", "draws", "search")


def study(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help=f"Of {', '.join(_PARTS)}; all if none is named."),
    ] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the plots here, as SVG.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For rivals: also this table, a tree.")
    ] = None,
    draw: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="For draws and search: only this draw. Repeatable."),
    ] = None,
    seed: Annotated[str, typer.Option(metavar="S", help="Any text.")] = "0",
    effort: Annotated[
        float, typer.Option(metavar="X", min=0.01, max=1000, help="Scales runs and their lengths.")
    ] = 1,
    as_json: AsJson = False,
) -> None:
    """Measure how GFP converges, and how it compares with other draws."""
    from grassroots.devnet.simulate.output.files import writing
    from grassroots.devnet.simulate.readers.table import read_table
    from grassroots.devnet.simulate.settings import DRAWS, draw_rule
    from grassroots.devnet.study.findings import Brief

    for part in parts or ():
        require(part in _PARTS, f"there is no part {part!r}; choose from {', '.join(_PARTS)}")
    require(plots is None or plots.is_dir(), "--plots must be a folder that exists")
    draws = tuple(map(draw_rule, dict.fromkeys(draw or DRAWS)))
    brief = Brief(seed, effort, read_table(table) if table else None, draws)
    results = []
    for part in parts or _PARTS:
        start = time.process_time()
        for finding in pkgutil.resolve_name(f"grassroots.devnet.study.{part}:measure")(brief):
            rows = [dict(zip(finding.headings, row, strict=True)) for row in finding.rows]
            results.append({"part": part, "title": finding.title, "rows": rows})
            for name, content in finding.files.items() if plots else ():
                with writing(Path(plots or ".", name), "plot") as file:
                    file.write(content)
            if not as_json:
                print_lines(finding.markdown())
        if not as_json:
            print_lines([f"{part} took {time.process_time() - start:.0f} s of CPU time.", ""])
    if as_json:
        print_json(results)


def bench_simulate(
    herault: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The table of Hérault's communes.")
    ] = None,
    france: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The table of all French communes.")
    ] = None,
    people: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=100_000, help="Named people to draw from; 0 skips."),
    ] = 100_000,
    as_json: AsJson = False,
) -> None:
    """Time `simulate` against its targets, and beside the sortition-algorithms package."""
    from grassroots.devnet.study.bench import named_figures, table_figures, unnamed_figures

    require(people == 0 or people >= 10_000, "--people must be 0, or at least 10000")
    for path in filter(None, (herault, france)):
        require(path.is_file(), f"there is no file {path}")
    figures = []
    with TemporaryDirectory() as folder:
        for figure in chain(
            table_figures("Hérault, 10 terms", herault, 10, 20, 1000),
            table_figures("France, first assemblies", france, 1, 300, 4000),
            named_figures(Path(folder), people) if people else (),
            unnamed_figures(Path(folder)) if people else (),
        ):
            figures.append(figure)
            if not as_json:
                verdict = {True: "met", False: "MISSED", None: ""}[figure.met]
                value = "" if figure.value is None else f"{figure.value:,.4g}"
                both = f"wall {figure.wall:,.4g}, CPU {figure.cpu:,.4g}" if figure.cpu else ""
                details = "; ".join(filter(None, (figure.target, both, figure.note)))
                print_lines([f"{verdict:6} {figure.name}  {value}  ({details})"])
    if as_json:
        print_json(figures)
    elif people:
        print_lines(["The peer also handles quotas that intersect, which is a harder job."])
    if missed := [figure.name for figure in figures if figure.met is False]:
        raise GrassrootsError(f"missed: {'; '.join(missed)}")
