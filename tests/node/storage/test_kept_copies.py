"""Backup, resync and doctor, on a store with a snapshot, with a gap, and with a light copy."""

import pytest

from grassroots.node.doctor import examine
from grassroots.node.home.folder import Home
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.storage.backup import restore_backup, write_backup
from grassroots.node.storage.resync import resync
from grassroots.node.storage.store import Store
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.service.city import City
from tests.node.storage.damage import lose_roots

KINDS = {"snapshot": City.fetch_all, "gap": City.fetch_all_but_the_history, "light": lambda _: None}

pytestmark = pytest.mark.usefixtures("cheap_scrypt")


def home_of(city, folder, without=()):
    home = Home(folder)
    home.create_key(city.me.name, city.me.node.context.key.seed)
    home.unused_path.unlink()
    with Store.open(home.store_path) as store:
        store.write(row for row in city.me.disk.rows.items() if row[0] not in without)
    return home


def start_from(city, home):
    city.town.stop(city.me)
    with Store.open(home.store_path) as store:
        city.me.disk.rows = dict(store.scan(b""))
    city.town.start(city.me)


def held(city):
    view = city.service.show("City")
    return view.mode, view.height, view.state_hash, view.following.history is None


def goes_on(city):
    city.withhold()
    motion = city.service.resolve("City", "Carry on").motion
    city.fetch_all()
    city.town.settle()
    assert city.chair.motion(motion).status == "open"
    assert b"".join(city.service.history("City").pieces)
    return city.service.show("City").state_hash == city.chair.show("City").state_hash


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_copy_survives_a_restore_and_a_resync(kind, tmp_path):
    city, passphrase = City(), Passphrase.of("words")
    KINDS[kind](city)
    before, home, new = held(city), home_of(city, tmp_path / "old"), Home(tmp_path / "new")
    copies = [(each.level, each.text) for each in examine(home) if each.check == "copy"]
    assert [level for level, _ in copies] == {"gap": ["warning"], "light": ["ok"]}.get(kind, [])

    write_backup(home, tmp_path / "backup", passphrase)
    restore_backup(new, tmp_path / "backup", lambda: passphrase)
    assert resync(new, new.read_key()).kept_aside is None
    start_from(city, new)
    assert held(city) == before

    lose_roots(new)
    assert resync(new, new.read_key()).kept_aside
    start_from(city, new)
    assert held(city) == before
    assert goes_on(city)


@pytest.mark.parametrize(
    ("kind", "prefix"),
    [
        ("snapshot", KeyPrefix.ENTRY),
        ("gap", KeyPrefix.PAGE),
        ("gap", KeyPrefix.LINK),
        ("light", KeyPrefix.EXCERPTS),
    ],
)
def test_what_the_damage_took_is_fetched_again(kind, prefix, tmp_path):
    city = City()
    KINDS[kind](city)
    rows = sorted(row for row in city.me.disk.rows if row.startswith(prefix.key(city.key)))
    home = home_of(city, tmp_path, without=[rows[len(rows) // 2]])
    if prefix is KeyPrefix.PAGE:  # every checksum holds, so only a walk of the pages finds it
        assert "problem" in [each.level for each in examine(home) if each.check == "store"]
    else:
        lose_roots(home)
    assert resync(home, home.read_key()).kept_aside
    start_from(city, home)
    if prefix is KeyPrefix.ENTRY:
        assert city.replica.is_whole and city.replica.archive.gap
    city.withhold()
    city.town.until(lambda: city.replica.is_active and city.me.id in city.replica.state.people)
    assert goes_on(city)
