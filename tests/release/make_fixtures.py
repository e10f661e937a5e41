"""Makes a set of fixtures with this version: python -m tests.release.make_fixtures NUMBER"""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

import msgspec

from grassroots.node import public
from grassroots.node.daemon import health_monitor, hook
from grassroots.node.home import key_file
from grassroots.node.home.folder import Home
from grassroots.node.home.health import installed_release
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.http.web import seats
from grassroots.node.storage.backup import write_backup
from grassroots.node.storage.snapshots import context_over
from grassroots.node.storage.store import Store
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.release import facts, story

NOTICE = "Every key, passphrase and link here is a throwaway, made for tests. Never use one."
PASSPHRASE = "throwaway Äpfel 🌱"
CONFIG = f"""\
# {NOTICE}
format = {facts.FORMATS["config"]}
listen = ["{story.NOWHERE}"]
announce = []
host = false
mdns = false
web = "127.0.0.1:0"
passphrase_file = "../passphrase.txt"

[hook]
command = ["true"]
timeout = "5s"
"""


def make(folder):
    valley, ada, link = story.live()
    service, home = valley.service(ada), Home(folder / "home")
    (folder / "README.txt").write_text(f"{NOTICE}\nOnce released, this set never changes.\n")
    (folder / "passphrase.txt").write_text(f"{PASSPHRASE}\n", "utf-8")
    (folder / "invitation.txt").write_text(f"{link}\n")
    (folder / "export").write_bytes(b"".join(service.history("Garden").pieces))
    _make_home(home, ada, service)
    _make_backup(home, folder / "backup")
    invitation = public.read_invitation(link)
    recorded = {
        "notice": NOTICE,
        "formats": facts.FORMATS,
        "machine": facts.MACHINE,
        "time": valley.time,
        "seeds": {device.name: device.key.seed.hex() for device in valley.devices.values()},
        "shelves": [prefix.name for prefix in KeyPrefix if any(ada.disk.keys(prefix.key()))],
        "saved_heights": dict(_saved_heights(ada)),
        "node": facts.node_facts(facts.as_api(service)),
        "pooled": facts.pooled_motions(facts.as_api(service)),
        "port": int(home.port_path.read_text()),
        "export": facts.history_facts(public.verify_history(folder / "export")),
        "invitation": {key: getattr(invitation, key) for key in ("community", "name", "inviter")},
        "files": facts.hashes(folder),
    }
    (folder / "facts.json").write_text(json.dumps(recorded, indent=1) + "\n")


def _saved_heights(device):
    for replica in device.node.communities.active():
        archive = Archive(context_over(device.disk.get, {}), replica.log.charter)
        archive.replay()
        yield replica.state.constitution.name, archive.log.height


def _make_home(home, device, service):
    home.create_key(device.name, device.key.seed)
    home.unused_path.unlink()
    with Store.open(home.store_path) as store:
        store.write(sorted(device.disk.rows.items()))
    home.config_path.write_text(CONFIG)
    home.port_path.write_text("24001\n")
    for seat in service.seats():
        seats.take(home, seat)
    hook._write_record(home.notified_path, [each.id for each in hook.notices(device.node, service)])
    health = health_monitor._health(device.node, (device.address,), installed_release())
    home.health_path.write_bytes(msgspec.json.encode(msgspec.structs.replace(health, pid=0)))


def _make_backup(home, output):
    """Its key has a passphrase and the home's has none, so that the set holds both kinds."""
    identity, passphrase = home.read_key(), Passphrase.of(PASSPHRASE)
    home.set_passphrase(identity, passphrase)
    write_backup(home, output, passphrase)
    home.key_path.write_bytes(key_file.encode(identity))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("number", type=int)
    parser.add_argument("--overwrite", action="store_true", help="only for an unreleased set")
    options = parser.parse_args(arguments)
    target = facts.FIXTURES / str(options.number)
    if target.exists() and not options.overwrite:
        parser.error(f"set {options.number} exists; if it was never released, give --overwrite")
    with tempfile.TemporaryDirectory() as draft:
        make(Path(draft))
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(draft, target)


if __name__ == "__main__":
    main()
