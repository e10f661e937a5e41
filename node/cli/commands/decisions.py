"""The commands that read motions and decisions."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from grassroots.node.cli.options import AsJson, CommunityArgument, HomeOption, MotionArgument
from grassroots.node.cli.output import report
from grassroots.node.cli.receipts import client
from grassroots.node.cli.refresh import refresh
from grassroots.node.client.output_file import save
from grassroots.node.home.folder import Home
from grassroots.node.service.text import words
from grassroots.node.service.text.spreadsheet import decisions_csv
from grassroots.node.service.views.communities import SHORT_ID
from grassroots.node.service.views.decisions import Decision, JoinPreview, MotionDetail, TallyView
from grassroots.protocol.base.errors import require


def motion(motion: MotionArgument, home: HomeOption = None, as_json: AsJson = False) -> None:
    """One motion: its text, votes and comments, and how each proposal fares."""
    daemon = client(home)
    page = daemon.motion(motion)
    if page.comment_count is None and refresh(daemon, page.community):
        page = daemon.motion(page.motion)
    report(page, as_json, *motion_lines(page))


def decisions(
    community: CommunityArgument,
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="Only those that hold all of these.")
    ] = "",
    admissions: Annotated[bool, typer.Option("--all", help="Admissions too.")] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them to a .csv or .json file.")
    ] = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """A community's record of what it has decided."""
    suffix = output.suffix.lower() if output else None
    require(suffix in (None, ".csv", ".json"), "give --output a name that ends in .csv or .json")
    found = client(home).decisions(community, search, admissions)
    total = words.counted(len(found), "decision")
    if output is None:
        report(found, as_json, *decision_lines(found), f"{total}.")
        return
    if suffix == ".csv":
        content = decisions_csv(found)
    else:
        content = msgspec.json.format(msgspec.json.encode(found)) + b"\n"
    path = save(Home.locate(home), output, [content])
    report({"decisions": len(found), "output": str(path)}, as_json, f"Wrote {total} to {output}.")


def invitations(
    community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """The invitations that are approved ahead, and can still admit someone."""
    found = client(home).invitations(community)
    lines = (
        f"{each.invitation[:SHORT_ID]}  {each.left:,} of {words.counted(each.people, 'place')} "
        f"left, moved by {each.mover.label}"
        + (f", until {words.moment(each.expires)}" if each.expires else "")
        for each in found
    )
    report(found, as_json, *lines, f"{words.counted(len(found), 'invitation')} approved ahead.")


def decision_lines(found: Iterable[Decision]) -> Iterator[str]:
    for each in found:
        day = words.moment(each.decided_after).split()[0] if each.decided_after else " " * 10
        outcome = each.status if each.result is None else f"the result is {each.result}"
        yield f"{day}  {each.motion[:SHORT_ID]}  {each.summary} ({outcome})"


def tally_lines(tally: TallyView, *, is_open: bool = False) -> Iterator[str]:
    yield f"Status quo: {tally.status_quo.text}"
    if tally.proposals:
        width = max(len("Score"), *(len(each.score) for each in tally.proposals))
        yield f"  Support  {'Score':>{width}}  Proposal"
        for each in tally.proposals:
            yield f"  {each.support:>7}  {each.score:>{width}}  {each.value.text}"
    if tally.is_scored or not is_open:
        yield f"{'If it closed now' if is_open else 'Result'}: {tally.result.text}"
    yield tally.explanation


def motion_lines(page: MotionDetail) -> Iterator[str]:
    is_open, question = page.status == "open", page.question
    yield f"{page.community_label}: {page.summary}  {page.motion[:SHORT_ID]}"
    yield f"From {page.sponsor.label}. {page.status.capitalize()}: {words.tally(page)}."
    if page.lapses:
        yield f"It {words.ending(page)} at {words.moment(page.lapses)}."
    if page.text:
        yield from ("", *_indented(page.text))
    if page.preview:
        yield from ("", *_preview_lines(page.preview))
    if page.votes:
        yield from ("", "Votes")
    for vote in page.votes:
        yield f"  {vote.voter.label}: {vote.vote}{' (asks to wait)' if vote.waits else ''}"
    if unlisted := max(0, page.vote_count - len(page.votes)):
        why = "not in this light copy" if page.comment_count is None else "not listed"
        yield f"{words.counted(unlisted, 'vote is', 'votes are')} counted, but {why}."
    if question:
        yield ""
        yield from (f"{c.author.label} proposes {c.value.text}." for c in question.compromises)
        yield from tally_lines(question.tally, is_open=is_open)
    for comment in page.comments:
        yield from ("", f"{comment.author.label} comments:", *_indented(comment.text))
    if page.comment_count is None:
        follow = f"`grassroots follow {page.community[:SHORT_ID]} --whole`"
        yield from ("", f"Reading its comments takes the whole roster; fetch it with {follow}.")
    elif page.comment_count > len(page.comments):
        yield from ("", f"These are {len(page.comments):,} of {page.comment_count:,} comments.")
    if page.may_vote:
        what = question.hint if question else "yes or no"
        yield from ("", f"Vote with `grassroots vote {page.motion[:SHORT_ID]} VALUE`: {what}.")


def _preview_lines(preview: JoinPreview) -> Iterator[str]:
    yield f"Its constitution: {words.constitution(preview.constitution)}"
    if preview.is_too_large:
        yield f"It says that it has {words.people(preview.population)}: too many for a preview."
        return
    if not preview.is_reported:
        yield "Its report of its people is still on its way."
        return
    yield f"It brings {words.people(preview.population)}, of whom we have {preview.overlap:,}."
    yield "Floors, now and once it has joined:"
    yield from (f"  {floor.label}: {floor.now}, then {floor.after}" for floor in preview.floors)


def _indented(text: str) -> Iterator[str]:
    """Behind a bar, so that a member's text cannot pass for the program's."""
    return (f"  | {line.expandtabs(4)}".rstrip() for line in text.split("\n"))
