"""Whatever a later release wrote is refused in plain words, and left as it was."""

import base64
import json
import shutil

import pytest

from grassroots.node import public
from grassroots.node.home import key_file, passphrases
from grassroots.node.home.folder import Home
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.storage import backup_format
from grassroots.node.storage.backup import write_backup
from grassroots.node.storage.layout import HEADER_KEY, seal
from grassroots.node.storage.store import Store
from grassroots.protocol import wire
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain import export, invitation
from grassroots.protocol.runtime.events import Drop, Send
from tests.node.service.town import Town
from tests.node.shell import LOOPBACK, error_of, invoke
from tests.node.storage.damage import behind_its_back, lose_roots
from tests.release.facts import FORMATS, SETS, hashes

NEXT = {name: version + 1 for name, version in FORMATS.items()}
LINK = (SETS[-1] / "invitation.txt").read_text().strip()
WORDS = Passphrase.of("words")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """As after a run. The working folder has a passphrase file and a backup."""
    monkeypatch.setattr(passphrases, "COST", min(passphrases.COSTS))
    monkeypatch.chdir(tmp_path)
    home = Home(tmp_path / "home")
    home.create_key("Ada")
    with home.lock(), Store.open(home.store_path) as store:
        store.write([(b"z", b"a row")])
    (tmp_path / "words").write_text("words")
    shutil.copy(SETS[-1] / "backup", tmp_path)
    return home


COMMANDS = {
    "run": LOOPBACK,
    "resync": (),
    "doctor": (),
    "backup": ("--output", "backup", "--passphrase-file", "words"),
    "restore": ("backup", "--passphrase-file", "words"),
    "join": (LINK,),
    "init": ("--name", "Ben"),
    "passphrase": ("--remove",),
}


def refusal(home, command):
    before = hashes(home.path.parent)
    status, _, error = invoke("--home", home.path, command, *COMMANDS[command])
    assert status == 1
    assert hashes(home.path.parent) == before
    return error


def newer_home(home):
    home.format_path.write_text(f"{NEXT['home']}\n")


def newer_key(home):
    home.key_path.write_text(json.dumps({"format": NEXT["key"], "keys": []}))


def newer_config(home):
    home.config_path.write_text(f"colour = 'green'\nformat = {NEXT['config']}\n")


def newer_store_header(home):
    """As when only the data file was copied here."""
    with behind_its_back(home.store_path / "data.mdb") as transaction:
        transaction.put(HEADER_KEY, seal(HEADER_KEY, NEXT["store"].to_bytes(4) + b"new fields"))


def newer_store(home):
    newer_store_header(home)
    (home.store_path / "format").write_text(f"{NEXT['store']}\n")


def newer_store_with_damage(home):
    newer_store(home)
    lose_roots(home)


def newer_store_of_other_files(home):
    shutil.rmtree(home.store_path)
    home.store_path.mkdir()
    (home.store_path / "rows").write_text("in another database")
    (home.store_path / "format").write_text(f"{NEXT['store']}\n")


STORES = (newer_store, newer_store_header, newer_store_with_damage, newer_store_of_other_files)
MEETINGS = [
    (newer_home, "home", " ".join(COMMANDS)),
    (newer_key, "key", "run resync doctor backup join passphrase"),
    (newer_config, "config", "run doctor"),
    *((change, "store", "run resync doctor backup restore") for change in STORES),
]


@pytest.mark.parametrize(
    ("change", "what", "command"),
    [(change, what, each) for change, what, commands in MEETINGS for each in commands.split()],
)
def test_a_newer_part_of_the_home(home, change, what, command):
    change(home)
    if command in ("restore", "init"):
        home.key_path.unlink()
    error = refusal(home, command)
    assert f"has format {NEXT[what]}, from a newer Grassroots; upgrade" in error
    assert what in error.replace(str(home.path), "") and ".store.copy" not in error


@pytest.mark.parametrize("command", ["restore", "init"])
def test_a_newer_key_is_not_overwritten(home, command):
    newer_key(home)
    assert "never overwritten" in refusal(home, command)


@pytest.mark.parametrize(
    ("module", "constant", "words"),
    [
        (backup_format, "FORMAT", f"has format {NEXT['backup']}"),
        (backup_format, "STORE_FORMAT", f"holds a store of format {NEXT['store']}"),
        (key_file, "FORMAT", f"holds a key of format {NEXT['key']}"),
    ],
)
def test_a_newer_backup(home, tmp_path, monkeypatch, module, constant, words):
    key = home.stored_key()
    with monkeypatch.context() as later:
        later.setattr(module, constant, getattr(module, constant) + 1)
        home.key_path.write_bytes(key_file.encode(key))
        write_backup(home, tmp_path / "backup", WORDS)
    home.key_path.write_bytes(key_file.encode(key))
    new = Home(tmp_path / "new")
    assert f"{words}, from a newer Grassroots; upgrade" in refusal(new, "restore")
    assert not new.path.exists()
    if module is backup_format:  # the key's format is sealed inside
        assert "a backup from a newer Grassroots" in refusal(home, "backup")


def test_a_newer_export(tmp_path):
    (file := tmp_path / "export").write_bytes(export.MAGIC + bytes([NEXT["export"]]) + b"new")
    before = hashes(tmp_path)
    assert f"format {NEXT['export']}, from a newer Grassroots; upgrade" in error_of("verify", file)
    assert hashes(tmp_path) == before


def test_a_newer_invitation():
    body = bytes([NEXT["invitation"]]) + b"new fields"
    link = invitation.SCHEME + base64.b32encode(body + invitation._checksum(body)).decode()
    town = Town(seed=0)
    ada = town.add("Ada")
    before = dict(ada.disk.rows)
    for meet in (public.read_invitation, town.service(ada).join):
        with pytest.raises(public.Malformed, match=f"has format {NEXT['invitation']}"):
            meet(link.rstrip("="))
    assert ada.disk.rows == before


def test_a_newer_peer():
    town, reasons = Town(seed=0), []
    ada, ben = town.people("Ada Ben")
    town.community([ada, ben])
    town.stop(ben)
    town.service(ada).resolve("Co-op", "It needs Ben")
    town.run(MINUTE)

    def speak_newer(effect):
        is_hello = type(effect) is Send and type(wire.read_message(effect.frame)) is wire.Hello
        return Send(effect.peer, encode(wire.Hello(NEXT["wire"], 0))) if is_hello else effect

    ben.tamper = lambda effects: list(map(speak_newer, effects))
    town.watchers.append(lambda _, e: reasons.append(e.reason) if type(e) is Drop else None)
    before = dict(ada.disk.rows)
    town.start(ben)
    town.run(MINUTE)
    assert f"it speaks version {NEXT['wire']}, and we speak {FORMATS['wire']}" in reasons
    assert ada.disk.rows == before
