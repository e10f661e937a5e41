"""From rules 1 to rules 2. tests/release has the same with daemons of the first release."""

import io

import pytest
from msgspec.structs import replace

from grassroots.devnet.fuzz.network import Violation
from grassroots.devnet.fuzz.planted import BUGS, Bug, plant
from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import LaterRules, Refused
from grassroots.protocol.chain import export
from grassroots.protocol.chain.log import Entry, chain
from grassroots.protocol.community import machine
from grassroots.protocol.community.governance import upgrade
from grassroots.protocol.community.model.acts import Amend, Resolve
from grassroots.protocol.community.model.charter import charter_nonce
from grassroots.protocol.community.model.transactions import Upgrade
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.mode import Mode
from grassroots.protocol.replica.upgrade_coordinator import UpgradeCoordinator
from grassroots.protocol.runtime.events import Send
from tests.protocol.rules2.club import Club


@pytest.fixture
def club():
    """Four seats, of which σ is three."""
    return Club(1, people=5, size=4)


def move(club):
    motion = club.do(club.seated[0], commands.move_upgrade)
    club.v.settle()
    return motion


def upgraded(club):
    club.vote(club.seated, "yes", only=move(club))
    assert club.state.rules == 2


def test_it_takes_sigma_of_the_seats_and_keeps_all_that_was_there(club):
    pending = club.move(club.unseated[0], Resolve("Paint it", ""))
    invitation = club.v.invite(club.unseated[0], club.id)
    motion, before = move(club), club.state
    club.vote(club.seated[1:2], "yes", only=motion)
    assert club.state.rules == 1
    club.vote(club.seated[2:3], "yes", only=motion)

    state = club.v.agreed(club.members, club.id)
    assert (state.rules, state.epoch, state.safeguards.draw) == (2, before.epoch + 1, "paper")
    assert (state.seats, state.seat_ends) == (before.seats, before.seat_ends)
    assert list(state.accounts.items()) == list(before.accounts.items())
    (guest,) = club.newcomers(1)
    club.v.do(guest, commands.join, invitation)
    club.v.approve_until(lambda: club.v.is_member(guest, club.id))
    assert club.status(pending) == club.status(motion) == "carried"


def test_a_majority_that_is_short_of_sigma_does_not_do_it():
    club = Club(1, people=3, size=3)
    motion = move(club)
    club.vote(club.seated[:2], "yes")
    club.vote(club.seated[2:], "no")
    club.wait(DAY)
    assert (club.status(motion), club.state.rules) == ("carried", 1)
    upgraded(club)


def test_nothing_changes_until_a_quorum_of_orderers_has_updated_however_long_that_takes(club):
    late = club.seated[2:]
    for each in late:
        club.v.set_outdated(each, True)
    club.vote(club.seated, "yes", only=move(club))
    club.wait(100 * DAY)
    for each in club.members:
        club.v.stop(each)
        club.v.start(each)
    club.v.settle()
    assert club.state.rules == 1
    club.v.set_outdated(late[0], False)
    club.v.until(lambda: club.state.rules == 2)


def test_an_outdated_member_is_told_to_upgrade_and_then_catches_up(club):
    v, (old,) = club.v, club.unseated
    v.set_outdated(old, True)
    heard = v.heard(old, club.seated[0])
    club.do(club.seated[0], commands.move_upgrade)
    v.until(lambda: v.vote_all() or club.state.rules == 2)
    v.run(MINUTE)
    replica = v.replica(old, club.id)
    assert (replica.state.rules, replica.alarm) == (1, None)
    assert {m.version for m in heard if isinstance(m, wire.Hello)} == {1, 2}
    v.set_outdated(old, False)
    v.until(lambda: replica.state.hash == club.state.hash)


@pytest.mark.parametrize("flaw", ["one short", "a signer twice", "another community", "no will"])
def test_an_upgrade_is_refused_without_both_proofs(club, flaw):
    with plant(Bug(UpgradeCoordinator.run, "if not self._motions or", "if True or")):
        motion = move(club)
        unwilled = club.state
        club.vote(club.seated, "yes")

    def signals(community):
        keys = (club.v.devices[person].key for person in club.state.orderers.people[:3])
        return tuple(enumerate(key.sign(upgrade.signal(community, 2)) for key in keys))

    sound = Upgrade(2, motion, signals(club.id))
    assert machine.apply(club.state, sound).next_rules == 2
    state, false = {
        "one short": (club.state, sound.signals[:2]),
        "a signer twice": (club.state, (*sound.signals[:2], sound.signals[1])),
        "another community": (club.state, signals(bytes(32))),
        "no will": (unwilled, sound.signals),
    }[flaw]
    with pytest.raises(Refused, match="willed" if flaw == "no will" else "quorum"):
        machine.apply(state, replace(sound, signals=false))


def test_a_question_that_only_looks_like_it_is_no_will(club):
    genuine = upgrade.proposal(club.state)
    disguised = replace(genuine, text=f"Shall we have tea?\n\n{upgrade.mark(club.id)}")
    club.move(club.seated[0], disguised)
    (motion,) = club.state.questions
    for each in club.seated:
        club.do(each, commands.give_ideal, motion, upgrade.YES)
    club.v.settle()
    assert (club.status(motion), club.state.rules) == ("carried", 1)


@pytest.mark.parametrize(("child_rules", "parent_rules"), [(1, 2), (2, 1)])
def test_a_parent_and_a_child_on_different_rules_keep_their_reports(child_rules, parent_rules):
    club = Club(child_rules, people=2, size=1)
    v, (host,) = club.v, club.newcomers(1)
    town = v.create(host, "Town", size=1, rules=parent_rules)
    v.join_as(club.people[0], club.id, host, town)
    (late,) = club.admit(club.newcomers(1))
    v.until(lambda: v.is_member(late, town))
    assert (v.state(late, club.id).rules, v.state(late, town).rules) == (child_rules, parent_rules)


def test_a_new_parent_has_its_founders_rules():
    club = Club(2, people=1, size=1)
    parent = club.v.state(club.people[0], club.v.federate(club.people[0], club.id))
    assert (parent.rules, parent.safeguards.draw) == (2, "turns")


def test_an_export_across_the_change_has_format_2(club):
    upgraded(club)
    club.rotate()
    replica = club.v.replica(club.members[0], club.id)
    log = replica.log
    pieces = export.write_history(
        log.charter, log.height, replica.archive.entries(0, log.height), 2
    )
    data = b"".join(pieces)
    assert data[len(export.MAGIC)] == 2
    assert export.audit(io.BytesIO(data).read).state.hash == club.state.hash


def test_a_node_that_meets_later_rules_says_so_and_accuses_nobody():
    club = Club(2, people=2, size=1)
    v, (orderer,), (member,) = club.v, club.seated, club.unseated
    v.watchers.clear()  # the oracle cannot run rules 3 either
    log = v.replica(orderer, club.id).log
    batch = Batch(99, 0, (encode(Upgrade(3, bytes(32), ())),))
    checkpoint = replace(
        log.certificate.checkpoint,
        epoch=log.state.epoch,
        generation=log.state.generation,
        orderers=log.state.orderers.id,
        height=log.height + 1,
        log_hash=chain(log.hash, batch),
    )
    signature = orderer.key.sign(checkpoint.statement(club.id))
    entry = Entry(batch, Certificate(checkpoint, ((0, signature),)))
    replica = v.replica(member, club.id)
    replica.follower.entry_sync.requests.asked = orderer.id
    v.carry_out(orderer, [Send(member.id, encode(wire.Entries(club.id, (entry,))))])
    v.run(1000)
    assert replica.mode is Mode.HALTED
    assert replica.alarm == str(LaterRules(3)) and "upgrade" in replica.alarm


def test_a_charter_names_later_rules_only_with_the_hash(club):
    charter = club.state.charter
    marked = charter_nonce(charter.nonce, 3)
    assert replace(charter, nonce=marked).rules == 3
    assert replace(charter, nonce=marked[:-1] + bytes([marked[-1] ^ 1])).rules == 1


def test_a_rejected_upgrade_is_not_revived_by_a_lower_sigma():
    club = Club(1, people=3, size=3)
    first, second, third = club.seated
    motion = club.do(first, commands.move_upgrade)
    club.v.settle()
    club.do(second, commands.vote, motion, "yes")
    club.do(third, commands.vote, motion, "no")
    club.vote(club.seated, "yes", only=club.move(first, Amend("sigma", (1, 2))))
    club.wait(DAY)
    assert club.state.constitution.sigma.denominator == 2 and club.state.rules == 1


def test_it_waits_while_an_orderer_who_has_signalled_is_off():
    club = Club(1, people=4, size=4)
    first, second, absent, old = club.seated
    club.v.set_outdated(old, True)
    motion = club.do(first, commands.move_upgrade)
    club.v.settle()
    club.v.stop(absent)
    club.vote([second, old], "yes", only=motion)
    club.v.run(MINUTE)
    assert club.v.replica(first, club.id).final_state.rules == 1
    club.v.start(absent)
    club.v.until(lambda: club.state.rules == 2)


def test_a_nominee_on_the_first_release_does_not_count_as_ready_afterwards():
    club = Club(1, people=3, size=1)
    v, (chair,), (old, new) = club.v, club.seated, club.unseated
    v.set_outdated(old, True)
    v.stop(new)
    with plant(Bug(UpgradeCoordinator.run, "if not self._motions or", "if True or")):
        club.do(chair, commands.move_upgrade)
        club.move(chair, Amend("size", (3, 1)))
    assert sum(nominee.is_ready for nominee in club.state.nominees) == 2
    v.stop(chair)
    v.start(chair)
    v.until(lambda: club.state.rules == 2)
    v.start(new)
    v.run(MINUTE)
    motion = club.do(chair, commands.move, Resolve("Still going", ""))
    v.run(MINUTE)
    assert motion in club.state.motions and old.id not in club.state.orderers.people


def test_an_orderer_that_updates_later_finds_the_closed_motion():
    club = Club(1, people=1, size=1)
    (chair,) = club.seated
    with plant(Bug(UpgradeCoordinator._consider, "if _is_alive(state, m)", "if False")):
        motion = club.do(chair, commands.move_upgrade)
        club.wait(15 * DAY)
    assert club.state.rules == 1 and not club.state.motions[motion].is_live
    club.v.stop(chair)
    club.v.start(chair)
    club.v.until(lambda: club.state.rules == 2)


def test_an_open_amendment_that_becomes_the_members_to_decide_lapses():
    club = Club(1, people=2, size=1)
    (chair,), (member,) = club.seated, club.unseated
    amendments = (Amend("upward_mobility", (1,)), Amend("size", (2, 1)))
    moved = [club.move(member, each) for each in amendments]
    club.do(chair, commands.move_upgrade)
    club.v.until(lambda: club.state.rules == 2)
    assert [club.status(each) for each in moved] == ["lapsed", "open"]


def upgrade_one_of_two_beside_an_outdated_member():
    club = Club(1, people=2, size=1)
    v, (chair,), (old,) = club.v, club.seated, club.unseated
    other = v.community([chair, old], "Other", size=2)
    v.set_outdated(old, True)
    club.do(chair, commands.move_upgrade)
    v.until(lambda: club.state.rules == 2)
    v.run(MINUTE)
    club.do(chair, commands.move, Resolve("Not for the first release", ""))
    motion = v.do(chair, commands.move, other, Resolve("For both", ""))
    v.run(MINUTE)
    return v.state(old, club.id).rules, motion in v.state(old, other).motions


def test_an_outdated_member_goes_on_in_a_community_that_still_has_rules_1():
    assert upgrade_one_of_two_beside_an_outdated_member() == (1, True)


def test_the_oracle_notices_if_the_first_release_is_sent_rules_2():
    with plant(BUGS["first-release-served"]), pytest.raises(Violation, match="first release"):
        upgrade_one_of_two_beside_an_outdated_member()
