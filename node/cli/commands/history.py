"""`export` and `verify`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.cli.commands.decisions import decision_lines
from grassroots.node.cli.options import AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.client.history import Verified, export_history, verify_history
from grassroots.node.home.folder import Home
from grassroots.node.service.text import words


def export(
    community: CommunityArgument,
    output: Annotated[str, typer.Option(metavar="FILE", help="Replaced only once it is whole.")],
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Write a community's history to a file that anyone can verify."""
    done = export_history(Home.locate(home), community, Path(output))
    size = words.counted(done.bytes, "byte")
    report(done, as_json, f"Wrote the history up to height {done.height:,} to {output} ({size}).")


def verify(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Written by `export`.")],
    as_json: AsJson = False,
) -> None:
    """Replay an exported history, with no node, key or network."""
    done = verify_history(Path(file))
    advice = "Anyone can found a community of that name, so compare the id with a member's."
    report(done, as_json, *verified_lines(done), advice)


def verified_lines(done: Verified) -> Iterator[str]:
    checked = (
        f"{words.counted(done.height, 'certificate')}, "
        f"{words.counted(done.transactions, 'transaction')} and {words.counted(done.draws, 'draw')}"
    )
    yield f"The history of {done.name} is sound: {checked} replayed."
    yield f"It ends with {words.people(done.population)}, at height {done.height:,}."
    yield from map(words.restart, done.recoveries)
    yield f"It holds {words.counted(len(done.decisions), 'decision')}, admissions aside."
    yield from (f"  {line}" for line in decision_lines(done.decisions))
    yield f"Id     {done.id}"
    yield f"State  {done.state_hash}"
