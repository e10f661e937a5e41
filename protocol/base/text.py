"""Names: what a node makes of typed text, and what every node accepts.

The shared rule is a fixed list of code points. Normalising is left to the writer, because Unicode's
tables differ between versions of Python and replicas must agree.
"""

import re
import unicodedata
from typing import Annotated

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Malformed

# Controls, line and paragraph separators, and the marks that reorder the text around them.
_FORBIDDEN = r"\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
ONE_LINE = rf"\A[^{_FORBIDDEN}]*\Z"

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_CHARACTERS, pattern=ONE_LINE)]


# The same, but for line feeds and tabs.
_PARAGRAPHS = rf"\A(?:[^{_FORBIDDEN}]|[\n\t])*\Z"
Text = Annotated[str, Meta(max_length=limits.TEXT_CHARACTERS, pattern=_PARAGRAPHS)]
ShortText = Annotated[
    str, Meta(min_length=1, max_length=limits.COMMENT_CHARACTERS, pattern=_PARAGRAPHS)
]


def tidy(text: str) -> str:
    """One Unicode form, and single ordinary spaces."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def clean_name(text: str) -> str:
    name = tidy(text)
    if not name:
        raise Malformed("a name cannot be empty")
    if len(name) > limits.NAME_CHARACTERS:
        raise Malformed(
            f"a name can have {limits.NAME_CHARACTERS} characters, and this has {len(name)}"
        )
    if found := re.search(f"[{_FORBIDDEN}]", name):
        raise Malformed(f"a name cannot hold the control character U+{ord(found[0]):04X}")
    return name


def clean_text(text: str, most: int = limits.TEXT_CHARACTERS) -> str:
    """One Unicode form and one kind of line end."""
    lines = unicodedata.normalize("NFC", text).removeprefix("\ufeff").splitlines()
    cleaned = "\n".join(line.rstrip() for line in lines).strip("\n")
    if len(cleaned) > most:
        raise Malformed(f"the text can have {most:,} characters, and this has {len(cleaned):,}")
    if found := re.search(rf"(?![\n\t])[{_FORBIDDEN}]", cleaned):
        raise Malformed(f"a text cannot hold the control character U+{ord(found[0]):04X}")
    return cleaned


def printable(text: str) -> str:
    """For text that no rule has checked, on its way to a terminal or a log."""
    return re.sub(f"[{_FORBIDDEN}]", "\ufffd", text)
