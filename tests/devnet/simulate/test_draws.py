"""`simulate --draw`: arrivals, early seats, and what the outputs say of them."""

import csv
import json
import tracemalloc

import pytest

from grassroots.devnet.simulate.engine.churn import Turnover
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.readers.files import read_file
from grassroots.devnet.simulate.readers.table import make_table
from grassroots.protocol.fairness import gfp
from tests.devnet.simulate.test_churn import MIXED
from tests.devnet.simulate.test_command import SCENARIO, TABLE, invoke, read_trace
from tests.devnet.simulate.test_outputs import Page
from tests.protocol.fairness.guarded_oracle import GuardedOracle
from tests.protocol.fairness.oracle import judge

guarded = pytest.mark.parametrize("draw", ["turns", "lot"])


def growing(tmp_path, end):
    """One seat of 120, given among one person. A second comes at 1."""
    events = [
        {"t": 0, "op": "participate", "person": "a"},
        {"t": 0, "op": "federate", "child": "a", "name": "X", "size": 1, "term": 120},
        {"t": 1, "op": "participate", "person": "b"},
        {"t": 1, "op": "join", "parent": "X", "child": "b"},
        {"t": end, "op": "end"},
    ]
    (path := tmp_path / "s.jsonl").write_text("\n".join(map(json.dumps, events)))
    return path


@guarded
def test_the_trace_satisfies_the_oracle(tmp_path, draw):
    invoke(SCENARIO, "--draw", draw, "--trace", tmp_path / "trace")
    moves = read_trace(tmp_path / "trace")
    judge(list(read_file(SCENARIO).events), moves, 100, GuardedOracle(draw))
    assert "R4" in {move.rule for move in moves}


def test_the_default_is_the_paper_and_has_no_guards_to_report():
    options = TABLE, "--terms", 4, "--churn", "30%", "--json"
    default, turns = invoke(*options), invoke(*options, "--draw", "turns")
    assert default == invoke(*options, "--draw", "paper")
    assert json.loads(default)["communities"] != json.loads(turns)["communities"]
    assert "guard_violations" not in default and json.loads(turns)["guard_violations"] == 0


@pytest.mark.parametrize(
    ("draw", "end", "times"),
    [("paper", 15, ("1", "121")), ("turns", 5, ("0", "10")), ("turns", 15, ("10", "130"))],
)
def test_the_csv_has_the_end_of_an_early_seat(tmp_path, draw, end, times):
    invoke(growing(tmp_path, end), "--draw", draw, "--assemblies", tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (row["since"], row["until"]) == times


def test_the_summary_and_report_count_early_seats_and_broken_guards(tmp_path, monkeypatch):
    def outputs():
        summary = invoke(growing(tmp_path, 15), "--draw", "lot", "--report", tmp_path / "r.html")
        return summary, Page(tmp_path / "r.html").text

    summary, page = outputs()
    assert "No guard violations" in summary and "1 because the population doubled" in summary
    assert "Guards broken0" in page and "doubled since it was given1" in page
    monkeypatch.setattr(gfp, "EARLY_PART", 1)
    summary, page = outputs()
    assert "1 guard violation: a seat was held past its end" in summary
    assert "Guards broken1" in page


@guarded
def test_unnamed_arrivals_agree_with_a_list_of_every_person(draw):
    federation, arrivals, before = Federation(b"", draw=draw), set(), set()
    sizes = []

    def observe(t, name, steps):
        if name == "Top":
            top = federation.communities[name]
            everyone = set(top.population.people())
            arrivals.update(everyone - before if t else ())
            arrivals.intersection_update(everyone)
            arrivals.difference_update(step.person for step in steps if step.rule[0] != "A")
            before.update(everyone)
            assert {person for person in before if person in top.arrivals} == arrivals
            assert len(top.arrivals) == len(arrivals)
            sizes.append(len(arrivals))

    federation.observers.append(observe)
    federation.run_table(MIXED, size=5, term=8, terms=20, churn=0.3)
    assert max(sizes) > 5 and not federation.audit.violations and not federation.guards.breaches


@guarded
def test_a_million_arrivals_are_not_listed(draw):
    federation = Federation(b"", draw=draw)
    table = make_table({"Top": "PQ"}, {"P": 10**5, "Q": 10**5})
    federation.run_table(table, size=12, term=24, terms=1)
    tracemalloc.start()
    try:
        federation.play(25, turnovers=[Turnover("P", (), 10**6)])
        federation.stop(27)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    top = federation.communities["Top"]
    assert len(top.arrivals) == 10**6 and peak < 10**6
    assert top.cut_short["R4"] and not federation.guards.breaches
