import os
import random
import resource
import struct
import subprocess
import sys

import pytest

from grassroots.node.home.formats import STORE_FORMAT
from grassroots.node.storage import store as store_module
from grassroots.node.storage.layout import HEADER_KEY, MAX_KEY_BYTES, Header
from grassroots.node.storage.store import Store, StoreDamaged, StoreError, StoreFull, StoreTooNew
from tests.node.storage.damage import behind_its_back, lose

RECORDS = {b"key %04d" % n: b"value %04d" % n * 5 for n in range(300)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def data(path):
    with Store.open(path) as store:
        store.write(RECORDS.items())
    return path / "data.mdb"


def test_it_agrees_with_a_dict_across_a_restart(path):
    rng, model = random.Random(1), {}
    keys = [b"", b"\xff" * MAX_KEY_BYTES, *(rng.randbytes(rng.randint(1, 2)) for _ in range(900))]
    with Store.open(path) as store:
        for _ in range(40):
            values = [None, b"", b"small", rng.randbytes(9000)]
            changes = [(rng.choice(keys), rng.choice(values)) for _ in range(100)]
            store.write(changes)
            model.update(changes)
    kept = sorted((key, value) for key, value in model.items() if value is not None)
    with Store.open(path) as store:
        assert [store.get(key) for key in keys] == [model.get(key) for key in keys]
        for prefix in (b"", b"\x00", b"a", b"\xff", b"\xff" * 600):
            assert list(store.scan(prefix)) == [kv for kv in kept if kv[0].startswith(prefix)]
            assert list(store.keys(prefix)) == [key for key, _ in kept if key.startswith(prefix)]
    assert {file.stat().st_mode & 0o777 for file in path.iterdir()} == {0o600}


def test_a_scan_sees_writes_made_meanwhile(path):
    with Store.open(path) as store:
        store.write((bytes([n]), b"") for n in range(20))
        seen = []
        for key, _ in store.scan(b""):
            seen.append(key[0])
            if key[0] == 7:
                store.write([(key, None), (b"\x08", None), (b"\x20", bytes(20 << 20))])
        assert seen == [*range(8), *range(9, 20), 32]
        store.write((key, None) for key, _ in store.scan(b""))
        assert list(store.scan(b"")) == []


def test_a_failed_write_changes_nothing(path):
    with Store.open(path) as store:
        with pytest.raises(TypeError):
            store.write([(b"a", b"1"), (b"b", "text")])
        assert store.get(b"a") is None


def test_the_map_grows(path, monkeypatch):
    monkeypatch.setattr(store_module, "FIRST_MAP_BYTES", 1 << 16)
    with Store.open(path) as store:
        store.write([(b"big", bytes(1 << 20))])
    with Store.open(path) as store:
        assert store.get(b"big") == bytes(1 << 20)


def test_a_full_disk_loses_nothing_and_can_be_retried(path, data):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Store.open(path) as store:
        resource.setrlimit(resource.RLIMIT_FSIZE, (data.stat().st_size + 10_000, before[1]))
        try:
            with pytest.raises(StoreFull, match="free some space"):
                store.write([(b"key 0000", None), (b"big", bytes(1 << 20))])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert dict(store.scan(b"")) == RECORDS
        store.write([(b"big", bytes(1 << 20))])
    with Store.open(path) as store:
        assert dict(store.scan(b"key")) == RECORDS


DAMAGE = {
    "empty": lambda good: b"",
    "cut in the root": lambda good: good[:100],
    "cut in half": lambda good: good[: len(good) // 2],
    "zeroed": lambda good: bytes(len(good)),
    "zeroed after the roots": lambda good: good[:8192].ljust(len(good), b"\0"),
    "garbage": lambda good: random.Random(1).randbytes(len(good)),
    "garbage after the roots": lambda good: good[:8192] + random.Random(1).randbytes(len(good)),
    "flipped value": lambda good: good.replace(b"value 0123", b"value 0122"),
    "flipped key": lambda good: good.replace(b"key 0299", b"key 0399"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_named_and_left_as_found(path, data, kind):
    bad = DAMAGE[kind](data.read_bytes())
    data.write_bytes(bad)
    with pytest.raises(StoreDamaged, match="grassroots resync"), Store.open(path):
        pass
    assert data.read_bytes() == bad


def test_a_lost_record_is_damage(path, data):
    lose(path, b"key 0007")
    with pytest.raises(StoreDamaged, match="records are missing"), Store.open(path):
        pass


def test_a_live_page_listed_as_free_is_damage(path, data):
    content = bytearray(data.read_bytes())
    page = resource.getpagesize()
    free_root, main_root = struct.unpack_from("<80xQ40xQ", content)
    # The page ends with the last entry of the only list.
    struct.pack_into("<Q", content, (free_root + 1) * page - 8, main_root)
    data.write_bytes(content)
    with pytest.raises(StoreDamaged, match="do not add up"), Store.open(path):
        pass


def test_an_older_or_missing_file_is_damage(path, data):
    older = data.read_bytes()
    with Store.open(path) as store:
        store.write([(b"signed", b"once")])
    data.write_bytes(older)
    with pytest.raises(StoreDamaged, match="latest writes"), Store.open(path):
        pass
    data.unlink()
    with pytest.raises(StoreDamaged, match="missing"), Store.open(path):
        pass


def test_damage_while_open(path, data):
    with Store.open(path) as store:
        with data.open("r+b") as file:
            file.write(data.read_bytes().replace(b"value 0123", b"value 0122"))
        with pytest.raises(StoreDamaged, match="checksum"):
            store.get(b"key 0123")
        os.truncate(data, 8192)
        with pytest.raises(StoreDamaged, match="cut short"):
            store.get(b"key 0001")


def test_a_newer_format_is_refused_untouched(path, data):
    with behind_its_back(data) as transaction:
        transaction.put(HEADER_KEY, Header(format=STORE_FORMAT + 1).encode())
    before = {file: file.read_bytes() for file in path.iterdir()}
    with pytest.raises(StoreTooNew, match=f"format {STORE_FORMAT + 1}"), Store.open(path):
        pass
    assert {file: file.read_bytes() for file in path.iterdir()} == before


def test_one_user_at_a_time(path):
    with Store.open(path), pytest.raises(StoreError, match="in use"), Store.open(path):
        pass


def test_a_killed_writer_loses_nothing_acknowledged(path):
    script = """
import itertools, sys
from grassroots.node.storage.store import Store
with Store.open(sys.argv[1]) as store:
    for n in itertools.count():
        store.write([(b"a", b"%d" % n), (b"b", b"%d" % n)])
        print(n, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as writer:
        acknowledged = [int(writer.stdout.readline()) for _ in range(20)]
        writer.kill()
    with Store.open(path) as store:
        assert int(store.get(b"a")) == int(store.get(b"b")) >= acknowledged[-1]
