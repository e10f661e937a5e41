"""Keys that come back from a backup, run twice, or change."""

import pytest

from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.ordering.restore_mark import Twin
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.protocol.village import Village


def resolve(v, mover, community):
    motion = v.do(mover, commands.move, community, Resolve("Something", ""))
    v.approve_until(lambda: (m := v.state(mover, community).motions.get(motion)) and not m.is_live)


def assert_is_rolled_back(v, restored, witness, community):
    assert v.state(restored, community).height < v.state(witness, community).height
    assert restored in v.orderers(restored, community)
    assert not v.replica(restored, community).sign_guard.may_sign_blocks


@pytest.mark.parametrize("names", ["Ada Ben", "Ada Ben Cy Di"])
def test_a_month_old_backup_is_restored_and_votes_without_equivocating(v, names):
    ada, *others = v.people(names)
    community = v.community([ada, *others])
    backup = dict(ada.disk.rows)
    resolve(v, ada, community)
    v.run(30 * DAY)
    v.restore(ada, backup)
    assert_is_rolled_back(v, ada, others[0], community)
    motion = v.do(ada, commands.move, community, Resolve("At once, before any peer is heard", ""))
    v.approve_until(lambda: motion in v.state(ada, community).motions)
    assert v.agreed([ada, *others], community).motions[motion].status == "carried"
    assert v.replica(ada, community).sign_guard.may_sign_blocks
    assert not any(list(device.disk.scan(KeyPrefix.EVIDENCE.key())) for device in others)


def test_with_an_orderer_offline_a_restored_node_waits_for_a_new_epoch(v):
    ada, *others = v.people("Ada Ben Cy Di Ed")
    community = v.community([ada, *others], size=5, sigma=Threshold(1, 2))
    epoch = v.state(ada, community).epoch
    v.stop(others[0])
    v.restore(ada, dict(ada.disk.rows))
    v.until(lambda: v.replica(ada, community).sign_guard.may_sign_blocks)
    assert v.state(ada, community).epoch == epoch + 1


def test_a_restored_node_is_reminded_of_a_community_that_it_joined_after_the_backup(v):
    ada, ben = v.people("Ada Ben")
    backup = dict(ada.disk.rows)
    community = v.community([ben, ada])
    v.restore(ada, backup)
    assert not v.replica(ada, community)
    v.until(lambda: v.is_member(ada, community))
    resolve(v, ada, community)


def test_a_folder_that_was_rolled_back_unmarked_stops_at_its_own_later_block():
    v = Village(0)
    ada, *others = v.people("Ada Ben Cy Di")
    community = v.community([ada, *others])
    copy = dict(ada.disk.rows)
    resolve(v, ada, community)
    v.stop(ada)
    ada.disk.rows = copy
    v.start(ada)
    v.run(MINUTE)
    assert "another copy signed a block" in ada.stopped_because
    with pytest.raises(Twin):
        v.start(ada)


def test_the_old_device_stops_once_its_backup_has_been_restored_elsewhere():
    v = Village(0)
    ada, ben = v.people("Ada Ben")
    v.community([ada, ben])
    old_disk = dict(ada.disk.rows)
    v.restore(ada, old_disk)
    v.settle()
    v.stop(ada)
    ada.disk.rows = old_disk
    v.start(ada)
    v.run(MINUTE)
    assert "in use on another device" in ada.stopped_because


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_new_key_takes_the_old_ones_place_and_record_here_and_above(v, is_lost):
    old, *others, new = v.people("Ada Ben Cy Di Ada")
    street = v.community([old, *others])
    town = v.federate(old, street)
    v.sleep(100 * DAY)
    if is_lost:
        v.stop(old)
        v.do(new, commands.join, v.do(others[0], commands.invite_replacement, street, old.id))
        v.run(MINUTE)
        assert new.node.communities.own_edge(street).status == "pending"
        v.vote_all()
    else:
        link = v.do(old, commands.invite_new_key, street, new.id)
        with pytest.raises(Refused, match="another key"):
            v.do(v.add("Thief"), commands.join, link)
        v.do(new, commands.join, link)
    v.until(lambda: v.is_member(new, town), 10 * MINUTE)
    for community in (street, town):
        state = v.state(new, community)
        assert old.id not in state.people
        assert state.accounts[new.id].served == state.accounts[old.id].served >= 100 * DAY


def test_a_backup_from_when_the_founder_was_alone_does_not_fork_the_log(v):
    ada, *others = v.people("Ada Ben Cy")
    community = v.create(ada)
    backup = dict(ada.disk.rows)
    v.admit(ada, community, *others)
    v.restore(ada, backup)
    assert_is_rolled_back(v, ada, others[0], community)
    v.settle()
    resolve(v, ada, community)
    v.agreed([ada, *others], community)


def move_key(v, old, new, community):
    link = v.do(old, commands.invite_new_key, community, new.id)
    v.do(new, commands.join, link)
    v.settle()
    return link


def test_moving_back_to_an_old_key_resets_no_record_and_an_old_link_serves_once(v):
    first, second, ben = v.people("Ada Ada Ben")
    community = v.community([first, ben])
    link = move_key(v, first, second, community)
    v.sleep(100 * DAY)
    move_key(v, second, first, community)
    assert v.state(ben, community).accounts[first.id].served >= 100 * DAY
    v.do(second, commands.join, link)
    v.settle()
    edge = v.state(ben, community).edges[second.id]
    assert (edge.number, edge.status) == (2, "lapsed")
    assert set(v.state(ben, community).people) == {first.id, ben.id}


def test_a_new_key_is_no_escape_from_a_motion_to_expel(v):
    mal, new, *others = v.people("Mal Mal Ada Ben")
    community = v.community([mal, *others])
    v.do(others[0], commands.expel, community, mal.id)
    v.settle()
    move_key(v, mal, new, community)
    assert v.state(others[0], community).edges[new.id].status == "pending"
    v.approve_until(lambda: mal.id not in v.state(others[0], community).people)
    assert set(v.state(others[0], community).people) == {other.id for other in others}


def test_orderers_who_lost_their_stores_come_back_by_a_new_invitation(v):
    ada, *lost = people = v.people("Ada Ben Cy")
    community = v.community(people, size=3)
    invitation = v.invite(ada, community)
    for device in lost:
        assert device in v.orderers(ada, community)
        v.restore(device, {})
        assert not v.replica(device, community)
        v.do(device, commands.join, invitation)
    v.run(5 * MINUTE)
    v.agreed(people, community)
    assert all(v.replica(device, community).sign_guard.may_sign_blocks for device in people)
