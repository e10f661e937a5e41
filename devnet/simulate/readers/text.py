"""From a file to clean text, for both readers."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from grassroots.devnet.simulate.limits import MAX_FILE_BYTES, MAX_NAME_LENGTH
from grassroots.devnet.simulate.model.sorting import batches
from grassroots.node.system.text_files import detect_encoding
from grassroots.protocol.base import text as shared
from grassroots.protocol.base.errors import Malformed

WORKBOOKS = (".xlsx", ".xlsm")
# Pasted along with a name, they would make two people of one.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac-roman")
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Malformed(f"cannot read {shown(path)}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise fault(path, None, f"the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def read_text(path: Path, code_page: str | None = None) -> str:
    """The file's text, with no byte-order marks and with every line ended by a line feed."""
    data = read_bytes(path)
    encoding = detect_encoding(data, opens_in_ascii=True)
    if encoding == "utf-8" and b"\0" in data:
        raise fault(path, None, "this is a binary file; save it as UTF-8 text")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not code_page or encoding != "utf-8":
            raise _undecodable(path, data, encoding, error.start) from None
        try:
            text = data.decode(code_page)
        except UnicodeDecodeError as error:
            raise _undecodable(path, data, code_page, error.start) from None
        except (LookupError, UnicodeError):
            raise Malformed(f"unknown --encoding {excerpt(code_page)}; try cp1252") from None
    if "\0" in text:
        raise fault(path, None, "this is a binary file; save it as UTF-8 text")
    if not (text := _unify(text)).strip():
        raise fault(path, None, "the file is empty")
    return text


def _undecodable(path: Path, data: bytes, encoding: str, at: int) -> Malformed:
    """Nothing in a file says which code page it is in, but its owner can tell from one word."""
    line = _unify(data[:at].decode(encoding, "replace")).count("\n") + 1
    cause = f"byte {data[at]:#04x} is not {encoding.upper()}; save the file as UTF-8"
    if encoding == "utf-8":
        start = max(data.rfind(mark, 0, at) for mark in b' ,;|"\t\r\n') + 1
        word = re.split(rb'[ ,;|"\t\r\n]', data[start : at + 20])[0][-30:]
        readings = (f"{page} reads {word.decode(page, 'replace')!r}" for page in _CODE_PAGES)
        cause += f", or give simulate its code page with --encoding ({', '.join(readings)})"
    return fault(path, line, cause)


def _unify(text: str) -> str:
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    return text.replace("\ufeff", "").removesuffix("\x1a")


def tidy(text: str) -> str:
    """One spelling for text that looks the same."""
    return shared.tidy(text if text.isascii() else _INVISIBLE.sub("", text))


def tidy_all(cells: Iterable[str]) -> list[str]:
    """Most cells are tidy already, and one look at a whole batch of them shows it."""
    tidied: list[str] = []
    for batch in batches(cells):
        joined = f"|{'|'.join(batch)}|"
        # Every kind of space but the plain one, and all that is invisible, counts as unprintable.
        is_plain = joined.isprintable() and unicodedata.is_normalized("NFC", joined)
        is_tidy = is_plain and not any(gap in joined for gap in ("  ", " |", "| "))
        tidied += batch if is_tidy else map(tidy, batch)
    return tidied


def check_name(name: str, field: str) -> str:
    if not name:
        raise Malformed(f"{field} is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise Malformed(f"{field} is over the limit of {MAX_NAME_LENGTH} characters")
    if _SURROGATE.search(name):
        raise Malformed(f"{field} holds half of a Unicode surrogate pair")
    return name


def shown(path: Path) -> str:
    return shared.printable(str(path))


def excerpt(value: object) -> str:
    quoted = repr(value)
    return quoted if len(quoted) <= 60 else f"{quoted[:57]}..."


def unit(path: Path) -> str:
    """What a place in this file is called."""
    return "row" if path.suffix.lower() in WORKBOOKS else "line"


def located(path: Path, line: int | None, message: object) -> str:
    return f"{shown(path)}{f', {unit(path)} {line}' if line else ''}: {message}"


def fault(path: Path, line: int | None, cause: object) -> Malformed:
    return Malformed(located(path, line, cause))
