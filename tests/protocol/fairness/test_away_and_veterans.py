"""The two things besides ratios that bear on who is seated."""

from collections import Counter

import pytest

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.population import Population
from grassroots.devnet.simulate.model.roll import Person, Roll
from grassroots.devnet.study.shapes import TOP, four_children
from grassroots.protocol.fairness.gfp import Seat, maintain
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot

SEEDS = range(60)


def draw(children, size, seed=0, *, seats=(), served=None, away="", veterans=None):
    """A letter is a person, and "abc" their community. Gives the colours by holder, and steps."""
    population = Population()
    population.start(set(), {child: Roll(child) for child in children})
    ledger = Ledger({})
    ledger.elapse(10, size, population.count())
    for person, time in (served or {}).items():
        ledger.credit(Person(person), time)
    after, steps = maintain(
        [Seat(Person(person), colour, 5) for person, colour in seats],
        population,
        ledger,
        size=size,
        term=20,
        now=10,
        lot=Lot(b"%d" % seed),
        away=set(map(Person, away)),
        veterans={Person(person): t for person, t in (veterans or {}).items()},
    )
    return {s.person.name: s.colour for s in after}, [(s.rule, s.person.name) for s in steps]


def outcomes(*arguments, **options):
    return Counter("".join(sorted(draw(*arguments, seed, **options)[0])) for seed in SEEDS)


@pytest.mark.parametrize("served", [{}, dict.fromkeys("cd", 3)], ids=["blind", "ranked"])
def test_those_away_are_passed_over_however_low_their_ratio(served):
    assert outcomes(["abcd"], 1, away="ab", served=served).keys() == {"c", "d"}


def test_going_away_loses_the_seat_by_d():
    colours, steps = draw(["ab", "cd"], 2, seats=[("a", "ab"), ("c", "cd")], away="a")
    assert steps == [("D", "a"), ("A1", "b")]
    assert colours == {"b": "ab", "c": "cd"}


def test_those_away_keep_their_weight():
    for seed in SEEDS:
        colours, _ = draw(["abcdef", "ghijkl"], 4, seed, away="abcd")
        assert colours["e"] == colours["f"] == "abcdef"


def test_a_floor_is_capped_by_who_is_there_and_its_seats_go_to_others():
    colours, _ = draw(["abcd", "efgh"], 4, away="abc")
    assert Counter(colours.values()) == {"abcd": 1, "efgh": 2, None: 1}


def test_the_assembly_is_capped_by_who_is_there():
    assert draw(["abc", "de"], 4, away="abd")[0].keys() == {"c", "e"}
    assert draw(["abc", "de"], 4, away="abcde") == ({}, [])


@pytest.mark.parametrize("served", [{}, dict.fromkeys("abcdef", 3)], ids=["blind", "ranked"])
def test_the_latest_veterans_win_a_tie(served):
    assert outcomes(["abcdef"], 2, served=served, veterans={"a": 1, "b": 9, "c": 5}).keys() == {
        "bc"
    }


def test_equally_recent_veterans_have_equal_chances():
    drawn = outcomes(["abcdef"], 1, veterans={"a": 9, "b": 9, "c": 5})
    assert drawn.keys() == {"a", "b"}
    assert min(drawn.values()) > len(SEEDS) / 3


def test_a_veteran_never_beats_a_lower_ratio():
    assert outcomes(["abc"], 1, served={"a": 1}, veterans={"a": 9}).keys() == {"b", "c"}


def test_whoever_a_veteran_displaced_is_still_next_in_line():
    served = {"a": 1, "b": 1, "c": 2}
    assert outcomes(["abc"], 2, served=served, veterans={"a": 9}).keys() == {"ab"}


def test_a_veteran_must_be_free_and_in_the_child_whose_floor_is_filled():
    veterans = {"z": 9, "a": 8, "b": 7, "c": 6, "d": 1}
    assert outcomes(["abc", "def"], 2, away="a", veterans=veterans).keys() == {"bd"}


def test_upward_mobility_keeps_the_promises():
    federation = Federation(b"", upward_mobility=True)
    federation.run_table(four_children(23, 0.5), size=5, term=1, terms=150)
    assert federation.audit.violations == 0
    assert federation.communities[TOP].ratio_range() == pytest.approx((1, 1), abs=0.05)
