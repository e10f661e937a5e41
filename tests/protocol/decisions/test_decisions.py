"""The rule on values, with cases worked out by hand."""

from decimal import Decimal, localcontext
from fractions import Fraction
from statistics import median

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grassroots.protocol.base.errors import Refused
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.decisions.consensus_rules import amend_delta, amend_sigma
from grassroots.protocol.decisions.rule import Worth, tally
from grassroots.protocol.decisions.spaces import Board, Budget, Number, Option, Ranking, number

HALF = Threshold(1, 2)
ABC = ("a", "b", "c")
seeded = settings(derandomize=True, deadline=None)


def decide(space, status_quo, ideals, compromises=(), voters=None, threshold=HALF):
    return tally(space, status_quo, ideals, compromises, voters or len(ideals), threshold)


def on_a_line(status_quo, votes, **options):
    return decide(Number(), number(status_quo), [number(vote) for vote in votes], **options)


def scores(counted):
    return [(each.value, each.support, each.score.rounded(3)) for each in counted.scored]


def test_the_worked_example():
    counted = on_a_line(10, [5, 14, 16, 18, 25])
    assert counted.result == (16, 1)
    assert scores(counted) == [
        ((16, 1), 4, 6),
        ((14, 1), 4, 4),
        ((18, 1), 3, 4),
        ((25, 1), 2, -3),
        ((5, 1), 1, -5),
    ]


def test_an_option_needs_more_than_half_of_all_voters():
    assert decide(Option(ABC), (0,), [(1,), (1,), (1,), (2,), (2,)]).result == (1,)
    assert decide(Option(ABC), (0,), [(1,), (1,), (2,), (2,)]).result == (0,)
    assert decide(Option(ABC), (), [(1,), (1,)], voters=4).result == ()


def test_a_compromise_wins_a_budget_on_which_no_ideal_has_a_majority():
    # Every ideal is √200 from the status quo and from the others, so each is worth 0 to the rest.
    space, ideals = Budget((*ABC, "d"), 10), [(10, 0, 0, 0), (0, 10, 0, 0), (0, 0, 10, 0)]
    assert decide(space, (0, 0, 0, 10), ideals).result == (0, 0, 0, 10)
    counted = decide(space, (0, 0, 0, 10), ideals, [(4, 3, 3, 0), (5, 5, 0, 0)])
    # √200 − √50 to two voters, against √200 − √74 to the second-best placed.
    assert scores(counted)[:2] == [
        ((5, 5, 0, 0), 3, Fraction("7.071")),
        ((4, 3, 3, 0), 3, Fraction("5.540")),
    ]


def test_a_ranking_is_decided_by_swaps():
    # From abc the ideals are 3, 2 and 1 swaps away. bca is worth 2, 2 and 0; cba 3, 1 and −1.
    counted = decide(Ranking(ABC), (0, 1, 2), [(2, 1, 0), (1, 2, 0), (1, 0, 2)])
    assert scores(counted) == [((1, 2, 0), 2, 2), ((1, 0, 2), 3, 1), ((2, 1, 0), 2, 1)]


def test_a_board_is_decided_by_members_that_differ():
    # cd is worth 2, 0 and 2 to voters who want cd, ac and cd; ac is worth 1 to each.
    counted = decide(Board((*ABC, "d"), 2), (0, 1), [(2, 3), (0, 2), (2, 3)])
    assert scores(counted) == [((2, 3), 2, 2), ((0, 2), 3, 1)]


def test_a_tie_goes_to_the_proposal_nearest_the_status_quo():
    # To the third-best placed of four voters (at 14), 12 and 16 are each worth 2.
    counted = on_a_line(10, [14, 20, 20], voters=4, compromises=[number(16), number(12)])
    assert [each.value for each in counted.scored[:3]] == [(14, 1), (12, 1), (16, 1)]


def test_a_higher_threshold_moves_less():
    votes = [11, 13, 15, 17, 19, 21]
    assert on_a_line(10, votes).result == (15, 1)
    assert on_a_line(10, votes, threshold=Threshold(2, 3)).result == (13, 1)


@seeded
@given(
    st.integers(-50, 50), st.lists(st.fractions(-50, 50, max_denominator=9), min_size=1, max_size=9)
)
def test_on_a_line_the_median_of_an_odd_number_wins(status_quo, votes):
    votes = votes[: len(votes) - 1 + len(votes) % 2]
    assert on_a_line(status_quo, votes).result == number(median(votes))


splits = st.tuples(st.integers(0, 6), st.integers(0, 6)).map(lambda ab: (*ab, 12 - sum(ab)))
rankings = st.permutations(range(3)).map(tuple)


@seeded
@given(st.data(), st.sampled_from([(Budget(ABC, 12), splits), (Ranking(ABC), rankings)]))
def test_the_order_of_votes_never_matters_and_a_change_has_a_majority(data, kind):
    space, values = kind
    status_quo, ideals = data.draw(values), data.draw(st.lists(values, min_size=1, max_size=7))
    counted = decide(space, status_quo, ideals)
    assert counted == decide(space, status_quo, data.draw(st.permutations(ideals)))
    distance = space.squared_distance
    gainers = sum(distance(v, counted.result) < distance(v, status_quo) for v in ideals)
    assert counted.result == status_quo or 2 * gainers > len(ideals)


@settings(seeded, max_examples=2000)
@given(st.lists(st.integers(0, 50) | st.integers(0, 10**12), min_size=4, max_size=4))
def test_differences_of_square_roots_compare_exactly(squares):
    with localcontext(prec=120):
        a, b, c, d = (Decimal(square).sqrt() for square in squares)
        gap = (a - b) - (c - d)
    one, other = Worth(*map(Fraction, squares[:2])), Worth(*map(Fraction, squares[2:]))
    is_equal = abs(gap) < Decimal("1e-100")
    assert (one == other, one < other) == (is_equal, gap < 0 and not is_equal)


def test_worths_that_floats_cannot_tell_apart():
    assert Worth(Fraction(18), Fraction(8)) == Worth(Fraction(2), Fraction(0))
    assert Worth(Fraction(10**30 + 1), Fraction(0)) > Worth(Fraction(10**30), Fraction(0))


@pytest.mark.parametrize(
    ("space", "value"),
    [
        (Option(ABC), (3,)),
        (Option(ABC), (-1,)),
        (Number(), (2, 4)),
        (Number(), (1, 0)),
        (Budget(ABC, 10), (5, 6, -1)),
        (Budget(ABC, 10), (5, 4, 0)),
        (Ranking(ABC), (0, 0, 1)),
        (Board(ABC, 2), (1, 0)),
        (Board(ABC, 2), (1,)),
    ],
)
def test_a_value_that_does_not_answer_the_question_is_refused(space, value):
    with pytest.raises(Refused):
        space.check(value)


@pytest.mark.parametrize(
    ("votes", "result"),
    [
        ("3/4 3/4 3/4 3/4 2/3", "3/4"),
        ("3/4 3/4 3/4 2/3", "2/3"),  # three of four is not more than 3/4
        ("9/10 9/10 9/10 3/4 2/3", "3/4"),
        ("1/2 1/2 3/5 3/5 2/3", "3/5"),
        ("1/2 1/2 2/3", "2/3"),
    ],
)
def test_sigma_from_two_thirds(votes, result):
    assert amend_sigma(Fraction(2, 3), [Fraction(vote) for vote in votes.split()]) == Fraction(
        result
    )


@pytest.mark.parametrize(
    ("votes", "result"),
    [([500, 600, 700, 9000], 600), ([10, 300, 400, 500], 400), ([500, 500, 9000, 9000], 500)],
)
def test_delta_from_500_with_one_liar_tolerated(votes, result):
    assert amend_delta(Fraction(500), [Fraction(vote) for vote in votes], 1) == result
