"""Real daemons, through the command line."""

import json
import resource
import signal

import pytest

from grassroots.devnet.local.cluster import open_cluster
from tests.node.shell import ask, error_of, invoke, says, until


def agreed(daemons, community, wanted):
    def probe():
        for daemon in daemons:
            for motion in ask(daemon, "inbox"):
                # Others' votes may have decided it by now.
                invoke("--home", daemon.home.path, "vote", motion["motion"], "yes")
        if not all(
            community in [c["name"] for c in ask(d, "status")["communities"]] for d in daemons
        ):
            return None
        views = [ask(daemon, "show", community) for daemon in daemons]
        is_at_rest = not any(view["waiting"] for view in views)
        is_agreed = len({view["state_hash"] for view in views}) == 1
        return is_at_rest and is_agreed and wanted(views[0]) and views[0]

    return until(probe)


def test_found_join_federate_restart_export_and_leave(tmp_path):
    with open_cluster() as cluster:
        everyone = ada, bob, cy = list(cluster.add(["Ada", "Björn", "Cy"]))
        assert "Founded Club, with 2 seats" in says(ada, "create", "Club", "--size", 2)
        assert "Asked to join Club." in says(bob, "join", says(ada, "invite", "club"))
        until(lambda: "Club: Admit Björn" in says(ada, "inbox"))
        assert "It is carried." in says(ada, "vote", "bjo\u0308rn", "yes")
        agreed([ada, bob], "Club", lambda view: view["population"] == 2)

        assert ask(ada, "federate", "Club", "Union", "--size", 2)["motion"]
        agreed([ada, bob], "Union", lambda view: view["population"] == 2)
        says(cy, "join", ask(bob, "invite", "Union", "--admit", 1)["invite"])
        view = agreed(everyone, "Union", lambda view: view["population"] == 3)
        assert {c["name"]: c["floor"] for c in view["children"]} == {"Club": 1, "Cy": 0}
        assert "└── 1 person directly" in says(cy, "tree")
        assert "Seat holder" in says(cy, "show", view["id"][:8])
        assert "Carried" in says(cy, "motions", "--all")
        link = ask(ada, "invite", "Club")["invite"]
        assert "close a cycle" in error_of("join", link, "--as", "Union", "--home", ada.home.path)

        addresses = ask(bob, "status")["addresses"]
        bob.kill()
        says(ada, "leave", "Union", "--as", "Club")
        assert "this node cannot reach Björn" in until(
            lambda: "cannot reach" in (text := says(ada, "status")) and text
        )
        bob.start()
        assert ask(bob, "status")["addresses"] != addresses
        agreed([ada, bob], "Club", lambda view: not view["parents"])
        view = agreed([cy], "Union", lambda view: view["population"] == 1)
        assert [seat["person"] for seat in view["assembly"]] == [cy.id]
        until(lambda: ask(ada, "show", "Union")["standing"] == "former")

        assert "keep ordering" in says(bob, "leave", "Club")
        agreed([ada], "Club", lambda view: view["population"] == 1)
        says(cy, "export", "Union", "--output", tmp_path / "history")

        for daemon, number in ((ada, signal.SIGTERM), (bob, signal.SIGINT)):
            daemon.process.send_signal(number)
            assert daemon.process.wait(20) == 0
            assert daemon.log.read_text().endswith("Stopped\n")
            assert not daemon.home.runtime_path.exists()

    status, out, _ = invoke("--json", "--home", tmp_path / "nobody", "verify", tmp_path / "history")
    assert status == 0
    assert all(json.loads(out)[key] == view[key] for key in ("id", "height", "state_hash", "draws"))
    assert not (tmp_path / "nobody").exists()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_stops_the_daemon_and_loses_nothing():
    with open_cluster() as cluster:
        (ada,) = cluster.add(["Ada"])
        says(ada, "create", "Kept")
        # Room for the log, but for no page of the store.
        resource.prlimit(ada.pid, resource.RLIMIT_FSIZE, (4096, 4096))
        assert "refuses writes" in error_of("--home", ada.home.path, "create", "Lost")
        assert ada.process.wait(20) == 1
        assert ada.log.read_text().splitlines()[-1].startswith("error: The disk that holds")
        ada.start()
        assert [community["name"] for community in ask(ada, "status")["communities"]] == ["Kept"]
