"""Exporting a history to a file, and checking one with no node."""

from collections.abc import Callable
from pathlib import Path

from grassroots.node.client.output_file import save
from grassroots.node.home.folder import Home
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
    rules: int  # that it ends on
    draws: int
    transactions: int
    population: int
    decisions: tuple[Decision, ...]  # admissions aside
    recoveries: tuple[RestartView, ...]


def export_history(home: Home, community: str, output: Path) -> Exported:
    from grassroots.node.client.daemon import Client

    download = Client(home).history(community)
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
    from grassroots.protocol.engine.queries import audit

    result = audit(read)
    state, names = result.state, NamesInHistory(result.state)
    return Verified(
        id=state.id.hex(),
        name=state.constitution.name,
        height=state.height,
        state_hash=state.hash.hex(),
        rules=state.rules,
        draws=len(state.draws),
        transactions=result.transactions,
        population=len(state.people),
        decisions=tuple(decisions.record(state, state.motions.items(), names)),
        recoveries=recovery.restarts(state, names),
    )
