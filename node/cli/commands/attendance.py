"""The commands for absence, a lost quorum, and moving to a new key."""

import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from grassroots.node.cli.options import As, AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.cli.receipts import client, lines_of, tell
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import SHORT_ID, RecoveryView
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import require

Yes = Annotated[bool, typer.Option("--yes", help="Do not ask whether you are sure.")]


def decline(community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False) -> None:
    """Turn down a seat, and be passed over in draws until you return."""
    tell(client(home).decline(community), as_json)


def resign(community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False) -> None:
    """Give up your seat, and be passed over in draws until you return."""
    tell(client(home).resign(community), as_json)


def come_back(
    community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Be available for a seat again."""
    tell(client(home).come_back(community), as_json)


def roll_call(
    community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Have every seat holder's node answer. The silent are replaced."""
    tell(client(home).roll_call(community), as_json)


def quit_all(yes: Yes = False, home: HomeOption = None, as_json: AsJson = False) -> None:
    """Leave every community, and withdraw every request to join."""
    _confirm(words.QUIT_WARNING, yes)
    receipts = client(home).quit()
    lines = [line for receipt in receipts for line in lines_of(receipt)]
    report(receipts, as_json, *lines or ["There was nothing to leave."])


def recover(
    community: CommunityArgument,
    orderers: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Propose and back a plan with these, such as Ada,Bo."),
    ] = None,
    back: Annotated[bool, typer.Option("--back", help="Back the latest plan.")] = False,
    child: As = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Restart a community whose orderers are gone. With no option, see how that stands."""
    require(orderers is None or not back, "give --orderers or --back, not both")
    if orderers is None and not back:
        require(child is None, "--as needs --orderers or --back")
        view = client(home).recovery(community)
        report(view, as_json, *recovery_lines(view))
        return
    from grassroots.node.service.text.values import split

    people = None if orderers is None else split(orderers)
    tell(client(home).recover(community, people, child), as_json)


def move_key(
    new: Annotated[str, typer.Argument(metavar="NEW_ID", help="As `init` printed it.")],
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Make the links with which a new key takes your place, and your record of service."""
    links = client(home).move_key(new)
    lines = [line for link in links for line in (link.done, link.invite, "")]
    advice = "Give each to `grassroots join` on the new device. They serve no other key."
    report(links, as_json, *lines, advice)


def resume(
    community: CommunityArgument, yes: Yes = False, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Sign again after a restore, without waiting to learn what you signed before.

    If anyone holds a later block of yours, this contradicts it, and can split the history.
    """
    daemon = client(home)
    view = daemon.show(community)
    require(view.holding_back, f"this node is not holding back in {view.label}")
    _confirm(words.RESUME_WARNING, yes)
    tell(daemon.resume(view.id), as_json)


def recovery_lines(view: RecoveryView) -> Iterator[str]:
    yield f"{view.community.label} is certified to height {view.height:,}."
    yield from map(words.restart, view.past)
    if view.stuck:
        yield words.why_stuck(view.stuck)
    elif view.sees_orderers:
        yield "This node reaches enough of its orderers, so it should need no recovery."
    else:
        yield "This node hears from other members, and cannot tell how many orderers are online."
    if view.mode == "light":
        follow = f"`grassroots follow {view.community.id[:SHORT_ID]} --whole`"
        yield f"Plans and earlier recoveries take the whole roster; fetch it with {follow}."
        return
    yield from (words.sentence(words.plan(plan)) for plan in view.plans)
    if view.sees_orderers and not view.stuck and not view.plans:
        return
    yield (
        "If they are gone for good, children with over half the weight can name new orderers. "
        f"Each node then waits {format_duration(view.delay)}, and a new certificate voids it."
    )
    how = "Back the latest with --back, or propose another" if view.plans else "Propose a plan"
    if view.is_child:
        yield f"{how} with --orderers NAMES."
    elif view.through:
        yield f"{how} with --orderers NAMES. Add --as, to move it in {words.listed(view.through)}."
    yield "With less weight, start again with `grassroots create NAME --successor-of COMMUNITY`."


def _confirm(warning: str, yes: bool) -> None:
    if not yes:
        is_terminal = sys.stdin is not None and sys.stdin.isatty()
        require(is_terminal, f"{warning} To go ahead, add --yes.")
    print(warning, file=sys.stderr)
    if not yes:
        print("Type yes to go ahead: ", end="", file=sys.stderr, flush=True)
        require(sys.stdin.readline().strip().lower() == "yes", "nothing was changed")
