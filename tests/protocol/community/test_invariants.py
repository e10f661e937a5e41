"""A state that would make the rules fail is found out, so that its orderers can be named."""

import pytest

from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community import invariants
from grassroots.protocol.community.model.acts import Amend, Ask
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.decisions.spaces import Number
from grassroots.protocol.engine import commands
from tests.protocol.village import Village


@pytest.fixture(scope="module")
def state():
    """With a child, a parent, an offer, an approved invitation and open questions."""
    v = Village(0)
    ada, ben, cy, di, eve = v.people("Ada Ben Cy Di Eve")
    town, street = v.community([ada, ben], "Town", size=2), v.community([cy, di], "Street", size=1)
    v.join_as(cy, street, ada, town)
    v.federate(ada, town)
    v.invite(ada, town, admit=2)
    v.approve_until(lambda: len(v.state(ada, town).admissions))
    v.do(ada, commands.move, town, Ask("Dues", "", Number(), (0, 1), DAY, is_standing=False))
    v.do(ada, commands.move, town, Amend("size", (3, 1)))
    v.do(eve, commands.join, v.invite(ada, town))
    v.settle()
    invariants.check_whole(v.state(ada, town), town)
    return v.state(ada, town)


@pytest.mark.parametrize(
    "table",
    [
        "allowances",
        "branches",
        "children",
        "claims",
        "direct_members",
        "edges",
        "parents",
        "people",
        "questions",
        "timers",
    ],
)
def test_a_missing_row_is_a_breach(state, table):
    rows = list(getattr(state, table))
    assert rows
    for row in rows:
        spoilt = state.copy()
        getattr(spoilt, table).discard(row)
        with pytest.raises(Unsound):
            invariants.check_whole(spoilt, state.id)


@pytest.mark.parametrize(
    ("cell", "value"), [("time", -1), ("population", 0), ("id", bytes(32)), ("posts", 201)]
)
def test_a_false_cell_is_a_breach(state, cell, value):
    spoilt = state.copy()
    setattr(spoilt, cell, value)
    with pytest.raises(Unsound):
        invariants.check_whole(spoilt, state.id)
