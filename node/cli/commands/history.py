"""`export` and `verify`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.cli.commands.decisions import decision_lines
from grassroots.node.cli.options import AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.client.output_file import save
from grassroots.node.home.folder import Home
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import RestartView, View
from grassroots.node.service.views.decisions import Decision
from grassroots.protocol.base.errors import GrassrootsError, Malformed, TooNew


class Exported(View):
    id: str
    height: int
    output: str
    bytes: int


class Verified(View):
    id: str
    name: str
    height: int
    state_hash: str
    draws: int
    transactions: int
    population: int
    decisions: tuple[Decision, ...]  # admissions aside
    recoveries: tuple[RestartView, ...]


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


def export_history(home: Home, community: str, output: Path) -> Exported:
    from grassroots.node.client.daemon import Client

    with Client(home).history(community) as download:
        path = save(home, output, download.pieces)
    return Exported(download.community, download.height, str(path), path.stat().st_size)


def verify_history(file: Path) -> Verified:
    try:
        with file.open("rb") as source:
            return replay_history(source.read)
    except OSError as error:
        raise Malformed(f"cannot read {file}: {error.strerror}") from None
    except TooNew:
        raise
    except GrassrootsError as error:
        raise Malformed(f"{file} fails the audit: {error}; ask for a fresh export") from error


def replay_history(read: Callable[[int], bytes]) -> Verified:
    from grassroots.node.service.names import NamesInHistory
    from grassroots.node.service.queries import decisions, recovery
    from grassroots.protocol.chain.export import audit

    result = audit(read)
    state, names = result.state, NamesInHistory(result.state)
    return Verified(
        id=state.id.hex(),
        name=state.constitution.name,
        height=state.height,
        state_hash=state.hash.hex(),
        draws=len(state.draws),
        transactions=result.transactions,
        population=len(state.people),
        decisions=tuple(decisions.record(state, state.motions.items(), names)),
        recoveries=recovery.restarts(state, names),
    )
