"""Each check of the guards passes the rules as they are, and fails rules that lack its guard."""

import pytest

from grassroots.devnet.simulate.engine.churn import Turnover
from grassroots.devnet.simulate.engine.community import Community
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.events import Federate, Join
from grassroots.devnet.simulate.readers.table import make_table
from grassroots.protocol.fairness import gfp, selection
from tests.devnet.simulate.test_churn import MIXED
from tests.protocol.fairness.build import TERM, found, participate, run, two_levels


def joins(parent, people, t):
    return [*participate(people, t), *(Join(t, parent, person) for person in people)]


def allies(draw):
    events = [*participate("abcdef"), *found("X", "abcdef", 3), *joins("X", "xyz", 2 * TERM)]
    return run(events, 3 * TERM, draw=draw)[0]


def unnamed_allies(draw):
    federation = Federation(b"", draw=draw)
    federation.run_table(make_table({}, {"X": 6}), size=3, term=TERM, terms=2)
    federation.play(federation.now, turnovers=[Turnover("X", (1,), 3)])
    return federation


def large_pool(draw):
    federation = Federation(b"", draw=draw)
    federation.run_table(make_table({}, {"X": 1200}), size=100, term=TERM, terms=3)
    return federation


def falling_floor(draw):
    return run([*two_levels(2, "abc", "def"), *joins("def", "g", 1)], 2, draw=draw)[0]


def growth(draw):
    events = [*participate("a"), Federate(0, "a", "X", 1, 24), *joins("X", "b", 1)]
    return run(events, 10, draw=draw)[0]


def rotation(draw):
    return run([*participate("abcdef"), *found("X", "abcdef", 2)], 20 * TERM, draw=draw)[0]


def churn(draw):
    federation = Federation(b"", draw=draw)
    federation.run_table(MIXED, size=5, term=24, terms=25, churn=0.2)
    return federation


NO_CAP = gfp._Assembly, "_bars", lambda self, floors: ["nobody"]
ANYONE = selection.Selector, "_tier", lambda self, person: 0
TRIM = gfp._Assembly, "move_colours", gfp._Assembly.trim_colours
# The rules are right, and the engine wakes them too late.
LATE = Community, "due", property(lambda self: self.seats[0].since + self.term)


@pytest.mark.parametrize(
    ("story", "draw", "fault", "breach"),
    [
        (allies, "turns", NO_CAP, "over share"),
        (unnamed_allies, "turns", NO_CAP, "over share"),
        (churn, "lot", NO_CAP, "over share"),
        (falling_floor, "turns", TRIM, "ousted"),
        (growth, "turns", (gfp, "EARLY_PART", 24), "ousted"),
        (growth, "turns", (gfp, "EARLY_PART", 8), "overstayed"),
        (growth, "lot", LATE, "overstayed"),
        (rotation, "lot", ANYONE, "ahead"),
        (churn, "lot", ANYONE, "ahead"),
        (large_pool, "lot", ANYONE, "ahead"),
    ],
)
def test_a_missing_guard_is_caught(monkeypatch, story, draw, fault, breach):
    assert not story(draw).guards.breaches
    monkeypatch.setattr(*fault)
    assert story(draw).guards.breaches.keys() == {breach}
