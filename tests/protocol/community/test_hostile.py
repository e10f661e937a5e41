"""What a member, a child, a parent or a stranger can try with well-formed messages."""

import pytest
from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.fuzz.planted import Bug, plant
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, MINUTE, SECOND
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.community import machine
from grassroots.protocol.community.federation import parents
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Departure, Expel, Move, Petition
from grassroots.protocol.community.model.edges import (
    Claim,
    Edge,
    Hop,
    Placement,
    ProvenTie,
    ReportPart,
)
from grassroots.protocol.community.model.proofs import RENEW_AFTER_HANDOVERS
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import Act, FromChild, read_transaction
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.sync.requests import FAILURES_FORGIVEN, TIMEOUT
from grassroots.protocol.runtime.events import Reach, Send
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.protocol.replica.test_hostile_snapshots import Puppet
from tests.protocol.village import Village, frames_to, only


@pytest.fixture
def v():
    return Village(0)


def forge(orderer, proof, state):
    """A sole orderer's certificate of any state it likes."""
    last = proof.certificate.checkpoint
    checkpoint = replace(last, height=last.height + 1, state_hash=state.hash)
    signature = orderer.key.sign(checkpoint.statement(state.id))
    return replace(proof, certificate=Certificate(checkpoint, ((0, signature),)))


def act(state, signer, body):
    return machine.apply(state, Act(acts.sign(signer, state.id, body)))


def test_people_claimed_on_an_offer_that_a_past_founder_forged_disclaim_it(v):
    mal, ada, ben, host = v.people("Mal Ada Ben Host")
    street = v.create(mal, "Street")
    old_proof, old_state = v.replica(mal, street).log.proof(), v.state(mal, street).copy()
    v.admit(mal, street, ada, ben)
    town, dummy = v.create(host, "Town"), v.create(mal, "Dummy")
    v.join_as(ada, street, host, town)
    v.join_as(mal, dummy, host, town)

    state = v.state(mal, dummy).copy()
    old_state.ties[dummy] = state.ties[town]
    consent = ProvenTie(forge(mal, old_proof, old_state), dummy, old_state.ties.prove(dummy))
    claim = Claim(v.state(ada, street).direct_members[ada.id].petition, (Hop(street, 1),))
    row = key(town, 1)
    state.report_parts[row] = ReportPart(1, 1, True, (consent, Placement(ada.id, claim)))
    tie = ProvenTie(
        forge(mal, v.replica(mal, dummy).log.proof(), state), town, state.ties.prove(town)
    )
    v.act(
        mal, lambda _: v.replica(mal, town).submit(FromChild(tie, (state.report_parts.prove(row),)))
    )
    v.until(lambda: dummy in v.state(host, town).people[ada.id])
    v.run(10 * MINUTE)
    assert v.state(host, town).people[ada.id] == (street,)


def test_a_child_cannot_raise_the_level_of_an_offer_once_made(v):
    mal, host = v.people("Mal Host")
    child, town = v.create(mal), v.create(host)
    v.offer(mal, child, host, town)
    v.settle()
    state = v.state(mal, child).copy()
    state.ties[town] = replace(state.ties[town], level=limits.LEVEL)
    tie = ProvenTie(
        forge(mal, v.replica(mal, child).log.proof(), state), town, state.ties.prove(town)
    )
    with pytest.raises(Refused, match="level cannot change"):
        machine.apply(v.state(host, town), FromChild(tie, ()))


@pytest.mark.parametrize("has_applied", [False, True])
def test_a_stranger_who_poses_as_the_parent_is_not_sent_the_childs_roster(v, has_applied):
    ada, host, stranger = v.people("Ada Host Stranger")
    child, town = v.create(ada), v.create(host)
    invitation = v.invite(host, town)
    v.stop(host)
    v.do(ada, commands.join_as, child, invitation)
    if has_applied:  # only then does she listen to volunteers at all
        v.do(ada, commands.join, invitation)
    seen, heard = frames_to(v, stranger), v.heard(ada, stranger)
    v.carry_out(stranger, [Reach({ada.id: (ada.address,)})])
    v.run(1000)
    pose = wire.Status(town, 0, 0)
    v.carry_out(stranger, [Send(ada.id, encode(pose))])
    v.run(10 * MINUTE)
    assert pose in heard and v.state(ada, child).ties[town].is_open
    calls = only(wire.Call, seen)
    assert {type(m) for m in seen if m not in calls} == {wire.Hello, wire.AddressRecords}
    own = {Act(ada.node.communities.applications[town].act)} if has_applied else set()
    assert {read_transaction(call.transaction) for call in calls} == own


def test_a_member_who_answers_every_fetch_with_old_entries_holds_nobody_back(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people, size=1)
    (orderer,) = v.orderers(people[0], community)
    victim, liar = (person for person in people if person is not orderer)
    old = wire.Entries(community, (read_entry(liar.disk.rows[KeyPrefix.ENTRY.key(community, 1)]),))
    heard, replica = v.heard(victim, liar), v.replica(victim, community)
    height, requests = replica.log.height, replica.follower.entry_sync.requests

    def answer(peer, message):
        return [old] if peer == victim.id and isinstance(message, wire.Fetch) else None

    # The news comes while the victim is busy with the liar.
    Puppet(v, liar, [wire.Status(community, 2**60, replica.state.epoch)], answer)
    assert v.run_until(lambda: old in heard, SECOND, every=1)
    v.invite(orderer, community, admit=1)
    # Less than a request's timeout, so that silence could not have had the same effect.
    v.run(TIMEOUT * replica.state.orderers.delta - 1)
    assert v.agreed([victim, orderer], community).height > height
    assert not requests.is_worth_asking(liar.id)
    v.run(MINUTE)
    assert heard.count(old) == FAILURES_FORGIVEN + 1


def test_a_parents_answer_cannot_make_us_store_what_we_could_not_read_back(v):
    gus, mal = v.people("Gus Mal")
    community = v.create(mal)
    invitation = v.invite(mal, community)
    v.do(gus, commands.join, invitation)
    v.settle()
    applications = gus.node.communities.applications
    applications[community] = replace(
        applications[community], edge=Edge(limits.NUMBER, "lapsed", 1, 0)
    )
    with pytest.raises(Refused, match="no number"):
        v.do(gus, commands.join, invitation)


def test_a_members_guests_cannot_crowd_out_the_motion_to_expel_that_member(v, monkeypatch):
    monkeypatch.setattr(limits, "OPEN_MOTIONS", 4)
    monkeypatch.setattr(limits, "OPEN_MOTIONS_EACH", 4)
    ada, mal = v.people("Ada Mal")
    community = v.community([ada, mal])
    state = v.state(ada, community)

    def offer(index):
        guest = SigningKey(bytes([index]) * 32)
        ticket = v.invite(mal, community).ticket_for(guest.public)
        return act(state, guest, Petition(1, mal.node.context.profile, ticket))

    for index in range(4):
        state = offer(index)
    with pytest.raises(Refused, match="too many"):
        offer(4)
    assert len(act(state, ada.key, Move(Expel(mal.id, 1), bytes(32))).timers) == 5


def test_an_outsider_can_write_only_so_much_to_the_log(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada)
    state, ticket = v.state(ada, community), v.invite(ada, community).ticket_for(gus.id)
    for number in range(1, limits.WASTED_OFFERS + 1):
        if number % 2:
            state = act(state, gus.key, Petition(number, gus.node.context.profile, ticket))
        state = act(state, gus.key, Departure(number, ticket))
    for body in (
        Departure(999, None),
        Departure(999, ticket),
        Petition(999, gus.node.context.profile, ticket),
    ):
        with pytest.raises(Refused, match="invitation"):
            act(state, gus.key, body)


def test_joiners_who_are_offline_do_not_hold_up_the_first_draw(v):
    founder, *guests = v.people("Ada Ben Cy Di Ed Flo")
    community = v.create(founder)
    invitation = v.invite(founder, community)
    for guest in guests:
        v.do(guest, commands.join, invitation)
        v.settle()
    v.stop(guests[0])
    v.stop(guests[1])
    motions = v.open_motions(founder, community)
    v.act(founder, lambda node: [commands.vote(node, community, m, "yes") for m in motions])
    nominees = {nominee.person for nominee in v.state(founder, community).nominees}
    assert {guests[0].id, guests[1].id} <= nominees
    v.run(MINUTE)
    assert len(v.state(founder, community).draws) == 1
    assert len(v.state(founder, community).people) == 6


def test_a_one_seat_child_does_not_run_its_parents_draw_alone(v):
    people = v.people("Ada Ben Cy Di Ed")
    parent = v.federate(people[0], v.community(people, size=1), size=3)
    (draw,) = v.agreed(people, parent).draws.values()
    assert len(draw.orderers) == 3


def test_proofs_between_neighbours_do_not_grow_with_every_handover(v):
    ada, ben, cy = v.people("Ada Ben Cy")
    street, town = v.create(ada, "Street"), v.community([ben, cy], "Town", size=1, term=DAY)
    v.join_as(ada, street, ben, town)
    v.run(2 * RENEW_AFTER_HANDOVERS * DAY)
    anchor = v.state(ada, street).parents[town].anchor
    log = v.replica(ada, town).log
    assert len(log.proof(anchor).lineage) < RENEW_AFTER_HANDOVERS < len(log.proof().lineage)


def test_someone_who_left_is_not_told_who_joined_later(v):
    ada, ben, cy = v.people("Ada Ben Cy")
    community = v.community([ada, ben], size=1)
    v.do(ben, commands.leave, community)
    v.settle()
    seen = frames_to(v, ben)
    v.admit(ada, community, cy)
    v.do(cy, commands.leave, community)
    v.stop(cy)
    v.run(MINUTE)
    assert ada in v.peers_of(ben)
    assert cy.id not in b"".join(map(encode, seen))


def test_a_childs_allowance_rests_on_the_people_that_it_proves_and_not_on_its_word(v):
    mal, host = v.people("Mal Host")
    child, town = v.create(mal), v.create(host, growth_cap=0)
    with plant(Bug(parents.refresh_ties, "len(state.people)", "2**62")):
        v.join_as(mal, child, host, town)
    state = v.state(host, town)
    assert (state.children[child].tie.population, state.allowances[child].people) == (2**62, 1)
