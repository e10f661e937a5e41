"""Random histories, each step judged by the oracle."""

from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grassroots.devnet.simulate.model.events import Federate, Join, Leave, Participate, Quit
from grassroots.devnet.simulate.output.outcome import outcome
from tests.protocol.fairness.build import TERM, participate, run, two_levels
from tests.protocol.fairness.guarded_oracle import GuardedOracle
from tests.protocol.fairness.oracle import Oracle, judge

PEOPLE = "abcdefghi"
COMMUNITIES = "VWXYZ"


def possible(world, t, size, term):
    """Every event that could come next, by kind."""
    present = sorted(world.people | world.bodies.keys())
    free = [name for name in COMMUNITIES if name not in world.bodies]
    joins = [
        Join(t, parent, child)
        for parent in sorted(world.bodies)
        for child in present
        if (parent, child) not in world.edges and not world.reaches(child, parent)
    ]
    kinds = [
        *[joins] * 4,
        [join for join in joins if join.child in world.bodies],
        [Federate(t, child, free[0], size, term) for child in present if free],
        [Leave(t, parent, child) for parent, child in sorted(world.edges)],
        [Quit(t, p) if p in world.people else Participate(t, p) for p in PEOPLE],
    ]
    return [kind for kind in kinds if kind]


@st.composite
def histories(draw):
    world, events, t = Oracle(), participate(PEOPLE), 0
    world.people = set(PEOPLE)
    for _ in range(draw(st.integers(1, 50))):
        if pause := draw(st.sampled_from([0, 0, 1, 3])):
            world.collect()
            t += pause
        kinds = possible(world, t, draw(st.integers(1, 6)), draw(st.integers(1, 7)))
        events.append(draw(st.sampled_from(draw(st.sampled_from(kinds)))))
        world.apply(events[-1])
    return events, t + draw(st.integers(0, 12))


def busy_history(random):
    """Few communities and small assemblies, so that there is someone to pass over."""
    world, events, t = Oracle(), participate(PEOPLE), 0
    world.people = set(PEOPLE)
    for _ in range(40):
        if pause := random.choice([0, 0, 0, 1, 3]):
            world.collect()
            t += pause
        kinds = possible(world, t, random.randint(1, 4), random.choice([2, 5, 13, 25]))
        events.append(random.choice(random.choice(kinds)))
        world.apply(events[-1])
    return events, t + 12


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(histories(), st.integers(0, 1000))
def test_every_step_and_figure_agrees_with_the_oracle(history, seed):
    events, end = history
    federation, moves = run(events, end, seed)
    oracle, result = judge(events, moves, end), outcome(federation)

    assert (result.people, result.floor_violations) == (len(oracle.people), 0)
    assert [community.name for community in result.communities] == sorted(oracle.bodies)
    for community in result.communities:
        body, everyone = oracle.bodies[community.name], oracle.population(community.name)
        ratios = [float(body.ratio(person)) for person in everyone]
        assert community.population == len(everyone)
        assert set(community.assembly) == set(body.colours)
        assert community.min_ratio == pytest.approx(min(ratios))
        assert community.max_ratio == pytest.approx(max(ratios))
        assert {c.name: (c.share, c.floor, c.seats) for c in community.children} == {
            child: (float(share), int(share), len(oracle.population(child) & set(body.colours)))
            for child, share in oracle.shares(community.name).items()
            if child in oracle.bodies
        }


@pytest.mark.parametrize("draw", ["turns", "lot"])
@pytest.mark.parametrize("seed", range(12))
def test_the_guarded_draws_agree_with_the_oracle_and_the_audit(draw, seed):
    events, end = busy_history(Random(seed))
    federation, moves = run(events, end, seed, draw)
    judge(events, moves, end, GuardedOracle(draw))
    assert not federation.audit.violations and not federation.guards.breaches


@pytest.mark.parametrize(
    ("ran", "judged"), [("paper", "turns"), ("paper", "lot"), ("lot", "turns")]
)
def test_the_oracles_tell_the_draws_apart(ran, judged):
    with pytest.raises(AssertionError):
        for seed in range(30):
            events, end = busy_history(Random(seed))
            oracle = None if judged == "paper" else GuardedOracle(judged)
            judge(events, run(events, end, seed, ran)[1], end, oracle)


def test_the_oracle_rejects_a_missing_step_and_an_unfair_one():
    events = two_levels(1, "a", "b", "c")
    _, moves = run(events, TERM)
    *_, served, seated = moves
    judge(events, moves, TERM)
    for wrong in moves[:-1], [*moves[:-1], replace(seated, person=served.person)]:
        with pytest.raises(AssertionError):
            judge(events, wrong, TERM)
