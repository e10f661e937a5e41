"""Daemons of the first release and of this one, in one community."""

import json

import pytest

from grassroots.devnet.local.cluster import open_cluster
from tests.node.shell import until
from tests.release.first_release import mixed


def agreed(daemons, community, holds):
    def same():
        answers = [daemon.run("show", community, "--json") for daemon in daemons]
        if any(answer.returncode for answer in answers):
            return None
        views = [json.loads(answer.stdout) for answer in answers]
        is_same = len({view["state_hash"] for view in views}) == 1
        return views[0] if is_same and holds(views[0]) else None

    return until(same, within=120)


def vote_yes(voter, motion):
    until(lambda: voter.run("vote", motion, "yes").returncode == 0)


def test_both_releases_order_draw_and_decide_together(first_release, tmp_path):
    with open_cluster(mixed(first_release, {"Ada", "Bob"})) as cluster:
        everyone = ada, bob, cy, dee = list(cluster.add(["Ada", "Bob", "Cy", "Dee"]))
        ada.ask("create", "Club", "--size", 3)
        link = ada.ask("invite", "Club", "--admit", 3)["invite"]
        for guest in (bob, cy, dee):
            guest.ask("join", link)

        def is_handed_over(view):
            seated = {seat["person"] for seat in view["assembly"]}
            return view["population"] == 4 and {each["id"] for each in view["orderers"]} == seated

        # Any three of the four are of both releases, and all three orderers are needed.
        view = agreed(everyone, "Club", is_handed_over)
        assert view["draws"] >= 1 and view["quorum"] == 3
        seated = {seat["person"] for seat in view["assembly"]}
        mover, seconder, _ = (daemon for daemon in everyone if daemon.id in seated)
        motion = mover.ask("resolve", "Club", "Buy a press")["motion"]
        until(lambda: seconder.ask("inbox"))
        seconder.ask("vote", motion, "yes")
        until(lambda: all(each.ask("motion", motion)["status"] == "carried" for each in everyone))
        view = agreed(everyone, "Club", lambda _: True)
        for writer, reader in ((ada, cy), (cy, ada)):
            writer.ask("export", "Club", "--output", tmp_path / "history")
            assert reader.ask("verify", tmp_path / "history")["state_hash"] == view["state_hash"]


def has_rules_2(view):
    return view.get("rules") == 2


def never_accuses(daemon):
    alarms = [wait for wait in daemon.ask("status")["waiting"] if wait["kind"] == "alarm"]
    return not alarms and "STOPPED" not in daemon.log.read_text()


@pytest.mark.slow
def test_a_federation_of_the_first_release_upgrades_one_community_at_a_time(
    first_release, tmp_path
):
    names = ["Ada", "Bob", "Cy", "Dee", "Eve"]
    with open_cluster(mixed(first_release, names)) as cluster:
        everyone = ada, bob, cy, dee, eve = list(cluster.add(names))
        north = [ada, bob, cy, dee]
        ada.ask("create", "North", "--size", 4)
        link = ada.ask("invite", "North", "--admit", 4)["invite"]
        for guest in north[1:]:
            guest.ask("join", link)
        agreed(north, "North", lambda view: len(view["orderers"]) == 4)
        motion = ada.ask("federate", "North", "Union", "--size", 5)["motion"]
        for voter in (bob, cy):
            vote_yes(voter, motion)
        agreed(north, "Union", lambda view: view["population"] == 4)
        eve.ask("create", "South")
        eve.ask("join", ada.ask("invite", "Union")["invite"], "--as", "South")
        for voter in (ada, bob, cy):
            vote_yes(voter, "South")
        before = agreed(everyone, "Union", lambda view: len(view["orderers"]) == 5)

        # The child first. Two of the three votes that it takes come from the first release.
        ada.update()
        assert "rules 2" in ada.ask("show", "North")["advice"][0]
        motion = ada.ask("amend", "North", "rules", 2)["motion"]
        for voter in (bob, dee):
            vote_yes(voter, motion)
        waiting = until(lambda: (u := ada.ask("show", "North")["upgrade"]) and u["is_willed"] and u)
        assert sorted(each["name"] for each in waiting["must_update"]) == ["Bob", "Cy", "Dee"]
        assert waiting["lacking"] == 2
        bob.update()
        cy.update()
        agreed([ada, bob, cy], "North", has_rules_2)
        until(lambda: "it speaks version 2" in dee.log.read_text())

        # An invitation from before still admits, though not a device of the first release. The
        # parent, on rules 1 and with Dee among its orderers, goes on reading the child's reports.
        assert "upgrade" in eve.run("join", ada.ask("invite", "North")["invite"]).stderr
        eve.ask("join", link)
        until(lambda: "upgrade Grassroots" in eve.run("status").stdout)
        eve.update()
        agreed(
            everyone,
            "Union",
            lambda view: [child["population"] for child in view["children"]] == [5, 1],
        )

        # Then the parent, and then the other child.
        motion = cy.ask("amend", "Union", "rules", 2)["motion"]
        for voter in (ada, bob, eve):
            vote_yes(voter, motion)
        after = agreed([ada, bob, cy, eve], "Union", has_rules_2)
        assert (after["id"], after["population"]) == (before["id"], 5)
        assert {seat["person"] for seat in after["assembly"]} == {each.id for each in everyone}
        eve.ask("amend", "South", "rules", 2)
        agreed([eve], "South", has_rules_2)
        motion = bob.ask("resolve", "Union", "Meet in May", "--members")["motion"]
        for voter in (ada, cy):
            vote_yes(voter, motion)
        until(lambda: eve.ask("motion", motion)["status"] == "carried")

        until(lambda: "Upgrade Grassroots here" in dee.run("doctor").stdout)
        until(lambda: "Dee cannot take part" in ada.run("status").stdout)
        assert never_accuses(dee)
        ada.ask("export", "Union", "--output", tmp_path / "history")
        verified = ada.ask("verify", tmp_path / "history")
        assert verified["rules"] == 2
        assert [each["summary"] for each in verified["decisions"]] == [
            "Amend rules to 2",
            "Resolve: Meet in May",
        ]
        assert "from a newer Grassroots; upgrade" in dee.run("verify", tmp_path / "history").stderr

        dee.update()
        for community in ("North", "Union"):
            agreed(everyone, community, has_rules_2)
        assert all(map(never_accuses, everyone))
        # Its store has been migrated, so the first release keeps out of it.
        dee.ask_to_stop()
        dee.reap()
        dee.old = first_release
        assert "has format 2" in dee.run("run", "--no-listen").stderr
