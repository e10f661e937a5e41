"""Faults in what came from outside. A fault of our own is an AssertionError, never one of these."""


class GrassrootsError(Exception):
    """The message names the cause, in words that can be shown to a person."""


class Malformed(GrassrootsError):
    """Bytes or text that are not what they claim to be."""


class TooNew(Malformed):
    """A format that a later release wrote."""

    def __init__(self, what: str, version: int) -> None:
        super().__init__(
            f"{what} has format {version}, from a newer Grassroots; upgrade to read it"
        )


class LaterRules(TooNew):
    """A community that has moved on to rules which a later release brought."""

    def __init__(self, version: int) -> None:
        text = f"it uses rules {version}, from a newer Grassroots; upgrade to go on with it"
        Malformed.__init__(self, text)


class Refused(GrassrootsError):
    """Well formed, but the rules do not allow it. Nothing has changed."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)
