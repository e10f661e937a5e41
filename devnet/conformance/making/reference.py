"""Hashes and the Merkle map, as the specification words them. It uses none of the product."""

import hashlib
from collections.abc import Mapping

import msgpack


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value)
    return packed


def digest(label: str, *parts: bytes) -> bytes:
    framed = (len(part).to_bytes(4) + part for part in (f"grassroots/{label}".encode(), *parts))
    return hashlib.sha256(b"".join(framed)).digest()


def identify(label: str, value: object) -> bytes:
    return digest(label, pack(value))


def statement(purpose: str, community: bytes | None, epoch: int | None, body: object) -> bytes:
    return identify("statement", [purpose, 1, community, epoch, body])


def commitment(rows: Mapping[bytes, bytes]) -> bytes:
    if len(rows) == 1:
        ((key, data),) = rows.items()
        value_hash = min(len(data), 3072).to_bytes(2) + digest("merkle/value", data)
        weight = min(len(key) + len(data), 3072)
        return weight.to_bytes(2) + (1).to_bytes(6) + digest("merkle/leaf", key, value_hash)
    bits = {key: "".join(f"{byte:08b}" for byte in key) for key in rows}
    first, last = min(bits.values()), max(bits.values())
    bit = next(index for index in range(len(first)) if first[index] != last[index])
    length = bit // 8 + 1
    stem = int(f"{first[:bit]}1".ljust(8 * length, "0"), 2).to_bytes(length)
    sides = [
        commitment({key: rows[key] for key in rows if bits[key][bit] == side}) for side in "01"
    ]
    weights = (int.from_bytes(side[:2]) for side in sides)
    weight = min(16 + sum(48 if each >= 3072 else each for each in weights), 3072)
    hashed = digest("merkle/branch", stem, b"".join(sides))
    return weight.to_bytes(2) + len(rows).to_bytes(6) + hashed
