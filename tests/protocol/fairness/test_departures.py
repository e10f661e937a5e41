"""Each place where docs/members/fairness.md departs from the paper."""

from collections import Counter
from fractions import Fraction

import pytest

from grassroots.devnet.simulate.model.events import Join, Leave, Participate
from grassroots.devnet.simulate.model.roll import Person
from grassroots.protocol.fairness.ledger import RATIO_UNIT
from tests.protocol.fairness.build import (
    TERM,
    found,
    moves_at,
    named,
    participate,
    run,
    seated,
    service,
    ticks,
    two_levels,
)


def top(federation):
    return named(federation, "Top")


def test_shares_are_of_the_seats_that_can_be_filled():
    children = top(run(two_levels(10, "abc", "de"), 0)[0]).children
    assert [(c.share, c.floor, c.seats) for c in children] == [(3, 3, 3), (2, 2, 2)]


def test_all_expired_seats_are_emptied_before_any_is_refilled():
    events = two_levels(6, "a", "bcdefgh")
    rules = [move.rule for move in moves_at(run(events, TERM)[1], TERM)]
    assert rules == ["R3"] * 6 + ["A1"] * 5 + ["A2"]
    parts = service(events, 400 * TERM)
    assert all(abs(parts[person] - Fraction(3, 4)) < 0.01 for person in "abcdefgh")


def test_refilling_one_seat_at_a_time_would_be_unfair_for_ever():
    """The paper's order, in the same federation. Equal entitlements: time served ranks people."""
    served, colours, terms = Counter(), {}, 600

    def fill(coloured):
        pool = set("bcdefgh" if coloured else "abcdefgh") - colours.keys()
        colours[min(pool, key=lambda person: (served[person], person))] = coloured

    for coloured in [True] * 5 + [False]:
        fill(coloured)
    for _ in range(terms):
        served.update(colours.keys())
        for person in sorted(colours):
            fill(colours.pop(person))
    parts = sorted(time / terms for time in served.values())
    assert parts == pytest.approx([1 / 2] * 2 + [5 / 6] * 6, abs=0.01)


def test_ties_go_by_lot_not_by_name():
    events = two_levels(1, *"abcd")
    assert {next(iter(seated(run(events, 0, seed)[0]))) for seed in range(40)} == set("abcd")


def test_a_newcomers_ratio_is_zero():
    t = 10 * TERM
    events = [*two_levels(1, "a", "b"), Participate(t, "c"), Join(t, "Top", "c")]
    federation, _ = run(events, t)
    assert top(federation).min_ratio == 0
    assert seated(federation) == {"c": None}


def test_an_account_survives_leaving_and_rejoining():
    events = [*participate("abc"), *found("Top", "a", 1), Join(TERM, "Top", "b")]
    events += [Leave(TERM, "Top", "a"), Join(2 * TERM, "Top", "a"), Join(2 * TERM, "Top", "c")]
    for seed in range(10):
        federation, _ = run(events, 2 * TERM, seed)
        assert federation.communities["Top"].ledger.ratio(Person("a")) == RATIO_UNIT
        assert seated(federation) == {"c": None}


def test_a1_passes_over_a_child_whose_members_all_sit():
    events = [*two_levels(4, *"abcd"), *found("Pair", "ab", 2), Join(1, "Top", "Pair")]
    events += [Leave(1, "Top", "a"), Leave(1, "Top", "b")]
    federation, moves = run(events, 1)
    assert seated(federation) == {"a": None, "b": None, "c": "c", "d": "d"}
    assert [(c.floor, c.seats) for c in top(federation).children] == [(2, 2)]
    assert not moves_at(moves, 1)


def test_leave_unseats_only_those_who_left():
    for seed in range(10):
        events = two_levels(5, "abc", "bcde")
        federation, moves = run([*events, Leave(1, "Top", "abc")], 1, seed)
        assert [m.person for m in moves_at(moves, 1) if m.rule == "D"] == ["a"]
        assert {seat.since for seat in federation.communities["Top"].seats} == {0}


def test_carol_has_no_floor_and_averages_two_thirds():
    events = two_levels(2, "ab", "c")
    assert any("c" not in seated(federation) for federation in ticks(events, 3 * TERM))
    assert service(events, 300 * TERM)["c"] == pytest.approx(2 / 3, abs=0.01)


def test_overlapping_children_can_all_be_over_their_shares():
    """So the paper's exact representation, and its "vice versa", need disjoint children."""
    children = top(run(two_levels(2, "abcd", "cdef"), 300 * TERM)[0]).children
    assert [child.share for child in children] == [1, 1]
    assert [child.mean_seats for child in children] == pytest.approx([4 / 3] * 2, abs=0.01)
