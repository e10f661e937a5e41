"""Real daemons that come back from a backup, or run twice."""

import json
import shutil

import pytest

from grassroots.devnet.local.cluster import Daemon, open_cluster
from grassroots.node.storage.store import Store
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.shell import LOOPBACK, ask, error_of, invoke, says, until


def at_rest(daemons, population):
    def probe():
        views = [invoke("--home", d.home.path, "show", "Club", "--json")[1] for d in daemons]
        if not all(views):
            return None
        first, *_ = views = [json.loads(view) for view in views]
        is_agreed = all(v["state_hash"] == first["state_hash"] and not v["waiting"] for v in views)
        return is_agreed and first["population"] == len(first["orderers"]) == population and first

    return until(probe)


def test_a_stale_backup_is_restored_and_votes_without_equivocating(tmp_path):
    words, backup, told = tmp_path / "words", tmp_path / "backup", tmp_path / "told"
    words.write_text("some unrelated words")
    with open_cluster() as cluster:
        everyone = ada, ben, cy = list(cluster.add(["Ada", "Ben", "Cy"]))
        says(ada, "create", "Club", "--size", 3)
        link = ask(ada, "invite", "Club", "--admit", 2)["invite"]
        says(ben, "join", link)
        then = at_rest([ada, ben], 2)
        says(ben, "backup", "--output", backup, "--passphrase-file", words)

        # Ben goes on signing, in an epoch that the backup knows nothing of.
        says(cy, "join", link)
        assert at_rest(everyone, 3)["epoch"] > then["epoch"]
        motion = ask(ada, "invite", "Club", "--admit", 5)["motion"]
        until(lambda: ask(ben, "inbox"))
        waiting = until(lambda: ask(cy, "inbox"))
        assert [each["motion"] for each in waiting] == [motion]
        ben.kill()
        shutil.rmtree(ben.home.path)

        assert ask(ben, "restore", backup, "--passphrase-file", words)["id"] == ben.id
        command = json.dumps(["sh", "-c", 'cat >> "$0"', str(told)])
        ben.home.config_path.write_text(f"[hook]\ncommand = {command}")
        ben.start()
        until(lambda: told.exists() and motion in told.read_text() and "seat" in told.read_text())
        says(ben, "vote", motion, "yes")
        # Three orderers need all three, so this takes Ben's blocks as well as his vote.
        until(lambda: not any(m["status"] == "open" for m in ask(cy, "motions")))
        view = at_rest(everyone, 3)
        assert view["quorum"] == 3
        assert sorted(json.loads(x)["event"] for x in told.read_text().splitlines()) == [
            "seat",
            "vote",
        ]
        until(lambda: "of 2 members" in says(ben, "doctor"))

        cluster.stop()
        for daemon in everyone:
            with Store.open(daemon.home.store_path) as store:
                assert not list(store.scan(KeyPrefix.EVIDENCE.key()))


@pytest.mark.slow
def test_of_two_live_copies_of_a_key_one_stops():
    with open_cluster() as cluster:
        # The harder order: with the lower key, Ada turns a second connection away at first.
        ada, ben = sorted(cluster.add(["One", "Other"]), key=lambda daemon: daemon.id)
        says(ada, "create", "Club", "--size", 2)
        says(ben, "join", ask(ada, "invite", "Club", "--admit", 1)["invite"])
        at_rest([ada, ben], 2)
        ben.kill()
        twin = cluster.daemons["Twin"] = Daemon(ben.name, cluster.folder / "twin")
        shutil.rmtree(twin.home.path)
        shutil.copytree(ben.home.path, twin.home.path)
        ben.start()
        twin.launch()

        # Each must displace the other's link: twice 15 s of age and 30 s of backoff, at worst.
        (stopped,) = until(lambda: [d for d in (ben, twin) if d.process.poll() is not None], 120)
        assert stopped.process.returncode == 1
        last = stopped.log.read_text().splitlines()[-1]
        assert last.startswith("error: This key is in use on another device")
        assert "grassroots resync" in error_of("--home", stopped.home.path, "run", *LOOPBACK)
        assert "another device" in invoke("--home", stopped.home.path, "doctor")[2]

        # The owner may keep the one that stopped.
        for daemon in (ben, twin):
            daemon.kill()
        says(stopped, "resync")
        stopped.start()
        says(stopped, "vote", motion_for(ada, stopped), "yes")
        at_rest([ada, stopped], 2)


def motion_for(mover, voter):
    motion = ask(mover, "invite", "Club", "--admit", 1)["motion"]
    until(lambda: ask(voter, "inbox"))
    return motion
