"""What every release stored must open, whole, in this one."""

from contextlib import contextmanager
from typing import get_args

import pytest

from grassroots.devnet.local.cluster import Daemon
from grassroots.node import public
from grassroots.node.daemon import hook, ports
from grassroots.node.home.config import read_config
from grassroots.node.home.folder import Home
from grassroots.node.home.health import read_health
from grassroots.node.http.web.seats import new_seats
from grassroots.node.service.views.communities import MotionKind
from grassroots.node.storage.store import Store
from grassroots.protocol.base.durations import MINUTE, SECOND
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.shell import invoke, until
from tests.release import facts, make_fixtures
from tests.release.story import NOWHERE, Valley


@contextmanager
def running(home, *, scratch):
    daemon = Daemon("Unused", scratch / "launcher")
    daemon.home = home
    daemon.launch()
    try:
        daemon.wait_until_ready()
        yield public.Daemon(home.path)
    finally:
        daemon.ask_to_stop()
        daemon.reap()


def certifies_a_new_height(daemon, recorded, export):
    before = recorded["node"]["communities"]["Garden"]
    motion = daemon.post("resolve", community="Garden", title="Carry on")["motion"]
    until(lambda: any(d["motion"] == motion for d in daemon.get("decisions", community="Garden")))
    daemon.export("Garden", export)
    verified = public.verify_history(export)
    return verified["id"] == before["id"] and verified["height"] > before["height"]


def revived(home, recorded):
    """Its owner, on the simulated network."""
    valley = Valley(recorded["time"])
    owner = valley.add(recorded["node"]["name"], home.read_key().seed)
    valley.stop(owner)
    with Store.open(home.store_path) as store:
        owner.disk.rows = dict(store.scan(b""))
    valley.start(owner)
    return valley, owner


def test_a_set_is_small_and_as_it_was_made(kept):
    found = facts.hashes(kept)
    del found["facts.json"]
    assert found == facts.recorded(kept)["files"]
    assert sum(path.stat().st_size for path in kept.rglob("*") if path.is_file()) < 400_000


def test_the_newest_set_has_the_present_formats_and_every_kind_of_thing():
    recorded = facts.recorded(facts.SETS[-1])
    assert recorded["formats"] == facts.FORMATS, "a format has changed, so add a set of fixtures"
    communities = recorded["node"]["communities"].values()
    kinds = {motion.split()[0] for each in communities for motion in each["motions"].values()}
    assert kinds == set(get_args(MotionKind))
    assert {each["mode"] for each in communities} == {"whole", "light"}
    assert recorded["shelves"] == [prefix.name for prefix in KeyPrefix]
    garden = recorded["node"]["communities"]["Garden"]
    assert 0 < recorded["saved_heights"]["Garden"] < garden["height"]
    assert garden["epoch"] and garden["draws"] and garden["parents"]
    assert recorded["pooled"] and recorded["node"]["applications"]


def test_a_set_is_not_overwritten_unasked(capsys):
    before = facts.hashes(facts.FIXTURES)
    with pytest.raises(SystemExit):
        make_fixtures.main(["1"])
    assert "--overwrite" in capsys.readouterr().err
    assert facts.hashes(facts.FIXTURES) == before


def test_a_daemon_opens_the_home_and_goes_on(home, kept, tmp_path):
    recorded = facts.recorded(kept)
    with running(home, scratch=tmp_path) as daemon:
        assert facts.node_facts(daemon.get) == recorded["node"]
        assert facts.pooled_motions(daemon.get) == recorded["pooled"]
        assert certifies_a_new_height(daemon, recorded, tmp_path / "export")


def test_a_daemon_opens_the_restored_backup_and_goes_on(kept, tmp_path):
    recorded, home = facts.recorded(kept), Home(tmp_path / "restored")
    words = ("--home", home.path, "--passphrase-file", kept / "passphrase.txt")
    assert invoke("restore", kept / "backup", *words)[0] == 0
    assert invoke("passphrase", "--remove", *words)[0] == 0
    with running(home, scratch=tmp_path) as daemon:
        assert facts.node_facts(daemon.get) == recorded["node"]
        # A restore drops acts that had not reached the log, and holds a sole orderer back.
        assert not set(facts.pooled_motions(daemon.get)) & set(recorded["pooled"])
        daemon.post("resume", community="Garden")
        assert certifies_a_new_height(daemon, recorded, tmp_path / "export")


def test_the_open_epoch_goes_on_once_the_other_orderers_are_back(home, kept):
    recorded = facts.recorded(kept)
    valley, owner = revived(home, recorded)
    before = recorded["node"]["communities"]["Orchard"]
    others = [seat["name"] for seat in before["assembly"] if seat["name"] != owner.name]
    # They have only their keys, so all that they learn comes from the fixture.
    for name in others:
        other = valley.add(name, bytes.fromhex(recorded["seeds"][name]))
        valley.restore(other, {})
    valley.run(5 * MINUTE)
    state = valley.agreed(valley.online(), bytes.fromhex(before["id"]))
    assert state.height > before["height"]
    assert all(bytes.fromhex(motion) in state.motions for motion in recorded["pooled"])


def test_the_small_files_of_the_home_are_read(home, kept):
    recorded = facts.recorded(kept)
    valley, owner = revived(home, recorded)
    service, config = valley.service(owner), read_config(home.config_path)
    assert (config.listen, config.mdns, config.hook.timeout) == ((NOWHERE,), False, 5 * SECOND)
    assert ports._kept_port(home) == recorded["port"]
    assert service.seats() and not new_seats(home, service.seats())
    seats = {notice.id for notice in hook.notices(owner.node, service) if notice.event == "seat"}
    assert seats <= set(hook._read_record(home.notified_path))
    labels = {each.label for each in read_health(home.health_path).communities}
    assert labels == set(recorded["node"]["communities"])


def test_doctor_and_resync_find_the_store_sound(home):
    assert "Every record passes" in invoke("--home", home.path, "doctor")[1]
    assert '"kept_aside": null' in invoke("--home", home.path, "resync", "--json")[1]


def test_the_export_verifies(kept):
    verified = public.verify_history(kept / "export")
    assert facts.history_facts(verified) == facts.recorded(kept)["export"]


def test_the_invitation_is_read(kept):
    invitation = public.read_invitation((kept / "invitation.txt").read_text())
    recorded = facts.recorded(kept)["invitation"]
    assert {name: getattr(invitation, name) for name in recorded} == recorded


def test_the_invitation_still_lets_someone_in(home, kept):
    recorded = facts.recorded(kept)
    valley, _ = revived(home, recorded)
    newcomer, community = (
        valley.add("New", bytes(32)),
        bytes.fromhex(recorded["invitation"]["community"]),
    )
    valley.service(newcomer).join((kept / "invitation.txt").read_text())
    valley.approve_until(lambda: valley.is_member(newcomer, community))
    assert newcomer.id in valley.agreed(valley.online(), community).people
