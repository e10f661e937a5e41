"""The owner's settings, from a TOML file. Options on the command line come before them."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from grassroots.node.home.web_address import BadWebAddress, parse_web_address
from grassroots.node.system.text_files import read_text
from grassroots.protocol.base.durations import DAY, SECOND, parse_duration
from grassroots.protocol.base.errors import GrassrootsError

T = TypeVar("T")

FORMAT = 1
FILE_BYTES = 256 * 1024


class BadConfig(GrassrootsError):
    pass


@dataclass(frozen=True, slots=True)
class Hook:
    command: tuple[str, ...]
    timeout: int = 30 * SECOND


@dataclass(frozen=True, slots=True)
class Config:
    listen: tuple[str, ...] | None = None  # None is every interface, on a port that is kept
    announce: tuple[str, ...] = ()
    host: bool = False
    mdns: bool | None = None  # None is on, unless `listen` is chosen
    web: str = "127.0.0.1:0"
    passphrase_file: Path | None = None
    hook: Hook | None = None
    format: int = 1  # a file that does not say is of the first


def read_config(path: Path) -> Config:
    """No file is the same as an empty one."""
    if not os.path.lexists(path):
        return Config()
    text = read_text(path, "config file", FILE_BYTES)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; write quotes and spaces in plain ASCII" * bool(re.search("[“”‘’\xa0]", text))
        raise BadConfig(f"the config file {path} is not TOML: {error!s:.200}{hint}") from None
    # First, since a newer file's other settings would be taken for mistakes.
    if isinstance(version := table.get("format"), int) and version > FORMAT:
        raise BadConfig(
            f"the config file {path} has format {version}, from a newer Grassroots; "
            "upgrade to use it"
        )
    return _Reader(path, text).config(table)


@dataclass(frozen=True, slots=True)
class _Reader:
    path: Path
    text: str

    def config(self, table: Mapping[str, object]) -> Config:
        readers: dict[str, Callable[[object], object]] = {
            "listen": _listen,
            "announce": _announce,
            "host": _flag,
            "mdns": _flag,
            "web": _web,
            "passphrase_file": self._file,
            "hook": self._hook,
            "format": _format,
        }
        return Config(**self._fields(table, readers))

    def _hook(self, value: object) -> Hook | None:
        table = _typed(value, dict, "a [hook] section")
        fields = self._fields(table, {"command": self._command, "timeout": _timeout}, "hook.")
        if fields and "command" not in fields:
            raise ValueError('it needs a command, such as command = ["/path/to/script"]')
        return Hook(**fields) if fields else None

    def _command(self, value: object) -> tuple[str, ...]:
        words = _texts(value, 'a list such as ["program", "argument"], since no shell reads it')
        if not words or not words[0]:
            raise ValueError("it names no program")
        is_on_path = Path(words[0]).name == words[0]
        return (words[0] if is_on_path else str(self._file(words[0])), *words[1:])

    def _file(self, value: object) -> Path:
        """From the config file's folder, as a service has no working folder to speak of."""
        (name,) = _texts([value], "a file's name in quotes")
        try:
            return self.path.parent / Path(name).expanduser()
        except RuntimeError:
            raise ValueError("its ~ cannot be expanded") from None

    def _fields(
        self,
        table: Mapping[str, object],
        readers: Mapping[str, Callable[[object], object]],
        section: str = "",
    ) -> dict[str, Any]:
        fields = {}
        for key, value in table.items():
            if key not in readers:
                raise self._fault(key, f"{section}{key:.80} is no setting; {_advice(key, readers)}")
            try:
                fields[key] = readers[key](value)
            except BadConfig:
                raise
            except (ValueError, GrassrootsError) as error:
                raise self._fault(key, f"{section}{key} is wrong: {error}") from None
        return fields

    def _fault(self, key: str, what: str) -> BadConfig:
        pattern = rf"""^[ \t\[]*(?:hook\.)?["']?{re.escape(key)}["']?[ \t]*[=.\]]"""
        found = re.search(pattern, self.text, re.MULTILINE)
        line = self.text.count("\n", 0, found.start()) + 1 if found else None
        return BadConfig(f"{self.path}{f', line {line}' if line else ''}: {what}")


def _advice(key: str, known: Mapping[str, object]) -> str:
    if key in Config.__slots__:
        return "move it above [hook]"
    close = difflib.get_close_matches(key.lower(), known, 1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def _typed(value: object, kind: type[T], wanted: str) -> T:
    if not isinstance(value, kind):
        raise ValueError(f"it must be {wanted}")
    return value


def _texts(value: object, wanted: str) -> tuple[str, ...]:
    texts = tuple(_typed(each, str, wanted) for each in _typed(value, list, wanted))
    if any("\0" in text for text in texts):
        raise ValueError("it holds a zero byte")
    return texts


def _format(value: object) -> int:
    if type(value) is not int or value < 1:
        raise ValueError(f"it must be a number such as {FORMAT}, with no quotes")
    return value


def _flag(value: object) -> bool:
    return _typed(value, bool, "true or false, with no quotes")


def _addresses(value: object) -> tuple[str, ...]:
    listed = [value] if isinstance(value, str) else value
    return tuple(map(str.strip, _texts(listed, 'a list such as ["/ip4/0.0.0.0/tcp/4001"]')))


def _announce(value: object) -> tuple[str, ...]:
    """Only the shape. The transport, which is slow to import, has the last word."""
    for address in (addresses := _addresses(value)):
        form = re.fullmatch(r"/(?:ip[46]|dns[46]?)/[^/\s]+/tcp/([0-9]{1,5})(/.*)?", address)
        if form is None or int(form[1]) >= 1 << 16:
            raise ValueError(f"{address[:100]!r} is not an address like /ip4/0.0.0.0/tcp/4001")
    return addresses


def _listen(value: object) -> tuple[str, ...]:
    addresses = _announce(value)
    if any(address.startswith("/dns") for address in addresses):
        raise ValueError("it takes IP addresses; a DNS name belongs under announce")
    return addresses


def _web(value: object) -> str:
    wanted = 'a loopback address and a port, such as "127.0.0.1:8080"'
    text = _typed(value, str, wanted).strip()
    try:
        parse_web_address(text)
    except BadWebAddress:
        raise ValueError(f"it must be {wanted}") from None
    return text


def _timeout(value: object) -> int:
    length = parse_duration(_typed(value, str, 'a length of time in quotes, such as "30s"'))
    if not 0 < length <= DAY:
        raise ValueError("it can be a day at most")
    return length
