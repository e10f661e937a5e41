"""Members, strangers and whole communities that lie about snapshots, excerpts and feeds."""

import pytest
from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle_parts import (
    LEAF,
    STUB,
    assemble,
    cut_pages,
    excerpt,
    take_apart,
)
from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain import excerpts
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.community.model import tickets
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.community.model.edges import ChildSegment, Edge, Tie
from grassroots.protocol.community.model.records import Parent, Timer
from grassroots.protocol.community.model.transactions import ParentSegment
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Linked, Received, Send
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes
from tests.protocol.replica.test_following import (
    SNAPSHOTS,
    TERM,
    crowd,
    light_members,
    rewrite,
    talk,
)
from tests.protocol.village import Village, frames_to, only


@pytest.fixture
def v():
    """With no oracle, which would object to the liars."""
    return Village(0)


class Puppet:
    """Stands in for a simulated device's node: says `hello` on each link, and answers by script."""

    def __init__(self, v, device, hello, answer):
        self.hello, self.answer = hello, answer
        self.communities = type("None", (), {"active": staticmethod(list), "replicas": {}})
        device.running = self
        v.carry_out(device, [Send(p.id, encode(m)) for p in v.peers_of(device) for m in hello])

    def step(self, now, events):
        out = []
        for event in events:
            if isinstance(event, Linked):
                out += [Send(event.peer, encode(m)) for m in self.hello]
            elif isinstance(event, Received):
                replies = self.answer(event.peer, wire.read_message(event.frame)) or ()
                out += [Send(event.peer, encode(m)) for m in replies]
        return out


def far_ahead(log, height):
    holding = wire.Holding(first_entry=height + 5)
    return wire.Status(log.id, height, log.state.epoch, 0, holding)


def test_an_excerpt_of_the_same_height_does_not_take_everyones_state_away(v, refusals):
    *honest, liar = people = v.people("Ada Ben Cy Di Liar")
    community = v.community(people)
    v.do(liar, commands.set_away, community, True)  # a plain member, with no seat
    v.settle()
    log = v.replica(liar, community).log

    def answer(peer, message):
        if isinstance(message, wire.FetchExcerpt):
            wants = [*excerpts.own_wants(log.state, peer), *excerpts.common_wants(log.state)]
            pieces = tuple(take_apart(excerpt(log.state.tree, wants)))
            return [wire.Excerpt(community, (), log.certificate, pieces)]  # all of it true
        return None

    heard = [v.heard(device, liar) for device in honest]
    Puppet(v, liar, [far_ahead(log, log.height + 1)], answer)
    v.run(MINUTE)
    assert all(only(wire.Excerpt, each) for each in heard)
    assert refusals.saying("we hold that state already") >= len(honest)
    v.stop(liar)
    for device in honest:
        v.stop(device)
        v.start(device)
    motion = v.do(honest[0], commands.move, community, Resolve("Anyone there?", ""))
    v.run(HOUR)
    assert [v.replica(d, community).is_whole for d in honest] == [True] * 4
    assert motion in v.state(honest[1], community).motions


def test_a_segment_that_ends_where_it_starts_does_not_hang_an_applicant(v):
    host, guest, stranger = v.people("Host Guest Stranger")
    community = v.create(host)
    v.settle()
    log = v.replica(host, community).log
    proof, end = log.proof(), log.anchor  # what any guest is given
    v.do(guest, commands.join, v.invite(host, community))
    v.stop(host)
    loop = replace(proof, lineage=(), start=end)

    def answer(peer, message):
        if isinstance(message, wire.Call):
            return [wire.Answer(community, peer, ParentSegment(p)) for p in (proof, loop, loop)]
        return None

    heard = v.heard(guest, stranger)
    Puppet(v, stranger, [wire.Status(community, 1, 0)], answer)
    stranger.reach = {guest.id: (guest.address,)}
    v.redial()

    v.run(MINUTE)
    assert wire.Answer(community, guest.id, ParentSegment(loop)) in heard
    assert [each.start for each in guest.node.communities.segments[community].values()] == [None]


def hostile(v, victim, spoil):
    """The victim is a plain member of a community whose sole orderer certifies a spoilt state."""
    (evil,) = v.people("Evil")
    community = v.community([evil, victim], "Hostile", size=1)
    v.do(victim, commands.set_away, community, True)
    v.settle()
    log = v.replica(evil, community).log
    assert log.state.orderers.people == (evil.id,)
    state = log.state.copy()
    state.height += 1
    spoil(state)
    point = replace(
        log.certificate.checkpoint,
        epoch=log.state.epoch,
        generation=log.state.generation,
        height=state.height,
        state_hash=state.hash,
        orderers=log.state.orderers.id,
        successors=None,
    )
    certificate = Certificate(point, ((0, evil.key.sign(point.statement(community))),))
    pieces = tuple(take_apart(state.tree))
    pages = {state.tree.commitment(p.top): encode(p.pieces) for p in cut_pages(state.tree)}

    def answer(peer, message):
        if isinstance(message, wire.FetchExcerpt):
            links = tuple(log.lineage[message.since : point.generation])
            return [wire.Excerpt(community, links, certificate, pieces)]
        if isinstance(message, wire.FetchPages):
            return [wire.Pages(community, tuple(pages[s] for s in message.commitments))]
        return None

    Puppet(v, evil, [far_ahead(log, state.height)], answer)
    return community, evil


def test_a_snapshot_with_a_timer_for_no_motion_is_not_taken(v, refusals):
    (victim,) = v.people("Victim")

    def spoil(state):
        timer = Timer("motion", bytes(32), 1)
        state.timers[timer.row] = timer

    community, _ = hostile(v, victim, spoil)
    v.run(MINUTE)
    assert refusals.saying("unsound or incomplete: MissingRow")
    assert not len(v.state(victim, community).timers)


def test_a_snapshot_with_no_orderers_is_not_taken(v, refusals):
    (victim,) = v.people("Victim")
    community, evil = hostile(v, victim, lambda state: state.tree.delete(b"\0\6"))
    v.run(MINUTE)
    assert refusals.saying("unsound or incomplete: Unsound")
    v.stop(victim)
    v.start(victim)
    assert v.state(victim, community).orderers.people == (evil.id,)


def test_a_node_that_cannot_read_one_state_still_starts_for_its_other_communities(v):
    (ada, ben), broken = crowd(v, 2, sizes=Sizes())
    talk(v, ada, broken, 4)
    v.act(ben, lambda node: node.communities.replicas[broken].archive.save())
    sound, tree = v.create(ben, "Sound"), v.state(ben, broken).tree
    talk(v, ada, broken, 1)
    v.stop(ben)
    for row in [row for row in ben.disk.rows if row.startswith(KeyPrefix.PAGE.key(broken))]:
        if not row.endswith(tree.commitment(tree.top)):
            del ben.disk.rows[row]
    v.start(ben)
    assert "resync" in v.replica(ben, broken).alarm and v.replica(ben, sound).is_active


def test_an_unreadable_row_does_not_raise_out_of_the_directory(v):
    victim, friend = v.people("Victim Friend")
    honest = v.community([victim, friend], "Honest")
    community, _ = hostile(v, victim, lambda state: state.alumni.__setitem__(friend.id, "never"))
    v.run(MINUTE)
    assert v.replica(victim, community).alarm and v.replica(victim, honest).is_active


def second_replica(v, pin_height):
    (victim,) = v.people("Victim")
    honest = v.create(victim, "Honest", 1, DAY)
    v.settle()
    log, alias = v.replica(victim, honest).log, b"\xff" * 32

    def spoil(state):  # needs only the honest community's charter
        state.ties[alias] = Tie(1, True, None, 1, 0, state.constitution, 2, (), (), 0, 0)
        anchor = replace(log.anchor, height=pin_height)
        state.parents[alias] = Parent("x", (), None, log.charter, anchor, Edge(1, "standing", 2, 0))

    community, evil = hostile(v, victim, spoil)
    v.run(MINUTE)
    v.stop(evil)
    assert v.replica(victim, community).is_active and v.parents(victim, community) == [alias]
    return victim, honest


def test_a_hostile_state_cannot_make_us_sign_twice_in_an_honest_community(v):
    victim, honest = second_replica(v, 0)
    v.do(victim, commands.move, honest, Resolve("Plant trees", ""))
    v.run(MINUTE)
    prefix = KeyPrefix.ENTRY.key(honest)
    signed = {row: data for row, data in victim.disk.rows.items() if row.startswith(prefix)}
    v.sleep(DAY)
    v.run(MINUTE)
    assert signed and v.state(victim, honest).height > len(signed)  # it has signed again since
    conflicts = [
        read_entry(data).certificate.checkpoint.height
        for row, data in signed.items()
        if read_entry(victim.disk.rows[row]).certificate.checkpoint
        != read_entry(data).certificate.checkpoint
    ]
    assert conflicts == [], "heights with two certificates, both by the victim's key"


def test_a_hostile_state_cannot_replace_an_honest_communitys_pin(v):
    victim, honest = second_replica(v, 2**40)
    v.stop(victim)
    v.start(victim)
    assert v.replica(victim, honest).is_active


def test_one_miscut_page_does_not_stop_a_download_for_good(v, refusals):
    people, community = crowd(v, 4, size=4, sizes=SNAPSHOTS)
    talk(v, people[0], community, 6)
    tree, lies = v.state(people[0], community).tree, []

    def miscut(message):
        """One small row is replaced by its true commitment, so the page's own stays the same."""
        if not isinstance(message, wire.Pages) or lies:
            return message
        for n, data in enumerate(message.pages):
            pieces = list(wire.read_page(data))
            if any(key[:1] == b"\0" for _, key, _ in pieces):
                continue
            for i, piece in enumerate(pieces):
                cut = (
                    [*pieces[:i], (STUB, b"", tree.commitment(assemble([piece]))), *pieces[i + 1 :]]
                    if piece[0] == LEAF
                    else None
                )
                if cut and len(pieces) > 1:
                    lies.append(piece[1])
                    return replace(
                        message, pages=(*message.pages[:n], encode(cut), *message.pages[n + 1 :])
                    )
        return message

    for device in people:  # whoever is asked first lies, once; after that all are honest
        rewrite(device, miscut)
    (late,) = v.people("Late")
    v.do(late, commands.join, v.invite(people[0], community))
    v.until(lambda: v.vote_all() or lies)
    v.run(30 * SECOND)
    v.stop(late)
    v.start(late)
    seen = frames_to(v, late)
    v.run(MINUTE)
    tries = sum(isinstance(message, wire.Excerpt) for message in seen)
    assert refusals.saying("cut in the wrong place") == 1
    assert len(lies) == 1 and v.replica(late, community).is_whole and tries < 3


def test_a_light_member_with_many_acts_empties_its_pool_and_goes_quiet(v):
    people, community = crowd(v, 9)
    device, orderer = light_members(v, people, community)[-1], v.orderers(people[0], community)[0]
    ids = [v.do(orderer, commands.move, community, Resolve(f"M{i}", "")) for i in range(3)]
    v.run(MINUTE)
    for i in range(75):
        v.do(device, commands.comment, community, ids[i % 3], f"c{i}")
    v.run(10 * MINUTE)
    assert len(v.state(orderer, community).comments) == 75
    frames = v.counts["frames"]
    v.run(2 * HOUR)
    assert (len(v.replica(device, community).mempool), v.counts["frames"] - frames) == (0, 0)


def test_two_members_who_reconnect_in_turn_do_not_starve_a_follower(v):
    ada, victim, *liars = people = v.people("Ada Victim L1 L2")
    community = v.community(people, size=1)
    for device in people[1:]:
        v.do(device, commands.set_away, community, True)
    v.settle()
    v.do(ada, commands.move, community, Resolve("First", ""))
    v.settle()
    log, stalled_by = v.replica(ada, community).log, []
    for liar in liars:

        def answer(peer, message, liar=liar):
            if peer == victim.id and isinstance(message, wire.Fetch):
                stalled_by.append(liar)
                v.after(2 * SECOND, lambda: v._unlink(liar, victim))

        liar.reach = {victim.id: (victim.address,)}
        Puppet(v, liar, [wire.Status(community, 10**6, log.state.epoch)], answer)
        v._unlink(liar, victim)
    v.run(10 * SECOND)
    stalled_by.clear()
    motion = v.do(ada, commands.move, community, Resolve("Second", ""))
    v.run(20 * MINUTE)
    assert all(stalled_by.count(liar) > 1 for liar in liars)
    assert ada in v.peers_of(victim) and motion in v.state(ada, community).motions
    assert motion in v.state(victim, community).motions


def test_one_feed_that_claims_to_be_an_orderer_does_not_silence_a_light_member(v):
    people, community = crowd(v, 30)
    v.sleep(TERM)
    v.run(10 * MINUTE)
    feeds = {d: v.replica(d, community).feeds for d in people}
    assert not any(each.is_cut_off for each in feeds.values())
    victim = max(light_members(v, people, community), key=lambda d: feeds[d]._hops)
    liar = v.devices[feeds[victim].chosen[0]]
    told = v.replica(victim, community).peers.heard[liar.id]
    lie = Send(victim.id, encode(replace(told, holding=replace(told.holding, hops=0))))
    v.carry_out(liar, [lie])
    liar.tamper = lambda effects: [
        e for e in effects if not (isinstance(e, Send) and e.peer == victim.id)
    ]
    v.run(10 * MINUTE)
    assert told.holding.hops > 0 and feeds[victim]._hops == 1  # it believes the lie
    heard = v.heard(victim, liar)
    orderer = v.devices[v.state(victim, community).orderers.people[0]]
    motion = v.do(orderer, commands.move, community, Resolve("Plant trees", ""))
    v.run(DAY)
    assert liar.id in feeds[victim].chosen and heard == []
    assert [d.name for d in people if motion not in v.state(d, community).motions] == []


def test_in_an_honest_crowd_light_members_find_a_feed_and_go_quiet(v):
    people, community = crowd(v, 12)
    v.run(20 * MINUTE)
    assert [d.name for d in people if v.replica(d, community).feeds.is_cut_off] == []


def test_a_stranger_with_a_ticket_of_its_own_making_cannot_write_segments(v, refusals):
    ada, ben, host, stranger = v.people("Ada Ben Host Stranger")
    child, parent = v.community([ada, ben], "Child"), v.create(host, "Parent", size=3)
    v.join_as(ada, child, host, parent)
    proof = v.replica(ada, child).log.proof()  # what any guest of the child is given
    key = SigningKey(bytes(range(32)))
    issued = tickets.issue(stranger.key, parent, key.public)
    ticket = tickets.Ticket(stranger.id, key.public, issued, tickets.use(key, parent, child))
    Puppet(v, stranger, [wire.Call(parent, encode(ChildSegment(proof, ticket)))], lambda *_: None)
    stranger.reach = {host.id: (host.address,)}
    v.redial()
    v.run(MINUTE)
    assert refusals.saying("from someone who is not a member")
    state = v.state(host, parent)
    assert (len(state.segments), state.wasted_offers.get(child)) == (0, None)


def test_a_node_keeps_its_state_until_it_has_all_of_a_newer_one(v, refusals):
    (victim,) = v.people("Victim")
    community, evil = hostile(v, victim, lambda state: None)
    height, answer = v.state(victim, community).height, evil.running.answer
    evil.running.answer = lambda peer, m: (
        answer(peer, m) if isinstance(m, wire.FetchExcerpt) else None
    )
    v.run(MINUTE)
    assert refusals.saying("the source has gone silent")
    assert v.replica(victim, community).is_whole and v.state(victim, community).height == height
    evil.running.answer = answer
    v.reset_links(evil)
    v.run(10 * MINUTE)
    assert v.replica(victim, community).is_whole and v.state(victim, community).height > height


def test_a_false_pin_from_a_hostile_child_gives_way_to_the_owners_own_invitation(v):
    host, victim = v.people("Host Victim")
    honest = v.create(host, "Honest")
    v.settle()
    log = v.replica(host, honest).log

    def spoil(state):
        state.ties[honest] = Tie(1, True, None, 1, 0, state.constitution, 2, (), (), 0, 0)
        anchor, edge = replace(log.anchor, height=2**40), Edge(1, "standing", 2, 0)
        state.parents[honest] = Parent("x", (), None, log.charter, anchor, edge)

    _, evil = hostile(v, victim, spoil)
    v.run(MINUTE)
    v.stop(evil)
    assert not v.replica(victim, honest).is_confirmed
    v.admit(host, honest, victim)
    assert v.replica(victim, honest).is_active
