"""A peer written from the specification alone agrees with the vectors and with real daemons."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

from grassroots.devnet.local.cluster import Cluster, Daemon, open_cluster
from tests.js.program import ROOT, SOURCE, Peer, run_vectors, running, with_fault

VECTORS = ROOT / "devnet" / "conformance" / "vectors"
GRASSROOTS = Path(sys.executable).with_name("grassroots")
PATIENCE = 120
ROTATIONS = 2
IN_SCOPE = [
    *("encoding", "keys", "merkle", "certificates", "seed", "gfp", "invitations"),
    *("rules-2/formats", "rules-2/draws"),
]


def why_it_cannot_run() -> str | None:
    if shutil.which("node") is None:
        return "Node is not installed"
    version = subprocess.check_output(["node", "--version"], text=True).strip()
    if int(version.removeprefix("v").partition(".")[0]) < 18:
        return f"Node 18 or later is needed, and this is {version}"
    if not (SOURCE / "node_modules").is_dir():
        return "its packages are not installed: `make test` does that, with npm"
    return None


@pytest.fixture(autouse=True)
def node() -> None:
    if reason := why_it_cannot_run():
        give_up = pytest.fail if os.environ.get("REQUIRE_NODE") else pytest.skip
        give_up(f"The JavaScript peer cannot run: {reason}")


@pytest.mark.parametrize("name", IN_SCOPE)
def test_it_passes_every_vector(name: str) -> None:
    file = VECTORS / f"{name}.json"
    result = run_vectors(SOURCE, file)
    assert result["failed"] == {}
    assert result["passed"] == [each["name"] for each in json.loads(file.read_text())["vectors"]]


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ("a shifted lot", "gfp"),
        ("a wrong seed", "seed"),
        ("no cap on arrivals", "rules-2/draws"),
        ("a short sample", "rules-2/draws"),
        ("no odds wanted", "rules-2/formats"),
    ],
)
def test_the_vectors_find_a_fault(fault: str, name: str, tmp_path: Path) -> None:
    failed = run_vectors(with_fault(fault, tmp_path), VECTORS / f"{name}.json")["failed"]
    assert failed
    assert all("output" in outcome for outcome in failed.values()), "it crashed instead"


def command(daemon: Daemon, *words: str) -> Any:
    line = [GRASSROOTS, "--home", daemon.home.path, "--json", *words]
    return json.loads(subprocess.check_output(line, timeout=PATIENCE))


def attempt(daemon: Daemon, *words: str) -> None:
    line = [GRASSROOTS, "--home", daemon.home.path, *words]
    subprocess.run(line, capture_output=True, timeout=PATIENCE, check=False)


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def found(founder: Daemon, name: str, size: int, term: str, rules: int = 2) -> tuple[str, str]:
    """Gives its id, and a link that admits people with no vote."""
    options = ("--size", str(size), "--term", term, "--rules", str(rules))
    community = command(founder, "create", name, *options)["id"]
    wait_for(f"a seat in {name}", lambda: command(founder, "show", name)["assembly"])
    return community, command(founder, "invite", name, "--admit", "9")["invite"]


def federate(cluster: Cluster) -> tuple[str, str]:
    """Valley holds Ada, Dee and Orchard, which holds Ada, Ben and Cy. Gives Orchard and a link."""
    ada, ben, cy, dee = cluster.add(["Ada", "Ben", "Cy", "Dee"])
    orchard, to_orchard = found(ada, "Orchard", size=1, term="1y")
    _, to_valley = found(ada, "Valley", size=3, term="3s")
    command(ada, "join", to_valley, "--as", "Orchard")
    wait_for("Orchard's offer", lambda: command(ada, "inbox"))
    command(ada, "vote", "Orchard", "yes")
    for daemon, link in [(ben, to_orchard), (cy, to_orchard), (dee, to_valley)]:
        command(daemon, "join", link)

    def is_settled() -> bool:
        valley = command(ada, "show", "Valley")
        return valley["population"] == 4 and len(valley["orderers"]) == 3

    wait_for("four people and three orderers", is_settled)
    return orchard, to_valley


@pytest.fixture
def cluster() -> Iterator[Cluster]:
    with open_cluster() as daemons:
        yield daemons


def outcome_shown(valley: dict[str, Any]) -> dict[str, Any]:
    draw = valley["last_draw"]
    return {
        "seed": draw["seed"],
        "steps": [
            (step["rule"], step["person"]["id"], step["colour"] and step["colour"]["id"])
            for step in draw["steps"]
        ],
        "seats": {(seat["person"], seat["colour"], seat["since"]) for seat in valley["assembly"]},
    }


def outcome_computed(draw: dict[str, Any]) -> dict[str, Any]:
    return {
        "seed": draw["seed"],
        "steps": [(step["rule"], step["person"], step["colour"]) for step in draw["steps"]],
        "seats": {(seat["person"], seat["colour"], seat["since"]) for seat in draw["seats"]},
    }


def watch_rotations(daemon: Daemon, peers: list[Peer]) -> dict[int, dict[str, Any]]:
    """What `show` gave after draws that every peer has worked out, by the draw's height."""
    shown = {}

    def enough() -> dict[int, dict[str, Any]] | None:
        valley = command(daemon, "show", "Valley")
        if valley["away_count"] == len(peers):
            shown[valley["last_draw"]["height"]] = valley
        heights = set(shown).intersection(*(peer.draws() for peer in peers))
        return {height: shown[height] for height in heights} if len(heights) >= ROTATIONS else None

    return wait_for(f"{ROTATIONS} rotations", enough)


def test_it_draws_the_same_assemblies_as_the_daemons(cluster: Cluster, tmp_path: Path) -> None:
    orchard, link = federate(cluster)
    link_file = tmp_path / "link"
    link_file.write_text(link)
    faulty = [with_fault(fault, tmp_path / fault) for fault in ("no floors", "a wrong seed")]
    with ExitStack() as stack:
        peer, floorless, misseeded = peers = [
            stack.enter_context(running(source, link_file, tmp_path / f"peer{number}.jsonl"))
            for number, source in enumerate([SOURCE, *faulty])
        ]
        rotations = watch_rotations(cluster["Ada"], peers)

        for height, valley in rotations.items():
            shown = outcome_shown(valley)
            assert outcome_computed(peer.draws()[height]) == shown
            assert valley["last_draw"]["threshold"] == 2
            assert orchard in {colour for _, colour, _ in shown["seats"]}
            assert outcome_computed(misseeded.draws()[height])["seed"] != shown["seed"]
            assert outcome_computed(floorless.draws()[height])["seats"] != shown["seats"]
        wait_for("the wrong seats to be noticed", lambda: "seats" in floorless.differences())
        wait_for("the wrong seed to be noticed", lambda: "seed" in misseeded.differences())
        wait_for("a seat filled for the floor", lambda: "A1" in peer.rules_used())
        assert peer.differences() == set()
        assert peer.events("computed")[-1]["floors"] == {orchard: 1}

        # Every certificate is checked, through a handover that came after it had joined.
        joined = peer.events("log")[0]
        wait_for("a handover", lambda: peer.events("log")[-1]["generation"] > joined["generation"])
        log = peer.events("log")[-1]
        assert log["certificates"] == log["height"] >= max(rotations)
        assert not [each for each in peer.events("ignored") if each["tag"] == "Entries"]


def press_for_upgrade(members: list[Daemon]) -> bool:
    """The seat changes hands every term, so all try, and a motion that ran out is moved again."""
    club = command(members[0], "show", "Club")
    if club["rules"] == 1 and not club["upgrade"]:
        attempt(members[0], "amend", "Club", "rules", "2")
    elif club["rules"] == 1 and not club["upgrade"]["is_willed"]:
        for member in members:
            attempt(member, "vote", club["upgrade"]["motion"], "yes")
    return bool(club["rules"] == 2)


def test_it_follows_a_community_through_its_upgrade(cluster: Cluster, tmp_path: Path) -> None:
    ada, ben = cluster.add(["Ada", "Ben"])
    _, link = found(ada, "Club", size=1, term="3s", rules=1)
    command(ben, "join", link)
    link_file = tmp_path / "link"
    link_file.write_text(link)
    with running(SOURCE, link_file, tmp_path / "peer.jsonl") as peer:
        before = wait_for("a draw under rules 1", peer.draws)
        assert {each["rules"] for each in peer.events("state")} == {1}
        assert not any("among" in draw for draw in before.values())

        wait_for("the upgrade", lambda: press_for_upgrade([ada, ben]))
        motion = command(ada, "resolve", "Club", "Meet in May", "--members")["motion"]
        wait_for("the members' vote", lambda: peer.events("state")[-1]["member_votes"] == [motion])
        changed = next(each["height"] for each in peer.events("state") if each["rules"] == 2)

        def later_draw() -> dict[str, Any] | None:
            return next((draw for at, draw in peer.draws().items() if at > changed), None)

        draw = wait_for("a draw under rules 2", later_draw)
        assert len(draw["among"]) == 1
        assert peer.differences() == set()
        log = peer.events("log")[-1]
        assert log["certificates"] == log["height"] >= draw["height"]
        assert {each["version"] for each in peer.events("linked")} == {2}
        assert not [each for each in peer.events("ignored") if each["tag"] == "Entries"]


def test_it_keeps_to_the_transport_and_outlives_dropped_links(tmp_path: Path) -> None:
    with running(SOURCE, tmp_path / "no link", tmp_path / "peer.jsonl") as peer:
        [listening] = wait_for("its address", lambda: peer.events("listening"))
        # With no way to invite it, only a stranger's tests run.
        line = [GRASSROOTS, "conformance", "--json", "--peer", listening["address"]]
        done = subprocess.run(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False)
        report = json.loads(done.stdout)
        live = report["results"][report["vectors"] :]
        assert live
        assert [result for result in live if result["failure"]] == []
        assert peer.events("dropped")
