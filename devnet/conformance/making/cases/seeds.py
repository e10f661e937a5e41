"""Dealings, shares and the seed, made from the specification's formulas."""

from collections.abc import Sequence
from itertools import count

from msgspec.structs import replace

from grassroots.devnet.conformance.making import curve
from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import COMMUNITY, ELSEWHERE, PEOPLE, orderers_of
from grassroots.devnet.conformance.making.curve import (
    BASE,
    IDENTITY,
    ORDER,
    combine,
    evaluate,
    hash_to_scalar,
    word,
)
from grassroots.devnet.conformance.making.reference import digest, identify
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.model.records import Settlement

_HOLDERS = PEOPLE[:4]
_KEYS = tuple(person.profile.sharing_key for person in _HOLDERS)
_EPOCH, _NUMBER, _K = 2, 5, 2
_FALSE, _LONG = "the proof does not hold", "a scalar is not below L"


def write(book: Book) -> None:
    given = {"label": "example", "parts": [b"ab"]}
    expected = {"scalar": word(hash_to_scalar("example", b"ab"))}
    book.accept("a hash to a scalar", "SEED-1 SEED-2", "hash_to_scalar", given, expected)
    _dealings(book)
    _shares(book)
    _seeds(book)


def _context(position: int | None, community: bytes = COMMUNITY, epoch: int = _EPOCH) -> bytes:
    return identify("settlement", [1, community, epoch, _NUMBER, position])


def _polynomial(name: str, terms: int = _K) -> list[int]:
    return [hash_to_scalar("vectors", name.encode(), bytes([term])) for term in range(terms)]


def _encrypt(polynomial: Sequence[int]) -> list[bytes]:
    return [combine((evaluate(polynomial, i), key)) for i, key in enumerate(_KEYS, 1)]


def _deal(polynomial: Sequence[int], context: bytes, twist: bytes = IDENTITY) -> bytes:
    """`twist` is added to the last share. An even challenge hides one of order 2."""
    shares = _encrypt(polynomial)
    shares[-1] = combine((1, shares[-1]), (1, twist))
    for attempt in count():
        nonce = _polynomial(f"nonce {attempt} {context.hex()}", len(polynomial))
        challenge = curve.dealing_challenge(context, len(nonce), _KEYS, shares, _encrypt(nonce))
        if twist != curve.ORDER_TWO or challenge % 2 == 0:
            break
    response = ((r - challenge * p) % ORDER for r, p in zip(nonce, polynomial, strict=True))
    return b"".join([word(challenge), *map(word, response), *shares])


def _reveal(position: int, encrypted: bytes, context: bytes, twist: bytes = IDENTITY) -> bytes:
    secret, key = _HOLDERS[position].sharing_secret, _KEYS[position]
    true = combine((pow(secret, -1, ORDER), encrypted))
    share = combine((1, true), (1, twist))
    for attempt in count():
        (nonce,) = _polynomial(f"share {attempt} {context.hex()}", 1)
        blinds = combine((nonce, BASE)), combine((nonce, true))
        challenge = hash_to_scalar("pvss/share", context, key, encrypted, share, *blinds)
        response = (nonce - challenge * secret) % ORDER
        if twist != curve.ORDER_TWO or response % 2 == 0:
            break
    return share + word(challenge) + word(response)


def _plus_order(data: bytes, index: int) -> bytes:
    start, end = 32 * index, 32 * index + 32
    return data[:start] + word(curve.number_in(data[start:end]) + ORDER) + data[end:]


def _dealings(book: Book) -> None:
    secret, context = _polynomial("first"), _context(0)
    true = _deal(secret, context)
    for name, dealing, reason in (
        ("a dealing", true, ""),
        ("a dealing with the identity as a share", _deal([ORDER - 1, 1], context), ""),
        ("a dealing with a false share", _deal(secret, context, BASE), _FALSE),
        ("a dealing with a share of mixed order", _deal(secret, context, curve.ORDER_TWO), "mixed"),
        ("a dealing of too high a degree", _deal(_polynomial("long", 3), context), "length"),
        ("a dealing with c plus L", _plus_order(true, 0), _LONG),
        ("a dealing with z plus L", _plus_order(true, 2), _LONG),
        ("another orderer's dealing", _deal(secret, _context(1)), _FALSE),
        ("a dealing of another community", _deal(secret, _context(0, ELSEWHERE)), _FALSE),
        ("a dealing of another epoch", _deal(secret, _context(0, epoch=1)), _FALSE),
    ):
        given = {"keys": _KEYS, "k": _K, "context": context, "dealing": dealing}
        diagnosis = curve.fault_of_dealing(dealing, _KEYS, _K, context)
        book.judge(name, "SEED-1 SEED-4 SEED-5 SEED-6", "check_dealing", given, reason, diagnosis)


def _shares(book: Book) -> None:
    summed, context = _encrypt(_polynomial("first"))[1], _context(1)
    true = _reveal(1, summed, context)
    for name, encrypted, share, reason in (
        ("a share", summed, true, ""),
        ("a share that is the identity", IDENTITY, _reveal(1, IDENTITY, context), ""),
        ("a false share", summed, _reveal(1, summed, context, BASE), _FALSE),
        ("a share of mixed order", summed, _reveal(1, summed, context, curve.ORDER_TWO), "mixed"),
        ("a share with c plus L", summed, _plus_order(true, 1), _LONG),
        ("a share with z plus L", summed, _plus_order(true, 2), _LONG),
        ("a share cut short", summed, true[:-1], "length"),
        ("a share of another epoch", summed, _reveal(1, summed, _context(1, epoch=1)), _FALSE),
    ):
        given = {"key": _KEYS[1], "encrypted_sum": encrypted, "context": context, "share": share}
        diagnosis = curve.fault_of_share(share, _KEYS[1], encrypted, context)
        book.judge(name, "SEED-1 SEED-7 SEED-8", "check_share", given, reason, diagnosis)


def _seeds(book: Book) -> None:
    """The secret is known from the dealers' side, so no interpolation goes into expecting it."""
    for sigma, positions in (((2, 3), (0, 1)), ((2, 3), (3, 1)), ((3, 4), (2, 0, 3))):
        k = len(positions)
        polynomials = [_polynomial(f"dealer {dealer}", k) for dealer in range(k)]
        summed = [sum(terms) % ORDER for terms in zip(*polynomials, strict=True)]
        sums, secret = _encrypt(summed), combine((summed[0], BASE))
        orderers = replace(orderers_of(_HOLDERS), sigma=Threshold(*sigma))
        given = {
            "community": COMMUNITY,
            "settlement": Settlement(_NUMBER, 0, _EPOCH, orderers, _KEYS),
            "dealings": [_deal(each, _context(dealer)) for dealer, each in enumerate(polynomials)],
            "shares": [(each, _reveal(each, sums[each], _context(each))) for each in positions],
        }
        expected = {
            "contexts": [_context(position) for position in range(len(_KEYS))],
            "encrypted_sums": sums,
            "secret": secret,
            "seed": digest("seed", _context(None), secret),
        }
        name = f"the seed from the shares at {', '.join(map(str, positions))}"
        book.accept(name, "SEED-4 SEED-7 SEED-9", "draw_seed", given, expected)
