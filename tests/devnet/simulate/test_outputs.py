"""The report, the assemblies as CSV, and the progress bar."""

import csv
import io
import json
import random
import sys
from html.parser import HTMLParser

import pytest

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.output import progress
from grassroots.devnet.study.shapes import four_children
from grassroots.protocol.base.errors import GrassrootsError
from tests.devnet.simulate.test_command import SCENARIO, TABLE, invoke


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def table(tmp_path, rows):
    with (tmp_path / "table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["member", "community", "people"], *rows])
    return tmp_path / "table.csv"


@pytest.mark.parametrize("run", [[SCENARIO], [TABLE, "--terms", 9, "--churn", "20%"]])
def test_the_report_has_its_charts_fetches_nothing_and_changes_no_result(tmp_path, run):
    assert invoke(*run, "--json", "--report", tmp_path / "r.html") == invoke(*run, "--json")
    page = Page(tmp_path / "r.html")
    labels = " ".join(value for name, value in page.attributes if name == "aria-label")
    assert all(w in labels for w in ("their children", "floor and share", "ratios", "cut short"))
    assert all(value[0] == "#" for name, value in page.attributes if name in ("href", "src"))


def test_the_report_keeps_names_as_text(tmp_path):
    name = '"><script>{{ 7*7 }}</script>'
    rows = [[f"<img src=x>{name}", name], [name, f"</svg><iframe>{name}"]]
    invoke(table(tmp_path, rows), "--report", tmp_path / "r.html", "--seed", name)
    page = Page(tmp_path / "r.html")
    assert not {"script", "img", "iframe"} & set(page.tags)
    assert f"<img src=x>{name}" in page.text


def test_a_large_report_lists_all_and_charts_few(tmp_path):
    path = table(tmp_path, [[f"Place {n}.", f"Region {n % 20}", n + 1] for n in range(400)])
    invoke(path, "--size", 1, "--report", tmp_path / "r.html", "--focus", "Place 3.")
    page = Page(tmp_path / "r.html")
    assert page.tags.count("section") == 9 and page.tags.count("g") <= 36
    assert all(f"Place {n}." in page.text for n in range(400))
    with pytest.raises(GrassrootsError, match="try 'Region 19'"):
        invoke(path, "--report", tmp_path / "r.html", "--focus", "region 19")


@pytest.mark.parametrize("more", ["", ', "child": "a", "name": "X", "size": 1, "term": 1'])
def test_a_run_with_no_time_or_no_community_has_a_report(tmp_path, more):
    second = f'{{"t": 0, "op": "{"federate" if more else "end"}"{more}}}'
    (path := tmp_path / "s.jsonl").write_text(
        f'{{"t": 0, "op": "participate", "person": "a"}}\n{second}'
    )
    invoke(path, "--report", tmp_path / "r.html")


def test_assemblies_are_safe_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+1", "-1", "@a", "b;=1", "Émile-Jo"]
    invoke(table(tmp_path, [[name, "=X"] for name in names]), "--assemblies", tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text("utf-8")
    rows = list(csv.DictReader(text[1:].splitlines()))
    assert text[0] == "\ufeff" and {row["community"] for row in rows} == {"'=X"}
    assert {row["person"] for row in rows} == {"'=1+1", "'+1", "'-1", "'@a", "b;'=1", "Émile-Jo"}


def test_churn_depends_on_the_seed_and_not_on_row_order(tmp_path):
    rows = list(csv.reader(TABLE.read_text("utf-8").splitlines()))[1:]
    random.Random(0).shuffle(rows)
    options = "--terms", 5, "--churn", "0.3", "--upward-mobility", "--json"
    result = invoke(TABLE, *options)
    assert result == invoke(table(tmp_path, rows), *options) != invoke(TABLE, *options, "--seed", 1)
    assert json.loads(result)["people"] == 1315


@pytest.mark.parametrize("patience", [0, 60])
def test_only_a_long_run_shows_progress(monkeypatch, patience):
    terminal = io.StringIO()
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", patience)
    federation = Federation(b"")
    with progress.showing_progress(federation, 2, 1):
        federation.run_table(four_children(20), size=2, term=1, terms=2)
    assert ("Drawing assemblies" in terminal.getvalue()) == (patience == 0)
