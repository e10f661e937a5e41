"""How a community comes to be on rules 2, and histories that cross the change."""

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cases.histories import export
from grassroots.devnet.conformance.making.cast import BY_ID, ELSEWHERE, certify
from grassroots.devnet.conformance.making.reference import commitment, pack
from grassroots.devnet.conformance.making.rules2.clubs import (
    ADA,
    PERIOD,
    charter_on,
    club_on,
    deals,
    ideals,
    named,
    put,
    reveals,
    signal,
    upgrade,
    upgrade_question,
    upgraded_alone,
)
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain.log import Entry, chain
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.consensus.order import Batch

# Three seats are a majority, four are σ, and four orderers are a quorum.
_RULES = Constitution("Co-op", 5)
_YES = (0,)


def write(book: Book) -> None:
    _born(book)
    club = club_on(1, book, 6, _RULES)
    _wills(club.fork())
    motion, move = club.move(club.seated[0], upgrade_question(club.id))
    club.run(move, *ideals(club, motion, _YES, club.seated[1:4]))
    _too_soon(club)
    _signals(club, motion)
    for chapter in (_change, _after_the_close, _during_a_handover):
        chapter(club.fork(), motion)
    _histories(upgraded_alone(book))


def _born(book: Book) -> None:
    charter = charter_on(2, _RULES)
    rows = {
        b"\0\0": pack(charter.id),
        b"\0\1": encode(charter),
        b"\0\2": encode(_RULES),
        b"\0\6": pack([[ADA.public], [2, 3], 500]),
        b"\0\x13": pack(1),
        b"\0\x24": pack(2),
        b"\0\x25": pack(["turns", [1, 3]]),
        b"\x0b" + ADA.public: encode(ADA.profile),
    }
    changes = {key.hex(): data for key, data in rows.items()}
    expected = {"changes": changes, "hash": commitment(rows)[8:]}
    book.accept("born on rules 2", "UPG-1 STA-4", "genesis", {"charter": charter}, expected)

    club = club_on(2, book, 1, _RULES)
    motion, move = club.move(ADA, acts.Federate(Constitution("Union")))
    club.accept(
        "a new parent is born on its founder's rules",
        "UPG-1 RUN-33",
        [move],
        lambda s: [p.charter and p.charter.nonce for p in s.parents.values()] == [named(motion, 2)],
    )


def _wills(club: Script) -> None:
    """Each question has the mover's yes, and some more."""
    true, mover = upgrade_question(club.id), club.seated[0]
    cases = (
        ("that a mere majority wills", true, 2),
        ("that a majority wills, with a lower σ stated", upgrade_question(club.id, "1/2"), 2),
        ("that σ wills, with a higher one stated", upgrade_question(club.id, "4/5"), 3),
        ("on another community's question", upgrade_question(ELSEWHERE), 3),
        ("on a question with a word more", replace(true, text=f"Not {true.text}"), 3),
        ("on a question with another status quo", replace(true, status_quo=_YES), 3),
    )
    motions, batch = {}, []
    for name, question, seconders in cases:
        motions[name], move = club.move(mover, question)
        batch += [move, *ideals(club, motions[name], _YES, club.seated[1 : 1 + seconders])]
    name = "whose mover has since said no"
    motions[name], move = club.move(mover, replace(true, period=PERIOD - 1))
    batch += [move, *ideals(club, motions[name], _YES, club.seated[1:4])]
    club.run(*batch, *ideals(club, motions[name], (1,), [mover]))
    for name, motion in (motions | {"on no motion": ELSEWHERE}).items():
        transaction = encode(upgrade(club, motion))
        club.refuse(f"an Upgrade {name}", "UPG-2 UPG-3 UPG-5", transaction, "not willed")


def _too_soon(club: Script) -> None:
    for name, cites, (_, transaction) in (
        ("MoveToMembers", "RUN-3", put(club, ADA, acts.Recall())),
        ("an Amend of the draw", "CAP-7", club.move(ADA, acts.Amend("draw", (1,)))),
    ):
        club.refuse(f"{name} under rules 1", cites, transaction, "takes rules 2")


def _signals(club: Script, motion: bytes) -> None:
    later = encode(upgrade(club, motion, 3))
    club.refuse("an Upgrade that skips a version", "UPG-5", later, "not the next version")
    true, fourth = upgrade(club, motion), club.orderers[3]
    first = true.signals[:3]
    for name, signals in (
        ("a signal too few", first),
        ("a signal too many", (*true.signals, (4, signal(club.orderers[4], club.id)))),
        ("signals out of order", true.signals[::-1]),
        ("one signal twice", (*first, first[-1])),
        ("a position past the orderers", (*first, (5, signal(fourth, club.id)))),
        ("another orderer's signal", (*first, (4, signal(fourth, club.id)))),
        ("a signal for another community", (*first, (3, signal(fourth, ELSEWHERE)))),
        ("a signal for other rules", (*first, (3, signal(fourth, club.id, 3)))),
    ):
        transaction = encode(replace(true, signals=signals))
        club.refuse(f"an Upgrade with {name}", "UPG-4 UPG-5", transaction, "a quorum")


def _change(club: Script, motion: bytes) -> None:
    true, before = encode(upgrade(club, motion)), club.state
    club.accept(
        "an Upgrade, whose batch goes on under rules 1",
        "UPG-2 UPG-3 UPG-4 UPG-5",
        [true, true, put(club, ADA, acts.Recall())[1]],
        lambda s: (
            (s.rules, s.next_rules, s.safeguards.draw, s.tenures) == (2, 0, "paper", ())
            and (s.epoch, s.generation) == (before.epoch + 1, before.generation)
            and (s.motions[motion].status, s.questions[motion].result) == ("carried", _YES)
        ),
        applied=[true],
    )
    club.refuse("an Upgrade under rules 2", "UPG-5", true, "no rules after 2")
    again = club.move(ADA, upgrade_question(club.id))[1]
    club.refuse("the upgrade question under rules 2", "UPG-2", again, "rules 2 already")
    club.run(club.act(ADA, acts.Presence(1, False)))
    club.accept(
        "the first settlement after it gives the old seats tenures",
        "CAP-6",
        deals(club),
        lambda s: (
            [(each.term, each.population, each.height) for each in s.tenures] == [(YEAR, 6, 0)] * 5
        ),
    )


def _after_the_close(club: Script, motion: bytes) -> None:
    club.settle()
    club.run(*club.dues(club.clock + PERIOD))
    club.accept(
        "an Upgrade after its question has closed",
        "UPG-3 UPG-5",
        [encode(upgrade(club, motion))],
        lambda s: s.rules == 2,
    )


def _during_a_handover(club: Script, motion: bytes) -> None:
    club.run(club.act(club.seated[4], acts.Presence(1, True)))
    true = encode(upgrade(club, motion))
    club.refuse("an Upgrade during a settlement", "UPG-5", true, "a settlement is open")
    club.run(*deals(club))
    if club.state.settlement:
        club.run(*reveals(club))
    club.run(club.act(BY_ID[club.state.nominees[0].person], acts.Ready(club.state.height)))
    club.accept(
        "an Upgrade asks the nominees again",
        "UPG-5 RUN-6 RUN-9",
        [true],
        lambda s: len(s.summons) == 5 and [each.is_ready for each in s.nominees] == [False] * 5,
    )


def _histories(club: Script) -> None:
    book, entries = club.book, club.entries
    *before, change, _ = entries
    for name, taken, version in (
        ("a history across an upgrade", entries, 2),
        ("a history that ends with its upgrade", [*before, change], 2),
        ("the same history, cut before its upgrade", before, 1),
    ):
        last = taken[-1].certificate.checkpoint
        expected = {"community": club.id, "height": len(taken), "hash": last.state_hash}
        given = {"history": export(club, taken, version=version)}
        book.accept(name, "HIS-3 HIS-9", "audit", given, expected)

    point = change.certificate.checkpoint
    batch = Batch(change.batch.wave, 0, (encode(upgrade(club, ELSEWHERE, 3)),))
    point = replace(point, log_hash=chain(before[-1].certificate.checkpoint.log_hash, batch))
    onward = Entry(batch, certify(club.id, point, club.state.orderers))
    for name, cites, taken, version, reason in (
        ("of format 1 that ends on rules 2", "HIS-9", entries, 1, "ends on rules 2"),
        ("of format 2 that ends on rules 1", "HIS-9", before, 2, "ends on rules 1"),
        ("of format 3", "HIS-2", before[:1], 3, "has format 3"),
        ("that goes on to later rules", "UPG-10", [*before, onward], 2, "uses rules 3"),
    ):
        given = {"history": export(club, taken, version=version)}
        book.refuse(f"a history {name}", cites, "audit", given, reason, refusal="malformed")
