"""Keeping a key and its store safe: `passphrase`, `backup`, `restore` and `resync`."""

from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.cli.options import AsJson, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.cli.prompts import KeyPassphraseFile, get_passphrase, unlock
from grassroots.node.home.folder import Home
from grassroots.node.service.text.words import counted
from grassroots.protocol.base.errors import require

BackupPassphraseFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Holds the backup's passphrase.")
]
_NEXT = (
    "Stop any other copy of this key for good, then `grassroots run`. The node catches up from",
    "your communities, and signs no block until that is safe. Repeat acts that had not gone out.",
)


def passphrase(
    passphrase_file: KeyPassphraseFile = None,
    new_passphrase_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the new passphrase.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Keep the key without one.")] = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Set, change or remove the passphrase on your key."""
    require(not (remove and new_passphrase_file), "give --remove or a new passphrase, not both")
    folder = Home.locate(home)
    identity, new = unlock(folder, passphrase_file), None
    if not remove:
        option = "--new-passphrase-file"
        new = get_passphrase(new_passphrase_file, "new passphrase", is_new=True, option=option)
    folder.set_passphrase(identity, new)
    report(
        {"id": identity.person.hex(), "key_has_passphrase": not remove},
        as_json,
        "Your key has no passphrase now." if remove else "Your key has its new passphrase.",
        "Earlier backups hold the key as it was, so make a new one.",
    )


def backup(
    output: Annotated[Path, typer.Option(metavar="FILE", help="Replaced only once it is whole.")],
    passphrase_file: BackupPassphraseFile = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Write your key and your communities to an encrypted file."""
    from grassroots.node.storage.backup import write_backup

    folder = Home.locate(home)
    folder.stored_key()  # having none should not wait behind a prompt
    is_same = passphrase_file is not None and passphrase_file.resolve() == output.resolve()
    require(not is_same, f"{output} is the passphrase file; give --output another name")
    secret = get_passphrase(passphrase_file, "passphrase for the backup", is_new=True)
    done = write_backup(folder, output, secret)
    needs = "its passphrase, and your key's too" if done.key_has_passphrase else "its passphrase"
    report(
        done,
        as_json,
        f"Wrote {output} ({counted(done.bytes, 'byte')}).",
        f"Keep it on another device. To use it you will need {needs}.",
    )


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Written by `backup`.")],
    passphrase_file: BackupPassphraseFile = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Bring a backup into a home that has no key."""
    from grassroots.node.storage.backup import restore_backup

    done = restore_backup(
        Home.locate(home), file, lambda: get_passphrase(passphrase_file, "passphrase of the backup")
    )
    lines = [f"Restored {done.name}  {done.id}"]
    if done.key_has_passphrase:
        lines.append("The key has the passphrase that it had when the backup was made.")
    if done.kept_aside:
        lines.append(f"The store that was here is kept in {done.kept_aside}.")
    report(done, as_json, *lines, *_NEXT)


def resync(
    passphrase_file: KeyPassphraseFile = None, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Mend a store that is damaged, copied or rolled back."""
    from grassroots.node.storage import resync as mending

    folder = Home.locate(home)
    identity = unlock(folder, passphrase_file)
    with folder.lock():
        done = mending.resync(folder, identity)
    lines = ["The store is marked as possibly out of date."]
    if done.kept_aside:
        lines = [f"The damaged store is kept, untouched, in {done.kept_aside}."]
    lines.append(
        f"Kept: communities {done.communities:,}, certificates {done.certificates:,}, "
        f"addresses {done.addresses:,}."
    )
    if done.kept_aside or not done.communities:
        lines.append("If a community does not come back, `join` it with a new invitation.")
    report(done, as_json, *lines, *_NEXT)
