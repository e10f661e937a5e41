"""Looking after a node: `doctor` and `service`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from grassroots.node.cli.dispatch import Group
from grassroots.node.cli.options import AsJson, HomeOption
from grassroots.node.cli.output import print_json, report
from grassroots.node.cli.prompts import KeyPassphraseFile
from grassroots.node.home.folder import Home
from grassroots.node.home.key_file import LockedIdentity
from grassroots.node.home.passphrases import Passphrase
from grassroots.protocol.base.errors import Refused

SERVICE = Group(
    "Have systemd or launchd keep your node running.",
    {"install": f"{__name__}:install", "uninstall": f"{__name__}:uninstall"},
)

ManagerOption = Annotated[
    Literal["systemd", "launchd"] | None,
    typer.Option(help="Which kind of service.", show_default="this system's"),
]


def doctor(home: HomeOption = None, as_json: AsJson = False) -> None:
    """Check the key, settings, disk, clock, links and versions, and say what to do."""
    from grassroots.node.doctor import examine

    findings, lines = examine(Home.locate(home)), []
    for finding in findings:
        lines.append(f"{finding.level:8} {finding.check:8} {finding.text}")
        if finding.advice:
            lines.append(f"{'':17} {finding.advice}")
    report(findings, as_json, *lines)
    if problem := next((each for each in findings if each.level == "problem"), None):
        raise Refused(f"{problem.text} {problem.advice}")


def install(
    only_print: Annotated[
        bool, typer.Option("--print", help="Print the file instead of writing it.")
    ] = False,
    manager: ManagerOption = None,
    passphrase_file: KeyPassphraseFile = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Write a service that runs your node at login, and say how to start it."""
    from grassroots.node.home import autostart

    folder = Home.locate(home)
    unit = autostart.unit_for(folder, manager or autostart.usual_manager(), passphrase_file)
    result = {"path": str(unit.path), "content": unit.content, "start": unit.start}
    if not only_print:
        _require_it_can_start(folder, passphrase_file)
        autostart.install(unit)
        report(result, as_json, f"Wrote {unit.path}. To start it:", f"  {unit.start}")
    elif as_json:
        print_json(result)
    else:
        print(unit.content, end="")


def uninstall(
    manager: ManagerOption = None, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Remove that service. Your key and your communities stay."""
    from grassroots.node.home import autostart

    unit = autostart.unit_for(Home.locate(home), manager or autostart.usual_manager())
    lines = [f"There is no service at {unit.path}."]
    if removed := autostart.uninstall(unit):
        lines = [f"Removed {unit.path}. If it is running, stop it:", f"  {unit.stop}"]
    report({"path": str(unit.path), "removed": removed, "stop": unit.stop}, as_json, *lines)


def _require_it_can_start(home: Home, passphrase_file: Path | None) -> None:
    """A service fails where nobody is looking."""
    from grassroots.node.home.config import read_config

    key, config = home.stored_key(), read_config(home.config_path)
    if isinstance(key, LockedIdentity):
        file = passphrase_file or config.passphrase_file
        if file is None:
            raise Refused("a service cannot ask for your passphrase; give --passphrase-file FILE")
        key.unlock(Passphrase.read(file))
