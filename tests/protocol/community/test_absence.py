"""People who are away, offline or gone for good."""

import io

import pytest
from msgspec.structs import replace

from grassroots.devnet.fuzz import ordeals
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain import export
from grassroots.protocol.chain.log import Entry, Log
from grassroots.protocol.community import machine
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.federation.lineage import Recovery
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.acts import Back, Resolve, sign
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Proof, Recovered
from grassroots.protocol.community.model.state import POPULATION
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Send
from grassroots.protocol.wire import Attestations, ForkEvidence, Status
from tests.protocol.village import Village, frames_to


def wait(v, duration):
    v.sleep(duration)
    v.run(2 * MINUTE)


def test_one_persons_replacement_changes_no_other_seat(v):
    people = v.people("Ada Ben Cy Di Ed Flo")
    community = v.community(people)
    first, *others = v.state(people[0], community).seats
    v.do(v.devices[first.person], commands.set_away, community, True)
    v.settle()
    *kept, new = v.agreed(people, community).seats
    assert (kept, new.person == first.person) == (others, False)


def test_someone_away_is_passed_over_and_earns_nothing_until_they_return(v):
    ada, *others = v.people("Ada Ben Cy")
    community = v.community([ada, *others], size=1, term=DAY)
    v.do(ada, commands.set_away, community, True)
    v.settle()
    account = v.state(ada, community).accounts[ada.id]
    for _ in range(4):
        wait(v, DAY)
        assert ada.id not in v.state(ada, community).seat_holders
    v.do(ada, commands.set_away, community, False)
    v.settle()
    state = v.state(ada, community)
    assert roster.ledger_of(state).entitlement(ada.id) == int.from_bytes(account.earned)
    assert (len(state.people), len(state.away)) == (3, 0)


def test_a_roll_call_replaces_whoever_is_silent_for_the_answer_window(v):
    people = v.people("Ada Ben Cy Di Ed")
    community = v.community(people)
    silent, caller, *_ = v.orderers(people[0], community)
    v.stop(silent)
    v.do(caller, commands.call_roll, community)
    v.run(7 * DAY - HOUR)
    assert silent.id in v.state(caller, community).seat_holders
    v.run(2 * HOUR)
    state = v.state(caller, community)
    assert list(state.away) == [silent.id]
    assert set(state.orderers.people) == {person.id for person in v.online()}


def test_seven_orderers_who_are_never_online_together_complete_a_join_and_a_draw(v):
    *members, guest = v.people("A B C D E F G H Guest")
    community = v.community(members, size=7, term=60 * DAY)
    orderers = v.orderers(members[0], community)
    for orderer in orderers:
        v.stop(orderer)
    (keeper,) = set(members) - set(orderers)
    draws = len(v.state(keeper, community).draws)
    v.do(guest, commands.join, v.invite(keeper, community))
    v.sleep(60 * DAY)

    def is_done():
        state = v.state(keeper, community)
        return guest.id in state.people and len(state.draws) > draws

    visits = 0
    while not is_done() and visits < 200:
        ordeals.visit_in_turn(v, orderers, v.vote_all)
        visits += 1
    print(f"visits for each orderer: {visits}")
    assert is_done()


@pytest.mark.slow
def test_a_club_where_a_third_never_come_back_keeps_rotating_for_twenty_terms():
    v = Village(1)
    v.weather.gather = 100
    people = v.people(" ".join(f"p{index}" for index in range(30)))
    community = v.create(people[0], size=7, term=30 * DAY)
    invitation = v.invite(people[0], community, admit=29)
    for person in people[1:]:
        v.do(person, commands.join, invitation)
    v.until(lambda: all(v.is_member(person, community) for person in people))
    v.settle()
    gone = v.random.sample(people, 10)
    for person in gone:
        v.stop(person)
    witness, served = v.online()[0], set()
    for _ in range(20):
        started = v.time
        wait(v, 30 * DAY)
        state = v.state(witness, community)
        if sum(v.devices[p] not in gone for p in state.orderers.people) < state.orderers.quorum:
            recover(v, v.online(), community)
        while len(v.state(witness, community).summons):
            wait(v, 7 * DAY)
        seats = v.state(witness, community).seats
        assert len(seats) == 7
        assert all(seat.since > started and v.devices[seat.person] not in gone for seat in seats)
        served |= {seat.person for seat in seats}
    assert len(served) == 20


def back(v, backers, community, orderers):
    plan = v.do(backers[0], commands.plan_recovery, community, [each.id for each in orderers])
    for backer in backers:
        v.do(backer, commands.back_recovery, community, plan)
    v.run(MINUTE)
    return plan


def recover(v, backers, community):
    back(v, backers, community, backers[:4])
    wait(v, 14 * DAY)


@pytest.fixture
def stalled():
    """Seven members. Three of the four orderers have vanished."""
    v = Village(0)
    people = v.people("Ada Ben Cy Di Ed Flo Gus")
    community = v.community(people)
    lost = v.orderers(people[0], community)[:3]
    for device in lost:
        v.stop(device)
    return v, community, v.online(), lost


def test_the_others_recover_after_the_delay_and_the_history_still_verifies(stalled):
    v, community, survivors, lost = stalled
    back(v, survivors, community, survivors)
    v.stop(survivors[0])
    v.start(survivors[0])
    wait(v, 14 * DAY - HOUR)
    assert not v.replica(survivors[0], community).log.restarted_at
    wait(v, HOUR)
    wait(v, 7 * DAY)
    state = v.agreed(survivors, community)
    assert set(state.seat_holders) == {device.id for device in survivors}
    assert set(state.away) == {device.id for device in lost}

    replica = v.replica(survivors[0], community)
    pieces = export.write_history(
        replica.log.charter, state.height, replica.archive.entries(0, state.height)
    )
    assert export.audit(io.BytesIO(b"".join(pieces)).read).state.hash == state.hash
    (newcomer,) = v.people("Hal")
    v.admit(survivors[0], community, newcomer)


def test_less_than_half_of_the_weight_recovers_nothing_but_can_found_a_successor(stalled):
    v, community, survivors, _ = stalled
    recover(v, survivors[:3], community)
    assert len(v.replica(survivors[0], community).recovery.backings) == 3
    assert not v.replica(survivors[0], community).log.restarted_at
    successor = v.do(survivors[0], commands.create, Constitution("Again"), community)
    cited = v.state(survivors[0], successor).charter.predecessor
    assert (cited.community, cited.state_hash) == (community, v.state(survivors[0], community).hash)


def test_those_who_have_signed_a_leave_do_not_count_against_a_recovery(stalled):
    v, community, survivors, lost = stalled
    v.start(lost[0])
    for leaver in (lost[0], survivors[3]):
        v.do(leaver, commands.leave, community)
    recover(v, survivors[:3], community)
    assert v.replica(survivors[0], community).log.restarted_at


def test_a_recovery_is_void_once_the_orderers_certify_anything(stalled):
    v, community, survivors, lost = stalled
    plan = back(v, survivors, community, survivors)
    assert all(v.replica(device, community).recovery.backed == plan for device in survivors)
    for device in lost:
        v.start(device)
    wait(v, MINUTE)
    wait(v, 14 * DAY)
    assert len(v.agreed(v.online(), community).restarts) == 0


def test_a_founders_recovery_from_an_old_certificate_is_refused(refusals):
    v = Village(0)
    founder, *members = v.people("Founder Ben Cy Di")
    community = v.create(founder)
    when_alone = dict(founder.disk.rows)
    v.admit(founder, community, *members)
    before = v.agreed(members, community)
    v.stop(founder)
    founder.disk.rows = when_alone
    v.start(founder)
    replica = v.replica(founder, community)
    plan = v.do(founder, commands.plan_recovery, community, [founder.id])
    with pytest.raises(Refused, match="newest certificate"):
        v.do(members[0], commands.back_recovery, community, plan)

    # She holds all the weight of that height.
    word = lineage.attestation_of(replica.state, sign(founder.key, community, Back(plan)))
    assert lineage.weigh(community, replica.log.certificate.checkpoint, word).weight == 1
    seen, heard = frames_to(v, founder), [v.heard(member, founder) for member in members]
    pleas = [
        encode(Attestations(community, height, (word,), None))
        for height in (plan.height, before.height)
    ]
    founder.tamper = lambda _: [Send(member.id, message) for member in members for message in pleas]
    v.until(lambda: len(v.peers_of(founder)) == 3)
    wait(v, MINUTE)
    wait(v, 15 * DAY)
    assert all(set(map(encode, each)) == set(pleas) for each in heard)
    assert refusals.saying("the entry is not in that state")
    assert v.agreed(members, community).hash == before.hash
    assert [v.replica(member, community).recovery.plans for member in members] == [[], [], []]
    assert {m.height for m in seen if isinstance(m, Status)} == {before.height}


def test_nodes_that_meet_both_histories_say_so_and_keep_what_differs(stalled):
    v, community, survivors, lost = stalled
    recover(v, survivors, community)
    for device in survivors:
        v.stop(device)
    for device in lost:
        v.start(device)
    v.do(lost[0], commands.move, community, Resolve("We never left", ""))
    v.run(MINUTE)
    for device in survivors:
        v.start(device)
    v.run(MINUTE)
    ours, theirs = (v.replica(d, community).fork_detector.split for d in (survivors[0], lost[0]))
    assert ours.theirs.batch == theirs.ours.batch
    assert ours.ours.recovery.plan == theirs.theirs.recovery.plan
    assert any("TWO HISTORIES" in note.text for note in survivors[0].notes)


@pytest.mark.parametrize("survivors_among_orderers", [1, 2])
def test_a_fixed_draw_is_finished_from_k_shares_or_dealt_again_naming_the_silent(
    survivors_among_orderers,
):
    v = Village(0)
    people = v.people("Ada Ben Cy Di Ed Flo Gus")
    community = v.community(people, term=DAY)
    orderers = v.orderers(people[0], community)
    lost = orderers[survivors_among_orderers:]
    withheld = []

    def withhold(effects):
        reveals = [e for e in effects if b"Reveal" in getattr(e, "frame", b"")]
        withheld.extend(reveals)
        return [e for e in effects if e not in reveals]

    for device in lost:
        device.tamper = withhold
    draws = len(v.state(people[0], community).draws)
    v.sleep(DAY)

    def is_fixed():
        opened = v.state(orderers[0], community).settlement
        return opened is not None and opened.time is not None

    assert v.run_until(is_fixed, MINUTE, every=1)
    for device in lost:
        v.stop(device)
    v.run(MINUTE)
    assert withheld and not v.state(orderers[0], community).settlement.shares
    recover(v, v.online(), community)
    wait(v, 7 * DAY)
    draw = list(v.agreed(v.online(), community).draws.values())[draws]
    if survivors_among_orderers == 2:
        assert (draw.silent, set(draw.orderers)) == ((), {each.id for each in orderers})
    else:
        assert set(draw.silent) == {each.id for each in lost}


def test_a_child_community_backs_by_motion_and_follows_its_parent_through_the_recovery():
    v = Village(0)
    ada, ben, host = v.people("Ada Ben Host")
    street, town = v.community([ada, ben], "Street"), v.create(host, "Town", size=3)
    v.join_as(ada, street, host, town)
    v.stop(host)
    plan = v.do(ada, commands.plan_recovery, town, [ada.id, ben.id])
    v.do(ada, commands.back_recovery_as, street, town, plan)
    v.until(lambda: v.vote_all() or v.replica(ben, town).recovery.backed)
    v.run(MINUTE)
    wait(v, 14 * DAY)
    (cy,) = v.people("Cy")
    v.do(cy, commands.join, v.invite(ada, street))
    v.until(lambda: v.vote_all() or v.is_member(cy, town), 10 * MINUTE)
    v.run(MINUTE)
    assert (
        v.state(cy, street).parents[town].anchor.height > v.replica(cy, town).log.restarted_at > 0
    )


def test_quit_leaves_everything(v):
    ada, ben = v.people("Ada Ben")
    one, other = v.community([ben, ada], "One"), v.community([ben, ada], "Other")
    parent = v.federate(ben, one)
    assert set(v.do(ada, commands.quit_all)) == {one, other}
    v.settle()
    assert not any(v.state(ben, each).has_part(ada.id) for each in (one, other, parent))


def test_a_plan_with_the_highest_number_blocks_no_other(stalled):
    v, community, survivors, _ = stalled
    plan = v.do(survivors[0], commands.plan_recovery, community, [survivors[0].id])
    v.do(survivors[0], commands.back_recovery, community, replace(plan, number=limits.NUMBER))
    v.run(MINUTE)
    assert all(v.replica(d, community).recovery.plans[0].number == limits.NUMBER for d in survivors)
    recover(v, survivors[::-1], community)
    assert v.replica(survivors[1], community).log.restarted_at


def test_a_node_that_was_shown_another_plan_still_follows_the_certified_recovery(stalled):
    v, community, survivors, lost = stalled
    other = v.do(survivors[0], commands.plan_recovery, community, [survivors[0].id])
    recover(v, survivors, community)
    v.start(lost[0])
    replica = v.replica(lost[0], community)
    word = lineage.attestation_of(replica.state, sign(survivors[0].key, community, Back(other)))
    v.act(
        lost[0],
        lambda _: replica.recovery.receive(
            survivors[0].id, Attestations(community, other.height, (word,), None)
        ),
    )
    assert replica.recovery.plans == [other]
    v.run(MINUTE)
    assert not replica.log.restarted_at
    wait(v, 14 * DAY)
    v.agreed(v.online(), community)


def test_orderers_who_are_online_void_a_plan_that_reaches_them_only_as_a_plea(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people, size=1)
    (orderer,) = v.orderers(people[0], community)
    backer = next(person for person in people if person is not orderer)
    plan = v.do(backer, commands.plan_recovery, community, [backer.id])
    word = lineage.attestation_of(
        v.state(backer, community), sign(backer.key, community, Back(plan))
    )
    v.carry_out(
        backer, [Send(orderer.id, encode(Attestations(community, plan.height, (word,), None)))]
    )
    v.settle()
    assert v.agreed(people, community).height > plan.height


def test_a_founder_cannot_pass_the_pin_or_raise_an_alarm_by_recovering_her_first_state(v, refusals):
    founder, *members = v.people("Founder Ben Cy")
    community = v.create(founder)
    log = Log(v.replica(founder, community).log.charter)
    for data in v.replica(founder, community).archive.entries(0, 2):
        log.extend(export.read_entry(data))
    v.admit(founder, community, *members)
    pin, real = v.invite(founder, community).pin, v.state(founder, community).orderers

    def certify(checkpoint):
        return Certificate(checkpoint, ((0, founder.key.sign(checkpoint.statement(community))),))

    plan = Plan(log.height, 1, log.hash, log.state.orderers)
    word = lineage.attestation_of(log.state, sign(founder.key, community, Back(plan)))
    recovery, restart = Recovery(plan, POPULATION.prove(log.state), (word,)), log.restart(plan)
    crowning = certify(replace(log.certificate.checkpoint, successors=real))
    links = (crowning, Recovered(crowning, encode(recovery)))
    last = replace(restart.checkpoint, generation=2, height=999)
    proof = Proof(community, log.charter, links, certify(last))
    assert lineage.follow(proof).height == 999
    with pytest.raises(Refused, match="does not follow from the invitation"):
        lineage.follow(proof, pin=pin)

    rival = ForkEvidence(community, Entry(restart.batch, certify(restart.checkpoint), recovery), 3)
    v.oracle.liars.add(founder.id)
    v.carry_out(founder, [Send(members[0].id, encode(rival))])
    v.settle()
    assert refusals.saying("its backers are a minority now")
    assert v.replica(members[0], community).fork_detector.split is None


def test_a_backer_cannot_keep_the_orderers_from_logging_a_backing(v):
    people = v.people("Ada Ben")
    community = v.community(people)
    log, key = v.replica(people[0], community).log, people[0].key
    plan = Plan(log.height, 1, log.hash, log.state.orderers)
    with pytest.raises(Refused, match="still to come"):
        machine.admit(log.state, Act(sign(key, community, Back(replace(plan, height=2**62)))))
    word = lineage.attestation_of(log.state, sign(key, community, Back(plan), epoch=0))
    with pytest.raises(Refused, match="would not take"):
        lineage.weigh(community, log.certificate.checkpoint, word)
