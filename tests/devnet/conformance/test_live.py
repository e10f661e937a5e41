"""`grassroots conformance` passes a sound daemon, fails faulty ones, and leaves nothing behind."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.conformance.live.checks import links
from grassroots.devnet.conformance.live.planted import FAULTS, failures_in, try_daemon
from grassroots.devnet.conformance.live.running import CHECKS, UNINVITED
from grassroots.devnet.fuzz.planted import plant
from grassroots.devnet.local.cluster import open_cluster
from grassroots.node.network import full_address
from tests.devnet.conformance.requirements import SPEC, requirements

GRASSROOTS = [sys.executable, "-m", "grassroots.node.cli"]
PATIENCE = 60

# One of each sort. `grassroots devnet plant-peers` tries them all.
SAMPLE = [
    "wrong-hello",
    "certificate-one-short",
    "excerpt-unchecked",
    "strangers-served",
    "order-reversed",
    "act-unverified",
    "reveal-before-certification",
    "handover-one-short",
]


def conformance(*arguments, **environment):
    return subprocess.run(
        [*GRASSROOTS, "conformance", "--json", *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | environment,
    )


def live_results(report):
    return {each["name"]: each["failure"] for each in report["results"][report["vectors"] :]}


@pytest.fixture
def daemon():
    with open_cluster() as cluster:
        (started,) = cluster.add(["Candidate"])
        yield started


@pytest.fixture
def deaf_address():
    """Bound, so that nothing else can come to listen there."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"/ip4/127.0.0.1/tcp/{deaf.getsockname()[1]}"
        yield full_address(address, SigningKey(bytes(32)).public)


def test_a_daemon_of_its_own_passes_everything_and_is_cleared_away(tmp_path):
    done = conformance(TMPDIR=str(tmp_path))
    report = json.loads(done.stdout)
    assert live_results(report) == {check.name: None for check in CHECKS}
    assert (done.returncode, report["failed"], report["not_run"]) == (0, 0, [])
    assert report["passed"] == report["vectors"] + len(CHECKS)
    assert not list(tmp_path.iterdir())


def test_with_no_way_to_invite_only_a_strangers_tests_count(daemon):
    done = conformance("--peer", daemon.client.status().addresses[0])
    report = json.loads(done.stdout)
    assert live_results(report) == {check.name: None for check in links.CHECKS}
    assert report["passed"] == report["vectors"] + len(links.CHECKS)
    assert [each["reason"] for each in report["not_run"]] == [UNINVITED] * (
        len(CHECKS) - len(links.CHECKS)
    )
    assert done.returncode == 0


def test_a_peer_is_met_through_its_join_command_and_held_to_its_role(daemon):
    join = shlex.join([*GRASSROOTS, "--home", str(daemon.home.path), "join"])
    done = conformance("--role", "light", "--join-command", join)
    report = json.loads(done.stdout)
    assert live_results(report) == {check.name: None for check in CHECKS if check.role == "light"}
    assert {each["reason"] for each in report["not_run"]} == {"the role light does not call for it"}


def test_a_peer_that_never_calls_fails_and_its_command_and_file_go(tmp_path):
    file, seen = tmp_path / "link", tmp_path / "seen"
    script = (
        "import os, pathlib, sys, time;"
        "file, seen = map(pathlib.Path, sys.argv[1:3]);"
        "seen.write_text(f'{os.getpid()} {file.read_text().strip() == sys.argv[3]}');"
        "time.sleep(300)"
    )
    join = shlex.join([sys.executable, "-c", script, str(file), str(seen)])
    done = conformance("--join-command", join, "--invitation-file", file, "--wait", "3s")
    report = json.loads(done.stdout)
    assert live_results(report) == {"asks to join": "no Call came within 3 s"}
    assert (done.returncode, report["failed"], len(report["not_run"])) == (1, 1, len(CHECKS) - 1)
    pid, had_link = seen.read_text().split()
    assert had_link == "True" and not file.exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_in_one_line_and_leaves_nothing(number, tmp_path):
    with subprocess.Popen(
        [*GRASSROOTS, "conformance"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        # A run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as tester:
        next(line for line in tester.stdout if "Hello first" in line)
        tester.send_signal(number)
        assert tester.communicate(timeout=60)[1] == "error: interrupted\n"
    assert not list(tmp_path.iterdir())


def test_an_absent_peer_is_one_failure(deaf_address):
    done = conformance("--peer", deaf_address)
    (failure,) = live_results(json.loads(done.stdout)).values()
    assert done.returncode == 1 and "nothing answers at" in failure


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--peer", "/ip4/127.0.0.1/tcp/1"], "peer id"),
        (["--join-command", "'"], "cannot read --join-command"),
        (["--join-command", "no-such-program-here"], "not a program"),
        (["--invitation-file", __file__], "exists"),
        (["--role", "king"], "orderer"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    done = conformance(*arguments)
    assert done.returncode and not done.stdout
    assert cause in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLE)
def test_a_planted_fault_is_caught_by_the_test_meant_for_it(name):
    fault = FAULTS[name]
    failures = failures_in(try_daemon(name, fault.role, PATIENCE, is_brief=True))
    assert list(failures) == [fault.caught_by]
    assert "within" not in failures[fault.caught_by], "a timeout could be the machine's fault"


def test_every_fault_can_be_planted_and_every_citation_is_real():
    names = [check.name for check in CHECKS]
    assert len(set(names)) == len(names)
    for fault in FAULTS.values():
        with plant(fault.bug):
            assert fault.caught_by in names
    cited = {number for check in CHECKS for number in check.requirements.split()}
    assert cited <= {each.number for each in requirements(SPEC)}
