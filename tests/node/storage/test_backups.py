"""Passphrases, backups and resync, with no daemon."""

import json
import os
import shutil
import threading
import unicodedata

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.node.home.folder import Home, KeyDamaged
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.storage import backup_format
from grassroots.node.storage import store as store_module
from grassroots.node.storage.backup import backup_pieces
from grassroots.node.storage.resync import mark_if_lost, replay
from grassroots.node.storage.salvage import salvage
from grassroots.node.storage.store import Store
from grassroots.node.system import files
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.shell import LOOPBACK, error_of, invoke
from tests.node.storage.damage import lose_roots
from tests.protocol.village import Village

WORDS = "grüne Äpfel 🌱"

pytestmark = pytest.mark.usefixtures("cheap_scrypt")


@pytest.fixture
def words(tmp_path):
    (tmp_path / "words").write_text(WORDS, "utf-8")
    return tmp_path / "words"


@pytest.fixture
def other(tmp_path):
    (tmp_path / "other").write_text("something else")
    return tmp_path / "other"


@pytest.fixture(scope="module")
def lived_in(tmp_path_factory):
    village = Village(0)
    ada, ben = village.people("Ada Ben")
    village.community([ada, ben])
    home = Home(tmp_path_factory.mktemp("ben"))
    home.create_key("Ben", ben.node.context.key.seed)
    home.unused_path.unlink()
    with Store.open(home.store_path) as store:
        store.write(ben.disk.rows.items())
    return home


@pytest.fixture
def home(lived_in, tmp_path):
    return Home(shutil.copytree(lived_in.path, tmp_path / "home"))


def do(home, *arguments):
    status, out, err = invoke("--home", home.path, "--json", *arguments)
    assert status == 0, err
    return json.loads(out)


def rows(home, prefix):
    with Store.open(home.store_path) as store:
        return dict(store.scan(prefix.key()))


def is_marked(home):
    with Store.open(home.store_path) as store:
        return bool(replay(home, home.read_key(), store).communities.restore_mark.number)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_passphrase_file_reads_alike(words, encoding):
    for form in ("NFC", "NFD"):
        for end in ("", "\n", " \r\n\r\n"):
            words.write_bytes((unicodedata.normalize(form, WORDS) + end).encode(encoding))
            assert Passphrase.read(words) == Passphrase.of(WORDS)


@pytest.mark.parametrize(
    ("content", "cause"), [(b"\n", "empty"), (b"gr\xfcn", "UTF-8"), (b"x" * 99_999, "right file")]
)
def test_a_bad_passphrase_file_makes_no_key(tmp_path, words, content, cause):
    words.write_bytes(content)
    home = tmp_path / "new"
    assert cause in error_of("--home", home, "init", "--name", "A", "--passphrase-file", words)
    assert not home.exists()


def test_a_passphrase_is_set_changed_and_removed(tmp_path, words, other):
    home = Home(tmp_path / "new")
    person = do(home, "init", "--name", "Ada", "--passphrase-file", words)["id"]
    identity = home.read_key(Passphrase.of(WORDS))
    assert identity.seed.hex() not in home.key_path.read_text()
    assert "no daemon is running" in error_of("--home", home.path, "status")
    run = ("--home", home.path, "run", *LOOPBACK)
    assert "--passphrase-file" in error_of(*run)
    assert "not the passphrase" in error_of(*run, "--passphrase-file", other)
    do(home, "passphrase", "--passphrase-file", words, "--new-passphrase-file", other)
    home.config_path.write_text('passphrase_file = "../other"')
    assert do(home, "passphrase", "--remove")["id"] == person
    assert home.read_key() == identity


def test_damage_to_a_locked_key_is_not_taken_for_a_wrong_passphrase(tmp_path):
    home, passphrase = Home(tmp_path), Passphrase.of(WORDS)
    home.create_key("Ada", passphrase=passphrase)
    good = home.key_path.read_bytes()
    for at in range(len(good)):
        home.key_path.write_bytes(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
        with pytest.raises(KeyDamaged):
            home.read_key(passphrase)


def test_a_backup_restores_the_key_as_it_was_and_a_marked_store(home, tmp_path, words, other):
    file, new = tmp_path / "backup", Home(tmp_path / "new")
    do(home, "passphrase", "--new-passphrase-file", other)
    person = do(home, "backup", "--output", file, "--passphrase-file", words)["id"]
    assert b"Ben" not in file.read_bytes()
    assert do(new, "restore", file, "--passphrase-file", words)["id"] == person
    do(new, "passphrase", "--passphrase-file", other, "--remove")
    assert is_marked(new)
    assert rows(new, KeyPrefix.ENTRY) == rows(home, KeyPrefix.ENTRY) != {}
    assert "never overwritten" in error_of("--home", home.path, "restore", file)
    for own in (home.key_path, words):
        error_of("--home", home.path, "backup", "--output", own, "--passphrase-file", words)
    assert not list(home.path.glob(".*"))


def test_a_bad_backup_changes_nothing(home, tmp_path, words, other, monkeypatch):
    monkeypatch.setattr(backup_format, "CHUNK_BYTES", 1024)
    header, first, second, *rest = backup_pieces(home, Passphrase.of(WORDS))
    good, at = b"".join([header, first, second, *rest]), len(backup_format.MAGIC)
    costly = header[: at + 4] + b"\x3f" + header[at + 5 : -8]
    file, new = tmp_path / "backup", tmp_path / "deep" / "new"
    for content, passphrase, cause in [
        (good, other, "not the passphrase"),
        (b"", words, "not a Grassroots backup"),
        (good[:at] + b"\0\2" + good[at + 2 :], words, "newer"),
        (good[: at + 5] + bytes([good[at + 5] ^ 1]) + good[at + 6 :], words, "header is wrong"),
        (costly + backup_format._check(costly), words, "header is wrong"),
        (good[: -len(rest[-1])], words, "cut short"),
        (good + b"\0", words, "changed"),
        (b"".join([header, second, first, *rest]), words, "changed"),
    ]:
        file.write_bytes(content)
        assert cause in error_of("--home", new, "restore", file, "--passphrase-file", passphrase)
        assert not new.parent.exists()


def test_a_backup_of_a_store_that_is_being_written(home):
    stop = threading.Event()

    def write(store):
        while not stop.wait(0.001):
            store.write([(b"z" + os.urandom(1), os.urandom(9000))])

    with Store.open(home.store_path) as store:
        writer = threading.Thread(target=write, args=[store])
        writer.start()
        try:
            assert all(list(backup_pieces(home, Passphrase.of(WORDS))) for _ in range(3))
        finally:
            stop.set()
            writer.join()


def test_a_stalled_backup_does_not_stop_writes(home, monkeypatch):
    monkeypatch.setattr(store_module, "LONGEST_PAUSE", 0.05)
    with Store.open(home.store_path) as store, (home.store_path / "pause.lock").open() as pause:
        files.lock(pause.fileno())
        store.write([(b"z", b"written")])
        assert store.get(b"z") == b"written"


def test_resync_marks_a_sound_store_in_place(home):
    with home.lock():
        assert "already running" in error_of("--home", home.path, "resync")
    assert do(home, "resync")["kept_aside"] is None
    assert is_marked(home)


def test_resync_salvages_a_store_that_has_lost_its_roots(home, lived_in):
    broken = lose_roots(home)
    aside = do(home, "resync")["kept_aside"]
    assert (home.path / aside / "data.mdb").read_bytes() == broken
    assert is_marked(home)
    for prefix in (KeyPrefix.ADDRESS, KeyPrefix.APPLICATION, KeyPrefix.COMMUNITY, KeyPrefix.ENTRY):
        assert rows(home, prefix) == rows(lived_in, prefix) != {}


def test_resync_mends_a_store_that_cannot_be_replayed(home):
    *kept, last = rows(home, KeyPrefix.ENTRY)
    with Store.open(home.store_path) as store:
        store.write([(last[:-1] + bytes([last[-1] + 1]), b"no entry")])
    assert do(home, "resync")["kept_aside"]
    assert list(rows(home, KeyPrefix.ENTRY)) == [*kept, last]
    assert is_marked(home)


def test_salvage_gives_only_true_records_whatever_the_damage(home):
    data = home.store_path / "data.mdb"
    key = SigningKey(home.read_key().seed)
    good, truth = data.read_bytes(), dict(salvage(home.store_path, key))
    for at in range(0, len(good), len(good) // 12 + 1):
        for broken in (good[:at], good[:at] + b"\xff" * 300 + good[at + 300 :]):
            data.write_bytes(broken)
            assert dict(salvage(home.store_path, key)).items() <= truth.items()


def test_a_key_whose_store_is_gone_is_marked_but_a_new_one_is_not(home, tmp_path):
    new = Home(tmp_path / "new")
    new.create_key("Cy")
    shutil.rmtree(home.store_path)
    for each, is_lost in ((home, True), (new, False)):
        with Store.open(each.store_path) as store:
            assert mark_if_lost(each, store) == is_lost
        assert is_marked(each) == is_lost
