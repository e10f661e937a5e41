"""What a daemon notes about its links, for `doctor` to read even after it has stopped."""

from importlib import metadata
from pathlib import Path

import msgspec


class Contact(msgspec.Struct, frozen=True):
    """With one community."""

    label: str
    others: int  # members but the owner
    linked: int
    hosts: int
    may_sign: bool  # false after a restore, until it is safe


class Health(msgspec.Struct, frozen=True):
    pid: int
    release: str
    addresses: tuple[str, ...]
    clock_offsets: tuple[int, ...]  # how far each linked member's clock was ahead, in milliseconds
    other_versions: tuple[tuple[str, int], ...]  # a peer, and its version of the protocol
    communities: tuple[Contact, ...]


def read_health(path: Path) -> Health | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Health)
    except (OSError, ValueError, msgspec.DecodeError):
        return None


def installed_release() -> str:
    try:
        return metadata.version("grassroots-federation")
    except metadata.PackageNotFoundError:
        return "unknown"
