"""What a light follower needs under rules 2: records, signatures, excerpts and invitations."""

from msgspec.structs import replace

from grassroots.crypto.merkle_parts import Want, excerpt, take_apart
from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cases.invitations import text_of
from grassroots.devnet.conformance.making.cast import COMMUNITY, ELSEWHERE, orderers_of, some_id
from grassroots.devnet.conformance.making.reference import identify, pack, statement
from grassroots.devnet.conformance.making.rules2.clubs import (
    ADA,
    STRANGER,
    charter_on,
    club_on,
    put,
    signal,
    unseated,
    upgraded_alone,
    votes,
)
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.proofs import Proof


def write(book: Book) -> None:
    for chapter in (_records, _charters, _signatures, _certificates, _excerpts, _invitations):
        chapter(book)


def _records(book: Book) -> None:
    signed = bytes(64)

    def to_members(proposal: object) -> object:
        return ["Act", [ADA.public, None, ["MoveToMembers", proposal, ELSEWHERE], signed]]

    for name, kind, value in (
        ("an Upgrade", "Transaction", ["Upgrade", 2, ELSEWHERE, [[0, signed]]]),
        ("a Recall, which has only its tag", "Transaction", to_members(["Recall"])),
        ("UpgradeSignals", "Message", ["UpgradeSignals", COMMUNITY, ELSEWHERE, []]),
    ):
        book.accept(name, "REC-1 ENC-2", "decode", {"type": kind, "data": pack(value)})
    for name, value in (
        ("an Upgrade to rules 1", ["Upgrade", 1, ELSEWHERE, []]),
        ("an Expel that is moved to the members", to_members(["Expel", ELSEWHERE, 1])),
    ):
        given = {"type": "Transaction", "data": pack(value)}
        book.refuse(name, "REC-1 ENC-3", "decode", given, "malformed", refusal="malformed")


def _charters(book: Book) -> None:
    rules = Constitution("Co-op")
    born = charter_on(2, rules)
    wrong = born.nonce[:-1] + bytes([born.nonce[-1] ^ 1])
    for name, charter, expected in (
        ("a charter that names no rules", charter_on(1, rules), 1),
        ("a charter that names rules 2", born, 2),
        ("a charter whose nonce is one bit from naming them", replace(born, nonce=wrong), 1),
        ("a charter that names later rules", charter_on(3, rules), 3),
    ):
        book.accept(name, "UPG-1", "charter_rules", {"charter": charter}, {"rules": expected})


def _signatures(book: Book) -> None:
    body = ["MoveToMembers", ["Recall"], ELSEWHERE]

    def act(version: int) -> tuple[dict[str, object], bytes]:
        message = identify("statement", ["act", version, COMMUNITY, None, [ADA.public, body]])
        signed = pack([ADA.public, None, body, ADA.sign(message)])
        return {"community": COMMUNITY, "signed": signed}, message

    given, message = act(1)
    book.accept("an act of rules 2", "ENC-13", "check_act", given, {"statement": message})
    book.refuse("an act whose statement says 2", "ENC-13", "check_act", act(2)[0], "is false")

    given = {"community": COMMUNITY, "rules": 2, "key": ADA.public}
    expected = {"statement": statement("upgrade", COMMUNITY, None, 2)}
    true = given | {"signature": signal(ADA, COMMUNITY)}
    book.accept("a signal", "UPG-4", "check_signal", true, expected)
    for name, signature in (
        ("another community", signal(ADA, ELSEWHERE)),
        ("other rules", signal(ADA, COMMUNITY, 3)),
        ("one epoch", ADA.sign(statement("upgrade", COMMUNITY, 0, 2))),
    ):
        false = given | {"signature": signature}
        book.refuse(f"a signal for {name}", "UPG-4", "check_signal", false, "is false")


def _certificates(book: Book) -> None:
    club = upgraded_alone(book)
    *_, change, after = (entry.certificate for entry in club.entries)
    orderers = club.state.orderers
    given = {"community": club.id, "orderers": orderers, "certificate": change}
    book.accept("the certificate of an upgrade", "CERT-4 UPG-5", "check_certificate", given)

    proof = Proof(club.id, club.log.charter, (), after)
    anchor = [1, 0, [[ADA.public], [2, 3], 500], club.log.height, club.log.hash]
    given = {"proof": proof, "anchor": None, "pin": None, "stretches": []}
    name = "a proof across an upgrade, which ends an epoch and no generation"
    book.accept(name, "CERT-7 UPG-5", "follow", given, {"anchor": pack(anchor)})


def _excerpts(book: Book) -> None:
    """The wants are spelled out from MAP-12, MAP-13, MEM-10 and the numbers in state.md."""
    club = club_on(2, book, 3, Constitution("Co-op", 1))
    recall, move = put(club, ADA, acts.Recall())
    club.run(move, *votes(club, recall, "yes", unseated(club)[:1]))
    club.settle()
    motion, move = put(club, ADA, acts.Resolve("Paint the door", ""))
    club.run(move)
    counted = [b"\7", b"\x09", b"\x1d", b"\x0c", b"\x0d", b"\2", b"\x1c", b"\5\0"]
    last = (3).to_bytes(8)
    new = {
        "the timer of a recall's pause": b"\5\6",
        "the odds of the last draw": b"\x31" + last,
        "the count of a members' vote": b"\x2a" + motion,
        "the member's own ballot": b"\x2b" + motion + ADA.public,
    }
    whole = [b"\0", b"\x20", b"\5\2", b"\x0d" + last, *new.values(), b"\x2c" + motion + ADA.public]
    whole += (table + motion for table in (b"\5\0", b"\x0e", b"\x22"))
    whole += (bytes([table]) + ADA.public for table in (6, 1, 7, 11, 10, 29, 33, 26, 45))

    def given(left_out: bytes | None = None) -> dict[str, object]:
        wants = [Want(prefix) for prefix in whole if prefix != left_out]
        wants += (Want(prefix, is_whole=False) for prefix in counted)
        pieces = take_apart(excerpt(club.state.tree, wants))
        return {"root": club.state.hash, "person": ADA.public, "pieces": encode(pieces)}

    book.accept("a member's excerpt", "MEM-10 MAP-15", "check_excerpt", given())
    for name, row in new.items():
        name = f"an excerpt without {name}"
        book.refuse(name, "MEM-10 MAP-15", "check_excerpt", given(row), "are not held")


def _invitations(book: Book) -> None:
    key, child = ADA.invitation, STRANGER.public
    issued = ADA.sign(statement("invitation", COMMUNITY, None, key.public))
    used = key.sign(statement("ticket", COMMUNITY, None, child))
    pin = [7, some_id("log"), orderers_of([ADA]).id]
    fields = [COMMUNITY, "Café", pin, key.seed, ADA.public, issued, [], None]
    record = pack([*fields, 2])
    expected = {"invitation": record, "ticket": pack([ADA.public, key.public, issued, used])}
    given = {"text": text_of(b"\2" + record), "child": child}
    book.accept("an invitation of format 2", "HIS-10 HIS-7", "read_invitation", given, expected)
    for name, body, reason in (
        ("to later rules", b"\2" + pack([*fields, 3]), "uses rules 3"),
        ("of format 2 to rules 1", b"\2" + pack([*fields, 1]), "has format 2"),
        ("of format 2 that names no rules", b"\2" + pack(fields), "has format 2"),
        ("of format 1 that names rules", b"\1" + record, "malformed"),
        ("of format 3", b"\3" + record, "has format 3"),
    ):
        given, name = {"text": text_of(body), "child": child}, f"an invitation {name}"
        book.refuse(name, "HIS-6 HIS-10", "read_invitation", given, reason, refusal="malformed")
