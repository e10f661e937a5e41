"""Daemons of the first release and of this one, in one community."""

import json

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
