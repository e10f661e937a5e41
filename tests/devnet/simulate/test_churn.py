"""Random joins and leaves, and what a change costs."""

import sys
from collections import Counter, defaultdict
from fractions import Fraction

import pytest

from grassroots.devnet.simulate.engine.churn import Churn
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.events import Join, Participate
from grassroots.devnet.simulate.model.roll import Crowd
from grassroots.devnet.simulate.output.outcome import outcome
from grassroots.devnet.simulate.readers.table import make_table
from grassroots.devnet.study.shapes import four_children
from tests.protocol.fairness.build import found, participate, run
from tests.protocol.fairness.oracle import judge

MIXED = make_table({"X": ["P", "Q", "a"], "Y": ["Q", "a", "b"], "Top": "XYP"}, {"P": 9, "Q": 14})


def test_a_crowd_is_indexed_around_those_who_left():
    crowd = Crowd(6)
    crowd.turn_over([1, 4, 3], 2)
    crowd.turn_over([8], 1)
    assert [crowd.nth(index) for index in range(crowd.count)] == list(crowd) == [2, 5, 6, 7, 9]
    assert [number for number in range(1, 12) if number in crowd] == list(crowd)


def test_named_churn_satisfies_the_oracle():
    table = four_children(20, 0.5)
    events = participate(table.people)
    for listing in table.communities:
        events += found(listing.name, listing.children, 4)
    events += [e for wave in Churn(table, {}, 0.3, b"").waves(8, 5) for e in wave.events]
    federation, moves = run(events, 40)
    judge(events, moves, 40)
    assert (len(federation.graph.people), federation.audit.violations) == (20, 0)
    assert len(federation.graph.people - set(table.people)) > 10


def test_unnamed_churn_agrees_with_a_count_of_every_person():
    federation = Federation(b"")
    states = []

    def observe(t, name, steps):
        if name == "Top":
            top = federation.communities[name]
            everyone = set(top.population.people())
            held = {child: set(top.population.people(child)) for child in top.tallies}
            holders = Counter(person for people in held.values() for person in people)
            weights = {c: sum(Fraction(1, holders[p]) for p in held[c]) for c in held}
            assert (top.population.weights, holders.keys()) == (weights, everyone)
            states.append((t, everyone, {seat.person for seat in top.seats}))

    federation.observers.append(observe)
    federation.run_table(MIXED, size=5, term=8, terms=30, churn=0.1)
    served, present = defaultdict(int), defaultdict(int)
    for (t, everyone, seated), (until, *_) in zip(states, [*states[1:], (240,)], strict=True):
        assert len(everyone) == 25 and len(seated) == 5 and seated <= everyone
        for person in everyone:
            present[person] += until - t
            served[person] += (until - t) * (person in seated)
    ratios = sorted(served[p] / (present[p] / 5) for p in everyone if served[p])
    top = federation.communities["Top"]
    assert top.ratios() == pytest.approx(ratios)
    assert len(present) == pytest.approx(25 + 75, abs=15)
    assert top.cut_short["D"] and not outcome(federation).floor_violations


def test_a_join_does_no_more_work_in_a_larger_community():
    def calls(people):
        names = [f"p{n}" for n in range(people)]
        federation = Federation(b"")
        federation.play(0, [*participate(names), *found("X", names, 3), *found("Top", "X", 3)])
        events = []
        before = sys.getprofile()
        sys.setprofile(lambda *event: events.append(None))
        try:
            federation.play(1, [Participate(1, "new"), Join(1, "X", "new")])
        finally:
            sys.setprofile(before)
        return len(events)

    assert calls(2000) < 1.2 * calls(20)
