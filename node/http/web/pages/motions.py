"""Putting motions, voting on them, and the record of decisions."""

from collections.abc import AsyncIterator

import trio
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse

from grassroots.node.http.web import settings, wording
from grassroots.node.http.web.pages.community import confirm_if_alone, page
from grassroots.node.http.web.request import Done, Page, Visit, attachment, moved
from grassroots.node.service.names import Unresolved
from grassroots.node.service.text import values
from grassroots.node.service.text.spreadsheet import decisions_csv
from grassroots.node.service.views.decisions import MotionPage, QuestionView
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


def decisions(visit: Visit) -> Page:
    service, community, search = visit.service, visit.path["c"], visit.query.get("q", "")
    number, admissions = values.parse_whole(visit.query.get("page", "1")), "all" in visit.query
    c, after, part = service.outline(community), visit.query.get("after", ""), None
    if c.mode == "whole":
        part = service.record(community, search, admissions, after)
    found = part.decisions[::-1] if part else ()
    return page(
        visit,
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


def spreadsheet(visit: Visit) -> Response:
    asked = (visit.path["c"], visit.query.get("q", ""), "all" in visit.query)
    first = visit.service.record(*asked)

    async def content() -> AsyncIterator[bytes]:
        found, part = list(first.decisions), first
        while part.more_after:
            await trio.lowlevel.checkpoint()
            part = visit.service.record(*asked, part.more_after)
            found += part.decisions
        found.sort(key=lambda decision: decision.height)
        yield await trio.to_thread.run_sync(decisions_csv, found)

    return StreamingResponse(content(), 200, attachment("decisions.csv"), "text/csv")


def kinds(visit: Visit) -> Page:
    return page(visit, "kinds", is_live=False, kinds=KINDS)


def drafting(visit: Visit) -> Page:
    kind = visit.path["kind"]
    if kind not in KINDS:
        raise HTTPException(404)
    return page(visit, "draft", is_live=False, kind=kind, called=KINDS[kind][0])


def move(visit: Visit) -> Done:
    service, community, kind = visit.service, visit.path["c"], visit.path["kind"]
    if kind == "resolution":
        confirm_if_alone(visit)
        return moved(service.resolve(community, visit["title"], visit["text"]))
    options, present = _lines(visit["options"]), visit.optional("present")
    if kind == "budget":
        items = [line.rpartition("=") for line in options]
        require(all(sign for _, sign, _ in items), "write each item like this: Trees = 700")
        options = [name for name, _, _ in items]
        present = "".join(f"{amount};" for _, _, amount in items) or None
    elif kind == "board":
        present = "".join(f"{name};" for name in _lines(visit["present"])) or None
    receipt = service.ask(
        community,
        kind,
        visit["title"],
        visit["text"],
        options,
        present,
        seats=visit.whole("seats"),
        unit=visit.optional("unit"),
        standing=bool(visit["standing"]),
        period=visit.length("period"),
    )
    return moved(receipt)


def amending(visit: Visit) -> Page:
    return page(visit, "amend", is_live=False, setting=settings.named(visit.path["setting"]))


def amend(visit: Visit) -> Done:
    setting = settings.named(visit.path["setting"])
    confirm_if_alone(visit)
    return moved(visit.service.amend(visit.path["c"], setting.key, _typed(visit, setting)))


def motion(visit: Visit) -> Page:
    status = visit.service.status()
    try:
        found = visit.service.motion(visit.path["motion"])
    except Unresolved:
        if not (light := [c for c in status.communities if c.mode == "light"]):
            raise
        reason = "This motion may have been decided. A light copy holds only those that are open."
        return Page("light", {"communities": light, "reason": reason})
    if visit.is_opened:
        visit.service.look(found.community)
    shown = {
        "m": found,
        "is_member": any(c.id == found.community for c in status.communities),
        "waits": [wait for wait in status.waiting if wait.motion == found.motion],
        "stuck": next((c.stuck for c in status.communities if c.id == found.community), None),
    }
    return Page("motion", shown)


def contribute(visit: Visit) -> Done:
    service, found = visit.service, visit.service.motion(visit.path["motion"])
    key, here, action = found.motion, f"/m/{found.motion}", visit["do"]
    if action == "comment":
        service.comment(key, visit["comment"])
        return Done(here, "Your comment is signed.")
    if action == "withdraw":
        service.vote(key, "withdraw")
        return Done(here, "Your vote is withdrawn.")
    choice = _ideal(visit, found.question) if found.question else action
    if action == "propose":
        require(choice not in ("yes", "no"), "a compromise is a value of your own")
        service.propose(key, choice)
        return Done(here, "Your compromise is offered.")
    waits = bool(visit["wait"])
    if found.may_vote and not waits and _could_close(found, choice):
        vote = "Cast your vote" if found.question else f"Vote {choice}"
        warning = "Your vote can settle this. Once it is settled, no vote can be changed."
        visit.confirm(f"{vote} on “{wording.headline(found)}”?", warning, vote)
    service.vote(key, choice, waits)
    return Done(here, "Your vote is signed.")


def _could_close(found: MotionPage, choice: str) -> bool:
    """Whether to ask first. The counting that matters is the protocol's."""
    others_missing = len(found.missing) - (found.my_vote is None)
    if found.question:
        return not others_missing
    others_yes = found.yes - (found.my_vote == "yes")
    if choice == "yes":
        return others_yes + 1 >= found.needed
    return others_yes + others_missing < found.needed


def _ideal(visit: Visit, question: QuestionView) -> str:
    """As `Scale.parse` reads it. Options go by their place, so their names can be anything."""
    if question.setting:
        require(visit["pick"], "choose one of the answers")
        own = visit["pick"] == "own"
        return _typed(visit, settings.named(question.setting)) if own else visit["pick"]
    parts = visit.form.getlist("part")
    if question.kind in ("option", "number"):
        require(parts and parts[0].strip(), "give your answer first")
        return parts[0]
    if question.kind == "ranking":
        require(len(set(parts)) == len(parts), "put each option in one place only")
    if question.kind == "board":
        require(len(parts) == question.seats, f"tick exactly {question.seats}")
    return "".join(f"{part};" for part in parts)


def _typed(visit: Visit, setting: settings.Setting) -> str:
    return (visit.length("value") or "") if setting.field == "length" else visit["value"]


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]
