"""Ed25519 in plain integers, with the points that libsodium will not touch.

The product's checks say only yes or no. These follow the specification, and say why: each `fault_`
function gives the first rule that is broken, or an empty string.
"""

import hashlib
from collections.abc import Sequence
from functools import cache, reduce

from grassroots.devnet.conformance.making.reference import digest

PRIME = 2**255 - 19
ORDER = 2**252 + 27742317777372353535851937790883648493
_D = -121665 * pow(121666, -1, PRIME) % PRIME

_Point = tuple[int, int, int, int]  # extended coordinates
_ZERO = (0, 1, 1, 0)


def word(number: int) -> bytes:
    return number.to_bytes(32, "little")


def number_in(data: bytes) -> int:
    return int.from_bytes(data, "little")


IDENTITY = word(1)
BASE = word(4 * pow(5, -1, PRIME) % PRIME)
ORDER_TWO = word(PRIME - 1)
ORDER_EIGHT = bytes.fromhex("c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a")


def combine(*terms: tuple[int, bytes]) -> bytes:
    """Σ scalar × point. Scalars are not reduced, since a point may be of any order."""
    x, y, z, _ = reduce(_add, (_multiply(scalar, point) for scalar, point in terms))
    inverse = pow(z, -1, PRIME)
    return word(y * inverse % PRIME | (x * inverse % PRIME & 1) << 255)


def hash_to_scalar(label: str, *parts: bytes) -> int:
    seed = digest(label, *parts)
    return int.from_bytes(digest("wide", seed, b"\0") + digest("wide", seed, b"\1")) % ORDER


def signature_hash(commitment: bytes, key: bytes, message: bytes) -> int:
    return number_in(hashlib.sha512(commitment + key + message).digest()) % ORDER


def evaluate(polynomial: Sequence[int], x: int) -> int:
    return sum(each * pow(x, power, ORDER) for power, each in enumerate(polynomial)) % ORDER


def fault_of_key(key: bytes) -> str:
    if _decode(key) is None:
        return "the point is not on the curve"
    if combine((1, key)) != key:
        return "the point is not canonical"
    if key == IDENTITY:
        return "the point is the identity"
    if combine((8, key)) == IDENTITY:
        return "the point has small order"
    return "the point has mixed order" if combine((ORDER, key)) != IDENTITY else ""


def fault_of_signature(key: bytes, message: bytes, signature: bytes) -> str:
    """The equation comes first, so any other fault is one that a lax verifier would let by."""
    commitment, response = signature[:32], number_in(signature[32:])
    challenge = signature_hash(commitment, key, message)
    if combine((response, BASE), (8 * ORDER - challenge, key)) != commitment:
        return "the equation does not hold"
    if response >= ORDER:
        return "S is not below L"
    return "R is the identity" if commitment == IDENTITY else fault_of_key(key)


def dealing_challenge(context: bytes, k: int, *points: Sequence[bytes]) -> int:
    return hash_to_scalar("pvss/dealing", context, k.to_bytes(4), *map(b"".join, points))


def fault_of_dealing(dealing: bytes, keys: Sequence[bytes], k: int, context: bytes) -> str:
    if len(dealing) != 32 * (1 + k + len(keys)):
        return "the length is wrong"
    words = [dealing[start : start + 32] for start in range(0, len(dealing), 32)]
    (challenge, *response), shares = map(number_in, words[: 1 + k]), words[1 + k :]
    blinds = [
        combine((evaluate(response, i), key), (challenge, share))
        for i, (key, share) in enumerate(zip(keys, shares, strict=True), 1)
    ]
    is_proved = challenge % ORDER == dealing_challenge(context, k, keys, shares, blinds)
    return _fault_of_proof(is_proved, [challenge, *response], shares)


def fault_of_share(share: bytes, key: bytes, encrypted: bytes, context: bytes) -> str:
    if len(share) != 96:
        return "the length is wrong"
    point, challenge, response = share[:32], number_in(share[32:64]), number_in(share[64:])
    blinds = (
        combine((response, BASE), (challenge, key)),
        combine((response, point), (challenge, encrypted)),
    )
    expected = hash_to_scalar("pvss/share", context, key, encrypted, point, *blinds)
    return _fault_of_proof(challenge % ORDER == expected, [challenge, response], [point])


def _fault_of_proof(is_proved: bool, scalars: Sequence[int], points: Sequence[bytes]) -> str:
    if not is_proved:
        return "the proof does not hold"
    if max(scalars) >= ORDER:
        return "a scalar is not below L"
    return max(fault_of_key(point) if point != IDENTITY else "" for point in points)


def _decode(data: bytes) -> _Point | None:
    sign, y = divmod(number_in(data), 2**255)
    square = (y * y - 1) * pow(_D * y * y + 1, -1, PRIME) % PRIME
    x = pow(square, (PRIME + 3) // 8, PRIME)
    if x * x % PRIME != square:
        x = x * pow(2, (PRIME - 1) // 4, PRIME) % PRIME
    if x * x % PRIME != square:
        return None
    x = x if x & 1 == sign else -x % PRIME
    return x, y, 1, x * y % PRIME


def _add(one: _Point, other: _Point) -> _Point:
    (x1, y1, z1, t1), (x2, y2, z2, t2) = one, other
    a, b = (y1 - x1) * (y2 - x2) % PRIME, (y1 + x1) * (y2 + x2) % PRIME
    c, d = 2 * _D * t1 * t2 % PRIME, 2 * z1 * z2 % PRIME
    e, f, g, h = b - a, d - c, d + c, b + a
    return e * f % PRIME, g * h % PRIME, f * g % PRIME, e * h % PRIME


@cache
def _multiply(scalar: int, data: bytes) -> _Point:
    point = _decode(data)
    assert point is not None
    result = _ZERO
    for bit in f"{scalar:b}":
        result = _add(result, result)
        if bit == "1":
            result = _add(result, point)
    return result
