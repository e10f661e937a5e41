"""What a node is doing with one community, and how that can change."""

from enum import Enum, auto


class Mode(Enum):
    # Its history has not reached the pin, so past orderers could have made all of it up.
    UNCONFIRMED = auto()
    # The owner is no member, orderer or nominee: not yet, or no longer.
    OUTSIDE = auto()
    # It holds the whole state and runs every entry. Only in this mode can it order.
    WHOLE = auto()
    # It holds excerpts, which it takes on their certificates.
    LIGHT = auto()
    # It has proof of a fork, or of rules that this release lacks. The last state can be read.
    HALTED = auto()
    # Its state is unsound or incomplete, or this program failed on it. Nothing may read it.
    QUARANTINED = auto()

    @property
    def is_active(self) -> bool:
        """The owner can act."""
        return self is Mode.WHOLE or self is Mode.LIGHT

    @property
    def is_stopped(self) -> bool:
        """Until the node starts again. The disk is left as it was."""
        return self is Mode.HALTED or self is Mode.QUARANTINED


_STOPPED = {Mode.HALTED, Mode.QUARANTINED}

TRANSITIONS: dict[Mode, set[Mode]] = {
    # It reaches the pin, or the pin is withdrawn.
    Mode.UNCONFIRMED: {Mode.OUTSIDE, Mode.WHOLE, Mode.LIGHT, *_STOPPED},
    # The owner is admitted, or is given a later pin by a new invitation.
    Mode.OUTSIDE: {Mode.WHOLE, Mode.LIGHT, Mode.UNCONFIRMED, *_STOPPED},
    # The community grows too large to hold, or the owner goes.
    Mode.WHOLE: {Mode.LIGHT, Mode.OUTSIDE, *_STOPPED},
    # A snapshot is complete, or the owner goes.
    Mode.LIGHT: {Mode.WHOLE, Mode.OUTSIDE, *_STOPPED},
    Mode.HALTED: {Mode.QUARANTINED},
    Mode.QUARANTINED: set(),
}


def running_mode(*, is_confirmed: bool, has_part: bool, is_whole: bool) -> Mode:
    if not is_confirmed:
        return Mode.UNCONFIRMED
    if not has_part:
        return Mode.OUTSIDE
    return Mode.WHOLE if is_whole else Mode.LIGHT
