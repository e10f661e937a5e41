"""What goes wrong with a store, in the owner's words."""

from pathlib import Path

from grassroots.protocol.base.errors import GrassrootsError


class StoreError(GrassrootsError):
    """The store cannot be used."""


class StoreFull(StoreError):
    """The disk refused a write. Earlier ones are intact, and it can be tried again."""


class StoreDamaged(StoreError):
    """The records are left as they were found."""


class StoreTooNew(StoreError):
    """It is not damage: nothing may mend, move or copy such a store."""

    def __init__(self, path: Path, version: int) -> None:
        super().__init__(
            f"The store {path} has format {version}, from a newer Grassroots; upgrade to use it."
        )
        self.version = version


def damaged(path: Path, cause: object) -> StoreDamaged:
    return StoreDamaged(
        f"The store {path} is damaged ({cause}); run `grassroots resync`, which keeps it aside, "
        "saves what it can and fetches the rest from your communities."
    )


def full(path: Path, cause: object) -> StoreFull:
    return StoreFull(
        f"The disk that holds {path} is full or refuses writes ({cause}); "
        "free some space and try again. Nothing saved earlier is lost."
    )
