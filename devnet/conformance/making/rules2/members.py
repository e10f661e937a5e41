"""Members' votes: who may vote, when one closes, and how a question is counted."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import PEOPLE
from grassroots.devnet.conformance.making.rules2.clubs import (
    ADA,
    NEWCOMER,
    PERIOD,
    STRANGER,
    club_on,
    deals,
    ideals,
    put,
    unseated,
    votes,
)
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.records import MemberVote
from grassroots.protocol.community.model.state import State
from grassroots.protocol.decisions.spaces import Budget, Number, Option, Space, Value

# Of five, two are enough support, and three decide early.
_MEMBERS = PEOPLE[:5]
_DOOR, _ROOF, _YARD = (acts.Resolve(f"Paint the {each}", "") for each in ("door", "roof", "yard"))
_FEE = acts.Ask("The fee", "", Number(), (10, 1), 2 * DAY, False)


def write(book: Book) -> None:
    club = club_on(2, book, 5, Constitution("Co-op", 3, lapse=DAY))
    for chapter in (_yes_or_no, _at_the_deadline, _question):
        chapter(club.fork())
    _tallies(book)


def _statuses(state: State, *motions: bytes) -> list[str]:
    return [state.motions[motion].status for motion in motions]


def _yes_or_no(club: Script) -> None:
    (one, two, three), (mover, other) = club.seated, unseated(club)
    for name, author, proposal, reason in (
        ("by a stranger", STRANGER, _DOOR, "only a member"),
        ("of a standing question", mover, replace(_FEE, is_standing=True), "standing question"),
        ("for too long a period", mover, replace(_FEE, period=PERIOD + 1), "stay open longer"),
    ):
        club.refuse(f"a MoveToMembers {name}", "MEM-9", put(club, author, proposal)[1], reason)
    (door, first), (roof, second) = put(club, mover, _DOOR), put(club, mover, _ROOF)
    club.accept(
        "two MoveToMembers from the floor, which a short lapse does not hurry",
        "MEM-1 MEM-4 MEM-8 MEM-9",
        [first, second],
        lambda s: (
            s.member_votes[door] == MemberVote("member", 5, 2, 2, yes=1)
            and s.open_member_votes == tuple(sorted((door, roof)))
            and [timer.length for timer in s.timers.values()] == [PERIOD, PERIOD]
        ),
    )
    for name, cites, transaction, reason in (
        ("a third of one mover", "MEM-9", put(club, mover, _YARD)[1], "more than 2"),
        ("a stranger's Vote", "MEM-2", votes(club, door, "yes", [STRANGER])[0], "been members"),
        ("an Ideal on a resolution", "MEM-6", ideals(club, door, (0,), [one])[0], "no such"),
    ):
        club.refuse(name, cites, transaction, reason)
    _newcomer(club.fork(), door)

    withdrawn = club.act(two, acts.Vote(door, 2, "withdraw"))
    club.accept(
        "a Vote that is withdrawn, and noes that cannot be caught",
        "MEM-3 MEM-4",
        [
            *votes(club, door, "yes", [two]),
            withdrawn,
            *votes(club, door, "yes", [other]),
            *votes(club, roof, "no", [one, two, three]),
        ],
        lambda s: (
            _statuses(s, door, roof) == ["open", "rejected"] and s.member_votes[door].yes == 2
        ),
    )
    club.refuse("an old Vote again", "MEM-3", votes(club, door, "yes", [two])[0], "a later vote")
    late = votes(club, roof, "yes", [other])[0]
    club.refuse("a Vote after the close", "MEM-3", late, "already rejected")
    club.accept(
        "a members' vote carries once the silent cannot undo it",
        "MEM-4 MEM-8 RUN-19",
        votes(club, door, "yes", [one]),
        lambda s: _statuses(s, door) == ["carried"] and not s.open_member_votes,
    )


def _newcomer(club: Script, motion: bytes) -> None:
    admission, move = club.move(club.seated[0], acts.AdmitAhead(ADA.invitation.public, 1, DAY))
    club.run(move, *votes(club, admission, "yes", club.seated[1:2]))
    club.run(club.petition(NEWCOMER, ADA))
    club.accept(
        "a newcomer to an established assembly is an arrival",
        "CAP-6 GFP-11",
        deals(club),
        lambda s: s.joined[NEWCOMER.public] == 3 and list(s.arrivals) == [NEWCOMER.public],
    )
    late = votes(club, motion, "yes", [NEWCOMER])[0]
    club.refuse("a Vote by one who joined after it opened", "MEM-2", late, "been members")


def _at_the_deadline(club: Script) -> None:
    one, two, three, four, _ = _MEMBERS
    (door, first), (roof, second) = put(club, one, _DOOR), put(club, one, _ROOF)
    (yard, third), (fee, fourth) = put(club, two, _YARD), put(club, two, _FEE)
    club.run(
        *(first, second, third, fourth),
        *votes(club, door, "yes", [two]),
        *votes(club, door, "no", [three]),
        *votes(club, roof, "yes", [two]),
        *votes(club, roof, "no", [three, four]),
        *ideals(club, fee, (12, 1), [one, two]),
    )
    club.settle()
    club.accept(
        "at the deadline: more yeses, a tie, too little support, and a question",
        "MEM-5 MEM-7",
        club.dues(club.clock + PERIOD),
        lambda s: (
            _statuses(s, door, roof, yard, fee) == ["carried", "rejected", "lapsed", "carried"]
            and s.questions[fee].result == (12, 1)
        ),
    )


def _question(club: Script) -> None:
    *others, last = _MEMBERS
    motion, move = put(club, club.seated[0], _FEE)

    def ideal(number: int, value: Value | None, *, is_final: bool) -> bytes:
        return club.act(last, acts.Ideal(motion, number, value, is_final))

    club.accept(
        "a members' question that all answer, and one asks to keep open",
        "MEM-6 MEM-9 DEC-8",
        [
            move,
            ideal(1, None, is_final=True),
            *ideals(club, motion, (20, 1), others[:2]),
            *ideals(club, motion, (5, 1), others[2:]),
            ideal(2, (15, 1), is_final=False),
            club.act(last, acts.Compromise(motion, (14, 1))),
        ],
        lambda s: s.member_votes[motion] == MemberVote("seat", 5, 2, 2, yes=5, waiting=1),
    )
    for name, cites, transaction, reason in (
        ("a Vote on a question", "MEM-3", votes(club, motion, "yes", [last])[0], "takes a value"),
        ("an old Ideal again", "MEM-6", ideal(1, None, is_final=True), "a later vote"),
        ("an Ideal that does not fit", "MEM-6", ideal(3, (2, 4), is_final=True), "give one number"),
    ):
        club.refuse(name, cites, transaction, reason)
    club.accept(
        "it closes when the last answer is final",
        "MEM-6 MEM-7",
        [ideal(3, (15, 1), is_final=True)],
        lambda s: s.questions[motion].result == (15, 1) and not s.open_member_votes,
    )


def _tallies(book: Book) -> None:
    def add(
        name: str,
        space: Space,
        status_quo: Value,
        answers: Mapping[Value, int],
        needed: int,
        result: Value,
        compromises: Sequence[Value] = (),
    ) -> None:
        given = {
            "space": space,
            "status_quo": status_quo,
            "answers": list(answers.items()),
            "compromises": compromises,
            "needed": needed,
        }
        book.accept(name, "MEM-7", "tally_members", given, {"result": result})

    colours = Option(("green", "red", "blue"))
    add("nobody answers", colours, (0,), {}, 4, (0,))
    add("most of those who answer", colours, (0,), {(1,): 4, (0,): 3}, 4, (1,))
    add("all who answer, but too few", colours, (0,), {(1,): 3}, 4, (0,))
    add("enough, but only half", colours, (0,), {(1,): 4, (0,): 2, (2,): 2}, 4, (0,))

    # The squares pull the most central answers far above the median.
    skewed: dict[Value, int] = {(x, 1): 1 for x in (*range(1, 12), *range(100, 1001, 100))}
    add("a number's median is always a proposal", Number(), (0, 1), skewed, 1, (11, 1))
    # 1 would have the support of all 21, but is neither central nor the median.
    add("only a few answers are proposals", Number(), (0, 1), skewed, 21, (0, 1))
    add("a compromise always is one", Number(), (0, 1), skewed, 21, (1, 1), [(1, 1)])
    add("and so is a common answer", Number(), (0, 1), skewed | {(1, 1): 2}, 22, (1, 1))

    budget = Budget(("seed", "tools", "rent"), 12)
    camps: dict[Value, int] = {(12, 0, 0): 2, (0, 12, 0): 2}
    add("two camps", budget, (0, 0, 12), camps, 3, (0, 0, 12))
    add("two camps and a compromise", budget, (0, 0, 12), camps, 3, (6, 6, 0), [(6, 6, 0)])
