"""The prime-order subgroup of Ed25519, with the zero and identity that libsodium refuses."""

from collections.abc import Iterable

from nacl import bindings, exceptions

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import is_strong

ORDER = 2**252 + 27742317777372353535851937790883648493
IDENTITY = (1).to_bytes(32, "little")


class NotAPoint(ValueError):
    pass


def scalar_bytes(scalar: int) -> bytes:
    return (scalar % ORDER).to_bytes(32, "little")


def hash_to_scalar(label: str, *parts: bytes) -> int:
    """From 512 bits, so that the reduction has no measurable bias."""
    seed = digest(label, *parts)
    return int.from_bytes(digest("wide", seed, b"\0") + digest("wide", seed, b"\1")) % ORDER


def is_point(point: bytes) -> bool:
    return point == IDENTITY or is_strong(point)


def multiply(scalar: int, point: bytes) -> bytes:
    """Raises unless `is_point(point)`. That check is nearly half the cost: do not repeat it."""
    if scalar % ORDER == 0 or point == IDENTITY:
        if not is_point(point):
            raise NotAPoint(point.hex())
        return IDENTITY
    if point == BASE:
        return bindings.crypto_scalarmult_ed25519_base_noclamp(scalar_bytes(scalar))
    try:
        return bindings.crypto_scalarmult_ed25519_noclamp(scalar_bytes(scalar), point)
    except exceptions.RuntimeError:
        raise NotAPoint(point.hex()) from None


def total(points: Iterable[bytes]) -> bytes:
    result = IDENTITY
    for point in points:
        result = point if result == IDENTITY else bindings.crypto_core_ed25519_add(result, point)
    return result


def combine(*terms: tuple[int, bytes]) -> bytes:
    return total(multiply(scalar, point) for scalar, point in terms)


BASE = bindings.crypto_scalarmult_ed25519_base_noclamp(scalar_bytes(1))
