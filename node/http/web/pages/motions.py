"""Putting motions, voting on them, and the record of decisions."""

from collections.abc import AsyncIterator

import trio
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse

from grassroots.node.http.web import settings, wording
from grassroots.node.http.web.pages.community import confirm_if_alone, page
from grassroots.node.http.web.request import (
    Done,
    RequestContext,
    Screen,
    Voters,
    attachment,
    moved,
)
from grassroots.node.service.names import Unresolved
from grassroots.node.service.text import values
from grassroots.node.service.text.spreadsheet import decisions_csv
from grassroots.node.service.views.decisions import MotionDetail, QuestionView
from grassroots.protocol.base.errors import require

DECISIONS_A_PAGE = 30
# What each is called, and what it is for.
KINDS = {
    "resolution": ("A resolution", "Yes or no: “Let us buy a cider press.”"),
    "option": ("A choice", "One of several options, or one person for an office."),
    "number": ("A number", "An amount, such as the yearly dues."),
    "budget": ("A budget", "How to divide a fixed sum."),
    "ranking": ("A ranking", "What comes first, second and third."),
    "board": ("A board", "Several people from a list of candidates."),
}


def decisions(context: RequestContext) -> Screen:
    service, community, search = context.service, context.path["c"], context.query.get("q", "")
    number, admissions = values.parse_whole(context.query.get("page", "1")), "all" in context.query
    c, after, part = service.outline(community), context.query.get("after", ""), None
    if c.mode == "whole":
        part = service.record(community, search, admissions, after)
    found = part.decisions[::-1] if part else ()
    return page(
        context,
        "decisions",
        c=c,
        after=after,
        more_after=part.more_after if part else None,
        motions=service.motions(community),
        decided=found[max(0, number - 1) * DECISIONS_A_PAGE :][:DECISIONS_A_PAGE],
        number=number,
        pages=-(-len(found) // DECISIONS_A_PAGE),
        search=search,
        admissions=admissions,
    )


def spreadsheet(context: RequestContext) -> Response:
    asked = (context.path["c"], context.query.get("q", ""), "all" in context.query)
    first = context.service.record(*asked)

    async def content() -> AsyncIterator[bytes]:
        found, part = list(first.decisions), first
        while part.more_after:
            await trio.lowlevel.checkpoint()
            part = context.service.record(*asked, part.more_after)
            found += part.decisions
        found.sort(key=lambda decision: decision.height)
        yield await trio.to_thread.run_sync(decisions_csv, found)

    return StreamingResponse(content(), 200, attachment("decisions.csv"), "text/csv")


def kinds(context: RequestContext) -> Screen:
    return page(context, "kinds", is_live=False, kinds=KINDS)


def drafting(context: RequestContext) -> Screen:
    kind = context.path["kind"]
    if kind not in KINDS:
        raise HTTPException(404)
    return page(context, "draft", is_live=False, kind=kind, called=KINDS[kind][0])


def move(context: RequestContext) -> Done:
    service, community, kind = context.service, context.path["c"], context.path["kind"]
    members = bool(context["members"])
    voters: Voters = "members" if members else "assembly"
    if kind == "resolution":
        confirm_if_alone(context, voters)
        return moved(service.resolve(community, context["title"], context["text"], members), voters)
    options, present = _lines(context["options"]), context.optional("present")
    if kind == "budget":
        items = [line.rpartition("=") for line in options]
        require(all(sign for _, sign, _ in items), "write each item like this: Trees = 700")
        options = [name for name, _, _ in items]
        present = "".join(f"{amount};" for _, _, amount in items) or None
    elif kind == "board":
        present = "".join(f"{name};" for name in _lines(context["present"])) or None
    receipt = service.ask(
        community,
        kind,
        context["title"],
        context["text"],
        options,
        present,
        seats=context.whole("seats"),
        unit=context.optional("unit"),
        standing=bool(context["standing"]),
        period=context.length("period"),
        members=members,
    )
    return moved(receipt, voters)


def amending(context: RequestContext) -> Screen:
    return page(context, "amend", is_live=False, setting=settings.named(context.path["setting"]))


def amend(context: RequestContext) -> Done:
    service, setting = context.service, settings.named(context.path["setting"])
    voters = settings.voters_on(setting, service.outline(context.path["c"]))
    confirm_if_alone(context, voters)
    return moved(service.amend(context.path["c"], setting.key, _typed(context, setting)), voters)


def motion(context: RequestContext) -> Screen:
    status = context.service.status()
    try:
        found = context.service.motion(context.path["motion"])
    except Unresolved:
        if not (light := [c for c in status.communities if c.mode == "light"]):
            raise
        reason = (
            "This motion may have been decided, or never have opened. A light copy holds only "
            "those that are open."
        )
        return Screen("light", {"communities": light, "reason": reason})
    if context.is_opened:
        context.service.look(found.community)
    shown = {
        "m": found,
        "is_light": any(c.id == found.community and c.mode == "light" for c in status.communities),
        "is_member": any(c.id == found.community for c in status.communities),
        "waits": [wait for wait in status.waiting if wait.motion == found.motion],
        "stuck": next((c.stuck for c in status.communities if c.id == found.community), None),
    }
    return Screen("motion", shown)


def contribute(context: RequestContext) -> Done:
    service, found = context.service, context.service.motion(context.path["motion"])
    key, here, action = found.motion, f"/m/{found.motion}", context["do"]
    if action == "comment":
        service.comment(key, context["comment"])
        return Done(here, "Your comment is signed.")
    if action == "withdraw":
        service.vote(key, "withdraw")
        return Done(here, "Your vote is withdrawn.")
    choice = _ideal(context, found.question) if found.question else action
    if action == "propose":
        require(choice not in ("yes", "no"), "a compromise is a value of your own")
        service.propose(key, choice)
        return Done(here, "Your compromise is offered.")
    waits = bool(context["wait"])
    if found.may_vote and not waits and _could_close(found, choice):
        vote = "Cast your vote" if found.question else f"Vote {choice}"
        warning = "Your vote can settle this. Once it is settled, no vote can be changed."
        context.confirm(f"{vote} on “{wording.headline(found)}”?", warning, vote)
    service.vote(key, choice, waits)
    return Done(here, "Your vote is signed.")


def _could_close(found: MotionDetail, choice: str) -> bool:
    """Whether to ask first. The counting that matters is the protocol's."""
    if found.answered is not None:
        return found.answered + (found.my_vote is None) >= found.voters
    others_yes = found.yes - (found.my_vote == "yes")
    if found.is_member_vote:
        # It is settled once it would stand even if all who are silent voted the other way.
        others_no = found.no - (found.my_vote == "no")
        yes = others_yes + 1 if choice == "yes" else found.voters - others_no - 1
        return (2 * yes > found.voters and yes >= found.needed) == (choice == "yes")
    others_missing = len(found.missing) - (found.my_vote is None)
    if choice == "yes":
        return others_yes + 1 >= found.needed
    return others_yes + others_missing < found.needed


def _ideal(context: RequestContext, question: QuestionView) -> str:
    """As `Scale.parse` reads it. Options go by their place, so their names can be anything."""
    if question.setting:
        require(context["pick"], "choose one of the answers")
        own = context["pick"] == "own"
        return _typed(context, settings.named(question.setting)) if own else context["pick"]
    parts = context.form.getlist("part")
    if question.kind in ("option", "number"):
        require(parts and parts[0].strip(), "give your answer first")
        return parts[0]
    if question.kind == "ranking":
        require(len(set(parts)) == len(parts), "put each option in one place only")
    if question.kind == "board":
        require(len(parts) == question.seats, f"tick exactly {question.seats}")
    return "".join(f"{part};" for part in parts)


def _typed(context: RequestContext, setting: settings.Setting) -> str:
    return (context.length("value") or "") if setting.field == "length" else context["value"]


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]
