"""What an assembly cannot do: remove many, outstay a recall, entrench itself, or keep its seats."""

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import PEOPLE
from grassroots.devnet.conformance.making.reference import identify
from grassroots.devnet.conformance.making.rules2.clubs import (
    ADA,
    NEWCOMER,
    PERIOD,
    club_on,
    deals,
    ideals,
    put,
    reveals,
    unseated,
    votes,
)
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY, HOUR, YEAR
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution, Safeguards, Share
from grassroots.protocol.community.model.records import EndSeats
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tickets import Succession

_MEMBERS = PEOPLE[:5]
_RULES = Constitution("Co-op", 3)
_PAPER, _LOT = (0,), (2,)


def write(book: Book) -> None:
    club = club_on(2, book, 5, _RULES)
    for chapter in (_quota, _replacing, _recall, _entrenchment, _own_seats):
        chapter(club.fork())
    _patience(club_on(2, book, 1, replace(_RULES, answer_window=90 * DAY)))


def _statuses(state: State, *motions: bytes) -> list[str]:
    return [state.motions[motion].status for motion in motions]


def _lengths(state: State, kind: str) -> list[int]:
    return [timer.length for timer in state.timers.values() if timer.kind == kind]


def _quota(club: Script) -> None:
    one, two, three = club.seated
    moves = dict(club.move(one, acts.Expel(each.public, 1)) for each in unseated(club))
    first, second = sorted(moves)
    club.accept(
        "the second expulsion in a term goes to the members, with the seats' votes",
        "CAP-1 MEM-1",
        [*moves.values(), *votes(club, first, "yes", [two]), *votes(club, second, "yes", [two])],
        lambda s: (
            _statuses(s, first, second) == ["carried", "open"]
            and list(s.removals.values()) == [club.clock + YEAR]
            and (s.member_votes[second].origin, s.member_votes[second].yes) == ("removal", 2)
        ),
    )
    club.accept(
        "an expulsion by the members counts against nobody",
        "CAP-1 MEM-4",
        votes(club, second, "yes", [three]),
        lambda s: _statuses(s, second) == ["carried"] and len(s.removals) == 1,
    )


def _replacing(club: Script) -> None:
    old, other = unseated(club)
    ticket = ADA.ticket(club.id, NEWCOMER.public)
    petition = acts.Petition(1, NEWCOMER.profile, ticket, Succession(old.public, 1, ()))
    offer = identify("offer", [club.id, NEWCOMER.public, 1])
    club.accept(
        "giving away a place without its key counts as a removal",
        "CAP-1 RUN-31",
        [club.act(NEWCOMER, petition), *votes(club, offer, "yes", club.seated[:2])],
        lambda s: s.edges[old.public].status == "moved" and list(s.counted_removals) == [offer],
    )
    club.settle()
    club.clock += YEAR
    expulsion, move = club.move(club.seated[0], acts.Expel(other.public, 1))
    club.run(move)
    club.settle()
    club.accept(
        "a term later the quota is free again",
        "CAP-1",
        votes(club, expulsion, "yes", club.seated[1:2]),
        lambda s: _statuses(s, expulsion) == ["carried"] and len(s.removals) == 2,
    )


def _recall(club: Script) -> None:
    before, (mover, other) = club.state, unseated(club)
    recall, move = put(club, mover, acts.Recall())
    proposals = (acts.Expel(other.public, 1), acts.Amend("size", (2, 1)), acts.Resolve("Stay", ""))
    others = dict(club.move(club.seated[0], proposal) for proposal in proposals)
    poll, asked = put(club, other, acts.Resolve("Paint the door", ""))
    club.accept(
        "a Recall, which is listed first",
        "CAP-4 MEM-8 MEM-9",
        [asked, move, *others.values()],
        lambda s: s.open_recall == recall and s.open_member_votes == (recall, poll),
    )
    club.refuse("a second Recall", "CAP-4", put(club, other, acts.Recall())[1], "open already")
    club.accept(
        "a Recall carries, and a pause begins",
        "CAP-4",
        votes(club, recall, "yes", [other, club.seated[1]]),
        lambda s: (
            list(s.queue.values()) == [EndSeats(before.seats)]
            and (s.open_recall, _lengths(s, "recall")) == (None, [30 * DAY])
        ),
    )
    club.refuse("a Recall in the pause", "CAP-4", put(club, other, acts.Recall())[1], "held lately")
    club.run(*deals(club))
    club.accept(
        "the recalled are the last choice, and their expulsion and amendment lapse",
        "CAP-3 CAP-6 GFP-14 GFP-15 GFP-18",
        reveals(club),
        lambda s: (
            {mover.public, other.public} < set(s.seat_holders)
            and _statuses(s, *others, poll) == ["lapsed", "lapsed", "open", "open"]
            and [odds.among for odds in s.draw_odds.values()][-1] == (1, 1, 3)
        ),
    )


def _entrenchment(club: Script) -> None:
    one = club.seated[0]
    low = club.move(one, acts.Amend("member_support", (1, 11)))[1]
    club.refuse("a member_support under 1/10", "CAP-7", low, "under 1/10")
    _within_power(club.fork())
    amends = (
        acts.Amend("member_support", (1, 2)),
        acts.Amend("draw", _PAPER),
        acts.Amend("answer_window", (7 * DAY - 1, 1)),
        acts.Amend("recovery_delay", (30 * DAY + 1, 1)),
        acts.Amend("upward_mobility", (1,)),
    )
    moves = dict(map(club.move, _MEMBERS, amends))
    club.accept(
        "five amendments that need the members",
        "CAP-5 CAP-7 MEM-9",
        list(moves.values()),
        lambda s: (
            [s.motions[each].proposal for each in moves] == list(map(acts.AmendByMembers, amends))
            and _lengths(s, "motion") == [PERIOD] * 5
        ),
    )
    rival = club.move(one, acts.Amend("draw", _LOT))[1]
    club.refuse("an Amend of what the members are voting on", "CAP-7", rival, "being amended")
    support, draw, *_ = moves
    club.run(*votes(club, support, "yes", _MEMBERS[3:]), *votes(club, draw, "yes", _MEMBERS[3:]))
    club.accept(
        "the members' amendments take effect",
        "CAP-5 CAP-7 DEC-10",
        deals(club),
        lambda s: s.safeguards == Safeguards("paper", Share(1, 2)),
    )


def _within_power(club: Script) -> None:
    one, two, _ = club.seated
    amends = (
        acts.Amend("draw", _LOT),
        acts.Amend("answer_window", (30 * DAY, 1)),
        acts.Amend("recovery_delay", (HOUR, 1)),
    )
    moves = dict(club.move(one, amend) for amend in amends)
    club.accept(
        "three amendments that are the assembly's",
        "CAP-5 CAP-7 DEC-6",
        list(moves.values()),
        lambda s: len(s.questions) == 3 and not len(s.member_votes),
    )
    draw, window, _ = moves
    for name, body in (
        ("an Ideal", acts.Ideal(draw, 1, _PAPER, True)),
        ("a Compromise", acts.Compromise(window, (30 * DAY + 1, 1))),
    ):
        name = f"{name} that needs the members"
        club.refuse(name, "CAP-5", club.act(two, body), "only a members' vote")


def _own_seats(club: Script) -> None:
    before, (mover, *others) = club.state, club.seated
    batch = []
    for amend in (acts.Amend("size", (1, 1)), acts.Amend("term", (100 * YEAR, 1))):
        motion, move = club.move(mover, amend)
        batch += [move, *ideals(club, motion, amend.value, others)]
    club.run(*batch)
    club.accept(
        "a smaller size and a longer term leave the present seats as they are",
        "CAP-2 CAP-6 GFP-15",
        deals(club),
        lambda s: (
            (s.constitution.size, s.seats, s.extra_seats) == (1, before.seats, 2)
            and s.tenures == tuple(replace(each, outlasts_size=True) for each in before.tenures)
        ),
    )
    club.accept(
        "they fall due at the end of their own term",
        "CAP-2 SEED-11 SEED-13",
        club.dues(club.clock + YEAR),
        lambda s: s.settlement,
    )
    club.run(*deals(club))
    club.accept(
        "and then both amendments apply",
        "CAP-2 CAP-6 GFP-3",
        reveals(club),
        lambda s: [each.term for each in s.tenures] == [100 * YEAR] and not s.extra_seats,
    )


def _patience(club: Script) -> None:
    club.carry(acts.AdmitAhead(ADA.invitation.public, 3, DAY))
    club.accept(
        "provisional orderers get 30 days at most",
        "CAP-8 SEED-13",
        [club.petition(person, ADA) for person in PEOPLE[1:4]],
        lambda s: _lengths(s, "provisional") == [30 * DAY],
    )
