"""In a crowd, nothing keeps a follower from its news or its call."""

import pytest
from msgspec.structs import replace

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.sync.light_client import LOOKS_AT_ONCE
from grassroots.protocol.runtime.events import Reach
from tests.protocol.replica.test_following import LIGHT, TERM, crowd, light_members
from tests.protocol.replica.test_hostile_snapshots import Puppet
from tests.protocol.village import Village, only


@pytest.fixture
def v():
    """With no oracle, which would object to the liars."""
    return Village(0)


def settled_crowd(v, count):
    people, community = crowd(v, count)
    v.sleep(TERM)
    v.run(10 * MINUTE)
    return people, community


def test_one_feed_that_sends_only_handovers_does_not_use_up_the_budget_for_news(v):
    people, community = settled_crowd(v, 12)
    feeds = {each: v.replica(each, community).feeds for each in people}
    light = light_members(v, people, community)
    victim, liar = next(
        (each, v.devices[feed])
        for each in light
        for feed in feeds[each].chosen
        if len(feeds[each].chosen) == 2 and v.devices[feed] in light
    )
    told = v.replica(victim, community).peers.heard[liar.id]
    lie = replace(told, height=10**6, holding=replace(told.holding, news_at=10**6))

    def answer(peer, message):
        is_asked = peer == victim.id and isinstance(message, wire.FetchExcerpt)
        return [wire.Handovers(community, ())] if is_asked else None

    for peer in v.peers_of(liar):
        if peer is not victim:
            v.weather.cuts.add((liar, peer))
            v._unlink(liar, peer)
    heard = v.heard(victim, liar)
    Puppet(v, liar, [lie], answer)
    v.run(10 * MINUTE)
    assert len(only(wire.Handovers, heard)) > LOOKS_AT_ONCE
    orderer = v.orderers(victim, community)[0]
    motion = v.do(orderer, commands.move, community, Resolve("Plant trees", ""))
    v.run(13 * DAY)
    assert motion in v.state(victim, community).motions


def test_a_call_is_heeded_from_a_light_feed_that_has_not_looked_itself(v):
    people, community = settled_crowd(v, 16)
    orderer = v.orderers(people[0], community)[0]
    for index in range(9):  # everyone's budget for news is spent
        v.do(orderer, commands.move, community, Resolve(f"Motion {index}", ""))
        v.run(MINUTE)

    def is_far_out(each):
        feeds = v.replica(each, community).feeds.chosen
        return feeds and not any(v.replica(v.devices[f], community).is_whole for f in feeds)

    far_out = list(filter(is_far_out, light_members(v, people, community)))
    hidden, undialled = {each.id for each in far_out}, set()

    def cannot_dial_them(effects):
        undialled.update(p for e in effects if type(e) is Reach for p in e.peers if p in hidden)
        return [
            Reach({p: a for p, a in e.peers.items() if p not in hidden}) if type(e) is Reach else e
            for e in effects
        ]

    for _ in people:  # seats are given up until one of them is drawn
        for each in people:
            each.tamper = cannot_dial_them if v.replica(each, community).is_whole else None
        state = max((v.state(each, community) for each in people), key=lambda s: s.height)
        if drawn := hidden.intersection(state.seat_holders):
            break
        v.do(v.devices[state.seats[0].person], commands.set_away, community, True)
        v.run(MINUTE)
    victim = v.devices[min(drawn)]
    v.run(HOUR)
    state = max((v.state(each, community) for each in people), key=lambda s: s.height)
    assert victim.id in undialled
    assert victim.id in state.seat_holders and victim.id not in state.summons


def test_a_light_member_whose_term_ended_while_it_slept_still_answers_its_summons(v):
    v.sizes = LIGHT
    people = [v.add(f"p{index}") for index in range(12)]
    community = v.create(people[0], "Town", 1, DAY)  # a term is shorter than the answer window
    for start in range(1, 12, 4):
        v.admit(people[0], community, *people[start : start + 4])
    v.run(3 * DAY + HOUR)
    asleep = light_members(v, people, community)
    for each in asleep:
        v.stop(each)
    v.run(4 * DAY)
    state = v.state(v.online()[0], community)
    victim = v.devices[min(set(state.summons) - set(state.seat_holders))]
    for each in asleep:
        v.start(each)
    v.run(HOUR)
    state = max((v.state(each, community) for each in people), key=lambda s: s.height)
    assert victim.id not in state.summons


def test_a_whole_follower_finds_a_feed_when_light_members_have_taken_every_place():
    v = Village(1)
    v.oracle = Oracle(v)
    people, community = settled_crowd(v, 30)
    v.run(HOUR)
    frames = v.counts["frames"]
    v.run(2 * HOUR)
    cut_off = [each.name for each in people if v.replica(each, community).feeds.is_cut_off]
    assert (cut_off, v.counts["frames"] - frames) == ([], 0)


def test_a_call_does_not_outlive_its_answer(v):
    people, community = settled_crowd(v, 30)
    v.run(HOUR)
    assert not any(max((v.state(d, community) for d in people), key=lambda s: s.height).summons)
    light = light_members(v, people, community)
    heard = [s for d in light for s in v.replica(d, community).peers.heard.values()]
    assert heard and not any(status.holding.calls for status in heard)


def test_a_light_member_who_was_away_for_years_is_shown_the_way_back(v):
    people, community = settled_crowd(v, 16)
    sleeper = light_members(v, people, community)[0]
    known = {each.id for each in v.orderers(sleeper, community)}
    v.stop(sleeper)
    for _ in range(4):
        v.sleep(TERM)
        v.run(10 * MINUTE)
    assert all(not v.replica(v.devices[each], community).is_whole for each in known)
    v.start(sleeper)
    v.run(HOUR)
    assert v.state(sleeper, community).seats == v.state(v.devices[min(known)], community).seats
