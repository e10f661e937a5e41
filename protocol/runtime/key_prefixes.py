"""The keys of a node's store."""

from enum import Enum

from grassroots.protocol.community.model.tables import key


class Shelf(Enum):
    """What a node keeps on disk, and the rest of each key.

    A new shelf, or a change to a record stored on one, is a new format of the store.
    """

    ADDRESS = b"a"  # person
    BLOCK = b"b"  # community, epoch, order of arrival
    COMMUNITY = b"c"  # community
    ENTRY = b"e"  # community, height
    SIGHTS = b"g"  # community
    HEAD = b"h"  # community
    LEAP = b"k"  # community
    LINK = b"l"  # community, generation
    PAGE = b"n"  # community, seal
    APPLICATION = b"o"  # community
    POOL = b"p"  # community, subject
    RESCUE = b"q"  # community
    RESTORE = b"r"
    CLEARED = b"s"  # community
    SPLIT = b"t"  # community
    EVIDENCE = b"x"  # community, person

    def key(self, *parts: bytes | int) -> bytes:
        return self.value + key(*parts)
