"""One node among others: restarts, catching up, finding peers, and keeping secrets."""

from msgspec.structs import replace

from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.chain.log import Entry
from grassroots.protocol.community.sortition import handover
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Drop, Linked, Now, Reach, Received, Send
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.protocol.village import Village, frames_to


def test_an_idle_community_sends_nothing(v):
    people = v.people("Ada Ben Cy Di Ed")
    v.federate(people[0], v.community(people))
    frames = v.counts["frames"]
    v.run(30 * DAY)
    assert v.counts["frames"] == frames


def test_any_one_of_four_orderers_can_be_dead(v):
    people = v.people("Ada Ben Cy Di")
    community = v.community(people)
    for victim, mover in zip(people, people[1:] + people[:1], strict=True):
        assert victim in v.orderers(mover, community)
        v.stop(victim)
        motion = v.do(mover, commands.invite, community, 1)[1]
        v.settle()
        assert motion in v.agreed(v.online(), community).motions
        v.start(victim)
        v.settle()


def test_an_act_made_with_nobody_online_outlives_a_restart(v):
    ada, ben = v.people("Ada Ben")
    community = v.community([ada, ben])
    v.stop(ben)
    motion = v.do(ada, commands.invite, community, 1)[1]
    v.stop(ada)
    v.start(ada)
    v.start(ben)
    v.settle()
    assert motion in v.agreed([ada, ben], community).motions


def test_everyone_finds_a_sole_orderer_who_has_moved(v):
    people = v.people("Ada Ben Cy Di Ed Flo")
    community = v.community(people, size=1)
    (orderer,) = v.orderers(people[0], community)
    for person in people:
        v.stop(person)
    for person in people:
        v.start(person, moved=person is orderer)
    v.settle()
    assert len(v.peers_of(orderer)) == 5


def test_two_orderers_who_both_moved_meet_through_a_third_member(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people, size=2)
    one, other = v.orderers(people[0], community)
    for orderer in (one, other):
        v.stop(orderer)
    for orderer in (one, other):
        v.start(orderer, moved=True)
    v.settle()
    assert other in v.peers_of(one)


def test_a_long_epoch_is_renewed_and_its_blocks_are_let_go(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada, term=MINUTE)
    v.run(handover.EPOCH_WAVES * MINUTE)
    assert v.state(ada, community).epoch >= 2
    assert len(list(ada.disk.scan(KeyPrefix.BLOCK.key()))) <= 3 * handover.EPOCH_WAVES
    assert v.replica(ada, community).log.proof().lineage == ()
    v.do(gus, commands.join, v.invite(ada, community, admit=1))
    v.until(lambda: v.is_member(gus, community))


def test_a_stranger_who_knows_the_id_gets_nothing_about_the_community(v):
    ada, ben, stranger = v.people("Ada Ben Stranger")
    community = v.community([ada, ben])
    v.oracle.liars.add(stranger.id)
    seen, heard = frames_to(v, stranger), v.heard(ada, stranger)
    v.carry_out(stranger, [Reach({ada.id: (ada.address,)})])
    v.settle()
    epoch = v.state(ada, community).epoch
    questions = [
        wire.Status(community, 999, epoch),
        wire.Fetch(community, 0),
        wire.Frontier(community, epoch, (), (), "ask"),
        wire.FindPeers((ben.id,)),
        wire.Call(community, next(iter(v.oracle.transactions))),
    ]
    v.carry_out(stranger, [Send(ada.id, encode(question)) for question in questions])
    v.invite(ada, community, admit=1)
    v.run(MINUTE)
    assert heard[-len(questions) :] == questions
    hello, whereabouts = seen
    assert type(hello) is wire.Hello
    assert [record.person for record in whereabouts.records] == [ada.id]


def test_someone_who_left_reads_no_further(v):
    ada, ben = v.people("Ada Ben")
    community = v.community([ada, ben])
    v.do(ben, commands.leave, community)
    v.settle()
    height = v.state(ben, community).height
    v.invite(ada, community, admit=1)
    assert v.state(ada, community).height > height
    seen, heard, fetch = frames_to(v, ben), v.heard(ada, ben), wire.Fetch(community, height)
    v.carry_out(ben, [Send(ada.id, encode(fetch))])
    v.settle()
    assert (heard, seen) == ([fetch], [])


def test_a_follower_stops_loudly_at_a_certified_state_that_the_rules_do_not_give():
    v = Village(0)
    people = v.people("Ada Ben")
    community = v.community(people, size=1)
    (orderer,) = v.orderers(people[0], community)
    (follower,) = set(people) - {orderer}
    v.stop(follower)
    v.invite(orderer, community, admit=1)
    row = KeyPrefix.ENTRY.key(community, v.state(orderer, community).height)
    entry = read_entry(orderer.disk.rows[row])
    false = replace(entry.certificate.checkpoint, state_hash=bytes(32))
    certificate = Certificate(false, ((0, orderer.key.sign(false.statement(community))),))
    orderer.disk.rows[row] = encode(Entry(entry.batch, certificate))
    v.start(follower)
    v.settle()
    assert "the rules do not give" in v.replica(follower, community).alarm
    assert follower.notes[-1].level == "error"


def test_a_newcomer_refuses_another_past_signed_by_a_founder_who_kept_her_key(refusals):
    v = Village(0)
    ada, ben, gus = v.people("Ada Ben Gus")
    community = v.create(ada, size=1)
    early = dict(ada.disk.rows)
    v.admit(ada, community, ben)
    v.do(ada, commands.leave, community)
    v.settle()
    v.invite(ben, community, admit=1)
    invitation = v.invite(ben, community)
    v.stop(ben)
    v.stop(ada)
    ada.disk.rows = early
    v.start(ada)
    for _ in range(30):
        forged = v.invite(ada, community, admit=1)
    assert v.state(ada, community).height > invitation.pin.height
    v.do(gus, commands.join, replace(forged, pin=invitation.pin))
    v.run(MINUTE)
    assert gus.id in v.state(ada, community).people
    assert refusals.saying("does not follow from the invitation")
    assert community not in gus.node.communities.replicas


def test_a_peer_of_another_version_hears_ours_before_it_is_dropped():
    v = Village(0)
    ada, ben = v.people("Ada Ben")
    now = Now(0, v.time, bytes(32))
    frames = (wire.Hello(3, 0), wire.Status(bytes(32), 0, 0))
    events = [Linked(ben.id), *(Received(ben.id, encode(each)) for each in frames)]
    effects = ada.node.step(now, events)
    assert Send(ben.id, encode(wire.Hello(2, 0))) in effects
    assert not any(isinstance(effect, Drop) for effect in effects)
    later = ada.node.step(Now(0, effects[-1].at, bytes(32)))
    assert Drop(ben.id, "it speaks version 3, and we speak 2") in later
