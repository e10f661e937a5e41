"""Text files that people write by hand, however their editor saves them."""

import json
import re
from pathlib import Path

from grassroots.protocol.base.errors import Malformed

_ASCII_IN_UTF_16 = re.compile(rb"([\t-~]\0){4}|(\0[\t-~]){4}")


def detect_encoding(content: bytes, *, opens_in_ascii: bool = False) -> str:
    """By a byte order mark or, failing that, by where the zero bytes fall. UTF-8 keeps its mark.

    A format that `opens_in_ascii` allows a stricter guess: with no mark, it is UTF-16 if its first
    four characters say so, and otherwise UTF-8.
    """
    encoding = json.detect_encoding(content).removesuffix("-sig")
    is_guess = encoding.endswith(("-le", "-be"))
    if is_guess and opens_in_ascii and not _ASCII_IN_UTF_16.match(content):
        return "utf-8"
    return encoding


def read_text(path: Path, what: str, most_bytes: int) -> str:
    """With plain line feeds. A legacy code page cannot be told from another, so it is refused."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise Malformed(f"cannot read the {what} {path}: {error.strerror}") from None
    if len(content) > most_bytes:
        raise Malformed(f"the {what} {path} is over {most_bytes:,} bytes; is it the right file?")
    encoding = detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = content[: error.start].decode(encoding, "ignore") + "\0"
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Malformed(f"line {line} of the {what} {path} is not UTF-8 text; save it as UTF-8")
    return text.removesuffix("\x1a")
