"""The commands that only look. Rich is imported by those that draw."""

from collections.abc import Iterator
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import print_json, report
from grassroots.node.cli.refresh import refresh
from grassroots.node.client.daemon import Client
from grassroots.node.home.folder import Home
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import SHORT_ID, MotionView


def status(home: HomeOption = None, as_json: AsJson = False) -> None:
    """Your node, your communities, and all that is still waiting."""
    view = Client(Home.locate(home)).status()
    report(view, as_json, *words.status_lines(view))


def inbox(home: HomeOption = None, as_json: AsJson = False) -> None:
    """The open motions that wait for your vote."""
    found = Client(Home.locate(home)).inbox()
    advice = "Read one with `grassroots motion ID`, and vote with `grassroots vote ID VALUE`."
    advice = advice if found else "Nothing waits for you."
    report(found, as_json, *_motion_lines(found), advice)


def motions(
    community: Annotated[
        str | None, typer.Argument(metavar="[COMMUNITY]", help="Only this community's.")
    ] = None,
    decided: Annotated[bool, typer.Option("--all", help="Decided motions too.")] = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """The motions under way, with their votes."""
    daemon = Client(Home.locate(home))
    if community is not None:
        refresh(daemon, community)
    found = daemon.motions(community, decided)
    total = words.counted(len(found), "motion") + ("." if decided else " under way.")
    report(found, as_json, *_motion_lines(found), total)


def show(
    community: CommunityArgument,
    page: Annotated[int, typer.Option(metavar="N", help="Children come 1,000 to a page.")] = 1,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """A community's assembly, children and orderers, as last certified."""
    daemon = Client(Home.locate(home))
    view = daemon.show(community, page)
    if view.mode == "light" and not view.stuck and refresh(daemon, view.id):
        view = daemon.show(view.id, page)
    if as_json:
        print_json(view)
        return
    from grassroots.node.cli import rendering

    rendering.terminal().print(rendering.community_page(view))


def tree(home: HomeOption = None, as_json: AsJson = False) -> None:
    """Your federation, from the top down."""
    view = Client(Home.locate(home)).tree()
    if as_json or not view.roots:
        report(view, as_json, "You are in no community.")
        return
    from grassroots.node.cli import rendering

    rendering.terminal().print(rendering.federation_tree(view))


def _motion_lines(found: list[MotionView]) -> Iterator[str]:
    for motion in found:
        yield f"{motion.community_label}: {motion.summary}  {motion.motion[:SHORT_ID]}"
        facts = [f"{motion.status.capitalize()}: {words.tally(motion)}"]
        if motion.my_vote:
            facts.append(f"You voted {motion.my_vote}")
        if motion.lapses:
            facts.append(f"It {words.ending(motion)} at {words.moment(motion.lapses)}")
        yield f"  {'. '.join(facts)}."
