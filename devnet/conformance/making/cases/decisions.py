"""Questions: the rule by itself, with results worked out from the specification, and in a log."""

from collections.abc import Sequence

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import PEOPLE
from grassroots.devnet.conformance.making.reference import digest
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.decisions.spaces import (
    Board,
    Budget,
    Number,
    Option,
    Ranking,
    Space,
    Value,
)

_ADA, _STRANGER = PEOPLE[:2]
_THREE, _SEVEN = tuple("abc"), tuple("abcdefg")


def write(book: Book) -> None:
    _tallies(book)
    _misfits(book)
    _consensus_rules(book)
    club = Script.founded(book, _ADA, Constitution("Co-op", 1))
    _questions(club.fork())
    _amendments(club)


def _question(
    space: Space,
    status_quo: Value,
    voters: int,
    ideals: Sequence[Value],
    compromises: Sequence[Value] = (),
) -> dict[str, object]:
    return {
        "space": space,
        "status_quo": status_quo,
        "threshold": (1, 2),
        "voters": voters,
        "ideals": ideals,
        "compromises": compromises,
    }


def _tallies(book: Book) -> None:
    def add(name: str, cites: str, given: dict[str, object], *result: int) -> None:
        book.accept(name, f"DEC-1 {cites}", "tally", given, {"result": result})

    add("three of five", "DEC-2", _question(Option(_THREE), (0,), 5, [(1,)] * 3 + [(2,)]), 1)
    add("silence is for the status quo", "DEC-2", _question(Option(_THREE), (0,), 4, [(1,)] * 2), 0)
    thirds = _question(Number(), (0, 1), 3, [(10, 3), (20, 3), (10, 1)])
    add("numbers go to the median", "DEC-2", thirds, 20, 3)
    add("a higher threshold moves less", "DEC-2", thirds | {"threshold": (2, 3)}, 10, 3)
    add("numbers that pull apart", "DEC-2", _question(Number(), (0, 1), 3, [(-5, 1), (5, 1)]), 0, 1)
    add(
        "a ranking",
        "DEC-2",
        _question(Ranking(_THREE), (0, 1, 2), 3, [(2, 1, 0), (1, 2, 0)]),
        1,
        2,
        0,
    )
    cycle = _question(Board(_THREE, 2), (), 3, [(1, 2), (0, 2), (0, 1)])
    add("a tie goes to the least value", "DEC-2", cycle, 0, 1)
    near = _question(Board(_SEVEN, 3), (4, 5, 6), 2, [(0, 1, 2), (0, 1, 3)], [(0, 1, 6)])
    add("a tie goes first to the nearest", "DEC-2", near, 0, 1, 6)

    total, half = 10**15, 10**15 // 2
    split = _question(Budget(_THREE, total), (total, 0, 0), 2, [(0, total, 0), (0, 0, total)])
    add("a score of exactly 0 changes nothing", "DEC-2 DEC-3", split, total, 0, 0)
    # Their squared distances differ by 6 in 5 × 10^29. A double would tie them, and take the first.
    close = split | {"compromises": [(2, half - 1, half - 1), (0, half, half)]}
    add("scores that a double cannot tell apart", "DEC-2 DEC-3 ENC-7", close, 0, half, half)


def _misfits(book: Book) -> None:
    cases: list[tuple[str, Space, Value, Value, str]] = [
        ("an option that is not there", Option(_THREE), (), (3,), "one of the options"),
        ("a number not in lowest terms", Number(), (0, 1), (2, 4), "one number"),
        ("a budget that does not add up", Budget(_THREE, 9), (9, 0, 0), (4, 4, 0), "add up to 8"),
        ("a negative amount", Budget(_THREE, 9), (9, 0, 0), (10, -1, 0), "negative"),
        ("a ranking with a repeat", Ranking(_THREE), (0, 1, 2), (0, 1, 1), "once"),
        ("a board out of order", Board(_THREE, 2), (), (1, 0), "different candidates"),
    ]
    for name, space, status_quo, ideal, reason in cases:
        book.refuse(name, "DEC-1", "tally", _question(space, status_quo, 1, [ideal]), reason)


def _consensus_rules(book: Book) -> None:
    sigma, delta = (2, 3), (500, 1)
    for name, status_quo, ideals, result in (
        ("sigma rises only with more than its new share", sigma, [(3, 4)] * 4, (3, 4)),
        ("sigma stays with exactly that share", sigma, [(3, 4)] * 3 + [sigma], sigma),
        ("sigma falls with more than its old share", sigma, [(1, 2)] * 3 + [sigma], (1, 2)),
        ("delta rises past no liar", delta, [(9000, 1), (100, 1), (700, 1), (600, 1)], (600, 1)),
        ("delta falls past no liar", delta, [(10, 1), (200, 1), (300, 1), (400, 1)], (300, 1)),
    ):
        setting = name.split()[0]
        given = {"setting": setting, "status_quo": status_quo, "threshold": sigma, "ideals": ideals}
        book.accept(name, "DEC-4", "amend_consensus", given, {"result": result})


def _questions(club: Script) -> None:
    ask = acts.Ask("Treasurer", "", Option(_THREE), (), DAY, True)
    for name, wrong, reason in (
        ("an option twice", replace(ask, space=Option(("a", "a"))), "listed twice"),
        ("too long a period", replace(ask, period=15 * DAY), "longer than a motion"),
    ):
        club.refuse(f"Ask with {name}", "DEC-6", club.move(_ADA, wrong)[1], reason)
    motion, move = club.move(_ADA, ask)
    compromise = club.act(_ADA, acts.Compromise(motion, (1,)))
    waiting = club.act(_ADA, acts.Ideal(motion, 1, (2,), False))
    club.accept(
        "Ask, a Compromise, and an Ideal that waits",
        "DEC-6 DEC-7 DEC-8",
        [move, compromise, waiting],
        lambda s: s.motions[motion].status == "open" and s.questions[motion].compromises,
    )
    club.refuse("a Compromise again", "DEC-8", compromise, "proposed already")
    club.refuse("an Ideal again", "DEC-7", waiting, "a later vote")
    ideal = acts.Ideal(motion, 2, (2,), True)
    club.refuse("a stranger's Ideal", "DEC-7", club.act(_STRANGER, ideal), "only those who sat")
    vote = club.act(_ADA, acts.Vote(motion, 1, "yes"))
    club.refuse("a Vote on a question", "RUN-17", vote, "takes a value")
    club.accept(
        "the last final Ideal closes it",
        "DEC-7 DEC-9 ENC-9",
        [club.act(_ADA, ideal)],
        lambda s: s.standing_questions[digest("standing question", b"Treasurer")] == motion,
    )
    again, move = club.move(_ADA, replace(ask, space=Option(("c", "d"))))
    club.accept(
        "a standing question starts from its last result",
        "DEC-6",
        [move],
        lambda s: s.questions[again].status_quo == (0,),
    )


def _amendments(club: Script) -> None:
    for name, amend, reason in (
        ("to what stands", acts.Amend("size", (1, 1)), "says so already"),
        ("to no seats", acts.Amend("size", (0, 1)), "from 1 to 200"),
        ("to a sigma of one", acts.Amend("sigma", (1, 1)), "at 1 nothing"),
        ("to a term under 20 times delta", acts.Amend("term", (9999, 1)), "could end before"),
    ):
        club.refuse(f"Amend {name}", "DEC-5 DEC-6", club.move(_ADA, amend)[1], reason)
    _, term = club.move(_ADA, acts.Amend("term", (10_000, 1)))
    clashing, delta = club.move(_ADA, acts.Amend("delta", (600, 1)))
    club.accept(
        "two Amends wait for a settlement",
        "DEC-5 DEC-6 DEC-9",
        [term, delta],
        lambda s: len(s.queue) == 2 and s.constitution == s.charter.constitution,
    )
    club.accept(
        "the first takes effect, and makes the second void",
        "DEC-10",
        [club.deal(0)],
        lambda s: s.constitution.term == 10_000 and s.motions[clashing].status == "void",
    )
