"""Tables and trees. Names go in as `Text`, which Rich never takes for markup."""

from collections.abc import Iterable, Iterator
from typing import Literal

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text
from rich.tree import Tree as Outline

from grassroots.node.service.text import words
from grassroots.node.service.views.communities import (
    SHORT_ID,
    Branch,
    ChildView,
    Community,
    DrawView,
    Party,
    Tree,
)
from grassroots.protocol.base.text import printable

_SEATING_RULES = ("A1", "A2")


def terminal(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def text(content: str, style: str = "") -> Text:
    return Text(printable(content), style)


def table(headings: Iterable[str], rows: Iterable[Iterable[str | int | None]]) -> Table:
    """A heading that starts with > stands over figures. None is one that is not known."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        side: Literal["left", "right"] = "right" if heading.startswith(">") else "left"
        drawn.add_column(heading.removeprefix(">"), justify=side, overflow="fold")
    for row in rows:
        cells = ("?" if cell is None else cell for cell in row)
        drawn.add_row(*(text(cell if isinstance(cell, str) else f"{cell:,}") for cell in cells))
    return drawn


def seats_table(view: Community) -> Table:
    rows = (
        (seat.label, seat.colour_label or "all", words.moment(seat.since), words.moment(seat.until))
        for seat in view.assembly
    )
    return table(("Seat holder", "Drawn from", "Since", "Until"), rows)


def children_table(view: Community) -> Table:
    rows = (
        (c.label, c.population, f"{c.share:.2f}", c.floor, c.seats, c.id[:SHORT_ID])
        for c in view.children
    )
    return table(("Child", ">People", ">Share", ">Floor", ">Seats", "Id"), rows)


def draw_receipt(draw: DrawView) -> Iterator[Text]:
    early = [step.person for step in draw.steps if step.rule == "R4"]
    unseated = [step.person for step in draw.steps if step.rule not in (*_SEATING_RULES, "R4")]
    size = f"in a community of {words.people(draw.population)}"
    yield text(f"Last draw: {words.moment(draw.time)}, {size}, seed {draw.seed[:16]}")
    if unseated:
        yield text(f"  Unseated {words.listed(unseated)}.")
    if early:
        why = "by a recall, or as the community had doubled"
        yield text(f"  Unseated {words.listed(early)} early: {why}.")
    yield from (text(f"  {line}") for line in words.chance(draw))
    yield text(f"  Run by {words.listed(draw.orderers)}; dealt by {words.listed(draw.dealers)}.")
    yield text(f"  It took {draw.threshold} of them to learn the seed: fewer could not steer it.")
    if draw.silent:
        silent = words.listed(draw.silent)
        yield text(
            f"  Dealt again: {silent} fell silent, and may have known the first result.", "yellow"
        )


def community_page(view: Community) -> Group:
    sections = (_heading(view), _assembly(view), _children(view), _workings(view), _notices(view))
    parts: list[RenderableType] = []
    for section in sections:
        if lines := list(section):
            parts += ["", *lines]
    return Group(*parts[1:])


def federation_tree(view: Tree) -> Group:
    branches = {branch.id: branch for branch in view.communities}
    opened: set[str] = set()

    def outline(branch: Branch) -> Outline:
        line = text(branch.label, "bold" if branch.is_member else "")
        facts = [words.people(branch.population)] if branch.population is not None else []
        facts += ["yours"] if branch.is_member else []
        # A shared child is opened once, or a dense federation would fill screens.
        is_repeat = branch.id in opened and bool(branch.children)
        facts += ["as above"] if is_repeat else []
        drawn = Outline(line + text(f"  {', '.join(facts)}", "dim"))
        opened.add(branch.id)
        if not is_repeat:
            drawn.children = [outline(branches[child]) for child in branch.children]
            if branch.unlisted:
                more = words.counted(branch.unlisted, "community", "communities")
                drawn.add(text(f"{more} not shown", "dim"))
            if (branch.children or branch.unlisted) and branch.people:
                drawn.add(text(f"{words.people(branch.people)} directly", "dim"))
        return drawn

    return Group(*(outline(branches[root]) for root in view.roots))


def _heading(view: Community) -> Iterator[RenderableType]:
    yield text(view.label, "bold") + text(f"  {view.id}", "dim")
    facts = f"{words.people(view.population)}, {words.counted(view.draws, 'draw')}"
    yield text(f"{facts}, certified to height {view.height:,}, state {view.state_hash[:16]}")
    yield text(f"{view.mode.capitalize()}: {words.mode(view.following)}")
    if fetching := words.fetching(view.following):
        yield text(fetching.capitalize(), "yellow")
    if view.parents:
        yield text(f"A child of {words.listed(view.parents)}")
    if before := view.predecessor:
        cited = f"{before.label} ({before.id[:SHORT_ID]}), at its height {before.height:,}"
        yield text(f"Its founder calls it the successor of {cited}")


def _assembly(view: Community) -> Iterator[RenderableType]:
    if view.assembly:
        yield seats_table(view)
    if early := [Party(s.person, s.name, s.label) for s in view.assembly if s.ends_early]:
        why = "as the community has doubled since the seat was given"
        yield text(f"Ending early, {why}: {words.listed(early)}")
    if view.away_count > len(view.away):
        yield text(f"Away: {words.people(view.away_count)}")
    elif view.away:
        yield text(f"Away ({view.away_count:,}): {words.listed(view.away)}")
    for person in view.summoned:
        by = f" by {words.moment(person.deadline)}" if person.deadline else ""
        yield text(f"Summoned: {person.label}, whose node must answer{by}")


def _children(view: Community) -> Iterator[RenderableType]:
    if view.children:
        yield children_table(view)
    if view.mode == "light":
        follow = f"`grassroots follow {view.id[:SHORT_ID]} --whole`"
        total = words.counted(view.child_count, "child", "children")
        yield text(f"Only your own are listed, of {total}; {follow} fetches all.", "dim")
    if view.pages > 1:
        total = f"{view.child_count:,} children"
        yield text(f"Page {view.page} of {view.pages} ({total}); --page gives the others.", "dim")
    yield from (text(line, "yellow") for child in view.children for line in _limits_on(child))
    reporting = [child for child in view.children if child.report]
    behind = [line for child in reporting if (line := _lag(child))]
    yield from (text(line, "yellow") for line in behind)
    if reporting and not behind:
        yield text("Every report from a child that this node knows of is counted.", "dim")


def _limits_on(child: ChildView) -> Iterator[str]:
    in_force = child.floor if child.floor_in_force is None else child.floor_in_force
    if child.kind == "community" and child.away and in_force < child.floor:
        yield (
            f"{child.label} can fill only {child.floor_in_force} of its floor of {child.floor}, "
            f"with {words.people(child.away)} away."
        )
    if child.held_back:
        yield (
            f"The growth cap holds back {words.people(child.held_back)} of {child.label}, "
            "until the assembly votes to count them or its allowance grows."
        )


def _lag(child: ChildView) -> str | None:
    report = child.report
    if report is None or (not report.pages_behind and report.population == child.population):
        return None
    return (
        f"{child.label} says that it has {words.people(report.population)}. It was last heard at "
        f"its height {report.height:,}, with {words.counted(report.pages_behind, 'page')} unread."
    )


def _workings(view: Community) -> Iterator[RenderableType]:
    yield text(f"Constitution, on rules {view.rules}: {words.constitution(view.constitution)}")
    is_current = view.role in ("member", "orderer")
    orderers = ", ".join(
        orderer.label + (" (offline)" if is_current and orderer.is_online is False else "")
        for orderer in view.orderers
    )
    yield text(f"Orderers ({view.quorum} needed): {orderers}")
    if is_current and any(orderer.is_online is None for orderer in view.orderers):
        yield text("News comes through other members, so who is online is not known.", "dim")
    if earlier := view.recovery_count - len(view.recoveries):
        yield text(f"Not held: {words.counted(earlier, 'earlier recovery', 'earlier recoveries')}.")
    yield from (text(words.restart(restart)) for restart in view.recoveries)
    if view.last_draw:
        yield from draw_receipt(view.last_draw)


def _notices(view: Community) -> Iterator[RenderableType]:
    for wait in view.waiting:
        is_alarm = wait.kind == "alarm"
        yield text(f"ALARM: {wait.text}", "bold red") if is_alarm else text(f"Waiting: {wait.text}")
    yield from (text(warning, "yellow") for warning in (*view.warnings, *view.advice))
