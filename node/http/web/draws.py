"""The three ways to draw, and the steps of a draw, as the pages name and explain them."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Draw:
    title: str
    meaning: str
    who_is_next: str  # beside someone's time served
    who_was_eligible: str  # of a draw that took place
    foresight: str  # what anyone could tell without the seed


_LEAST_FIRST = "Whoever is furthest behind their share is drawn first."
_SERVED_LEAST = "The seat went to whoever had served least for their time as a member."
_NEWCOMERS_WAIT = "Newcomers, and those just back, waited if they held their share of the seats."
_TURNS_SHOW = "Time served is no secret, so anyone can often tell whose turn is next."

ALL = {
    "turns": Draw(
        "Taking turns",
        "Whoever has served least goes next, and the lot chooses among equals. Newcomers get no "
        "more than their share of the seats. The work is shared most evenly, but you can often "
        "tell who is next.",
        f"{_LEAST_FIRST} Newcomers may have to wait.",
        f"{_SERVED_LEAST} {_NEWCOMERS_WAIT}",
        _TURNS_SHOW,
    ),
    "lot": Draw(
        "Open lottery",
        "The lot chooses among everyone who has not served well over their share. Newcomers get no "
        "more than their share of the seats. It is harder to tell who is next, and the work takes "
        "longer to even out.",
        "The lot passes over whoever is more than half a term ahead of their share, and takes "
        "first whoever is two terms behind.",
        "Anyone two terms behind their fair share came first. Next came all who were at most half "
        "a term ahead of it, with equal chances, and then whoever had served least. "
        + _NEWCOMERS_WAIT,
        "Time served is no secret, so anyone can tell who has a chance, and sometimes who is sure "
        "of a seat.",
    ),
    "paper": Draw(
        "Turns with no safeguards",
        "Whoever has served least goes next, so newcomers always come first. An assembly can "
        "choose who follows it, by admitting them just before its term ends.",
        _LEAST_FIRST,
        f"{_SERVED_LEAST} So anyone who had only just joined came first.",
        _TURNS_SHOW,
    ),
}
STEPS = {
    "A1": "seated",
    "A2": "seated",
    "D": "unseated, having left or gone away",
    "R1": "unseated, as their community had fewer guaranteed seats",
    "R2": "unseated, as there were more seat holders than seats",
    "R3": "unseated at the end of their term",
    "R4": "unseated early, by a recall or because the community had doubled",
}


def named(rule: str | None) -> Draw:
    """Rules 1 have no such setting, and draw as `paper` does."""
    return ALL[rule or "paper"]
