"""`tally`."""

from fractions import Fraction
from typing import Annotated

import typer
from msgspec.structs import asdict

from grassroots.node.cli.commands.decisions import tally_lines
from grassroots.node.cli.options import AsJson, Kind, Options, Seats, StatusQuo, Unit
from grassroots.node.cli.output import report
from grassroots.node.service.queries.tallies import try_out
from grassroots.node.service.text import values
from grassroots.node.service.views.decisions import ValueView


def tally(
    kind: Kind,
    votes: Annotated[
        str,
        typer.Option(
            metavar="A,B,C", help="The ideals. Part budgets, rankings and boards with semicolons."
        ),
    ],
    status_quo: StatusQuo = None,
    options: Options = None,
    seats: Seats = None,
    unit: Unit = None,
    compromise: Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A proposal. It can be repeated.")
    ] = None,
    voters: Annotated[
        int | None, typer.Option(metavar="N", help="With the silent.", show_default="the votes")
    ] = None,
    threshold: Annotated[
        str, typer.Option(metavar="SHARE", help="A change needs more than this share.")
    ] = "1/2",
    as_json: AsJson = False,
) -> None:
    """Run the decision rule on any votes, with no node."""
    kind = values.parse_kind(kind)
    space = values.make_space(kind, values.split(options or ""), status_quo, seats, unit)
    view = try_out(values.Scale(space), status_quo, votes, compromise or (), voters, threshold)
    result = _json_number(view.result) if kind == "number" else view.result.text
    report(asdict(view) | {"result": result, "value": view.result}, as_json, *tally_lines(view))


def _json_number(value: ValueView) -> int | float | str:
    """A JSON number only where its digits are the exact result."""
    amount = Fraction(*value.parts)
    if amount.denominator == 1:
        return int(amount)
    return float(amount) if Fraction(repr(float(amount))) == amount else str(amount)
