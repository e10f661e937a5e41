"""The constitution's settings, as the pages name and explain them."""

from dataclasses import dataclass
from typing import Literal

from grassroots.node.service.text.values import parse_setting


@dataclass(frozen=True, slots=True)
class Setting:
    key: str
    field: Literal["text", "whole", "length", "share", "switch", "cap"]
    title: str
    meaning: str
    is_technical: bool = False


ALL = (
    Setting("name", "text", "Name", "What the community is called."),
    Setting("size", "whole", "Seats", "How many people sit in the assembly."),
    Setting("term", "length", "Term", "How long someone sits before their seat is drawn again."),
    Setting("threshold", "share", "Majority", "A motion needs more than this share of the seats."),
    Setting("lapse", "length", "Time to vote", "How long a motion stays open."),
    Setting(
        "answer_window",
        "length",
        "Time to answer",
        "If a drawn person's device is silent this long, the seat is drawn again.",
    ),
    Setting(
        "upward_mobility",
        "switch",
        "Upward mobility",
        "When on, a tie in the draw goes to whoever last sat in a child community's assembly.",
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
