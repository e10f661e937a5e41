"""Strong and weak keys, Ed25519's edge cases, and what each signature covers."""

import hashlib
import hmac
from itertools import count

from grassroots.devnet.conformance.making import curve
from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import COMMUNITY, ELSEWHERE, PEOPLE, some_id
from grassroots.devnet.conformance.making.curve import BASE, IDENTITY, ORDER, combine, word
from grassroots.devnet.conformance.making.reference import pack, statement

_ADA, _BEN, _CAI = PEOPLE[:3]
_SECRET = curve.hash_to_scalar("vectors", b"key")
_KEY = combine((_SECRET, BASE))
_MESSAGE = some_id("message")
_FALSE = "the equation does not hold"


def write(book: Book) -> None:
    _keys(book)
    _edge_cases(book)
    _acts(book)
    _other_purposes(book)


def _keys(book: Book) -> None:
    clamped = curve.number_in(hashlib.sha512(_ADA.seed).digest()[:32]) & 2**254 - 8 | 2**254
    extracted = hmac.digest(bytes(32), _ADA.seed, "sha256")
    first = hmac.digest(extracted, b"grassroots/sharing\1", "sha256")
    second = hmac.digest(extracted, first + b"grassroots/sharing\2", "sha256")
    sharing_key = combine((curve.hash_to_scalar("pvss/key", first + second), BASE))
    expected = {"public": combine((clamped, BASE)), "sharing_key": sharing_key}
    book.accept("the keys of a seed", "ENC-9 SEED-3", "derive_keys", {"seed": _ADA.seed}, expected)

    quoted = bytes.fromhex("b295d84331495bd29d5c572fd590f28c9acdea88e21dbc59c53fb75e74a625d6")
    for name, key, reason in (
        ("a strong key", _KEY, ""),
        ("a key off the curve", word(2), "not on the curve"),
        ("a key that old libsodium takes for strong", quoted, "mixed order"),
    ):
        book.judge(name, "ENC-11", "check_key", {"key": key}, reason, curve.fault_of_key(key))

    for name, key, secret, reason in (
        ("the identity", IDENTITY, 0, "the identity"),
        ("a key of order 2", curve.ORDER_TWO, 0, "small order"),
        ("a key of order 8", curve.ORDER_EIGHT, 0, "small order"),
        ("a key of mixed order", combine((1, _KEY), (1, curve.ORDER_EIGHT)), _SECRET, "mixed"),
        ("a key whose y is not reduced", word(curve.PRIME + 1), 0, "not canonical"),
        ("a key whose x is minus zero", word(2**255 + 1), 0, "not canonical"),
    ):
        book.judge(name, "ENC-11", "check_key", {"key": key}, reason, curve.fault_of_key(key))
        _judge(book, f"a signature under {name}", "ENC-11", key, _past_torsion(key, secret), reason)


def _edge_cases(book: Book) -> None:
    commitment = combine((7, BASE))
    true = _sign(_KEY, _SECRET, 7, commitment)
    twisted = combine((1, commitment), (1, curve.ORDER_EIGHT))
    for name, signature, reason in (
        ("a true signature", true, ""),
        ("S one too high", true[:32] + word(curve.number_in(true[32:]) + 1), _FALSE),
        ("S plus L", true[:32] + word(curve.number_in(true[32:]) + ORDER), "S is not below L"),
        ("R the identity", _sign(_KEY, _SECRET, 0, IDENTITY), "R is the identity"),
        ("R that only the cofactor lets by", _sign(_KEY, _SECRET, 7, twisted), _FALSE),
    ):
        _judge(book, name, "ENC-10 ENC-12", _KEY, signature, reason)


def _acts(book: Book) -> None:
    body = ["Stamp", 1, 2]
    covered = [_ADA.public, body]
    true = statement("act", COMMUNITY, 3, covered)

    def given(message: bytes) -> dict[str, object]:
        return {"community": COMMUNITY, "signed": pack([_ADA.public, 3, body, _ADA.sign(message)])}

    book.accept("an act", "ENC-10 ENC-13", "check_act", given(true), {"statement": true})
    for name, message in (
        ("another community", statement("act", ELSEWHERE, 3, covered)),
        ("another epoch", statement("act", COMMUNITY, 4, covered)),
        ("no epoch", statement("act", COMMUNITY, None, covered)),
        ("another purpose", statement("block", COMMUNITY, 3, covered)),
    ):
        book.refuse(f"an act signed for {name}", "ENC-13", "check_act", given(message), "is false")


def _other_purposes(book: Book) -> None:
    invitation = _ADA.invitation
    for name, issued_for, used_by in (
        ("a ticket", COMMUNITY, _BEN),
        ("a ticket issued for another community", ELSEWHERE, _BEN),
        ("a ticket of another child", COMMUNITY, _CAI),
    ):
        issued = _ADA.sign(statement("invitation", issued_for, None, invitation.public))
        used = invitation.sign(statement("ticket", COMMUNITY, None, used_by.public))
        ticket = pack([_ADA.public, invitation.public, issued, used])
        given = {"community": COMMUNITY, "child": _BEN.public, "ticket": ticket}
        if (issued_for, used_by) == (COMMUNITY, _BEN):
            book.accept(name, "ENC-13 ENC-14", "check_ticket", given)
        else:
            book.refuse(name, "ENC-14", "check_ticket", given, "the ticket is false")

    signature = _ADA.sign(statement("succession", COMMUNITY, None, [_BEN.public, 1]))
    succession = pack([_ADA.public, 1, [], signature])
    given = {"community": COMMUNITY, "new": _BEN.public, "succession": succession}
    book.accept("a succession", "ENC-13", "check_succession", given)
    given |= {"new": _CAI.public}
    book.refuse("a succession to another key", "ENC-13", "check_succession", given, "is false")

    fields = [_ADA.public, 5, ["/ip4/192.0.2.1/tcp/4001"], False]
    signature = _ADA.sign(statement("address", None, None, fields))
    given = {"record": pack([*fields, signature])}
    book.accept("an address record", "ENC-13", "check_address", given)
    given = {"record": pack([*fields[:3], True, signature])}
    book.refuse("an address record made a host's", "ENC-13", "check_address", given, "is false")


def _judge(book: Book, name: str, cites: str, key: bytes, signature: bytes, reason: str) -> None:
    given = {"key": key, "message": _MESSAGE, "signature": signature}
    diagnosis = curve.fault_of_signature(key, _MESSAGE, signature)
    book.judge(name, cites, "check_signature", given, reason, diagnosis)


def _sign(key: bytes, secret: int, nonce: int, commitment: bytes) -> bytes:
    challenge = curve.signature_hash(commitment, key, _MESSAGE)
    return commitment + word((nonce + challenge * secret) % ORDER)


def _past_torsion(key: bytes, secret: int) -> bytes:
    """A hash that is a multiple of 8 wipes out the key's small-order part."""
    commitments = ((nonce, combine((nonce, BASE))) for nonce in count(1))
    return next(
        _sign(key, secret, nonce, commitment)
        for nonce, commitment in commitments
        if curve.signature_hash(commitment, key, _MESSAGE) % 8 == 0
    )
