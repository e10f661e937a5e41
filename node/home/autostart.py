"""The files that have systemd or launchd run the daemon. Nothing here starts or enables one."""

import hashlib
import os
import plistlib
import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from grassroots.node.home.folder import Home
from grassroots.protocol.base.errors import Refused, require

Manager = Literal["systemd", "launchd"]

SIGNATURE = "Written by grassroots service install"
# They decide where the usual home and config file are, and a service inherits none of them.
_PLACES = ("XDG_DATA_HOME", "XDG_CONFIG_HOME")
_RETRY_SECONDS = 30


@dataclass(frozen=True, slots=True)
class Unit:
    path: Path
    content: str
    start: str  # commands for the owner
    stop: str


def usual_manager() -> Manager:
    require(sys.platform != "win32", "Windows has no such service; use its Task Scheduler")
    return "launchd" if sys.platform == "darwin" else "systemd"


def unit_for(home: Home, manager: Manager, passphrase_file: Path | None = None) -> Unit:
    # Not resolved: a virtual environment's Python is a link, and is known by the link's place.
    command = [sys.executable, "-P", "-m", "grassroots.node.cli", "run"]
    name, environment = "grassroots", {}
    if home.is_usual:
        environment = {key: os.environ[key] for key in _PLACES if os.environ.get(key)}
    else:
        command += ["--home", str(home.path)]
        name += "-" + hashlib.sha256(os.fsencode(home.path.resolve())).hexdigest()[:8]
    if passphrase_file is not None:
        command += ["--passphrase-file", str(passphrase_file.absolute())]
    for text in (*command, *environment.values()):
        require(text.isprintable(), f"a service cannot name {text!r}; choose a plainer path")
    if manager == "systemd":
        return _systemd(name, command, environment)
    return _launchd(name, command, environment, home.path / "daemon.log")


def install(unit: Unit) -> None:
    _require_ours(unit)
    unit.path.parent.mkdir(parents=True, exist_ok=True)
    unit.path.write_text(unit.content, "utf-8")


def uninstall(unit: Unit) -> bool:
    """False if there was none."""
    _require_ours(unit)
    was_there = unit.path.exists()
    # The link that `systemctl enable` makes would be left dangling.
    link = unit.path.parent / "default.target.wants" / unit.path.name
    if link.is_symlink():
        link.unlink()
    unit.path.unlink(missing_ok=True)
    return was_there


def _require_ours(unit: Unit) -> None:
    if unit.path.exists() and SIGNATURE.encode() not in unit.path.read_bytes():
        raise Refused(f"Grassroots did not write {unit.path}; move it away first")


def _systemd(name: str, command: list[str], environment: Mapping[str, str]) -> Unit:
    # systemd refuses a program whose path has quotes or a backslash, but not such an argument.
    if set(command[0]) & set("\"'\\$"):
        command = ["/usr/bin/env", *command]
    lines = [
        f"# {SIGNATURE}",
        "[Unit]",
        "Description=Grassroots node",
        "",
        "[Service]",
        *(f"Environment={_quoted(f'{key}={value}')}" for key, value in environment.items()),
        "ExecStart=" + " ".join(_quoted(word).replace("$", "$$") for word in command),
        "Restart=on-failure",
        f"RestartSec={_RETRY_SECONDS}",
        "UMask=0077",
        "",
        "[Install]",
        "WantedBy=default.target",
    ]
    folder = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return Unit(
        folder / "systemd" / "user" / f"{name}.service",
        "\n".join(lines) + "\n",
        start=f"systemctl --user daemon-reload && systemctl --user enable --now {name}",
        stop=f"systemctl --user stop {name}",
    )


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'


def _launchd(name: str, command: list[str], environment: Mapping[str, str], log: Path) -> Unit:
    label = f"local.{name}"
    job = {
        "Label": label,
        "ProgramArguments": command,
        "EnvironmentVariables": dict(environment),
        "RunAtLoad": True,
        "KeepAlive": {"SuccessfulExit": False},
        "ThrottleInterval": _RETRY_SECONDS,
        "StandardErrorPath": str(log),
        "Umask": 0o077,
    }
    path = Path.home() / "Library" / "LaunchAgents" / f"{label}.plist"
    return Unit(
        path,
        plistlib.dumps(job).decode().replace("<plist", f"<!-- {SIGNATURE} -->\n<plist", 1),
        start=f"launchctl bootstrap gui/$(id -u) {shlex.quote(str(path))}",
        stop=f"launchctl bootout gui/$(id -u)/{label}",
    )
