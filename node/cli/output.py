"""Standard output without Rich, which would double the start-up time of a short command."""

import json
from collections.abc import Iterable

import msgspec

from grassroots.protocol.base.text import printable


def print_json(value: object) -> None:
    # In ASCII, which no terminal obeys and no code page garbles.
    print(json.dumps(msgspec.to_builtins(value)), flush=True)


def print_lines(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def report(value: object, as_json: bool, *lines: str) -> None:
    if as_json:
        print_json(value)
    else:
        print_lines(lines)
