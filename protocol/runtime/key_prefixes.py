"""The keys of a node's store."""

from enum import Enum

from grassroots.protocol.community.model.tables import key


class KeyPrefix(Enum):
    """What a node keeps on disk, and the rest of each key.

    A new prefix, or a change to a record stored under one, is a new format of the store.
    """

    ADDRESS = b"a"  # person
    BLOCK = b"b"  # community, epoch, order of arrival
    COMMUNITY = b"c"  # community
    ENTRY = b"e"  # community, height
    EXCERPTS = b"g"  # community
    HEAD = b"h"  # community
    HELD_RECOVERY = b"k"  # community
    LINK = b"l"  # community, generation
    PAGE = b"n"  # community, commitment
    APPLICATION = b"o"  # community
    POOL = b"p"  # community, subject
    RECOVERY = b"q"  # community
    RESTORE = b"r"
    CLEARED = b"s"  # community
    SPLIT = b"t"  # community
    UPGRADE = b"u"  # community
    EVIDENCE = b"x"  # community, person

    def key(self, *parts: bytes | int) -> bytes:
        return self.value + key(*parts)
