"""One community's pages, but for its motions."""

from starlette.responses import Response, StreamingResponse

from grassroots.node.http.bodies import flow
from grassroots.node.http.web import calendars, graph, wording
from grassroots.node.http.web.pages.owner import confirm_stepping_down
from grassroots.node.http.web.request import (
    Done,
    RequestContext,
    Screen,
    Voters,
    attachment,
    moved,
)
from grassroots.node.service.text import values, words
from grassroots.node.service.views.communities import Community, Receipt, Wish
from grassroots.protocol.base.errors import require

_RESUME_WARNING = (
    "This device was restored, and may not know all that you have signed. If another member holds "
    "something later of yours, going on now contradicts it, and can split the community's history. "
    "Do this only if those it waits for are gone for good."
)


def page(
    context: RequestContext, template: str, *, is_live: bool = True, **shown: object
) -> Screen:
    """With what the heading and the tabs need."""
    shared = {"c": shown.get("c") or _community(context), "me": context.service.me}
    return Screen(template, shared | shown, is_live)


def not_held(community: Community) -> Screen:
    reason = "This takes the whole list of members, or the whole history."
    return Screen("light", {"communities": [community], "reason": reason})


def confirm_if_alone(context: RequestContext, voters: Voters = "assembly") -> None:
    """A motion carries its mover's yes, which among one voter is the decision."""
    community, passes = _community(context), "this passes at once and stays in the record"
    if voters != "assembly" and community.population == 1:
        context.confirm("Decide this now?", f"You are the only member, so {passes}.", "Decide it")
    elif voters != "members" and holds_only_seat(context, community):
        unless = ", unless it is a change that the members decide" if voters == "either" else ""
        warning = f"You hold the only seat, so {passes}{unless}."
        context.confirm("Decide this now?", warning, "Decide it")


def holds_only_seat(context: RequestContext, community: Community) -> bool:
    return [seat.person for seat in community.assembly] == [context.service.me]


def overview(context: RequestContext) -> Screen:
    service, community = context.service, _community(context)
    own = service.person(community.id, service.me) if _is_member(community) else None
    motions = service.motions(community.id) if _is_member(community) else []
    return page(context, "overview", own=own, motions=motions)


def attend(context: RequestContext) -> Done:
    service, community = context.service, _community(context)
    if context["do"] == "leave":
        warning = "You lose any seat there. To come back, you must be invited and admitted again."
        context.confirm(f"Leave {community.label}?", warning, "Leave")
        return Done("/", wording.plain(service.leave(community.id).done))
    if context["do"] == "return":
        return _stay(context, "", service.come_back(community.id))
    if service.person(community.id, service.me).is_seated:
        confirm_stepping_down(context, community.label)
    return _stay(context, "", service.decline(community.id))


def members(context: RequestContext) -> Screen:
    search, number = context.query.get("q", ""), values.parse_whole(context.query.get("page", "1"))
    community, found = _community(context), None
    if community.mode == "whole":
        found = context.service.members(
            community.id, search, number, context.query.get("after", "")
        )
    after = context.query.get("after", "")
    return page(context, "members", c=community, found=found, search=search, after=after)


def person(context: RequestContext) -> Screen:
    return page(
        context, "person", p=context.service.person(context.path["c"], context.path["person"])
    )


def treat(context: RequestContext) -> Done:
    community = context.path["c"]
    member = context.service.person(community, context.path["person"])
    if context["do"] == "replace":
        invited = context.service.invite(community, replaces=member.id)
        return Done(f"/c/{community}/invite", f"Send this link to {member.label}.", (invited,))
    return _expel(context, member.id, member.label, _quota(_community(context), member.label))


def federation(context: RequestContext) -> Screen:
    search, unfolded = context.query.get("q", ""), "all" in context.query
    community = _community(context)
    if community.pages == 1:  # or its people's shares could not be added up anyway
        community = context.service.show(community.id)
    drawn = graph.layout(context.service.tree(), community.id, search, unfolded)
    return page(context, "federation", c=community, graph=drawn, search=search, unfolded=unfolded)


def part(context: RequestContext) -> Done:
    community = _community(context)
    ties = [
        each for each in (*community.parents, *community.children) if each.id == context["other"]
    ]
    require(ties, "choose a community from the list")
    if context["do"] == "expel":
        return _expel(context, ties[0].id, ties[0].label)
    warning = "If this passes, coming back takes a new invitation and a vote on both sides."
    context.confirm(
        f"Move that {community.label} leaves {ties[0].label}?", warning, "Move to leave"
    )
    return moved(context.service.leave(ties[0].id, community.id))


def federating(context: RequestContext) -> Screen:
    return page(context, "federate", is_live=False)


def federate(context: RequestContext) -> Done:
    size, term = context.whole("size"), context.length("term")
    confirm_if_alone(context)
    return moved(context.service.federate(context.path["c"], context["name"], size, term))


def constitution(context: RequestContext) -> Screen:
    return page(context, "constitution")


def online(context: RequestContext) -> Screen:
    service, search = context.service, context["q"]
    recovery = service.recovery(context.path["c"])
    # Whoever was ticked before a search stays on the list.
    chosen = [service.person(context.path["c"], key) for key in context.form.getlist("orderer")]
    may_be_gone = recovery.stuck or not recovery.sees_orderers
    is_listed = may_be_gone and recovery.mode == "whole"
    found = service.members(context.path["c"], search) if is_listed else None
    return page(context, "online", recovery=recovery, found=found, chosen=chosen, search=search)


def mend(context: RequestContext) -> Done:
    service, community = context.service, context.path["c"]
    if context["do"] == "roll-call":
        return _stay(context, "/online", service.roll_call(community))
    if context["do"] == "resume":
        context.confirm("Go on without hearing from them?", _RESUME_WARNING, "Go on")
        service.resume(community)
        return Done(f"/c/{community}/online", "This device takes part again.")
    plans = service.recovery(community).plans
    if context["do"] == "back":
        orderers = None
        require(plans and plans[0].plan == context["plan"], "there is a newer plan; read it first")
        whom = words.listed(plans[0].orderers)
    else:
        orderers = context.form.getlist("orderer")
        require(orderers, "tick the people whose devices should keep the record")
        whom = words.listed(service.person(community, key) for key in orderers)
    warning = (
        "If the others are only cut off and go on deciding, there will be two histories, which "
        "cannot be merged. Try to reach them first."
    )
    context.confirm(f"Back a restart with {whom}?", warning, "Back the restart")
    receipt = service.recover(community, orderers, context.optional("as"))
    if receipt.motion:
        return moved(receipt)
    return Done(f"/c/{community}/online", "You back the plan. Ask other members to back it too.")


def copy(context: RequestContext) -> Screen:
    return page(context, "copy")


def follow(context: RequestContext) -> Done:
    wish: Wish = "whole" if context["do"] == "whole" else "auto"
    context.service.follow(context.path["c"], wish)
    said = "keeps all of it from now on" if wish == "whole" else "keeps only as much as it needs"
    return Done(f"/c/{context.path['c']}/copy", f"This device {said}.")


def inviting(context: RequestContext) -> Screen:
    service, c = context.service, _community(context)
    asking = [motion for motion in service.motions(c.id) if motion.kind.startswith("admit")]
    approved = service.invitations(c.id) if c.mode == "whole" else None
    return page(context, "invite", c=c, approved=approved, asking=asking)


def invite(context: RequestContext) -> Done:
    service, community = context.service, context.path["c"]
    if context["do"] == "revoke":
        warning = "It will admit nobody else without a vote. Those who have joined by it stay."
        context.confirm("Revoke this invitation?", warning, "Revoke it")
        return moved(service.revoke(community, context["invitation"]))
    invited = service.invite(community, context.whole("admit") or 0)
    ahead = " The assembly is asked to approve its places ahead." if invited.motion else ""
    return Done(f"/c/{community}/invite", f"Your invitation is ready.{ahead}", (invited,))


def calendar(context: RequestContext) -> Response:
    c = _community(context)
    terms = (
        calendars.term_end(c.id, s.person, s.since, s.until, f"{s.label}'s term in {c.label} ends")
        for s in c.assembly
    )
    deadlines = calendars.deadlines(context.service.motions(c.id))
    return calendars.calendar_file([*terms, *deadlines], context.now)


def history(context: RequestContext) -> Response:
    pieces = flow(context.service.history(context.path["c"]).pieces)
    headers = attachment("grassroots.history")
    return StreamingResponse(pieces, 200, headers, "application/octet-stream")


def _community(context: RequestContext) -> Community:
    return context.service.outline(context.path["c"])


def _is_member(community: Community) -> bool:
    return community.role == "member"


def _stay(context: RequestContext, tab: str, receipt: Receipt) -> Done:
    return Done(f"/c/{context.path['c']}{tab}", wording.plain(receipt.done))


def _quota(community: Community, label: str) -> str:
    """It is counted when the assembly agrees, so it may stand otherwise by then."""
    if community.is_within_quota is None:
        return ""
    if community.is_within_quota:
        return (
            " The assembly decides. It may remove a tenth of the members in a term, and at least "
            "one. If it has reached that by the time it agrees, all the members vote too."
        )
    return (
        " The assembly has already removed as many people as it may in a term. As things stand, if "
        f"it agrees, all the members vote next, including {label}."
    )


def _expel(context: RequestContext, child: str, label: str, quota: str = "") -> Done:
    warning = "Every member will see that you moved this, and a motion cannot be taken back."
    context.confirm(f"Move to expel {label}?", warning + quota, "Move to expel")
    return moved(context.service.expel(context.path["c"], child))
