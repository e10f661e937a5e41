"""The guards of `turns` and `lot`, recall, and the count of rivals. A letter is a person."""

from collections import Counter

import pytest

from grassroots.devnet.simulate.model.population import Population
from grassroots.devnet.simulate.model.roll import Person, Roll
from grassroots.protocol.fairness.gfp import Seat, is_established, maintain, seat_end
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot

TERM, NOW = 24, 240
guarded = pytest.mark.parametrize("draw", ["turns", "lot"])


def seat(person, colour=None, held=1, population=0):
    return Seat(Person(person), colour, NOW - held, population)


def run(children, size, draw, *, seats=(), served=None, seed=0, age=1, arrivals=None, **options):
    """A word is a child. All have been there for `age`. Gives colours by holder, and the steps."""
    population, ledger = Population(), Ledger({})
    population.start(set(), {child: Roll(child) for child in children})
    ledger.elapse(age, size, population.count())
    for person, time in (served or {}).items():
        ledger.credit(Person(person), time)
    after, steps = maintain(
        seats,
        population,
        ledger,
        size=size,
        term=TERM,
        now=NOW,
        lot=Lot(b"%d" % seed),
        draw=draw,
        arrivals=arrivals,
        **options,
    )
    return {s.person.name: s.colour for s in after}, steps


def people(letters):
    return set(map(Person, letters))


def rules(steps):
    return [(step.rule, step.person.name) for step in steps]


def assemblies(*arguments, arrivals="", **options):
    runs = (run(*arguments, seed=n, arrivals=people(arrivals), **options) for n in range(40))
    return {"".join(sorted(colours)) for colours, _ in runs}


@pytest.mark.parametrize(("draw", "seated"), [("paper", 4), ("turns", 2), ("lot", 2)])
def test_arrivals_get_their_share_rounded_up(draw, seated):
    served = dict.fromkeys("abcdefg", TERM)
    drawn = assemblies(["abcdefgwxyz"], 4, draw, served=served, arrivals="wxyz")
    assert {len(set(assembly) & set("wxyz")) for assembly in drawn} == {seated}


@guarded
def test_the_cap_yields_to_a_floor_and_to_a_full_assembly(draw):
    colours, _ = run(
        ["abcv", "wxyz"],
        2,
        draw,
        seats=[seat("v", "abcv")],
        arrivals=people("vwxy"),
        away=people("z"),
    )
    assert len(colours.keys() & set("vwxy")) == 2
    assert assemblies(["abcdyz"], 3, draw, arrivals="yz", away=people("bcd")) == {"ayz"}


@guarded
def test_an_arrival_is_one_until_a_seat_of_theirs_ends(draw):
    arrivals = people("xyz")
    run(["abcxyz"], 2, draw, seats=[seat("x", held=TERM), seat("y")], arrivals=arrivals)
    assert arrivals == people("yz")


@guarded
def test_a_floor_that_falls_costs_no_seat(draw):
    children, seats = ["ab", "cdefgh"], [seat("a", "ab"), seat("c", "cdefgh")]
    assert run(children, 2, draw, seats=seats) == ({"a": None, "c": "cdefgh"}, [])
    assert rules(run(children, 2, "paper", seats=seats)[1])[0] == ("R1", "a")


@guarded
def test_a_floor_that_rises_goes_to_someone_who_sits(draw):
    children, seats = ["abc", "def"], [seat("a"), seat("d", "def")]
    assert run(children, 2, draw, seats=seats) == ({"a": "abc", "d": "def"}, [])
    assert ("R2", "a") in rules(run(children, 2, "paper", seats=seats)[1])
    _, steps = run(children, 2, draw, seats=[seat("e"), seat("d", "def")])
    assert [step.rule for step in steps] == ["A1", "R2"]


@pytest.mark.parametrize(
    ("draw", "size", "given_among", "held", "ends"),
    [
        ("turns", 1, 4, 2, True),
        ("lot", 1, 4, 2, True),
        ("paper", 1, 4, 2, False),
        ("turns", 1, 4, 1, False),  # under a twelfth of a term
        ("turns", 1, 5, 2, False),  # not doubled
        ("turns", 1, 0, 2, False),  # not known
        ("turns", 8, 4, 2, False),  # room for all
    ],
)
def test_an_early_seat_ends_once_the_population_has_doubled(draw, size, given_among, held, ends):
    early = seat("a", held=held, population=given_among)
    _, steps = run(["abcdefgh"], size, draw, seats=[early])
    assert (("R4", "a") in rules(steps)) == ends
    assert (seat_end(early, size=size, term=TERM, population=8, draw=draw) <= NOW) == ends


def test_an_assembly_is_established_once_full_or_a_twelfth_of_a_term_old():
    def established(*seats, before=0):
        ledger = Ledger({})
        ledger.credit(Person("a"), before)
        return is_established(seats, ledger, size=2, term=TERM, now=NOW)

    assert not established() and not established(seat("a"))
    assert established(seat("a"), seat("b"))
    assert established(seat("a", held=2)) and established(seat("a"), before=1)


@pytest.mark.parametrize("draw", ["paper", "turns", "lot"])
def test_the_recalled_lose_their_seats_and_are_the_last_choice(draw):
    options = {"seats": [seat("a"), seat("b")], "recalled": people("ab")}
    served = dict.fromkeys("cd", 5 * TERM)
    assert rules(run(["abcd"], 2, draw, **options)[1])[:2] == [("R4", "a"), ("R4", "b")]
    assert assemblies(["abcd"], 2, draw, served=served, **options) == {"cd"}
    assert assemblies(["abc"], 2, draw, **options) == {"ac", "bc"}
    assert assemblies(["abcd"], 2, draw, arrivals="cd", **options) == {"cd"}


def test_under_the_lot_two_terms_behind_goes_first_and_the_lowest_ratio_last():
    # Each is due three terms.
    def drawn(*terms):
        served = {person: int(n * TERM) for person, n in zip("abcd", terms, strict=True)}
        return assemblies(["abcd"], 1, "lot", served=served, age=12 * TERM)

    assert drawn(0, 1, 1.5, 3) == {"a", "b"}
    assert drawn(1.5, 3, 3.5, 3.75) == {"a", "b", "c"}
    assert drawn(5, 3.75, 4, 4) == {"b"}


@pytest.mark.parametrize(
    ("draw", "size", "served", "among"),
    [
        ("turns", 2, {}, [6, 6]),
        ("turns", 2, dict.fromkeys("cdef", 1), [1, 1]),  # both were sure to sit
        ("turns", 2, dict.fromkeys("bcd", 1) | dict.fromkeys("ef", 2), [1, 3]),
        ("lot", 2, dict.fromkeys("bcd", 1) | dict.fromkeys("ef", TERM), [4, 4]),
    ],
)
def test_a_step_says_among_how_many_the_lot_chose(draw, size, served, among):
    colours, steps = run(["abcdef"], size, draw, served=served, count_rivals=True)
    assert [step.among for step in steps] == among
    uncounted = run(["abcdef"], size, draw, served=served)
    assert uncounted == (colours, steps)
    assert Counter(step.among for step in uncounted[1]) == {None: size}


def test_rivals_leave_out_those_who_could_not_be_chosen():
    def among(**options):
        _, steps = run(["abcdyz"], 2, "turns", seats=[seat("z")], count_rivals=True, **options)
        return steps[0].among

    assert among() == 5
    assert among(away=people("ab")) == 3
    assert among(arrivals=people("yz")) == 4
    assert among(veterans=dict.fromkeys(people("ab"), 9)) == 2


@guarded
@pytest.mark.parametrize("children", [["abcdwx", "yz"], ["wxyzab", "cd"], ["ab", "cdwxyz"]])
def test_a_floor_that_needs_arrivals_counts_against_their_share_first(draw, children):
    drawn = assemblies(children, 4, draw, served=dict.fromkeys("abcd", TERM), arrivals="wxyz")
    assert {len(set(assembly) & set("wxyz")) for assembly in drawn} == {2}


def test_under_the_lot_someone_exactly_half_a_term_ahead_qualifies():
    drawn = assemblies(["abcdef"], 1, "lot", served=dict.fromkeys("abc", TERM), age=3 * TERM)
    assert drawn == set("abcdef")
