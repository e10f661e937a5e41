import codecs
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from grassroots.node.home.folder import (
    AlreadyRunning,
    Home,
    HomeError,
    KeyDamaged,
    KeyExists,
    NoKey,
    Runtime,
)


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "deep" / "home")


def mode(path):
    return path.stat().st_mode & 0o777


def test_the_option_beats_the_environment_which_beats_the_default(monkeypatch, tmp_path):
    monkeypatch.setenv("GRASSROOTS_HOME", str(tmp_path / "a"))
    assert Home.locate(tmp_path / "b").path == tmp_path / "b"
    assert Home.locate().path == tmp_path / "a"
    monkeypatch.setenv("GRASSROOTS_HOME", "")
    assert Home.locate().path.name == "grassroots"


def test_a_key_is_private_and_reads_back(home):
    identity = home.create_key("Zoë 🌱")
    assert (mode(home.path), mode(home.key_path)) == (0o700, 0o600)
    assert home.read_key() == identity
    assert set(home.path.iterdir()) == {home.format_path, home.key_path, home.unused_path}
    assert "seed" not in repr(identity)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_key_is_never_overwritten(home, monkeypatch, hard_links):
    def refuse(*_):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    first = home.create_key("Ada")
    with pytest.raises(KeyExists):
        home.create_key("Bob")
    assert home.read_key() == first


def test_no_key_says_to_init(home):
    with pytest.raises(NoKey, match="grassroots init"):
        home.read_key()
    assert not home.is_running()
    assert not home.path.exists()


def test_a_file_is_not_a_home(tmp_path):
    (tmp_path / "file").touch()
    for act in (lambda home: home.create_key("Ada"), Home.read_key, Home.is_running):
        with pytest.raises(HomeError, match="not a folder"):
            act(Home(tmp_path / "file"))


def test_a_key_that_others_can_read_is_tightened(home):
    home.create_key("Ada")
    home.key_path.chmod(0o644)
    home.read_key()
    assert mode(home.key_path) == 0o600


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_survives_an_editor(home, encoding):
    identity = home.create_key("Zoë")
    home.key_path.write_bytes(home.key_path.read_text().replace("\n", "\r\n").encode(encoding))
    assert home.read_key() == identity


def test_damage_never_gives_another_identity(home):
    identity = home.create_key("Ada")
    good = home.key_path.read_bytes()
    for content in (b"", codecs.BOM_UTF8, b"[]", b"[" * 9999, good[:-9], bytes(len(good))):
        home.key_path.write_bytes(content)
        with pytest.raises(KeyDamaged):
            home.read_key()
    for at in range(len(good)):
        home.key_path.write_bytes(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
        with pytest.raises(KeyDamaged):
            assert home.read_key() == identity


def test_a_newer_key_file_is_refused(home):
    home.create_key("Ada")
    home.key_path.write_text(json.dumps({"format": 2}))
    with pytest.raises(HomeError, match="newer"):
        home.read_key()


def test_one_daemon_at_a_time(home):
    with home.lock():
        assert home.is_running()
        assert home.runtime() is None
        home.publish(Runtime("127.0.0.1:1", "secret"))
        with pytest.raises(AlreadyRunning), home.lock():
            pass
        assert home.runtime() == Runtime("127.0.0.1:1", "secret")
        assert {mode(path) for path in home.path.iterdir()} == {0o600}
    assert not home.is_running()
    assert not home.runtime_path.exists()


def test_a_killed_daemons_runtime_file_is_ignored(home):
    script = """
import os, sys
from grassroots.node.home.folder import Home, Runtime
home = Home.locate(sys.argv[1])
with home.lock():
    home.publish(Runtime("127.0.0.1:1", "secret"))
    os._exit(any(name in sys.modules for name in ("libp2p", "lmdb", "trio")))
"""
    subprocess.run([sys.executable, "-c", script, home.path], check=True, cwd=Path(__file__).parent)
    assert home.runtime_path.exists()
    assert home.runtime() is None
    with home.lock():
        assert home.runtime() is None
