"""The constitution's settings, as the pages name and explain them."""

from dataclasses import dataclass
from typing import Literal

from grassroots.node.http.web.request import Voters
from grassroots.node.service.text.values import parse_setting
from grassroots.node.service.views.communities import Community

# Fixed by rules 2.
CHECKING_PERIOD = "14 days"  # of a members' vote that checks the assembly
RECALL_PAUSE = "30 days"


@dataclass(frozen=True, slots=True)
class Setting:
    key: str
    field: Literal["text", "whole", "length", "share", "switch", "cap", "draw"]
    title: str
    meaning: str
    is_technical: bool = False
    rules: int = 1  # the first that have it
    # From rules 2 on: who decides a change, and what else to know about one.
    voters: Voters = "assembly"
    safeguard: str = ""


ALL = (
    Setting("name", "text", "Name", "What the community is called."),
    Setting(
        "size",
        "whole",
        "Seats",
        "How many people sit in the assembly.",
        safeguard="A smaller number applies only as the present seats end.",
    ),
    Setting(
        "term",
        "length",
        "Term",
        "How long someone sits before their seat is drawn again.",
        safeguard="A longer term applies only as the present seats end.",
    ),
    Setting(
        "draw",
        "draw",
        "Draw",
        "How an empty seat is filled.",
        rules=2,
        voters="either",
        safeguard="The members decide a change to “Turns with no safeguards”.",
    ),
    Setting("threshold", "share", "Majority", "A motion needs more than this share of the seats."),
    Setting(
        "member_support",
        "share",
        "Members' support",
        "A vote of all members needs more yes than no, and yes from more than this share of them.",
        rules=2,
        voters="members",
        safeguard="The members decide any change.",
    ),
    Setting("lapse", "length", "Time to vote", "How long a motion stays open."),
    Setting(
        "answer_window",
        "length",
        "Time to answer",
        "If a drawn person's device is silent this long, the seat is drawn again.",
        voters="either",
        safeguard="The members decide a cut to under 7 days, or a rise to over 30 days.",
    ),
    Setting(
        "upward_mobility",
        "switch",
        "Upward mobility",
        "When on, a tie in the draw goes to whoever last sat in a child community's assembly.",
        voters="either",
        safeguard="The members decide whether to turn it on.",
    ),
    Setting(
        "growth_cap",
        "cap",
        "Growth cap",
        "How much a child community can grow in a term before the assembly is asked.",
    ),
    Setting(
        "sigma",
        "share",
        "Supermajority",
        "An amendment needs more than this share of the seats. As many must be online.",
    ),
    Setting(
        "recovery_delay",
        "length",
        "Wait before a recovery",
        "How long absent seat holders have to come back before the others restart without them.",
        is_technical=True,
        voters="either",
        safeguard="The members decide a rise to over 30 days.",
    ),
    Setting(
        "delta",
        "length",
        "Network delay",
        "How long devices allow a message to take. Raise it on slow connections.",
        is_technical=True,
    ),
)


def named(name: str) -> Setting:
    key = parse_setting(name)
    return next(setting for setting in ALL if setting.key == key)


def of(community: Community) -> list[Setting]:
    return [setting for setting in ALL if setting.rules <= community.rules]


def voters_on(setting: Setting, community: Community) -> Voters:
    return setting.voters if community.rules > 1 else "assembly"
