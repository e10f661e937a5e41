"""One community's pages, but for its motions."""

from starlette.responses import Response, StreamingResponse

from grassroots.node.http.bodies import flow
from grassroots.node.http.web import calendars, graph, wording
from grassroots.node.http.web.pages.owner import confirm_stepping_down
from grassroots.node.http.web.request import Done, Page, Visit, attachment, moved
from grassroots.node.service.text import values, words
from grassroots.node.service.views.communities import Community, Receipt, Wish
from grassroots.protocol.base.errors import require

_RESUME_WARNING = (
    "This device was restored, and may not know all that you have signed. If another member holds "
    "something later of yours, going on now contradicts it, and can split the community's history. "
    "Do this only if those it waits for are gone for good."
)


def page(visit: Visit, template: str, *, is_live: bool = True, **shown: object) -> Page:
    """With what the heading and the tabs need."""
    shared = {"c": shown.get("c") or _community(visit), "me": visit.service.me}
    return Page(template, shared | shown, is_live)


def not_held(community: Community) -> Page:
    reason = "This takes the whole list of members, or the whole history."
    return Page("light", {"communities": [community], "reason": reason})


def confirm_if_alone(visit: Visit) -> None:
    """A motion carries its mover's yes, which in an assembly of one is the decision."""
    if [seat.person for seat in _community(visit).assembly] == [visit.service.me]:
        warning = "You hold the only seat, so this passes at once and stays in the record."
        visit.confirm("Decide this now?", warning, "Decide it")


def overview(visit: Visit) -> Page:
    service, community = visit.service, _community(visit)
    own = service.person(community.id, service.me) if _is_member(community) else None
    motions = service.motions(community.id) if _is_member(community) else []
    return page(visit, "overview", own=own, motions=motions)


def attend(visit: Visit) -> Done:
    service, community = visit.service, _community(visit)
    if visit["do"] == "leave":
        warning = "You lose any seat there. To come back, you must be invited and admitted again."
        visit.confirm(f"Leave {community.label}?", warning, "Leave")
        return Done("/", wording.plain(service.leave(community.id).done))
    if visit["do"] == "return":
        return _stay(visit, "", service.come_back(community.id))
    if service.person(community.id, service.me).is_seated:
        confirm_stepping_down(visit, community.label)
    return _stay(visit, "", service.decline(community.id))


def members(visit: Visit) -> Page:
    search, number = visit.query.get("q", ""), values.parse_whole(visit.query.get("page", "1"))
    community, found = _community(visit), None
    if community.mode == "whole":
        found = visit.service.members(community.id, search, number, visit.query.get("after", ""))
    after = visit.query.get("after", "")
    return page(visit, "members", c=community, found=found, search=search, after=after)


def person(visit: Visit) -> Page:
    return page(visit, "person", p=visit.service.person(visit.path["c"], visit.path["person"]))


def treat(visit: Visit) -> Done:
    community = visit.path["c"]
    member = visit.service.person(community, visit.path["person"])
    if visit["do"] == "replace":
        invited = visit.service.invite(community, replaces=member.id)
        return Done(f"/c/{community}/invite", f"Send this link to {member.label}.", (invited,))
    return _expel(visit, member.id, member.label)


def federation(visit: Visit) -> Page:
    search, unfolded = visit.query.get("q", ""), "all" in visit.query
    community = _community(visit)
    if community.pages == 1:  # or its people's shares could not be added up anyway
        community = visit.service.show(community.id)
    drawn = graph.layout(visit.service.tree(), community.id, search, unfolded)
    return page(visit, "federation", c=community, graph=drawn, search=search, unfolded=unfolded)


def part(visit: Visit) -> Done:
    community = _community(visit)
    ties = [each for each in (*community.parents, *community.children) if each.id == visit["other"]]
    require(ties, "choose a community from the list")
    if visit["do"] == "expel":
        return _expel(visit, ties[0].id, ties[0].label)
    warning = "If this passes, coming back takes a new invitation and a vote on both sides."
    visit.confirm(f"Move that {community.label} leaves {ties[0].label}?", warning, "Move to leave")
    return moved(visit.service.leave(ties[0].id, community.id))


def federating(visit: Visit) -> Page:
    return page(visit, "federate", is_live=False)


def federate(visit: Visit) -> Done:
    size, term = visit.whole("size"), visit.length("term")
    confirm_if_alone(visit)
    return moved(visit.service.federate(visit.path["c"], visit["name"], size, term))


def constitution(visit: Visit) -> Page:
    return page(visit, "constitution")


def online(visit: Visit) -> Page:
    service, search = visit.service, visit["q"]
    recovery = service.recovery(visit.path["c"])
    # Whoever was ticked before a search stays on the list.
    chosen = [service.person(visit.path["c"], key) for key in visit.form.getlist("orderer")]
    may_be_gone = recovery.stuck or not recovery.sees_orderers
    is_listed = may_be_gone and recovery.mode == "whole"
    found = service.members(visit.path["c"], search) if is_listed else None
    return page(visit, "online", recovery=recovery, found=found, chosen=chosen, search=search)


def mend(visit: Visit) -> Done:
    service, community = visit.service, visit.path["c"]
    if visit["do"] == "roll-call":
        return _stay(visit, "/online", service.roll_call(community))
    if visit["do"] == "resume":
        visit.confirm("Go on without hearing from them?", _RESUME_WARNING, "Go on")
        service.resume(community)
        return Done(f"/c/{community}/online", "This device takes part again.")
    plans = service.recovery(community).plans
    if visit["do"] == "back":
        orderers = None
        require(plans and plans[0].plan == visit["plan"], "there is a newer plan; read it first")
        whom = words.listed(plans[0].orderers)
    else:
        orderers = visit.form.getlist("orderer")
        require(orderers, "tick the people whose devices should keep the record")
        whom = words.listed(service.person(community, key) for key in orderers)
    warning = (
        "If the others are only cut off and go on deciding, there will be two histories, which "
        "cannot be merged. Try to reach them first."
    )
    visit.confirm(f"Back a restart with {whom}?", warning, "Back the restart")
    receipt = service.recover(community, orderers, visit.optional("as"))
    if receipt.motion:
        return moved(receipt)
    return Done(f"/c/{community}/online", "You back the plan. Ask other members to back it too.")


def copy(visit: Visit) -> Page:
    return page(visit, "copy")


def follow(visit: Visit) -> Done:
    wish: Wish = "whole" if visit["do"] == "whole" else "auto"
    visit.service.follow(visit.path["c"], wish)
    said = "keeps all of it from now on" if wish == "whole" else "keeps only as much as it needs"
    return Done(f"/c/{visit.path['c']}/copy", f"This device {said}.")


def inviting(visit: Visit) -> Page:
    service, c = visit.service, _community(visit)
    asking = [motion for motion in service.motions(c.id) if motion.kind.startswith("admit")]
    approved = service.invitations(c.id) if c.mode == "whole" else None
    return page(visit, "invite", c=c, approved=approved, asking=asking)


def invite(visit: Visit) -> Done:
    service, community = visit.service, visit.path["c"]
    if visit["do"] == "revoke":
        warning = "It will admit nobody else without a vote. Those who have joined by it stay."
        visit.confirm("Revoke this invitation?", warning, "Revoke it")
        return moved(service.revoke(community, visit["invitation"]))
    invited = service.invite(community, visit.whole("admit") or 0)
    ahead = " The assembly is asked to approve its places ahead." if invited.motion else ""
    return Done(f"/c/{community}/invite", f"Your invitation is ready.{ahead}", (invited,))


def calendar(visit: Visit) -> Response:
    c = _community(visit)
    terms = (
        calendars.term_end(c.id, s.person, s.since, s.until, f"{s.label}'s term in {c.label} ends")
        for s in c.assembly
    )
    deadlines = calendars.deadlines(visit.service.motions(c.id))
    return calendars.calendar_file([*terms, *deadlines], visit.now)


def history(visit: Visit) -> Response:
    pieces = flow(visit.service.history(visit.path["c"]).pieces)
    headers = attachment("grassroots.history")
    return StreamingResponse(pieces, 200, headers, "application/octet-stream")


def _community(visit: Visit) -> Community:
    return visit.service.outline(visit.path["c"])


def _is_member(community: Community) -> bool:
    return community.standing == "member"


def _stay(visit: Visit, tab: str, receipt: Receipt) -> Done:
    return Done(f"/c/{visit.path['c']}{tab}", wording.plain(receipt.done))


def _expel(visit: Visit, child: str, label: str) -> Done:
    warning = "Every member will see that you moved this, and a motion cannot be taken back."
    visit.confirm(f"Move to expel {label}?", warning, "Move to expel")
    return moved(visit.service.expel(visit.path["c"], child))
