"""Gets a passphrase from a file or, only on a terminal, from the keyboard."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.home.folder import Home
from grassroots.node.home.key_file import Identity
from grassroots.node.home.passphrases import Passphrase
from grassroots.protocol.base.errors import Refused, require

KeyPassphraseFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Holds your key's passphrase, if it has one.")
]


def get_passphrase(
    file: Path | None, what: str, *, is_new: bool = False, option: str = "--passphrase-file"
) -> Passphrase:
    if file is not None:
        return Passphrase.read(file)
    require(
        sys.stdin is not None and sys.stdin.isatty(),
        f"there is no terminal on which to ask for the {what}; give {option} FILE",
    )
    passphrase = _prompt(f"Type the {what}: ")
    if is_new:
        require(_prompt("And again: ") == passphrase, "the two differ; nothing was changed")
    return passphrase


def unlock(home: Home, file: Path | None) -> Identity:
    key = home.stored_key()
    if isinstance(key, Identity):
        return key
    if file is None:
        from grassroots.node.home.config import read_config

        file = read_config(home.config_path).passphrase_file
    return key.unlock(get_passphrase(file, "passphrase of your key"))


def _prompt(text: str) -> Passphrase:
    from getpass import getpass

    try:
        return Passphrase.of(getpass(text))
    except (EOFError, UnicodeDecodeError):
        raise Refused("no passphrase could be read; nothing was changed") from None
