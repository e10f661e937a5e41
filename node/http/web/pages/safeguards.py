"""The pages that rules 2 add: the upgrade to them, and the recall of an assembly."""

from grassroots.node.http.web import wording
from grassroots.node.http.web.pages.community import confirm_if_alone, holds_only_seat, page
from grassroots.node.http.web.request import Done, RequestContext, Screen, moved
from grassroots.node.service.views.communities import MotionKind, MotionView

_UPGRADE_WARNING = (
    "If this passes, it cannot be undone. Members whose devices still run the first release of "
    "Grassroots are then left out until they update it."
)
_RECALL_WARNING = (
    "Every member will be asked to vote, and will see that you called it. It counts as your yes, "
    "and cannot be called off. If it passes, every seat ends and is drawn again."
)


def upgrading(context: RequestContext) -> Screen:
    return page(
        context,
        "upgrade",
        motion=_under_way(context, "amendment", wording.RULES),
        draw_motion=_under_way(context, "amendment", "draw"),
    )


def upgrade(context: RequestContext) -> Done:
    service, community = context.service, context.service.outline(context.path["c"])
    if context["do"] == "turns":
        confirm_if_alone(context)
        return moved(service.amend(community.id, "draw", "turns"))
    is_alone = holds_only_seat(context, community)
    alone = " You hold the only seat, so it passes at once." if is_alone else ""
    context.confirm(
        f"Move to upgrade {community.label}?", _UPGRADE_WARNING + alone, "Move to upgrade"
    )
    return moved(service.amend(community.id, wording.RULES, "2"))


def recalling(context: RequestContext) -> Screen:
    return page(context, "recall", motion=_under_way(context, "recall", "recall"))


def recall(context: RequestContext) -> Done:
    community = context.service.outline(context.path["c"])
    question = f"Call a vote to recall the assembly of {community.label}?"
    context.confirm(question, _RECALL_WARNING, "Call the vote")
    return moved(context.service.recall(community.id), "members")


def _under_way(context: RequestContext, kind: MotionKind, subject: str) -> MotionView | None:
    motions = context.service.motions(context.path["c"])
    return next((m for m in motions if (m.kind, m.subject) == (kind, subject)), None)
