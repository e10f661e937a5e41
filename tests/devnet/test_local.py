"""The devnet of real daemons."""

import json
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from msgspec.structs import replace

from grassroots.devnet.local.cluster import DevnetFailed, open_cluster
from grassroots.devnet.local.plan import plan_scenario
from grassroots.devnet.local.player import Player
from grassroots.devnet.simulate.model.events import Federate, Join, Leave, Participate
from grassroots.devnet.simulate.readers.scenario import read_scenario
from grassroots.node.home.folder import Home
from tests.node.shell import PROGRAM, error_of, invoke, until

PEOPLE = [{"t": 0, "op": "participate", "person": name} for name in "ABC"]


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def federate(t, child, name, size=2):
    return {"t": t, "op": "federate", "child": child, "name": name, "size": size, "term": 9}


def edge(t, op, parent, child):
    return {"t": t, "op": op, "parent": parent, "child": child}


def scenario(folder, *events):
    path = folder / "scenario.jsonl"
    path.write_text("\n".join(map(json.dumps, [*PEOPLE, *events, {"t": 99, "op": "end"}])))
    return path


def run(*arguments):
    done = subprocess.run(
        [*PROGRAM, "devnet", "run", *map(str, arguments), "--json"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {
        c["name"]: (c["population"], c["replicas"]) for c in json.loads(done.stdout)["communities"]
    }


def test_a_scenario_is_played_to_its_end(tmp_path):
    path = scenario(
        tmp_path,
        federate(1, "A", "X"),
        edge(2, "join", "X", "B"),
        federate(3, "X", "Y"),
        federate(4, "C", "Z"),
        edge(5, "join", "Y", "Z"),
        edge(6, "join", "Z", "B"),
        edge(7, "leave", "X", "B"),
        {"t": 8, "op": "quit", "person": "A"},
    )
    assert run(path) == {"Y": (2, 2), "Z": (2, 2)}
    assert list(tmp_path.iterdir()) == [path]


def test_a_table_is_sampled(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("member,community,people\nHill,East,500\nHill,West,500\nEast,All,\nWest,All,")
    assert run(path, "--nodes", 3, "--size", 2) == dict.fromkeys(
        ["Hill", "East", "West", "All"], (3, 3)
    )


def test_a_difference_or_an_empty_seat_fails_the_run(monkeypatch):
    with open_cluster() as cluster:
        _, second = cluster.add(["A", "B"])
        player = Player(cluster)
        player.play([Participate(0, "A"), Participate(0, "B")])
        player.play([Federate(0, "A", "X", 2, 1)])
        player.play([Join(0, "X", "B")])
        view = player.agreed["X"]
        monkeypatch.setattr(second.client, "show", lambda _: replace(view, state_hash="00"))
        with pytest.raises(DevnetFailed, match="the replicas of X differ"):
            player.agree(["X"])
        for daemon in cluster.running():
            short = replace(view, assembly=view.assembly[:1])
            monkeypatch.setattr(daemon.client, "show", lambda _, short=short: short)
        with pytest.raises(DevnetFailed, match="not full"):
            player.agree(["X"])


def test_a_community_is_refilled_before_it_is_emptied(tmp_path):
    events = federate(1, "A", "X"), edge(2, "leave", "X", "A"), edge(2, "join", "X", "B")
    path = scenario(tmp_path, *events)
    assert plan_scenario(path, read_scenario(path)).rounds[-2:] == (
        (Join(2, "X", "B"),),
        (Leave(2, "X", "A"),),
    )


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([edge(1, "join", "X", "A")], [], "line 4: unknown name 'X'"),
        ([federate(1, "A", "X", 201)], [], "line 4: a real assembly has 200 seats at most"),
        ([federate(1, "A", "X" * 101)], [], "line 4: a name can have 100 characters"),
        (
            [federate(1, "A", "X"), edge(2, "leave", "X", "A"), edge(2, "join", "X", "A")],
            [],
            "line 5: real nodes take these events one by one",
        ),
        ([], ["--nodes", 2], "--nodes and --size are for tables"),
    ],
)
def test_an_impossible_scenario_starts_nothing(tmp_path, events, options, message):
    path = scenario(tmp_path, *events)
    assert message in error_of("devnet", "run", path, *options)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_daemon_outlives_the_devnet(number):
    command = [*PROGRAM, "devnet", "up", "--nodes", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as devnet:
        try:
            homes = [Home(Path(node["home"])) for node in json.loads(devnet.stdout.readline())]
            assert [invoke("--home", home.path, "status")[0] for home in homes] == [0, 0]
        finally:
            devnet.send_signal(number)
    until(lambda: not any(home.is_running() for home in homes), within=10)
    if number == signal.SIGTERM:
        assert (devnet.returncode, homes[0].path.exists()) == (0, False)
