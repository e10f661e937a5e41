"""Real daemons govern a federation, through the command line."""

import json

from grassroots.devnet.local.cluster import open_cluster
from tests.node.daemon.test_daemons import agreed
from tests.node.shell import ask, error_of, invoke, says, until


def test_a_community_amends_its_size_and_sigma_and_decides_a_question(tmp_path):
    with open_cluster() as cluster:
        everyone = ada, bob, cy, dee, eve = list(cluster.add(["Ada", "Bob", "Cy", "Dee", "Eve"]))
        for name, (founder, *others) in {"North": [ada, bob, cy], "South": [dee, eve]}.items():
            says(founder, "create", name, "--size", 1)
            link = ask(founder, "invite", name, "--admit", len(others))["invite"]
            for other in others:
                says(other, "join", link)
        agreed([ada, bob, cy], "North", lambda view: view["population"] == 3)
        agreed([dee, eve], "South", lambda view: view["population"] == 2)
        says(ada, "federate", "North", "Union", "--size", 3)
        agreed([ada, bob, cy], "Union", lambda view: view["population"] == 3)
        says(dee, "join", ask(ada, "invite", "Union")["invite"], "--as", "South")

        def floors(view):
            assert all(child["seats"] >= child["floor"] for child in view["children"])
            return [child["floor"] for child in view["children"]]

        assert floors(agreed(everyone, "Union", lambda view: view["population"] == 5)) == [1, 1]
        says(ada, "amend", "Union", "size", 5)
        view = agreed(everyone, "Union", lambda view: len(view["orderers"]) == 5)
        assert (len(view["assembly"]), floors(view), view["quorum"]) == (5, [3, 2], 4)
        says(eve, "amend", "Union", "sigma", "4/5")
        view = agreed(everyone, "Union", lambda view: view["quorum"] == 5)
        assert (view["constitution"]["sigma"], floors(view)) == ("4/5", [3, 2])

        says(bob, "ask", "Union", "number", "Dues", "--status-quo", 10, "--unit", "EUR")
        until(lambda: all(ask(daemon, "inbox") for daemon in everyone))
        says(cy, "comment", "Dues", "The roof leaks")
        until(lambda: "The roof leaks" in says(ada, "motion", "Dues"))
        for daemon, ideal in zip(everyone, (5, 14, 16, 18, 25), strict=True):
            says(daemon, "vote", "Dues", ideal)
        until(lambda: all(ask(d, "motion", "Dues")["result"] == "16 EUR" for d in everyone))
        view = agreed(everyone, "Union", lambda view: True)
        says(dee, "decisions", "Union", "--search", "roof", "--output", tmp_path / "record.csv")
        assert "16 EUR" in (tmp_path / "record.csv").read_text("utf-8-sig")
        assert "should need no recovery" in says(dee, "recover", "Union")
        assert "add --yes" in error_of("quit", "--home", dee.home.path)
        says(dee, "export", "Union", "--output", tmp_path / "history")

    verified = json.loads(invoke("verify", tmp_path / "history", "--json")[1])
    assert verified["state_hash"] == view["state_hash"]
    assert [decision["result"] for decision in verified["decisions"]] == ["5", "4/5", "16 EUR"]
