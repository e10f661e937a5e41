"""Snapshots, light following and crowds, at sizes that a dozen people can reach."""

import io

import pytest
from msgspec.structs import replace

from grassroots.crypto.merkle_nodes import hash_value
from grassroots.crypto.merkle_parts import HIDDEN, LEAF
from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, MINUTE, SECOND
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain import export
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.records import ERA
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Send
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes
from tests.protocol.village import frames_to

TERM = 30 * DAY
SNAPSHOTS = Sizes(replay_heights=2, unsaved_heights=3)
LIGHT = Sizes(crowd=4, light=4, fed=2, replay_heights=2, unsaved_heights=3)


def crowd(v, count, size=2, sizes=LIGHT):
    v.sizes = sizes
    people = [v.add(f"p{index}") for index in range(count)]
    community = v.create(people[0], "Town", size, TERM)
    for start in range(1, count, 4):
        v.admit(people[0], community, *people[start : start + 4])
    v.run(MINUTE)
    return people, community


def light_members(v, people, community):
    return [each for each in people if each.running and not v.replica(each, community).is_whole]


def talk(v, member, community, count):
    for index in range(count):
        v.do(member, commands.move, community, Resolve(f"Motion {index}", "words " * 600))
        v.run(SECOND)


def exported(v, device, community):
    replica = v.replica(device, community)
    entries = replica.archive.entries(0, replica.log.height)
    return b"".join(export.write_history(replica.log.charter, replica.log.height, entries))


def rewrite(device, change):
    """Have it send `change(message)` in place of each message, or nothing for None."""

    def tamper(effects):
        for effect in effects:
            if not isinstance(effect, Send):
                yield effect
            elif message := change(wire.read_message(effect.frame)):
                yield Send(effect.peer, encode(message))

    device.tamper = lambda effects: list(tamper(effects))


def rows(device, prefix):
    return {row for row in device.disk.rows if row.startswith(prefix.key())}


def test_a_newcomer_takes_a_snapshot_and_then_the_history_behind_it(v):
    people, community = crowd(v, 4, sizes=SNAPSHOTS)
    talk(v, people[0], community, 6)
    (late,) = v.people("Late")
    seen = frames_to(v, late)
    v.admit(people[0], community, late)
    kinds = [type(message) for message in seen]
    assert kinds.index(wire.Excerpt) < kinds.index(wire.Pages) < kinds.index(wire.EarlierEntries)
    state = v.agreed([*people, late], community)
    assert export.audit(io.BytesIO(exported(v, late, community)).read).state.hash == state.hash


def test_a_start_replays_only_what_came_after_the_saved_state(v):
    people, community = crowd(v, 3, sizes=SNAPSHOTS)
    talk(v, people[0], community, 6)
    device, height = people[1], v.state(people[0], community).height
    v.stop(device)
    for old in range(1, height - SNAPSHOTS.unsaved_heights):
        del device.disk.rows[KeyPrefix.ENTRY.key(community, old)]
    v.start(device)
    assert v.agreed(people, community).height == height


def test_the_disk_holds_the_pages_of_one_state_and_no_others(v):
    people, community = crowd(v, 3, sizes=Sizes(unsaved_heights=1))
    talk(v, people[0], community, 8)
    v.approve_until(lambda: not v.open_motions(people[0], community))
    replica = v.replica(people[0], community)
    pending, reached = [replica.state.tree.commitment(replica.state.tree.top)], set()
    while pending:
        reached.add(KeyPrefix.PAGE.key(community, pending[-1]))
        pending += replica.archive.pages.below(pending.pop())
    assert rows(people[0], KeyPrefix.PAGE) == reached and len(reached) > 8


def test_a_download_resumes_after_a_restart_and_follows_a_state_that_moves(v, monkeypatch):
    monkeypatch.setattr(wire, "PAGES_AT_ONCE", 2)
    people, community = crowd(v, 3, sizes=SNAPSHOTS)
    talk(v, people[0], community, 20)
    (late,) = v.people("Late")
    seen = frames_to(v, late)
    v.do(late, commands.join, v.invite(people[0], community))
    assert v.run_until(
        lambda: v.vote_all() or len(rows(late, KeyPrefix.PAGE)) > 14, MINUTE, every=20
    )
    download = v.replica(late, community).light_client.download
    assert 0 < download.rows_held < download.rows
    v.stop(late)
    talk(v, people[0], community, 4)
    v.start(late)
    v.settle()
    v.agreed([*people, late], community)
    pages = [page for message in seen if isinstance(message, wire.Pages) for page in message.pages]
    assert len(pages) - len(set(pages)) <= 2  # those on their way when it stopped


REFUSED_BECAUSE = {
    "page": "a page is not one that was asked for",
    "excerpt": "it is false",
    "short excerpt": "unsound or incomplete: Absent",
    "earlier entry": "has a false signature",
}


@pytest.mark.parametrize("lie", REFUSED_BECAUSE)
def test_a_member_who_sends_a_false_snapshot_only_loses_its_turn(v, refusals, lie):
    people, community = crowd(v, 4, size=4, sizes=SNAPSHOTS)
    talk(v, people[0], community, 4)
    lies = []

    def falsify(message):
        true = message
        if lie == "page" and isinstance(message, wire.Pages):
            message = replace(
                message, pages=tuple(p.replace(b"ords", b"ards") for p in message.pages)
            )
        elif lie == "excerpt" and isinstance(message, wire.Excerpt):
            pieces = ((k, key, d.replace(b"Town", b"Gown")) for k, key, d in message.pieces)
            message = replace(message, pieces=tuple(pieces))
        elif lie == "short excerpt" and isinstance(message, wire.Excerpt):
            value_hash = (
                (HIDDEN, key, hash_value(d)) if k == LEAF and b"Town" in d else (k, key, d)
                for k, key, d in message.pieces
            )
            message = replace(message, pieces=tuple(value_hash))
        elif lie == "earlier entry" and isinstance(message, wire.EarlierEntries):
            first, *rest = message.entries
            certificate = replace(first.certificate, signatures=((0, bytes(64)),))
            message = replace(message, entries=(replace(first, certificate=certificate), *rest))
        lies.extend([message] if message != true else [])
        return message

    for device in people:
        rewrite(device, falsify)
    (late,) = v.people("Late")
    v.do(late, commands.join, v.invite(people[0], community))
    v.until(lambda: v.vote_all(only=community) or len(lies) >= 2)
    people[3].tamper = None
    v.reset_links(people[3])
    v.run(MINUTE)
    assert refusals.saying(REFUSED_BECAUSE[lie])
    state = v.agreed([*people, late], community)
    assert export.audit(io.BytesIO(exported(v, late, community)).read).state.hash == state.hash


def test_above_the_size_a_member_holds_the_assembly_motions_and_own_place_only(v):
    people, community = crowd(v, 12)
    (orderer, _), light = v.orderers(people[0], community), light_members(v, people, community)
    assert len(light) >= 6
    motion = v.do(orderer, commands.move, community, Resolve("Plant trees", ""))
    v.run(MINUTE)
    whole = v.state(orderer, community)
    for device in light:
        view = v.state(device, community)
        assert (view.seats, view.population, list(view.people)) == (whole.seats, 12, [device.id])
        assert [key for key, _ in motions.live(view)] == [motion]
        assert view.name_of(orderer.id) == orderer.name
        assert not rows(device, KeyPrefix.PAGE)


def test_a_light_member_acts_and_hears_why_an_act_failed(v):
    people, community = crowd(v, 9)
    device, orderer = light_members(v, people, community)[-1], v.orderers(people[0], community)[0]
    motion = v.do(device, commands.move, community, Resolve("Plant trees", ""))
    v.run(MINUTE)
    assert (
        motion in v.state(orderer, community).motions and not v.replica(device, community).mempool
    )
    v.do(device, commands.move, community, commands.Expel(bytes(32), 1))
    v.run(MINUTE)
    assert "not a child" in device.notes[-1].text and not v.replica(device, community).mempool
    with pytest.raises(Refused, match="follows lightly"):
        v.do(device, commands.expel, community, orderer.id)


def test_whoever_is_drawn_fetches_the_state_and_takes_over(v):
    people, community = crowd(v, 12)
    served = set()
    for _ in range(4):
        light = {device.id for device in light_members(v, people, community)}
        v.sleep(TERM)
        v.run(2 * MINUTE)
        state = v.oracle.states[community]
        assert state.orderers.people == state.seat_holders
        assert all(v.state(device, community).seats == state.seats for device in people)
        served |= light.intersection(state.seat_holders)
    assert len(served) >= 6 and len(light_members(v, people, community)) >= 6


def test_in_a_crowd_nobody_has_more_than_a_few_links(v):
    people, community = crowd(v, 30)
    v.sleep(TERM)
    v.run(ERA)
    seats = v.oracle.states[community].seats
    assert all(v.state(device, community).seats == seats for device in people)
    light = light_members(v, people, community)
    assert max(len(v.peers_of(device)) for device in light) <= LIGHT.feeds + LIGHT.fed + 2
    assert max(len(v.peers_of(device)) for device in people) <= 9
    feeds = {device.id: v.replica(device, community).feeds for device in people}
    assert not any(each.is_cut_off for each in feeds.values())
    assert all(feeds[feed].feeds(person) for person in feeds for feed in feeds[person].chosen)


def test_followers_find_new_feeds_when_theirs_go_offline(v):
    people, community = crowd(v, 20)
    orderers = v.orderers(people[0], community)
    for device in {peer for orderer in orderers for peer in v.peers_of(orderer)} - set(orderers):
        v.stop(device)
    feeds = [v.replica(device, community).feeds.chosen for device in v.online()]
    assert any(chosen and not any(v.devices[each].running for each in chosen) for chosen in feeds)
    v.run(5 * MINUTE)
    motion = v.do(orderers[0], commands.move, community, Resolve("Plant trees", ""))
    v.run(MINUTE)
    assert len(v.online()) > 10
    assert all(motion in v.state(device, community).motions for device in v.online())


def test_a_light_member_is_not_told_of_every_height(v):
    people, community = crowd(v, 9)
    orderer = v.orderers(people[0], community)[0]
    motion = v.do(orderer, commands.move, community, Resolve("Plant trees", ""))
    v.run(MINUTE)
    seen = frames_to(v, light_members(v, people, community)[-1])
    for choice in ("withdraw", "yes") * 3:
        v.do(orderer, commands.vote, community, motion, choice)
        v.run(10 * SECOND)
    assert seen == []


def test_a_light_member_who_asks_to_audit_gets_the_state_and_the_history(v):
    people, community = crowd(v, 9)
    device = light_members(v, people, community)[-1]
    v.do(device, commands.follow, community, "whole")
    v.run(MINUTE)
    audited = export.audit(io.BytesIO(exported(v, device, community)).read).state
    assert audited.hash == v.oracle.states[community].hash
    v.do(device, commands.follow, community, "auto")
    v.stop(device)
    v.start(device)
    assert device in light_members(v, people, community) and not rows(device, KeyPrefix.PAGE)


def test_a_light_member_leaves_and_is_then_told_nothing_more(v):
    people, community = crowd(v, 9)
    device, orderer = light_members(v, people, community)[-1], v.orderers(people[0], community)[0]
    v.do(device, commands.leave, community)
    v.run(MINUTE)
    assert not v.replica(device, community).is_active
    motion = v.do(orderer, commands.move, community, Resolve("A secret", ""))
    seen = frames_to(v, device)
    v.run(MINUTE)
    assert motion not in b"".join(map(encode, seen))


def test_children_report_to_a_parent_that_their_members_follow_lightly(v):
    v.sizes = LIGHT
    left, right = v.people("A B C D"), v.people("E F G H")
    one, other = v.community(left, "Left", 1), v.community(right, "Right", 1)
    union = v.federate(left[0], one, size=2, term=TERM)
    v.join_as(right[0], other, left[0], union)
    for _ in range(2):
        v.sleep(TERM)
        v.run(2 * MINUTE)
    assert len(light_members(v, left + right, union)) >= 4
    leaver = next(each for each in right if each.id not in v.state(each, other).seat_holders)
    v.do(leaver, commands.leave, other)
    (new,) = v.people("New")
    v.admit(next(each for each in right if each is not leaver), other, new)
    v.run(2 * MINUTE)
    people = set(v.oracle.states[union].people)
    assert new.id in people and leaver.id not in people
    assert v.is_member(new, union)
    assert v.replica(new, union).is_whole == (new.id in v.oracle.states[union].seat_holders)


def test_a_light_member_sees_its_own_word_take_effect(v):
    people, community = crowd(v, 9)
    device = light_members(v, people, community)[-1]
    v.do(device, commands.set_away, community, True)
    v.run(MINUTE)
    assert device.id in v.state(device, community).away


def test_a_light_member_who_was_expelled_is_told_that_a_motion_is_lost(v):
    people, community = crowd(v, 9)
    device, orderer = light_members(v, people, community)[-1], v.orderers(people[0], community)[0]
    v.weather.cuts = {(device, other) for other in people}
    v.reset_links(device)
    v.do(device, commands.move, community, Resolve("Too late", ""))
    v.do(orderer, commands.expel, community, device.id)
    v.approve_until(lambda: device.id not in v.state(orderer, community).people)
    v.weather.cuts = set()
    v.redial()
    v.run(10 * MINUTE)
    assert "was not opened" in device.notes[-1].text and not v.replica(device, community).mempool


def test_a_child_hears_that_it_was_expelled_though_its_orderer_follows_lightly(v):
    people, town = crowd(v, 9)
    (head,) = v.people("Head")
    street = v.create(head, "Street", 1)
    v.join_as(head, street, people[0], town)
    v.run(MINUTE)
    assert not v.replica(head, town).is_whole
    v.do(v.orderers(people[0], town)[0], commands.expel, town, street)
    v.approve_until(lambda: not v.parents(head, street))
    assert v.state(head, street).parents[town].edge.status == "expelled"


@pytest.mark.parametrize("has_left", [False, True])
def test_a_new_parent_is_founded_by_a_seat_holder_who_never_got_the_whole_state(v, has_left):
    people, town = crowd(v, 9, size=1)
    light = light_members(v, people, town)
    for each in light:
        rewrite(each, lambda message: None if isinstance(message, wire.FetchPages) else message)
    (orderer,) = v.orderers(people[0], town)
    while (holder := v.devices[v.state(orderer, town).seats[0].person]) not in light:
        v.do(holder, commands.set_away, town, True)
        v.run(MINUTE)
    motion = v.do(orderer, commands.federate, town, Constitution("Union", 1, TERM))
    v.run(MINUTE)
    assert holder.id in v.state(holder, town).seat_holders and not v.replica(holder, town).is_whole
    v.do(holder, commands.vote, town, motion, "yes")
    v.do(holder, *((commands.leave, town) if has_left else (commands.set_away, town, True)))
    v.run(10 * MINUTE)
    assert not v.replica(holder, town).is_whole
    state = v.state(orderer, town)
    assert (holder.id not in state.people) == has_left
    assert len(v.parents(orderer, town)) == 1 and not state.to_found
