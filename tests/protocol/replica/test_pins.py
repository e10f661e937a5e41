"""Past orderers keep their keys. An invitation's pin must hold against them."""

import pytest
from msgspec.structs import replace

from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.community.model.edges import Edge, Tie
from grassroots.protocol.community.model.records import Parent
from grassroots.protocol.engine import commands
from tests.protocol.replica.test_hostile_snapshots import hostile
from tests.protocol.village import Village, only

OFF_THE_PIN = "does not follow from the invitation"


@pytest.fixture
def v():
    """With no oracle, which would object to the liars."""
    return Village(0)


def forked_by_its_founder(v, former=None):
    """Ada orders it and invites. Then the founder goes back to when it was the sole orderer."""
    founder, ada = v.people("Founder Ada")
    v.stop(founder)
    founder.is_host = True  # so that invitations name it
    v.start(founder)
    community = v.community([founder, ada], size=1)
    for away in (ada, founder):
        if former and away is founder:
            v.admit(founder, community, former)
            v.do(former, commands.leave, community)
            v.settle()
        past = dict(founder.disk.rows)
        v.do(ada, commands.set_away, community, away is ada)
        v.do(founder, commands.set_away, community, away is founder)
        v.settle()
        assert away not in v.orderers(ada, community)
    invitation = v.invite(ada, community)
    v.stop(ada)
    v.stop(founder)
    founder.disk.rows = past
    v.start(founder)
    return founder, community, invitation


def is_taken_in(v, newcomer, community, invitation):
    v.do(newcomer, commands.join, invitation)

    def is_in():
        return v.is_member(newcomer, community) and v.replica(newcomer, community).is_active

    return v.run_until(lambda: v.vote_all() or is_in(), 5 * MINUTE)


@pytest.mark.parametrize("was_restored", [False, True])
def test_a_contact_cannot_waive_the_pin_by_echoing_the_new_petition(v, refusals, was_restored):
    founder, community, invitation = forked_by_its_founder(v)
    (victim,) = v.people("Victim")
    if was_restored:
        v.restore(victim, dict(victim.disk.rows))
    heard = v.heard(victim, founder)
    assert not is_taken_in(v, victim, community, invitation)
    echoes = {status.petition.body for status in only(wire.Status, heard) if status.petition}
    assert echoes == {victim.node.communities.applications[community].act.body}
    assert refusals.saying(OFF_THE_PIN)


def test_someone_who_joins_again_holds_the_history_to_the_new_invitations_pin(v, refusals):
    (victim,) = v.people("Victim")
    founder, community, invitation = forked_by_its_founder(v, former=victim)
    assert not is_taken_in(v, victim, community, invitation)
    assert victim.id in v.state(founder, community).people and refusals.saying(OFF_THE_PIN)


def test_a_low_pin_from_a_hostile_child_does_not_displace_the_invitations(v, refusals):
    founder, community, invitation = forked_by_its_founder(v)
    (victim,) = v.people("Victim")
    log = v.replica(founder, community).log

    def spoil(state):
        state.ties[community] = Tie(1, True, None, 1, 0, state.constitution, 2, (), (), 0, 0)
        anchor, edge = replace(log.anchor, height=0), Edge(1, "standing", 2, 0)
        state.parents[community] = Parent("x", (), None, log.charter, anchor, edge)

    _, evil = hostile(v, victim, spoil)
    v.run(MINUTE)
    v.stop(evil)
    assert v.replica(victim, community).follower.entry_sync.pin.height == 0
    assert not is_taken_in(v, victim, community, invitation)
    assert victim.id in v.state(founder, community).people and refusals.saying(OFF_THE_PIN)


def test_a_former_member_who_is_turned_away_can_still_read(v):
    ada, bob = v.people("Ada Bob")
    community = v.community([ada, bob], size=1)
    v.do(bob, commands.leave, community)
    v.settle()
    v.do(ada, commands.move, community, Resolve("Plant trees", ""))
    v.settle()
    v.do(bob, commands.join, v.invite(ada, community))
    v.run(MINUTE)
    assert not v.replica(bob, community).is_confirmed
    v.run(30 * DAY)
    assert v.replica(bob, community).is_confirmed and not v.is_member(bob, community)


@pytest.mark.parametrize("is_true", [True, False])
def test_a_community_that_joins_again_holds_its_parent_to_the_new_pin(v, refusals, is_true):
    ada, bob = v.people("Ada Bob")
    parent, child = v.community([ada], "High"), v.community([bob], "Low")
    v.join_as(bob, child, ada, parent)
    v.do(bob, commands.leave_as, child, parent)
    v.approve_until(lambda: len(v.state(ada, parent).people) == 1)
    v.do(ada, commands.move, parent, Resolve("Plant trees", ""))
    v.settle()
    invitation = v.invite(ada, parent)
    pin = invitation.pin if is_true else replace(invitation.pin, orderers=bytes(32))
    v.do(bob, commands.join_as, child, replace(invitation, pin=pin))
    v.run_until(lambda: v.vote_all() or parent in v.parents(bob, child), 5 * MINUTE)
    assert (parent in v.parents(bob, child)) == is_true
    assert bool(refusals.saying(OFF_THE_PIN)) != is_true
