"""Bad input gets one line that names the cause, and loses nothing."""

import json
import os
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest

from grassroots.node.cli.dispatch import dispatch
from grassroots.node.client.daemon import Client, NoDaemon
from grassroots.node.home.folder import Home
from grassroots.node.storage.store import Store
from tests.node.shell import LOOPBACK, PROGRAM, ask, error_of, invoke, says


@pytest.fixture
def home(tmp_path, monkeypatch):
    # `run` would take over this process's logging.
    monkeypatch.setattr("grassroots.node.daemon.lifetime.open_log", lambda: None)
    assert invoke("init", "--name", "Bob", "--home", tmp_path / "home")[0] == 0
    return Home(tmp_path / "home")


def test_home_and_json_go_before_or_after_the_command(founder, monkeypatch):
    path = founder.home.path
    outputs = {
        invoke("--home", path, "--json", "status")[1],
        invoke("status", "--json", f"--home={path}")[1],
    }
    monkeypatch.setenv("GRASSROOTS_HOME", str(path))
    (output,) = outputs | {invoke("--json", "status")[1]}
    assert json.loads(output)["id"] == founder.id


def test_status_imports_nothing_heavy(founder):
    code = "import sys; from grassroots.node.cli import main; main(); print(*sys.modules)"
    output = subprocess.check_output(
        [sys.executable, "-c", code, "status", "--home", founder.home.path],
        env=os.environ | {"http_proxy": "not a proxy"},
        text=True,
    )
    assert "Club: 1 person" in output
    heavy = {"cryptography", "libp2p", "nacl", "pydantic", "rich", "trio", "grassroots.devnet"}
    assert not heavy & set(output.split())


def test_help_lists_the_commands_found_by_entry_point():
    assert all(name in invoke("--help")[1] for name in ("init", "verify", "simulate", "devnet"))
    assert "demo" in invoke("devnet")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["statsu"], "Did you mean 'status'"),
        (["show"], "Missing argument"),
        (["create", "X", "--size", "many"], "--size"),
        (["vote", "beef", "maybe"], "no open motion called 'beef'"),
        (["status", "--home", ""], "--home needs a folder"),
        (["show", "Clubb"], "there is no community called 'Clubb'; did you mean 'Club'?"),
        (["show", "\x1b[2J\n"], r"called '\x1b[2J\n'"),
        (["create", "\udcff"], "not valid text"),
        (["join", "hello"], "that is not an invitation"),
        (["init", "--name", "Eve"], "already holds a key"),
        (["run", *LOOPBACK], "A daemon is already running"),
    ],
)
def test_bad_arguments(founder, arguments, message):
    assert message in error_of("--home", founder.home.path, *arguments)
    assert ask(founder, "status")["name"] == "Ada"


def test_a_mistyped_or_cut_off_invitation(founder):
    link = ask(founder, "invite", "Club")["invite"]
    for damaged in (link[:-9], link[:40] + ("b" if link[40] == "a" else "a") + link[41:]):
        assert "mistyped or cut off" in error_of("join", damaged, "--home", founder.home.path)


def test_no_key_or_no_daemon(home, tmp_path):
    assert "run `grassroots init" in error_of("status", "--home", tmp_path / "none")
    assert "no daemon is running" in error_of("status", "--home", home.path)
    with home.lock():
        assert "still starting" in error_of("status", "--home", home.path)


def test_a_port_in_use(home):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        for listen, web in ((port, 0), (0, port)):
            options = ("--listen", f"/ip4/127.0.0.1/tcp/{listen}", "--web", f"127.0.0.1:{web}")
            assert "the port is in use" in error_of("--home", home.path, "run", *options)
    assert not home.is_running()


def test_a_damaged_store_or_key(home):
    with Store.open(home.store_path) as store:
        store.write([(b"c", b"no community")])
    assert "cannot be replayed" in error_of("--home", home.path, "run", *LOOPBACK)
    data = home.store_path / "data.mdb"
    data.write_bytes(cut := data.read_bytes()[:5000])
    assert "is damaged" in error_of("--home", home.path, "run", *LOOPBACK)
    assert data.read_bytes() == cut
    home.key_path.write_text(home.key_path.read_text().replace("Bob", "Rob"))
    assert "damaged or was edited" in error_of("--home", home.path, "run", *LOOPBACK)


def test_a_damaged_history(founder, tmp_path):
    file = tmp_path / "history"
    says(founder, "export", "Club", "--output", file)
    assert "The history of Club is sound" in invoke("verify", file)[1]
    whole = file.read_bytes()
    flipped = whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]
    for content, cause in ((whole[:-1], "cut off"), (flipped, "false"), (b"", "not an exported")):
        file.write_bytes(content)
        assert cause in error_of("verify", file)
    assert "No such file" in error_of("verify", tmp_path / "missing")


def test_a_failed_export_replaces_nothing(founder, tmp_path, monkeypatch):
    def export(output):
        return error_of("--home", founder.home.path, "export", "Club", "--output", output)

    assert "one of the node's own files" in export(founder.home.key_path)
    assert "not a regular file" in export(tmp_path)
    assert "cannot write" in export(tmp_path / "no" / "folder")

    def cut_off(*_):
        yield b"half"
        raise NoDaemon("the daemon broke off")

    monkeypatch.setattr(Client, "_pieces", cut_off)
    (tmp_path / "history").write_text("last year's")
    assert "broke off" in export(tmp_path / "history")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["last year's"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [(KeyError("x"), "a fault in Grassroots itself"), (KeyboardInterrupt(), "interrupted")],
)
def test_an_unexpected_fault_or_ctrl_c_is_one_line(home, monkeypatch, fault, message):
    def fail(_):
        raise fault

    monkeypatch.setattr(Client, "status", fail)
    assert message in error_of("status", "--home", home.path)


@pytest.mark.parametrize("command", [["status"], ["show", "Club"]])
def test_a_closed_pipe_is_silent(founder, command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*PROGRAM, "--home", founder.home.path, *command], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode != 0, done.stderr) == (True, b"")


def test_the_version_is_the_packages(capsys):
    assert dispatch(["--version"]) == 0
    assert capsys.readouterr().out == f"grassroots {version('grassroots-federation')}\n"
