"""`follow` and `audit`."""

import time
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import Annotated

import typer

from grassroots.node.cli.commands.history import verified_lines
from grassroots.node.cli.dispatch import UsageError
from grassroots.node.cli.options import AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.client.daemon import Client
from grassroots.node.client.history import Verified, replay_history
from grassroots.node.home.folder import Home
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import SHORT_ID, Following
from grassroots.protocol.base.durations import SECOND, format_duration, parse_duration
from grassroots.protocol.base.errors import GrassrootsError, Refused, require

ASK_EVERY = 0.2


def follow(
    community: CommunityArgument,
    whole: Annotated[bool, typer.Option("--whole", help="Hold all of it, however large.")] = False,
    auto: Annotated[bool, typer.Option("--auto", help="Leave that to the node.")] = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Say how much of a community this node holds, and why; or choose."""
    if whole and auto:
        raise UsageError("Give --whole or --auto, not both.")
    daemon = Client(Home.locate(home))
    if whole or auto:
        view = daemon.follow(community, "whole" if whole else "auto")
    else:
        view = daemon.following(community)
    report(view, as_json, *_following_lines(view))


def audit(
    community: CommunityArgument,
    patience: Annotated[
        str, typer.Option(metavar="T", help="Give up once nothing has come for this long.")
    ] = "5m",
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Fetch a community's whole history, replay it, and compare it with the certified state."""
    folder, longest = Home.locate(home), parse_duration(patience)
    daemon = Client(folder)
    view = daemon.following(community)
    if not _is_complete(view) and view.reason != "former":
        view = _wait_until_complete(daemon, daemon.follow(view.community, "whole"), longest)
    done = _replay(folder, daemon, view.community)
    lines = [*verified_lines(done), "That is the certified state which this node follows."]
    report(done, as_json, *lines, *_how_to_change(view))


def _following_lines(view: Following) -> Iterator[str]:
    yield f"{view.mode.capitalize()}: {words.mode(view)}."
    if fetching := words.fetching(view):
        yield words.sentence(fetching)
    if view.is_borrowed:
        yield "It began from a certified state. `grassroots audit` replays the past whenever run."
    yield from _how_to_change(view)


def _how_to_change(view: Following) -> Iterator[str]:
    command = f"grassroots follow {view.community[:SHORT_ID]}"
    if view.reason == "large":
        yield f"`{command} --whole` fetches the roster and the history."
    elif view.reason == "asked":
        yield f"It is kept whole until `{command} --auto`."


def _is_complete(view: Following) -> bool:
    return view.mode == "whole" and view.history is None


def _wait_until_complete(daemon: Client, view: Following, patience: int) -> Following:
    from rich.progress import BarColumn, Progress, TextColumn

    from grassroots.node.cli.rendering import terminal

    console, news_at, before = terminal(stderr=True), time.monotonic(), None
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("")
        while not _is_complete(view):
            require(view.is_fetching, "this node has stopped fetching it; see `grassroots status`")
            text = words.fetching(view) or ""
            part = view.snapshot if view.mode == "light" else view.history
            held, total = (part.held, part.total) if part else (0, 1)
            bar.update(task, completed=held, total=total, description=text)
            # The history grows at its other end too, which brings it no nearer.
            if (lacking := (view.mode, total - held)) != before:
                news_at, before = time.monotonic(), lacking
            require(
                (time.monotonic() - news_at) * SECOND < patience,
                f"nothing has come for {format_duration(patience)} while {text}; the node keeps "
                "trying, so run this again once a member who holds it all is online",
            )
            time.sleep(ASK_EVERY)
            view = daemon.following(view.community)
    return view


def _replay(home: Home, daemon: Client, community: str) -> Verified:
    """From a file, so that the daemon need not keep a connection for as long as that takes."""
    with TemporaryFile(dir=home.path) as file:
        download = daemon.history(community)
        file.writelines(download.pieces)
        file.seek(0)
        advice = "keep it with `grassroots export`, and tell the other members"
        try:
            done = replay_history(file.read)
        except GrassrootsError as error:
            raise Refused(f"the history FAILS the audit: {error}; {advice}") from error
    require(
        (done.id, done.height, done.state_hash)
        == (community, download.height, download.state_hash),
        f"the history FAILS the audit: it leads to the state {done.state_hash}, but "
        f"{download.state_hash} was certified; {advice}",
    )
    return done
