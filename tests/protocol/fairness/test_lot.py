"""Tied people have equal chances, whichever way GFP finds them. The seeds are fixed."""

from collections import Counter
from itertools import combinations

import pytest

from grassroots.devnet.simulate.model.population import Population
from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.protocol.fairness.gfp import Seat, maintain
from grassroots.protocol.fairness.ledger import Ledger
from grassroots.protocol.fairness.lot import Lot

SEEDS = 1500


class Watched(Population):
    """Only ranking lists the people."""

    rankings = 0

    def people(self, child=None):
        self.rankings += 1
        return super().people(child)


def crowd(count):
    return Watched({"Town": Crowd(count)}), [Person("Town", n + 1) for n in range(count)]


def assemblies(population, size, served, seats=(), draw="paper", age=10):
    drawn = Counter()
    for seed in range(SEEDS):
        ledger = Ledger({})
        ledger.elapse(age, size, population.count())
        for person, time in served.items():
            ledger.credit(person, time)
        lot = Lot(b"%d" % seed)
        after, _ = maintain(
            seats, population, ledger, size=size, term=20, now=10, lot=lot, draw=draw
        )
        drawn[frozenset(seat.person for seat in after)] += 1
    return drawn


def assert_uniform(drawn, people, size):
    outcomes = set(map(frozenset, combinations(people, size)))
    assert drawn.keys() == outcomes
    expected, freedom = SEEDS / len(outcomes), len(outcomes) - 1
    chi_squared = sum((count - expected) ** 2 / expected for count in drawn.values())
    assert chi_squared < freedom + 4 * (2 * freedom) ** 0.5


def test_blind_tries_are_uniform_among_those_who_never_served():
    population, people = crowd(40)
    drawn = assemblies(population, 1, dict.fromkeys(people[:10], 1))
    assert_uniform(drawn, people[10:], 1)
    assert population.rankings == 0


def test_ranking_is_uniform_among_the_lowest():
    population, people = crowd(8)
    drawn = assemblies(population, 2, dict.fromkeys(people, 1) | dict.fromkeys(people[:2], 2))
    assert_uniform(drawn, people[2:], 2)
    assert population.rankings == SEEDS


def test_the_two_ways_together_are_uniform():
    population, people = crowd(12)
    drawn = assemblies(population, 2, dict.fromkeys(people[3:], 1))
    assert_uniform(drawn, people[:3], 2)
    assert 0 < population.rankings < SEEDS


def test_unseating_is_uniform_among_the_highest():
    population, people = crowd(6)
    drawn = assemblies(population, 2, {}, [Seat(person, None, 0) for person in people[:5]])
    assert_uniform(drawn, people[:5], 2)


def test_named_and_unnamed_people_have_equal_chances():
    population = Population()
    children = {"X": Roll("bc", {"P": Crowd(2)}), "Y": Roll("b", {"Q": Crowd(3)})}
    population.start(set("ab"), children)
    assert population.count() == 8
    assert_uniform(assemblies(population, 1, {}), population.people(), 1)


def test_a_bound_near_the_hashs_range_is_not_biased():
    lot, third = Lot(b"seed"), 2**254
    low = sum(lot.below(3 * third) < third for _ in range(SEEDS))
    assert low / SEEDS == pytest.approx(1 / 3, abs=0.04)


# A term is 20. At the second age someone could be two terms behind, which rules out blind tries.
@pytest.mark.parametrize(("age", "due"), [(32, 8), (400, 100)], ids=["blind", "ranked"])
def test_the_lot_is_uniform_among_those_who_qualify_whatever_their_ratios(age, due):
    population, people = crowd(8)
    ahead = -8, -3, 0, 4, 10, 11, 20, 40
    served = {person: due + more for person, more in zip(people, ahead, strict=True)}
    drawn = assemblies(population, 2, served, draw="lot", age=age)
    assert_uniform(drawn, people[:5], 2)
    assert (population.rankings == SEEDS) == (age == 400)
