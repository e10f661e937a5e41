"""The study's own tools: the tree algorithm, the search's verdict and the benchmarks' judging."""

import json
from collections import Counter
from random import Random
from xml.etree import ElementTree

import pytest

from grassroots.devnet.simulate.model.population import Population
from grassroots.devnet.simulate.readers.scenario import read_scenario
from grassroots.devnet.study import bench, race
from grassroots.devnet.study.cases import Case
from grassroots.devnet.study.commands import study
from grassroots.devnet.study.draws import majorities
from grassroots.devnet.study.search import try_case
from grassroots.devnet.study.shapes import TOP, four_children, three_levels
from grassroots.devnet.study.tree import Tree, round_together
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.fairness import gfp


def test_rounding_keeps_the_sum_and_each_mean():
    random, sizes, shares = Random(0), [9, 6, 3, 2], [3.15, 2.1, 1.05, 0.7]
    draws = [round_together(sizes, 7, random) for _ in range(3000)]
    assert {sum(draw) for draw in draws} == {7}
    for share, quotas in zip(shares, zip(*draws, strict=True), strict=True):
        assert set(quotas) == {int(share), int(share) + 1}
        assert sum(quotas) / len(draws) == pytest.approx(share, abs=0.03)


def test_the_tree_algorithm_has_the_papers_guarantees():
    tree, random, served = Tree(four_children(20)), Random(0), Counter()
    for _ in range(2000):
        drawn = tree.draw(7, random)
        inherited = [len(set(drawn[TOP]) & set(drawn[child])) for child in "ABCD"]
        assert sum(inherited) == 7
        assert all(n >= floor for n, floor in zip(inherited, (3, 2, 1, 0), strict=True))
        served.update(drawn[TOP])
    assert list(served.values()) == pytest.approx([700] * 20, rel=0.1)
    assert len(set(Tree(three_levels()).draw(50, random)[TOP])) == 50


def test_the_tree_algorithm_refuses_overlap():
    with pytest.raises(GrassrootsError, match="no member in two"):
        Tree(four_children(20, 0.5))


@pytest.mark.parametrize("draw", ["paper", "turns", "lot"])
def test_the_search_can_tell_a_failure(monkeypatch, draw):
    case = Case(("a", "bcdefgh"), 6)
    assert not try_case(case, 100, b"", 4, draw).diverges
    # A floor of 1 would seat the lone person for ever.
    monkeypatch.setattr(Population, "floors", lambda self, _: dict.fromkeys([*self.weights][:1], 1))
    assert try_case(case, 100, b"", 4, draw).diverges


def test_the_search_stops_at_a_broken_guard(monkeypatch):
    monkeypatch.setattr(gfp, "EARLY_PART", 1)
    with pytest.raises(GrassrootsError, match="a guard of lot was broken"):
        try_case(Case(("abc", "def"), 2, (0, 7)), 3, b"", draw="lot")


@pytest.mark.parametrize("absence", [0, 20])
def test_allies_take_the_next_assembly_only_under_the_papers_draw(absence):
    for draw in "paper", "turns", "lot":
        at_once = (majorities(draw, 5 + n, absence, b"%d" % n)[0] for n in range(5))
        assert any(at_once) == (draw == "paper")


def test_a_case_can_be_handed_to_simulate(tmp_path):
    case = Case(("ab", "bcd"), 2, (0, 7))
    (tmp_path / "case.jsonl").write_text(case.jsonl(5))
    assert read_scenario(tmp_path / "case.jsonl") == case.scenario(5)


def test_every_part_runs_and_plots(tmp_path, capsys):
    study(plots=tmp_path, effort=0.01, as_json=True)
    assert len({finding["part"] for finding in json.loads(capsys.readouterr().out)}) == 5
    assert len([ElementTree.parse(path) for path in tmp_path.glob("*.svg")]) == 4


def test_a_busy_machine_is_judged_on_cpu_time_and_says_so():
    quiet = bench._ratio("", race.Span(13, 11.9), race.Span(1, 1))
    busy = bench._ratio("", race.Span(40, 11.9), race.Span(1, 1))
    assert (quiet.value, quiet.met, busy.value, busy.met) == (13, False, 11.9, True)
    assert "busy" in busy.note and "busy" not in quiet.note


def test_a_table_is_timed_in_its_own_process(tmp_path):
    race.write_people(tmp_path / "people.csv", 300)
    seconds, memory = bench.table_figures("", tmp_path / "people.csv", 1, 300, 1)
    assert seconds.met and seconds.cpu > 0 and memory.met is False
