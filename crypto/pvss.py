"""Publicly verifiable secret sharing: SCRAPE's successor, from ALBATROSS (Cascudo and David, 2020).

Holder i has the key X_i = x_i·B. A dealer picks a polynomial p of degree below the threshold and
publishes, for each holder, the encrypted share p(i)·X_i. One proof of low-degree exponent
interpolation, a Schnorr proof whose response is a polynomial, shows that the dealer knows such a p.
The secret is p(0)·B.

Dealings add up. Each holder decrypts only its share of the sum, and any `threshold` of those give
the sum's secret, with no help from the dealers.

Every proof covers a `context`, so it cannot be replayed by another dealer or in another draw.

    dealing = challenge ‖ the response's coefficients, lowest first ‖ each holder's encrypted share
    share   = decrypted share ‖ challenge ‖ response
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import prod

from grassroots.crypto import group
from grassroots.crypto.group import BASE, ORDER, combine, hash_to_scalar, multiply, scalar_bytes

_WORD = 32
SHARE_BYTES = 3 * _WORD


def dealing_bytes(holders: int, threshold: int) -> int:
    return (1 + threshold + holders) * _WORD


def key_pair(secret: bytes) -> tuple[int, bytes]:
    private = hash_to_scalar("pvss/key", secret)
    return private, multiply(private, BASE)


def deal(keys: Sequence[bytes], threshold: int, context: bytes, entropy: bytes) -> bytes:
    """SEED-5."""
    polynomial = _scalars("pvss/coefficient", threshold, entropy, context)
    return deal_polynomial(keys, polynomial, context, entropy)


def deal_polynomial(
    keys: Sequence[bytes], polynomial: Sequence[int], context: bytes, entropy: bytes
) -> bytes:
    secrets = map(scalar_bytes, polynomial)
    nonce = _scalars("pvss/nonce", len(polynomial), entropy, context, *keys, *secrets)
    shares, blinds = _encrypt(polynomial, keys), _encrypt(nonce, keys)
    challenge = _challenge(context, len(polynomial), keys, shares, blinds)
    response = (r - challenge * p for r, p in zip(nonce, polynomial, strict=True))
    return b"".join((*map(scalar_bytes, (challenge, *response)), *shares))


@lru_cache(maxsize=256)
def is_valid_dealing(
    dealing: bytes, keys: tuple[bytes, ...], threshold: int, context: bytes
) -> bool:
    """SEED-6."""
    if len(dealing) != dealing_bytes(len(keys), threshold):
        return False
    words = _words(dealing)
    scalars, shares = words[: 1 + threshold], words[1 + threshold :]
    if not all(map(_is_scalar, scalars)):
        return False
    try:
        return _is_proved([_scalar(word) for word in scalars], shares, keys, context)
    except group.NotAPoint:
        return False


def add_dealing(sums: Sequence[bytes], dealing: bytes, holders: int) -> tuple[bytes, ...]:
    """Add a valid dealing to each holder's encrypted share of the sum; start from no sums."""
    shares = _words(dealing)[-holders:]
    return tuple(map(group.total, zip(sums, shares, strict=True)) if sums else shares)


def reveal(private: int, encrypted: bytes, context: bytes) -> bytes:
    """SEED-7."""
    share = multiply(pow(private, -1, ORDER), encrypted)
    nonce = hash_to_scalar("pvss/reveal nonce", scalar_bytes(private), encrypted, context)
    statement = (context, multiply(private, BASE), encrypted, share)
    blinds = multiply(nonce, BASE), multiply(nonce, share)
    challenge = hash_to_scalar("pvss/share", *statement, *blinds)
    return share + scalar_bytes(challenge) + scalar_bytes(nonce - challenge * private)


@lru_cache(maxsize=1024)
def is_valid_share(revealed: bytes, key: bytes, encrypted: bytes, context: bytes) -> bool:
    """SEED-8."""
    if len(revealed) != SHARE_BYTES:
        return False
    share, challenge_word, response_word = _words(revealed)
    if not group.is_point(share) or not _is_scalar(response_word):
        return False
    challenge, response = _scalar(challenge_word), _scalar(response_word)
    blinds = (
        combine((response, BASE), (challenge, key)),
        combine((response, share), (challenge, encrypted)),
    )
    return challenge == hash_to_scalar("pvss/share", context, key, encrypted, share, *blinds)


def recover(revealed: Mapping[int, bytes]) -> bytes:
    """SEED-9.

    The secret, from a threshold of valid shares, each under its holder's position from 0.
    """
    shares = {position + 1: share[:_WORD] for position, share in revealed.items()}

    def lagrange(i: int) -> int:
        others = [j for j in shares if j != i]
        return prod(others) * pow(prod(j - i for j in others), -1, ORDER)

    return combine(*((lagrange(i), share) for i, share in shares.items()))


def _is_proved(
    scalars: Sequence[int], shares: Sequence[bytes], keys: Sequence[bytes], context: bytes
) -> bool:
    challenge, *response = scalars
    blinds = [
        group.total((answer, multiply(challenge, share)))
        for answer, share in zip(_encrypt(response, keys), shares, strict=True)
    ]
    return challenge == _challenge(context, len(response), keys, shares, blinds)


def _challenge(context: bytes, threshold: int, *points: Sequence[bytes]) -> int:
    return hash_to_scalar("pvss/dealing", context, threshold.to_bytes(4), *map(b"".join, points))


def _encrypt(polynomial: Sequence[int], keys: Sequence[bytes]) -> list[bytes]:
    return [multiply(_evaluate(polynomial, i), key) for i, key in enumerate(keys, 1)]


def _evaluate(polynomial: Sequence[int], x: int) -> int:
    result = 0
    for coefficient in reversed(polynomial):
        result = (result * x + coefficient) % ORDER
    return result


def _scalars(label: str, count: int, *parts: bytes) -> list[int]:
    seed = scalar_bytes(hash_to_scalar(label, *parts))
    return [hash_to_scalar(label, seed, index.to_bytes(4)) for index in range(count)]


def _words(data: bytes) -> list[bytes]:
    return [data[start : start + _WORD] for start in range(0, len(data), _WORD)]


def _scalar(word: bytes) -> int:
    return int.from_bytes(word, "little")


def _is_scalar(word: bytes) -> bool:
    return _scalar(word) < ORDER
