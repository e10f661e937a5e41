"""The audit must be able to fail."""

import pytest

from grassroots.devnet.simulate.engine.audit import Audit
from grassroots.devnet.simulate.model.population import Population
from tests.protocol.fairness.build import TERM, run, two_levels


@pytest.mark.parametrize(("assembly", "violations"), [("ad", 0), ("b", 0), ("ac", 1), ("", 2)])
def test_each_child_under_its_floor_counts(assembly, violations):
    audit = Audit()
    audit.survey({"Top": {"X", "Y"}, "X": set("abc"), "Y": set("bdef")}, {})
    audit.check("Top", 3, [(person, 0) for person in assembly])
    assert audit.violations == violations


def test_people_are_followed_from_disjoint_children_into_overlap():
    audit = Audit()
    children = {"Top": {"X", "Y"}, "X": set("abc"), "Y": set("def")}
    audit.survey(children, {})
    audit.check("Top", 2, [("a", 0), ("d", 0)])
    assert audit.violations == 0
    audit.check("Top", 2, [("a", 0), ("b", 0)])
    assert audit.violations == 1
    # Now Y weighs 3.5 of 6, so it alone has a floor, and c fills it.
    audit.survey(children | {"Y": set("cdef")}, {})
    audit.check("Top", 2, [("a", 0), ("c", 0)])
    assert audit.violations == 1
    audit.check("Top", 2, [("a", 0), ("b", 0)])
    assert audit.violations == 2


def test_a_change_far_below_moves_the_floors():
    audit = Audit()
    children = {"Top": {"X", "z"}, "X": {"Y"}, "Y": {"a"}, "Town": set()}
    audit.survey(children, {"Town": 98})
    audit.check("Top", 1, [("z", 0)])
    assert audit.violations == 0
    assert audit.survey(children | {"Y": {"a", "Town"}}, {"Town": 98}) == {"Y", "X", "Top"}
    audit.check("Top", 2, [("z", 0)])
    assert audit.violations == 1


def test_everyone_has_a_floor_where_there_is_room_for_all():
    audit = Audit()
    audit.survey({"X": set("ab"), "Town": set()}, {"Town": 3})
    audit.check("X", 5, [("a", 0)])
    audit.check("Town", 5, [("Town", 1), ("Town", 1)])
    assert audit.violations == 1 + 2


def test_rules_that_ignore_the_floors_are_caught(monkeypatch):
    monkeypatch.setattr(Population, "floors", lambda self, seats: {})
    federation, _ = run(two_levels(2, "abcd", "efgh"), 30 * TERM)
    assert federation.audit.violations > 0
