"""SHA-256, always under a label, so that a hash of one kind of thing is never another's."""

import hashlib
from functools import cache


def digest(label: str, *parts: bytes) -> bytes:
    """ENC-8. Hash the label and the parts, each behind its length in four big-endian bytes."""
    framed = _framed_label(label)
    for part in parts:
        framed += len(part).to_bytes(4) + part
    return hashlib.sha256(framed).digest()


@cache
def _framed_label(label: str) -> bytes:
    name = b"grassroots/" + label.encode()
    return len(name).to_bytes(4) + name
