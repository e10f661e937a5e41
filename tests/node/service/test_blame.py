"""A fault of our own is never laid at the orderers' door."""

import pytest

from grassroots.devnet.fuzz.planted import Bug, plant
from grassroots.node.service.queries import community
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community.governance import motions
from grassroots.protocol.replica.mode import Mode
from grassroots.protocol.replica.sync.light_client import LightClient
from tests.node.service.city import City


@pytest.fixture
def city():
    """Its owner's node has the whole state, and took it as a snapshot."""
    city = City()
    city.fetch_all()
    assert city.replica.archive.is_borrowed and city.replica.mode is Mode.WHOLE
    return city


def test_a_bug_in_a_view_is_raised_and_halts_nothing(city):
    with plant(Bug(community.assembly, "seats = []", "seats = [slip]")), pytest.raises(NameError):
        city.service.show("City")
    assert city.replica.mode is Mode.WHOLE
    assert city.service.show("City").population == 9


def test_a_view_of_an_unsound_state_says_why_and_halts_nothing(city):
    state = city.replica.state
    state.children.discard(next(iter(state.branches)))
    with pytest.raises(Refused, match=r"breaks the rules .* a branch is a known child"):
        city.service.show("City")
    assert city.replica.mode is Mode.WHOLE


def test_a_bug_in_the_rules_is_called_our_own_and_a_restart_clears_it(city):
    town = city.town
    city.chair.resolve("City", "Plant trees")
    entries = city.replica.follower.entry_sync
    with plant(Bug(type(entries).receive, "self._inbox += message.entries", "slip")):
        for other in city.people:  # the others run the same code, and must not meet it
            if other not in (city.me, *town.orderers(city.me, city.key)):
                town.stop(other)
        town.until(lambda: city.replica.alarm)
    assert "a fault in Grassroots itself (NameError" in city.replica.alarm
    assert "orderers" not in city.replica.alarm
    town.stop(city.me)
    town.start(city.me)
    town.run(MINUTE)
    assert len(list(motions.live(city.replica.state))) == 2


def test_a_bug_in_reading_an_excerpt_is_not_taken_for_a_false_excerpt():
    city = City()
    with plant(Bug(LightClient._cut, "me, state, old =", "me, state, old = slip or")):
        city.town.sleep(11 * MINUTE)
        city.chair.resolve("City", "Plant trees")
        city.town.until(lambda: city.replica.alarm)
    assert "a fault in Grassroots itself (NameError" in city.replica.alarm
