"""Real daemons that are killed, flooded, starved of disk or damaged."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from grassroots.devnet.chaos import club, floods, siege
from grassroots.devnet.chaos.kills import run_kills
from grassroots.devnet.chaos.load import Acknowledged
from grassroots.devnet.local.cluster import open_cluster
from grassroots.devnet.local.screen import Screen
from grassroots.node.client.daemon import Declined
from grassroots.node.storage.store import FIRST_MAP_BYTES
from tests.node.shell import ask, until

BRIEF = {
    ("protocol names that are not UTF-8", "stranger"),
    ("an oversized frame", "stranger"),
    ("deep nesting", "stranger"),
    ("an oversized motion", "orderer"),
    ("fetches", "orderer"),
}


def carry_a_motion(mover, voter, community):
    motion = mover.client.invite(community, admit=1).motion
    until(voter.client.inbox)
    voter.client.vote(motion, "yes")
    until(lambda: club.at_rest([mover, voter], community))
    return [Acknowledged(daemon.id, motion) for daemon in (mover, voter)]


@pytest.mark.slow
def test_kills_and_freezes_lose_nothing():
    survival = run_kills(6, Screen(as_json=True))
    assert survival.kills == 6 and survival.freezes and survival.acknowledged


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_floods_are_survived_and_a_full_map_grows():
    chosen = [flood for flood in floods.FLOODS if (flood.name, flood.sender) in BRIEF]
    assert len(chosen) == len(BRIEF)
    with open_cluster() as cluster:
        daemons = club.start(cluster, 3)
        data = daemons[0].home.store_path / "data.mdb"
        assert data.stat().st_size <= FIRST_MAP_BYTES
        measures = siege.besiege(daemons, [*chosen, floods.junk_blocks(9)], 0, Screen(as_json=True))
        assert max(measure.peak_megabytes for measure in measures) < siege.MOST_MEGABYTES
        refused = {m.flood: m.refused_after for m in measures if m.refused_after is not None}
        assert set(refused) == {name for name, _ in BRIEF} - {"fetches"}
        assert max(refused.values()) < 10
        # A link can drop for many reasons. The last is the byte that follows the fetches.
        log = daemons[0].log.read_text()
        assert all(why in log for why in ("got `array`", "`str` of length <=", "invalid opcode"))
        until(lambda: data.stat().st_size > FIRST_MAP_BYTES)
        (community,) = daemons[0].client.status().communities
        assert daemons[0].client.show(community.id).height


def test_a_damaged_store_is_named_and_resync_fetches_the_state_again():
    with open_cluster() as cluster:
        both = ada, ben = club.start(cluster, 2)
        community, _ = club.found(both, 2)
        club.await_seats(both, community, 2)
        acts = carry_a_motion(ben, ada, community)
        ben.kill()
        # The second half holds Ben's newest blocks, which he must not sign again otherwise.
        data = ben.home.store_path / "data.mdb"
        data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
        ben.launch()
        assert ben.process.wait(60) == 1
        complaint = ben.log.read_text().splitlines()[-1]
        assert "is damaged" in complaint and "grassroots resync" in complaint

        assert Path(ask(ben, "resync")["kept_aside"]).is_dir()
        ben.start()
        club.await_seats(both, community, 2)
        # Two orderers need both, so this takes Ben's blocks.
        acts += carry_a_motion(ben, ada, community)
        state = club.verify(both, community).state
        assert all(act.is_in(state) for act in acts)


@pytest.fixture
def small_disk(tmp_path):
    """A tmpfs in a mount namespace of its own: the path to it, from outside."""
    script = 'mount -t tmpfs -o size=1m tmpfs "$0" && echo mounted && read _'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path]
    try:
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except FileNotFoundError:
        pytest.skip("needs unshare")
    with holder:
        if not holder.stdout.readline():
            pytest.skip("needs a mount namespace")
        yield Path(f"/proc/{holder.pid}/root{tmp_path}")


def test_a_disk_that_is_really_full_stops_the_daemon_and_loses_nothing(small_disk, tmp_path):
    ada, ballast = club.Resident("Ada", small_disk / "home"), small_disk / "ballast"
    ada.log = tmp_path / "log"
    try:
        ada.start()
        kept = [ada.client.create("First").id]
        with suppress(OSError):
            ballast.write_bytes(bytes(1 << 20))
        with pytest.raises(Declined, match="is full"):
            for number in range(100):  # LMDB has a few free pages left
                kept.append(ada.client.create(f"Club {number}").id)
        assert ada.process.wait(30) == 1
        assert ada.log.read_text().splitlines()[-1].startswith("error: The disk that holds")
        ballast.unlink()
        ada.start()
        assert {community.id for community in ada.client.status().communities} == set(kept)
        assert ada.client.create("After").id
    finally:
        ada.kill()
