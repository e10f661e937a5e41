"""The config file, services, completion, the hook and `doctor`, with no daemon."""

import json
import os
import plistlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import trio
from msgspec.structs import replace

from grassroots.node import doctor
from grassroots.node.cli.completion import candidates
from grassroots.node.daemon import hook, lifetime
from grassroots.node.home.config import Config, Hook, read_config
from grassroots.node.home.folder import Home
from grassroots.node.home.health import Contact, Health
from grassroots.node.home.reachability import Reachability
from tests.node.shell import LOOPBACK, error_of, invoke

SETTINGS = """\
listen = ["/ip4/127.0.0.1/tcp/0"]
host = true

[hook]
command = ["bin/tell", "Zoë"]
timeout = "5s"
"""
HEALTH = Health(1, "0", (), (), (), ())


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "user"))
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "GRASSROOTS_HOME"):
        monkeypatch.delenv(name, raising=False)
    home = Home(tmp_path / 'a "b" 100% $c <d>')
    home.create_key("Ada")
    return home


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_read_alike(home, encoding):
    home.config_path.write_bytes(SETTINGS.replace("\n", "\r\n").encode(encoding))
    tell = Hook((str(home.path / "bin/tell"), "Zoë"), 5000)
    assert read_config(home.config_path) == Config(("/ip4/127.0.0.1/tcp/0",), host=True, hook=tell)


def test_a_named_home_has_its_own_settings(home):
    assert Home.locate(home.path).config_path.parent == home.path
    assert Home.locate().config_path.is_relative_to(Path.home())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nlisen = []", "line 2: lisen is no setting; did you mean listen?"),
        ('host = "yes"', "line 1: host is wrong"),
        ("host = yes", "line 1"),
        ('listen = ["4001"]', "'4001' is not an address"),
        ('web = "8080"', "web is wrong"),
        ('[hook]\ncommand = "tell me"', "line 2: hook.command is wrong"),
        ('[hook]\ncommand = ["x"]\ntimeout = 5', "line 3: hook.timeout is wrong"),
        ('[hook]\ncommand = ["x"]\nhost = true', "move it above [hook]"),
        ('[hook]\ntimeout = "5s"', "needs a command"),
    ],
)
def test_a_bad_setting_is_named(home, text, cause):
    home.config_path.write_text(text)
    assert cause in error_of("--home", home.path, "run", *LOOPBACK)


def test_options_come_before_settings(home, monkeypatch):
    given = []
    monkeypatch.setattr(lifetime, "run_daemon", lambda *arguments: given.append(arguments[2]))
    home.config_path.write_text(SETTINGS, "utf-8")
    invoke("--home", home.path, "run")
    invoke("--home", home.path, "run", "--no-listen", "--no-host", "--mdns", "--announce", "/a")
    assert given == [
        Reachability(("/ip4/127.0.0.1/tcp/0",), is_host=True),
        Reachability((), ("/a",), mdns=True),
    ]


@pytest.mark.parametrize("manager", ["systemd", "launchd"])
def test_a_service_is_written_and_removed(home, manager):
    def service(*words):
        return ("--home", home.path, "service", *words, "--manager", manager, "--json")

    unit = json.loads(invoke(*service("install", "--print"))[1])
    path = Path(unit["path"])
    assert path.is_relative_to(Path.home()) and not path.exists()
    invoke(*service("install"))
    if manager == "systemd":
        assert r'/a \"b\" 100%% $$c <d>"' + "\n" in path.read_text()
    else:
        assert plistlib.loads(path.read_bytes())["ProgramArguments"][-1] == str(home.path)
    assert json.loads(invoke(*service("uninstall"))[1])["removed"]
    path.write_text("someone's own")
    assert "did not write" in error_of(*service("install"))
    assert "plainer path" in error_of("--home", home.path / "a\nb", "service", "install")


def test_completion():
    assert {"restore", "resync"} <= set(candidates(["--home", "run", "res"]))
    assert candidates(["service", ""]) == ["install", "uninstall"]
    assert candidates(["run", "--no-l"]) == ["--no-listen"]
    assert candidates(["service", "install", "--manager", "l"]) == ["launchd"]
    assert candidates(["completion", "z"]) == ["zsh"]
    assert candidates(["restore", ""]) == candidates(["nothing", ""]) == []


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_completion_in_bash():
    script = invoke("completion", "bash")[1]
    script += 'COMP_WORDS=(grassroots resy); COMP_CWORD=1; _grassroots; echo "${COMPREPLY[@]}"'
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    assert subprocess.check_output(["bash", "-c", script], env={"PATH": path}) == b"resync\n"


async def test_the_hook_runs_once_for_each_thing_and_is_ended_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(hook, "LOOK_EVERY", 0.01)
    out, record = tmp_path / "out", tmp_path / "record"
    first, second = (hook.Notice("vote", key, "c", "Club", "$(date); `id`\n") for key in "ab")
    slow = Hook(("sh", "-c", 'cat >> "$0"; sleep 60', str(out)), timeout=1000)

    async def watch(command, *waiting):
        """Until it has looked, and looked again."""
        looks = []

        def look():
            looks.append(None)
            if len(looks) > len(waiting) + 1:
                scope.cancel()
            return waiting

        with trio.fail_after(30), trio.CancelScope() as scope:
            await hook.watch(command, record, look)

    await watch(Hook((str(tmp_path / "missing"),)), first)
    await watch(slow, first)
    await watch(slow, first, second)
    told = [json.loads(line) for line in out.read_text().splitlines()]
    assert [(each["id"], each["text"]) for each in told] == [("a", first.text), ("b", first.text)]


def test_doctor_with_no_daemon(home):
    assert "grassroots init" in invoke("--home", home.path / "none", "doctor")[2]
    assert invoke("--home", home.path, "doctor")[0] == 0
    home.key_path.chmod(0o644)
    home.config_path.write_text(SETTINGS, "utf-8")
    home.store_path.mkdir()
    (home.store_path / "data.mdb").write_bytes(b"damage" * 2000)
    status, out, _ = invoke("--home", home.path, "doctor", "--json")
    advice = {each["check"]: each["advice"] for each in json.loads(out) if each["level"] != "ok"}
    assert status == 1
    assert advice.keys() == {"config", "modes", "daemon", "store"}
    assert "grassroots resync" in advice["store"]


def test_doctor_on_clocks_links_and_versions():
    assert doctor.clock((10, -20, 9_000_000), 0, True).level == "ok"
    assert "10m behind 3 members" in doctor.clock((600_000,) * 3, 0, True).text
    assert "gone back" in doctor.clock((), 1 << 50, False).text
    alone = replace(HEALTH, communities=(Contact("Club", 3, 0, 0, may_sign=False),))
    assert [each.level for each in doctor.reachability(alone)] == ["warning"] * 3
    *_, newer = doctor.versions(replace(HEALTH, other_versions=(("Ben", 99),)), False)
    assert newer.advice == "Upgrade Grassroots here."
