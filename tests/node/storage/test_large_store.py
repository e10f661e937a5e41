"""A store too large to check at the start. Here "large" is made to mean any."""

import random
import resource
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from grassroots.devnet.local.cluster import Daemon
from grassroots.node.storage import store as store_module
from grassroots.node.storage.layout import ENTRIES, RECORD
from grassroots.node.storage.store import Store, StoreDamaged
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.storage.damage import lose

LOGS = (b"\x07" * 32, b"\xff" * 32)
HEIGHTS = 300


def entry(height, log=LOGS[0]):
    return KeyPrefix.ENTRY.key(log, height)


RECORDS = {
    **{entry(h, log): b"entry %04d" % h * 20 for log in LOGS for h in range(1, HEIGHTS + 1)},
    **{b"n%04d" % n: b"page %04d" % n * 500 for n in range(300)},
    **{prefix + b"%02d" % n: b"vital %02d" % n for prefix in (b"b", b"h", b"p") for n in range(20)},
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "SMALL_BYTES", 0)
    with Store.open(tmp_path / "store") as store:
        store.write(RECORDS.items())
    return tmp_path / "store"


def opened(path):
    return Store.open(path, defer_bulk=True)


def flip(path, good, bad):
    data = path / "data.mdb"
    data.write_bytes(data.read_bytes().replace(good, bad))


def finish_audit(store):
    while not store.is_audited:
        store.audit(10_000)


def test_the_store_knows_the_shelf_of_entries():
    assert RECORD + KeyPrefix.ENTRY.key() == ENTRIES


@pytest.mark.parametrize("key", [b"b00", b"h07", b"p19", *(entry(HEIGHTS, log) for log in LOGS)])
def test_a_lost_vital_record_is_found_at_once(path, key):
    lose(path, key)
    with pytest.raises(StoreDamaged, match="records are missing"), opened(path):
        pass


def test_a_vital_page_listed_as_free_is_found_at_once(path):
    content = bytearray((path / "data.mdb").read_bytes())
    page = resource.getpagesize()
    free_root = struct.unpack_from("<80xQ", content)[0]
    struct.pack_into("<Q", content, (free_root + 1) * page - 8, content.index(b"vital 07") // page)
    (path / "data.mdb").write_bytes(content)
    with pytest.raises(StoreDamaged, match="do not add up"), opened(path):
        pass


def test_a_file_cut_short_in_its_bulk_is_found_at_once(path):
    with opened(path) as store:
        store.write([(b"n0150", bytes(1 << 20))])
        store.write([(b"n%04d" % n, None) for n in range(100)])
        for _ in range(5):
            store.write([(b"b99", b"signed")])
    data = path / "data.mdb"
    content = data.read_bytes()
    data.write_bytes(content[: content.index(bytes(1 << 19)) + (1 << 19)])
    with pytest.raises(StoreDamaged), opened(path):
        pass


def test_a_lost_entry_is_never_taken_for_the_end_of_its_log(path):
    lose(path, entry(150))
    with opened(path) as store:
        assert store.get(entry(HEIGHTS + 1)) is None and not store.is_audited
        with pytest.raises(StoreDamaged, match="records are missing"):
            store.get(entry(150))


def test_an_erased_entry_is_simply_absent(path):
    with opened(path) as store:
        store.write([(entry(150), None)])
        assert store.get(entry(150)) is None


@pytest.mark.parametrize(
    "harm", [lambda path: lose(path, b"n0150"), lambda path: flip(path, b"page 0150", b"page 0151")]
)
def test_damage_to_the_bulk_is_found_later_and_not_forgotten(path, harm):
    harm(path)
    with opened(path) as store:
        with pytest.raises(StoreDamaged, match="grassroots resync"):
            finish_audit(store)
        with pytest.raises(StoreDamaged):
            store.write([(b"b99", b"signed")])
    with pytest.raises(StoreDamaged), opened(path):
        pass


def test_what_a_whole_check_finds_stops_the_next_start(path):
    lose(path, b"n0150")
    for defer_bulk in (False, True):
        with pytest.raises(StoreDamaged), Store.open(path, defer_bulk=defer_bulk):
            pass


def test_writes_during_the_audit_keep_both_digests_true(path):
    rng, keys = random.Random(1), [*RECORDS, entry(HEIGHTS + 1), entry(1, bytes(32)), b"e", b"z"]
    keys += [entry(HEIGHTS, log) for log in LOGS] * 50
    with opened(path) as store:
        while not store.is_audited:
            store.audit(30_000)
            store.write((rng.choice(keys), rng.choice([None, rng.randbytes(9)])) for _ in range(20))
        kept = dict(store.scan(b""))
    for defer_bulk in (True, False):
        with Store.open(path, defer_bulk=defer_bulk) as store:
            assert dict(store.scan(b"")) == kept


def test_a_crash_has_the_next_start_check_everything(path):
    script = """
import os, resource, signal, sys
from grassroots.node.storage.store import Store
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
with Store.open(sys.argv[1]) as store, store.noting_crashes():
    os.kill(os.getpid(), signal.SIGBUS)
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode < 0
    for is_audited in (True, False):
        with opened(path) as store:
            assert store.is_audited == is_audited


def test_keys_reads_no_value(path):
    flip(path, b"page 0150", b"page 0151")
    with opened(path) as store:
        assert list(store.keys(b"n")) == [key for key in RECORDS if key.startswith(b"n")]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_reading_it_through_leaves_little_resident(path, monkeypatch):
    def resident():
        (_, rest) = Path("/proc/self/smaps").read_text().split(str(path / "data.mdb"))
        return 1024 * int(rest.partition("Rss:")[2].split()[0])

    monkeypatch.setattr(store_module, "MAPPED_BYTES", 1 << 20)
    with opened(path) as store:
        store.write((b"n+%05d" % n, bytes(6000)) for n in range(4000))
        assert sum(len(value) for _, value in store.scan(b"n")) > 24e6 > 4 * resident()


def test_a_daemon_stops_when_it_finds_the_damage(tmp_path):
    daemon = Daemon("Ada", tmp_path)
    with Store.open(daemon.home.store_path) as store:
        pages = store_module.SMALL_BYTES // 6000
        store.write((b"n%05d" % n, b"page %05d" % n * 600) for n in range(pages))
    flip(daemon.home.store_path, b"page 00700", b"page 00701")
    daemon.launch()
    try:
        assert daemon.process.wait(60) == 1
    finally:
        daemon.kill()
    *earlier, last = daemon.log.read_text().splitlines()
    assert "is listening" in earlier[0] and "run `grassroots resync`" in last
