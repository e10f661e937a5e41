"""Exported histories, and excerpts of the state that one leads to."""

from collections.abc import Sequence

from msgspec.structs import replace

from grassroots.crypto.merkle_parts import Want, excerpt, take_apart
from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import ELSEWHERE, PEOPLE, certify, orderers_of
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain.excerpts import Membership, common_wants
from grassroots.protocol.chain.log import Entry, chain
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.state import POPULATION
from grassroots.protocol.consensus.order import Batch

_ADA, _BEN = PEOPLE[:2]
_RULES = Constitution("Co-op", 1)
_MAGIC = b"grassroots history\n"


def write(book: Book) -> None:
    club = Script.founded(book, _ADA, _RULES)
    _framing(club)
    _entries(club)
    _recovery(_pair(book))
    _membership(_pair(book))


def write_excerpts(book: Book) -> None:
    """The wants are spelled out from MAP-12, MAP-13 and the numbers in state.md."""
    club = _pair(book)
    motion, move = club.move(_BEN, acts.Resolve("Paint the door", ""))
    club.run(move)
    counted = [b"\7", b"\x09", b"\x1d", b"\x0c", b"\x0d", b"\2", b"\x1c", b"\5\0"]
    draw, sponsor = b"\x0d" + (2).to_bytes(8), b"\x0b" + _BEN.public
    own = [bytes([table]) + _ADA.public for table in (6, 1, 7, 11, 10, 29, 33, 26)]
    of_motion = [b"\5\0" + motion, b"\x0e" + motion, b"\x22" + motion, sponsor]
    whole = [b"\0", b"\x20", b"\5\2", draw, *of_motion, *own]

    def given(left_out: bytes | None = None) -> dict[str, object]:
        wants = [Want(prefix) for prefix in whole if prefix != left_out]
        wants += (Want(prefix, is_whole=False) for prefix in counted)
        pieces = take_apart(excerpt(club.state.tree, wants))
        return {"root": club.state.hash, "person": _ADA.public, "pieces": encode(pieces)}

    book.accept("a member's excerpt", "MAP-12 MAP-13 MAP-15", "check_excerpt", given())
    for name, cites, row in (
        ("the last draw", "MAP-12", draw),
        ("the member's own account", "MAP-13", b"\x0a" + _ADA.public),
    ):
        name = f"an excerpt without {name}"
        book.refuse(
            name, f"{cites} MAP-15", "check_excerpt", given(row), f"{row.hex()} are not held"
        )
    other = given() | {"root": ELSEWHERE}
    book.refuse("an excerpt of another state", "MAP-15", "check_excerpt", other, "another root")
    _leavers_excerpt(book)


def _leavers_excerpt(book: Book) -> None:
    club = _pair(book)
    club.carry(acts.Federate(Constitution("Union", 1)))
    club.run(club.act(_BEN, acts.Departure(1, None)))
    club.settle()
    insist(
        _BEN.public in club.state.to_found and _BEN.public not in club.state.people, "Ben's post"
    )

    def given(*tables: int) -> dict[str, object]:
        own = (Want(bytes([table]) + _BEN.public) for table in tables)
        pieces = take_apart(excerpt(club.state.tree, [*common_wants(club.state), *own]))
        return {"root": club.state.hash, "person": _BEN.public, "pieces": encode(pieces)}

    book.accept("a leaver's excerpt", "MAP-13 RUN-33", "check_excerpt", given(6, 1, 41))
    name = "an excerpt without the parent that a leaver must start"
    book.refuse(name, "MAP-13 MAP-15", "check_excerpt", given(6, 1), "are not held")


def _pair(book: Book) -> Script:
    """Ada admits Ben. Her floor is then 0, so he is drawn, and takes over."""
    club = Script.founded(book, _ADA, _RULES)
    club.carry(acts.AdmitAhead(_ADA.invitation.public, 1, DAY))
    club.clock += DAY // 2
    club.run(club.petition(_BEN, _ADA))
    club.settle()
    return club


def export(
    club: Script, entries: Sequence[Entry], height: int | None = None, version: int = 1
) -> bytes:
    header = (club.log.charter, len(entries) if height is None else height)
    records = map(encode, (header, *entries))
    return _MAGIC + bytes([version]) + b"".join(len(each).to_bytes(4) + each for each in records)


def _accept(club: Script, name: str, cites: str, entries: Sequence[Entry]) -> None:
    last = entries[-1].certificate.checkpoint
    expected = {"community": club.id, "height": len(entries), "hash": last.state_hash}
    club.book.accept(name, cites, "audit", {"history": export(club, entries)}, expected)


def _framing(club: Script) -> None:
    first = club.entries[:1]
    _accept(club, "a founding", "HIS-1 HIS-3 HIS-4 CERT-2 CERT-5", club.entries)
    _accept(club, "the beginning of a history", "HIS-1 HIS-4", first)
    true = export(club, first)
    for name, data, reason in (
        ("another beginning", b"G" + true[1:], "not an exported"),
        ("a newer format", _MAGIC + b"\2" + true[20:], "has format 2"),
        ("a length over the limit", true[:20] + (4 * 2**20 + 1).to_bytes(4), "over the limit"),
        ("a malformed header", true[:20] + b"\0\0\0\1\xc0", "header is malformed"),
        ("a height of 0", export(club, []), "nothing that is certified"),
        ("an entry too few", export(club, first, 2), "cut off"),
        ("a byte too many", true + b"\0", "goes on after"),
    ):
        given = {"history": data}
        club.book.refuse(name, "HIS-2", "audit", given, reason, refusal="malformed")


def _entries(club: Script) -> None:
    first, second = club.entries[:2]
    point, orderers = first.certificate.checkpoint, club.state.orderers

    def signed(community: bytes = club.id, **changes: object) -> Entry:
        return Entry(first.batch, certify(community, replace(point, **changes), orderers))

    unsigned = Entry(first.batch, replace(first.certificate, signatures=()))
    for name, entry, reason in (
        ("a height left out", second, "is missing"),
        ("an entry of another epoch", signed(epoch=1), "another epoch"),
        ("an entry signed for another community", signed(ELSEWHERE), "false signature"),
        ("an entry with no signature", unsigned, "0 signatures"),
        ("another batch than was certified", replace(first, batch=second.batch), "not those"),
    ):
        club.book.refuse(name, "HIS-3 CERT-5", "audit", {"history": export(club, [entry])}, reason)

    padded = Batch(1, 0, (*first.batch.transactions, b"junk"))
    for name, entry in (
        ("a certified state that the rules do not give", signed(state_hash=ELSEWHERE)),
        (
            "a certified batch with a refused transaction",
            replace(signed(log_hash=chain(club.id, padded)), batch=padded),
        ),
    ):
        given = {"history": export(club, [entry])}
        club.book.refuse(name, "HIS-3 CERT-6", "audit", given, "do not give", refusal="forked")


def _recovery(club: Script) -> None:
    insist(club.seated == [_BEN] and club.state.generation == 1, "Ben must have taken over")
    _accept(club, "a draw and a handover", "HIS-3 CERT-3 CERT-5 GFP-10", club.entries)
    club.run(club.act(_ADA, acts.Presence(1, False)))
    state = club.state
    plan = Plan(state.height, 1, club.log.hash, orderers_of([_ADA]))
    back = acts.Back(plan)
    words = tuple(
        lineage.attestation_of(state, acts.sign(each, club.id, back)) for each in (_ADA, _BEN)
    )
    recovery, outcome = (
        lineage.Recovery(plan, POPULATION.prove(state), words),
        club.log.restart(plan),
    )
    opened = outcome.state.settlement
    is_dealt_again = opened and (opened.epoch, opened.silent) == (state.epoch + 2, (_BEN.public,))
    insist(is_dealt_again, "the recovery must deal again, two epochs on")
    entry = Entry(Batch(0, 0, ()), certify(club.id, outcome.checkpoint, plan.orderers), recovery)
    cites = "CERT-2 CERT-13 CERT-14 RUN-5 SEED-16"
    _accept(club, "a recovery in the midst of a settlement", cites, [*club.entries, entry])

    early = certify(club.id, replace(outcome.checkpoint, epoch=state.epoch + 1), plan.orderers)
    for name, wrong, reason in (
        (
            "by half",
            replace(entry, recovery=replace(recovery, attestations=words[:1])),
            "more than half",
        ),
        ("only one epoch on", replace(entry, certificate=early), "not the one that the rules give"),
    ):
        given = {"history": export(club, [*club.entries, wrong])}
        club.book.refuse(f"a recovery {name}", "CERT-14", "audit", given, reason)


def _membership(club: Script) -> None:
    """Two settlements, an era apart, leave the first proof behind."""

    def prove() -> Membership:
        return Membership(club.entries[-1].certificate, club.state.people.prove(_ADA.public))

    old = prove()
    for number in (1, 2):
        club.clock += 30 * DAY
        club.run(club.act(_BEN, acts.Presence(number, False)))
        club.settle()
    given = {
        "charter": club.log.charter,
        "entries": club.entries,
        "person": _ADA.public,
        "membership": prove(),
    }
    club.book.accept("a proof of membership", "CERT-17", "check_membership", given)
    for name, wrong, reason in (
        ("another's proof of membership", given | {"person": _BEN.public}, "not in that state"),
        ("a proof of membership from before the last era", given | {"membership": old}, "too old"),
    ):
        club.book.refuse(name, "CERT-17", "check_membership", wrong, reason)
