import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

from grassroots.devnet.local.cluster import open_cluster
from grassroots.node import public
from grassroots.node.home.folder import Home
from tests.node.shell import until
from tests.release.facts import FORMATS, SETS

PAGE = (Path(__file__).parents[2] / "docs" / "operators" / "compatibility.md").read_text("utf-8")
STREETS = {"Elm": ["Ada", "Ben", "Cy", "Dee"], "Oak": ["Dee", "Eve", "Flo"]}


@pytest.fixture(scope="module")
def home():
    with open_cluster() as cluster:
        (daemon,) = cluster.add(["Ada"])
        daemon.client.create("Orchard")
        until(lambda: daemon.client.show("Orchard").population)
        yield daemon.home.path


def test_the_example_runs(home, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GRASSROOTS_HOME", str(home))
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", example)


def test_the_page_has_every_name_and_version():
    assert all(f"`{name}" in PAGE for name in public.__all__)
    rows = re.findall(r"^\| (\w+) \| (\d+) \|", PAGE, re.MULTILINE)
    assert {name.lower(): int(version) for name, version in rows} == FORMATS


def test_each_failure_has_its_class(home, tmp_path):
    daemon, cut = public.Daemon(home), Path(shutil.copy(SETS[0] / "export", tmp_path))
    cut.write_bytes(cut.read_bytes()[:-1])
    Home(tmp_path).create_key("Ben")
    for error, call in [
        (public.NoDaemon, lambda: public.Daemon(tmp_path).get("status")),
        (public.Declined, lambda: daemon.get("show", community="Nowhere")),
        (public.Declined, lambda: daemon.post("status")),
        (public.Malformed, lambda: daemon.get("/api/status")),
        (public.Malformed, lambda: daemon.get("history", community="Orchard")),
        (public.Malformed, lambda: public.Daemon("")),
        (public.Malformed, lambda: public.verify_history(cut)),
        (public.Malformed, lambda: public.read_invitation("grassroots:abc")),
        (public.Malformed, lambda: public.draw_assemblies(STREETS, size=0, seed=b"")),
        (public.Malformed, lambda: public.draw_assemblies({"Elm": "Ada"}, size=1, seed=b"")),
        (public.Malformed, lambda: public.draw_assemblies(STREETS, size=1, seed=b"", draw="hat")),
    ]:
        with pytest.raises(error):
            call()


def test_a_draw_keeps_the_floors_and_takes_turns():
    assemblies = public.draw_assemblies(STREETS, size=3, seed=b"spring", terms=60)
    for seats in assemblies:
        assert Counter(seat.child for seat in seats) == {"Elm": 1, "Oak": 1, None: 1}
        assert all(seat.person in STREETS[seat.child] for seat in seats if seat.child)
    served = Counter(seat.person for seats in assemblies for seat in seats)
    assert len(served) == 6 and max(served.values()) - min(served.values()) <= 2


def test_the_lot_keeps_the_floors_and_need_not_take_turns():
    def draw(**options):
        return public.draw_assemblies(STREETS, size=3, seed=b"spring", terms=60, **options)

    assert draw() == draw(draw="paper") == draw(draw="turns") != draw(draw="lot")
    for seats in draw(draw="lot"):
        assert Counter(seat.child for seat in seats) == {"Elm": 1, "Oak": 1, None: 1}


def test_a_draw_depends_on_the_seed_and_not_on_the_order():
    def draw(children, seed):
        return public.draw_assemblies(children, size=3, seed=seed, terms=5)

    turned = {child: reversed(STREETS[child]) for child in reversed(STREETS)}
    assert draw(turned, b"spring") == draw(STREETS, b"spring") != draw(STREETS, b"autumn")
    assert draw({"Empty": []}, b"spring") == [[]] * 5
