"""Checks of a node's surroundings. Each finding says what to do. None uses the network."""

import os
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from statistics import median
from typing import Literal

from grassroots.node.client.daemon import Client
from grassroots.node.home.config import Config, read_config
from grassroots.node.home.folder import Home
from grassroots.node.home.health import Health, installed_release, read_health
from grassroots.node.home.key_file import Identity
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.service.text.words import counted, fetching, mode
from grassroots.node.storage.snapshots import Kept, survey
from grassroots.node.storage.store import DATA, Store
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND, format_duration
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused
from grassroots.protocol.replica.ordering.restore_mark import twin_noticed
from grassroots.protocol.wire import WIRE_VERSION

Level = Literal["ok", "warning", "problem"]

CLOCK_SLACK = 30 * SECOND
LITTLE_SPACE = 200 << 20
NO_SPACE = 10 << 20


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    level: Level
    text: str
    advice: str | None = None


def examine(home: Home) -> list[Finding]:
    try:
        home.refuse_newer()
    except GrassrootsError as error:
        return [Finding("home", "problem", "The home cannot be used.", str(error))]
    # Before anything opens these files, which would tighten their modes unseen.
    modes = list(_modes(home))
    found = list(_key(home)) + list(_config(home))
    if not home.path.is_dir():
        return found
    is_running, health = home.is_running(), read_health(home.health_path)
    found += [*modes, _disk(home), *(_daemon(home) if is_running else _at_rest(home))]
    runtime = home.runtime()
    is_live = health is not None and runtime is not None and health.pid == runtime.pid
    found.append(clock(health.clock_offsets if health else (), _last_write(home), is_live))
    if health is not None and is_live:
        found += reachability(health)
    return [*found, *versions(health, is_live)]


def _key(home: Home) -> Iterator[Finding]:
    try:
        key = home.stored_key()
    except GrassrootsError as error:
        yield Finding("key", "problem", "The key cannot be used.", str(error))
        return
    protection = "no" if isinstance(key, Identity) else "a"
    yield Finding("key", "ok", f"The key of {key.name} is sound, and has {protection} passphrase.")


def _config(home: Home) -> Iterator[Finding]:
    path, config = home.config_path, Config()
    try:
        config = read_config(path)
        if config.passphrase_file:
            Passphrase.read(config.passphrase_file)
    except GrassrootsError as error:
        yield Finding("config", "problem", "The settings cannot be used.", str(error))
    else:
        state = "is sound" if path.exists() else "does not exist, so the defaults hold"
        yield Finding("config", "ok", f"{path} {state}.")
    if config.hook and not shutil.which(program := config.hook.command[0]):
        advice = f"Make it executable, or give its full path in {path}."
        yield Finding("config", "problem", f"The hook {program} cannot be run.", advice)
    if config.passphrase_file and _allows(config.passphrase_file, 0o077):
        text = f"Others can read {config.passphrase_file}."
        yield Finding("modes", "warning", text, "Give it mode 600 with chmod.")
    if _allows(path, 0o002):
        text = f"Others can change {path}, and so run commands as you."
        yield Finding("modes", "problem", text, "Give it mode 600 with chmod.")


def _modes(home: Home) -> Iterator[Finding]:
    private = (home.path, home.key_path, home.runtime_path, home.store_path)
    exposed = [path for path in private if _allows(path, 0o077)]
    if not exposed:
        yield Finding("modes", "ok", "Only you can read the node's files.")
        return
    yield Finding(
        "modes",
        "warning",
        f"Others had access to {', '.join(map(str, exposed))}.",
        "Run `chmod -R go=` on the home. If anyone may have read your key, move to a new one.",
    )


def _allows(path: Path, bits: int) -> bool:
    with suppress(OSError):
        return sys.platform != "win32" and bool(stat.S_IMODE(path.stat().st_mode) & bits)
    return False


def _disk(home: Home) -> Finding:
    free, data = shutil.disk_usage(home.path).free, home.store_path / DATA
    used = data.stat().st_size if data.is_file() else 0
    text = f"The store takes {used / 1e6:,.1f} MB, and {free / 1e6:,.0f} MB are free."
    if not os.access(home.path, os.W_OK):
        advice = "Make it yours, on a disk that is not read-only."
        return Finding("disk", "problem", f"You cannot write to {home.path}.", advice)
    if free >= LITTLE_SPACE + 2 * used:
        return Finding("disk", "ok", text)
    advice = "Free some space. A full disk stops the node, and a backup needs twice the store."
    return Finding("disk", "problem" if free < NO_SPACE else "warning", text, advice)


def _daemon(home: Home) -> Iterator[Finding]:
    try:
        status = Client(home).status()
    except GrassrootsError as error:
        yield Finding("daemon", "problem", "The daemon does not answer.", str(error))
    else:
        yield Finding("daemon", "ok", "The daemon runs and answers.")
        for each in status.communities:
            texts = filter(None, (mode(each.following), fetching(each.following)))
            yield Finding("copy", "ok", f"{each.label}: {'; '.join(texts)}.")
        for wait in status.waiting:
            if wait.kind == "alarm":
                text, advice = f"{wait.community_label}: {wait.text}.", "Tell the other members."
                yield Finding("copy", "problem", text, advice)


def _at_rest(home: Home) -> Iterator[Finding]:
    advice = "Start it with `grassroots run`, or at every login with `grassroots service install`."
    yield Finding("daemon", "warning", "No daemon runs, so reachability is not checked.", advice)
    if not home.store_path.exists():
        if home.key_path.exists() and not home.unused_path.exists():
            advice = "Restore a backup in a new home, or run the node and `join` with new links."
            yield Finding("store", "warning", "This key has run, but its store is gone.", advice)
        return
    try:
        with Store.open(home.store_path) as store:
            twin, copies = twin_noticed(store), list(survey(store))
    except (Malformed, Refused) as error:
        yield Finding(
            "store", "problem", f"The store is unsound: {error}.", "Run `grassroots resync`."
        )
    except GrassrootsError as error:
        yield Finding("store", "problem", "The store cannot be used.", str(error))
    else:
        yield Finding("store", "ok", "Every record passes its checksum.")
        if twin is not None:
            yield Finding("key", "problem", "The node stopped itself.", twin)
        yield from (finding for copy in copies for finding in _partial(copy))


def _partial(copy: Kept) -> Iterator[Finding]:
    if copy.is_light:
        yield Finding("copy", "ok", f"{copy.name} is followed lightly, with no roster or history.")
    elif copy.gap:
        missing = counted(copy.gap.last - copy.gap.after, "entry", "entries")
        advice = "Leave the node running while a member is online, and it fetches them."
        yield Finding("copy", "warning", f"The history of {copy.name} lacks {missing}.", advice)


def _last_write(home: Home) -> int:
    try:
        return (home.store_path / DATA).stat().st_mtime_ns // 1_000_000
    except OSError:
        return 0


def clock(offsets: tuple[int, ...], last_write: int, is_live: bool) -> Finding:
    advice = "Turn on automatic time (on Linux, `timedatectl set-ntp true`) and restart the node."
    if (back := last_write - time.time_ns() // 1_000_000) > CLOCK_SLACK:
        text = f"The clock has gone back {_roughly(back)} since the store was written."
        return Finding("clock", "warning", text, advice)
    if not offsets:
        return Finding("clock", "ok", "No member is linked, so the clock was not compared.")
    middle, peers = int(median(offsets)), counted(len(offsets), "member")
    when = "The clock is" if is_live else "When the node last ran, the clock was"
    if abs(middle) <= CLOCK_SLACK:
        return Finding("clock", "ok", f"{when} within {_roughly(middle)} of {peers}.")
    text = f"{when} {_roughly(middle)} {'behind' if middle > 0 else 'ahead of'} {peers}."
    if len(offsets) < 3:
        return Finding("clock", "warning", text, f"Theirs may be the wrong one. If not: {advice}")
    return Finding("clock", "problem" if is_live else "warning", text, advice)


def _roughly(length: int) -> str:
    unit = next((unit for unit in (DAY, HOUR, MINUTE) if abs(length) >= 2 * unit), SECOND)
    return format_duration(max(1, -(-abs(length) // unit)) * unit)


def reachability(health: Health) -> Iterator[Finding]:
    direct = [address for address in health.addresses if "p2p-circuit" not in address]
    scopes = set(map(_scope, direct))
    is_public = "public" in scopes
    if is_public:
        yield Finding("reach", "ok", "The node has a public address. No firewall was tested.")
    elif len(direct) < len(health.addresses):
        yield Finding("reach", "ok", "The node can be reached through a member's relay.")
    else:
        where = "its local network" if "local" in scopes else "this machine"
        yield Finding(
            "reach",
            "warning",
            f"Only {where} can dial the node." if direct else "Nobody can dial the node.",
            "Have a member who can be reached `run --host`, or forward a port and `--announce` it.",
        )
    for each in health.communities:
        if each.others and not each.linked:
            advice = "Ask a member to come online, or `join` with a new link to learn an address."
            if not each.hosts:
                advice += " An always-on member with `run --host` would bridge such gaps."
            yield Finding("reach", "warning", f"No member of {each.label} is linked.", advice)
        elif each.others:
            yield Finding("reach", "ok", f"{each.label}: {counted(each.linked, 'member')} linked.")
        if not each.may_sign:
            text = f"Since its restore, the node may not sign blocks in {each.label} yet."
            yield Finding("restore", "warning", text, "Leave it running while orderers are online.")


def _scope(address: str) -> str:
    try:
        ip = ip_address(address.split("/")[2])
    except (ValueError, IndexError):
        return "public"  # a DNS name
    return "machine" if ip.is_loopback else "public" if ip.is_global else "local"


def versions(health: Health | None, is_live: bool) -> Iterator[Finding]:
    release = installed_release()
    yield Finding("version", "ok", f"Grassroots {release} speaks version {WIRE_VERSION}.")
    if health is None:
        return
    if is_live and health.release != release:
        text = f"The daemon is still Grassroots {health.release}."
        yield Finding("version", "warning", text, "Restart it.")
    for name, version in health.other_versions:
        if version != WIRE_VERSION:
            text = f"{name} speaks version {version}, so you cannot link."
            advice = (
                "Upgrade Grassroots here." if version > WIRE_VERSION else "Ask them to upgrade."
            )
            yield Finding("version", "warning", text, advice)
