"""A test for each statement and worked example in Shapiro and Talmon's paper, in its order.

Limits are taken at LONG, where they hold to within CLOSE.
"""

from collections import Counter
from fractions import Fraction
from functools import cache

import pytest

from grassroots.devnet.simulate.engine.federation import run_table
from grassroots.devnet.simulate.model.events import Federate, Join, Leave, Participate, Quit
from grassroots.devnet.simulate.output.outcome import outcome
from grassroots.devnet.simulate.readers.table import Listing, Table
from tests.protocol.fairness.build import (
    TERM,
    found,
    moves_at,
    named,
    participate,
    recorder,
    run,
    seated,
    service,
    ticks,
    two_levels,
)
from tests.protocol.fairness.oracle import Oracle

LONG = 300 * TERM
CLOSE = 0.02

RUNNING_EXAMPLE = [
    Participate(1, "Alice"),
    Participate(2, "Bob"),
    Federate(3, "Alice", "X", 2, TERM),
    Join(4, "X", "Bob"),
    Participate(5, "Carol"),
    Federate(6, "X", "Y", 2, TERM),
    Join(7, "Y", "Carol"),
]
# Stable from t=13.
CHURN = [
    *two_levels(4, "abcde", "defg", "hi"),
    Leave(2, "abcde", "a"),
    Join(3, "Top", "a"),
    *participate("jk", 5),
    *found("jk", "jk", 1, 5),
    Join(6, "Top", "jk"),
    Quit(9, "h"),
    Quit(10, "i"),
    Join(13, "jk", "defg"),
]
SHAPES = {
    "disjoint": (3, "abcde", "fghi"),
    "overlapping": (5, "abcdef", "efghijk", "ak"),
    "with people as children": (4, "abcde", "e", "f"),
    "smaller than its assembly": (9, "abc", "cd"),
}
each_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


@cache
def settled(shape):
    return run(two_levels(*shape), LONG)[0]


@cache
def served(shape):
    return service(two_levels(*shape), LONG)


def people_of(shape):
    return set("".join(shape[1:]))


def fair_part(shape):
    return min(Fraction(shape[0], len(people_of(shape))), 1)


def weight(person, shape):
    return Fraction(1, sum(person in child for child in shape[1:]))


def with_oracle(events, end):
    """At each tick, the federation and the oracle's own idea of its graph."""
    oracle = Oracle()
    for federation in ticks(events, end):
        for event in events:
            if event.t == federation.now:
                oracle.apply(event)
        oracle.collect()
        yield federation, oracle


def test_example_two_thirds_of_a_population_is_guaranteed_66_of_100_seats():
    people = [f"p{number}" for number in range(150)]
    events = participate(people) + found("Big", people[:100], 1) + found("Small", people[100:], 1)
    federation, _ = run(events + found("Top", ["Big", "Small"], 100), 60 * TERM)
    big = named(federation, "Top").children[0]
    assert big.floor == 66
    assert big.mean_seats == pytest.approx(200 / 3, abs=CLOSE)


def test_figure_1_x_averages_four_thirds_of_a_seat():
    (x,) = named(run(RUNNING_EXAMPLE, LONG)[0], "Y").children
    assert (x.share, x.floor) == (4 / 3, 1)
    assert x.mean_seats == pytest.approx(4 / 3, abs=CLOSE)


def test_example_valid_federation():
    federation, _ = run(RUNNING_EXAMPLE, 7)
    x, y = outcome(federation).communities
    assert (x.population, x.assembly) == (2, ("Alice", "Bob"))
    assert (y.population, len(set(y.assembly))) == (3, 2)
    assert set(y.assembly) <= {"Alice", "Bob", "Carol"}


def test_proposition_validity_of_non_fleeting_states():
    for federation, oracle in with_oracle(CHURN, 40):
        assert federation.communities.keys() == oracle.bodies.keys()
        for name in oracle.bodies:
            assert seated(federation, name).keys() <= oracle.population(name)
            assert len(seated(federation, name)) == oracle.seats(name)


def test_example_building_the_running_example_via_events():
    def assembly(name, t):
        return set(seated(run([e for e in RUNNING_EXAMPLE if e.t <= t], t)[0], name))

    assert assembly("X", 3) == {"Alice"}
    assert assembly("X", 4) == assembly("Y", 6) == {"Alice", "Bob"}
    # The paper has no colours yet, and does nothing here. X's floor falls to 1, so R1 applies.
    trimmed, added = moves_at(run(RUNNING_EXAMPLE, 7)[1], 7, "Y")
    assert (trimmed.rule, added.rule, added.person) == ("R1", "A2", "Carol")


def test_definition_garbage_collection_runs_upward():
    events = participate("ab") + found("Low", "a", 1) + found("Mid", ["Low"], 1)
    federation, _ = run([*events, *found("Top", ["Mid", "b"], 2), Quit(1, "a")], 1)
    assert list(federation.communities) == ["Top"]
    assert seated(federation) == {"b": "b"}


@each_shape
def test_observation_weight_identities(shape):
    weights = settled(shape).communities["Top"].population.weights
    assert weights == {c: sum(weight(p, shape) for p in c) for c in shape[1:] if len(c) > 1}
    alone = sum(weight(child, shape) for child in shape[1:] if len(child) == 1)
    assert sum(weights.values()) + alone == len(people_of(shape))


@each_shape
def test_lemma_seats_aggregate_over_persons(shape):
    """Also Claim 1 in the proof that EEP implies EFR."""
    for child in named(settled(shape), "Top").children:
        assert child.mean_seats == float(sum(served(shape)[person] for person in child.name))


@each_shape
def test_lemma_shares_aggregate_via_weights(shape):
    """Also Claim 2 in the proof that EEP implies EFR."""
    for child in named(settled(shape), "Top").children:
        assert child.share == float(sum(fair_part(shape) * weight(p, shape) for p in child.name))


@each_shape
def test_theorem_eep_implies_efr(shape):
    """At any time, a child is no further under its share than its worst-served person."""
    for end in 2 * TERM, 7 * TERM, LONG:
        top = named(run(two_levels(*shape), end)[0], "Top")
        for child in top.children:
            assert child.mean_seats >= top.min_ratio * child.share - 1e-9


def test_example_two_children_with_three_seats():
    # From a table, as the example starts with no one seated.
    children = Listing("abc", tuple("abc")), Listing("def", tuple("def"))
    table, moves = Table(tuple("abcdef"), (*children, Listing("Top", ("abc", "def")))), []
    run_table(table, b"", recorder(moves), size=3, term=TERM, terms=2)
    first, second = moves_at(moves, 0), moves_at(moves, TERM)
    filling = [("A1", "abc"), ("A1", "def"), ("A2", None)]
    assert [(move.rule, move.colour) for move in first] == filling
    assert [move.rule for move in second[:3]] == ["R3"] * 3
    assert [(move.rule, move.colour) for move in second[3:]] == filling
    assert {move.person for move in first + second[3:]} == set("abcdef")


def test_proposition_persistently_fair_representation():
    for federation, oracle in with_oracle(CHURN, 60):
        for name in oracle.bodies:
            for child, share in oracle.shares(name).items():
                assert len(seated(federation, name).keys() & oracle.population(child)) >= int(share)


def test_lemma_eventually_exact_coloured_count():
    for federation, oracle in with_oracle(CHURN, 60):
        if federation.now >= 13:
            colours = Counter(seated(federation).values())
            assert all(colours[c] == int(share) for c, share in oracle.shares("Top").items())


def test_corollary_exact_representation_when_no_uncoloured_seats():
    for child in named(settled((3, "abcdefgh", "ijkl")), "Top").children:
        assert child.mean_seats == child.share


def test_observation_over_participation_paired_with_under_participation():
    """No limit is off 1, so this looks at the way there."""
    for end in range(1, 8 * TERM):
        top = named(run(two_levels(*SHAPES["disjoint"]), end)[0], "Top")
        assert (top.min_ratio < 1) == (top.max_ratio > 1)
        one, other = (child.mean_seats - child.share for child in top.children)
        assert one == pytest.approx(-other)


def test_lemma_coloured_quotas_saturate_after_fst():
    events = [
        *two_levels(4, "abcdef", "ghijkl"),
        *participate("mnopqr"),
        *found("New", "mnopqr", 1),
    ]
    for federation in ticks([*events, Join(5, "Top", "New")], 40):
        before = {"abcdef": 2, "ghijkl": 2}
        after = {"abcdef": 1, "ghijkl": 1, "New": 1, None: 1}
        assert Counter(seated(federation).values()) == (before if federation.now < 5 else after)


def test_corollary_exact_community_representation_when_no_uncoloured_seats():
    for federation in ticks(two_levels(3, "abcdefgh", "ijkl"), 40):
        assert None not in seated(federation).values()
        assert [(c.seats, c.share) for c in named(federation, "Top").children] == [(2, 2), (1, 1)]


@each_shape
def test_observation_one_sided_imbalance_is_impossible_in_the_limit(shape):
    assert sum(served(shape).values()) == fair_part(shape) * len(people_of(shape))
    assert any(c.mean_seats >= c.share - CLOSE for c in named(settled(shape), "Top").children)


@each_shape
def test_claim_a_child_is_wholly_among_the_least_served_or_not_at_all(shape):
    least = min(served(shape).values())
    for child in shape[1:]:
        assert len({served(shape)[person] < least + CLOSE for person in child}) == 1


@each_shape
def test_proposition_eventually_equitable_participation(shape):
    for person in people_of(shape):
        assert abs(served(shape)[person] - fair_part(shape)) < CLOSE


@each_shape
def test_corollary_gfp_is_efr(shape):
    for child in named(settled(shape), "Top").children:
        assert child.mean_seats >= child.share - CLOSE


def test_theorem_gfp_is_eventually_fair():
    federation, _ = run(CHURN, LONG)
    result = outcome(federation)
    assert result.floor_violations == 0
    for community in result.communities:
        assert 1 - CLOSE < community.min_ratio <= community.max_ratio < 1 + CLOSE
        assert all(child.mean_seats >= child.share - CLOSE for child in community.children)
