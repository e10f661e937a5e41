"""Ways round the safeguards that an assembly, or one member, might try."""

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND, YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain import excerpts
from grassroots.protocol.community import machine
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.acts import Amend, Recall, Resolve
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.engine import commands
from tests.protocol.rules2.club import Club


def amend(club, setting, value):
    motion = club.move(club.seated[0], Amend(setting, value))
    club.vote(club.seated, "yes", only=motion)
    return motion


@pytest.mark.parametrize(
    ("setting", "value"), [("answer_window", (31 * DAY, 1)), ("upward_mobility", (1,))]
)
def test_only_the_members_can_make_this_amendment(setting, value):
    club = Club(2, people=5, size=1)
    motion = amend(club, setting, value)
    assert club.status(motion) == "open" and motion in club.state.member_votes


def test_a_long_answer_window_and_dormant_members_do_not_freeze_the_seats():
    club = Club(1, people=9, size=2)
    amend(club, "answer_window", (100 * YEAR, 1))
    club.do(club.seated[0], commands.move_upgrade)
    club.v.approve_until(lambda: club.state.rules == 2)
    for dormant in club.unseated[:4]:
        club.v.stop(dormant)
    amend(club, "size", (8, 1))
    club.wait(29 * DAY)
    assert club.state.constitution.size == 2
    club.wait(2 * DAY)
    assert club.state.constitution.size == 8


def test_expulsions_lapse_when_their_voters_are_only_seated_again():
    club = Club(2, people=5, size=2)
    club.rotate()
    allies, others = club.seated, club.unseated
    amendments = [Amend("size", (200, 1)), Amend("term", (HOUR, 1))]
    motions = [club.move(allies[0], each) for each in amendments]
    expulsions = [club.do(allies[0], commands.expel, each.id) for each in others]
    for motion in motions:
        club.vote(allies, "yes", only=motion)
    club.wait(HOUR + MINUTE)
    assert {club.status(each) for each in expulsions} == {"lapsed"}


def test_a_short_term_does_not_renew_the_quota():
    club = Club(2, people=5, size=5)
    amend(club, "term", (DAY, 1))
    for is_referred in (False, True):
        club.wait(DAY + MINUTE)
        motion = club.do(club.seated[0], commands.expel, club.seated[-1].id)
        club.v.settle()
        club.vote(club.seated[:-1], "yes")
        assert (motion in club.state.member_votes) == is_referred


def test_those_who_move_members_votes_cannot_crowd_out_others(monkeypatch):
    monkeypatch.setattr(limits, "MEMBER_VOTES", 2)
    club = Club(2, people=6, size=3)
    club.rotate()
    (hog, second, third), (member, first_out, _) = club.seated, club.unseated
    for title in "ab":
        club.move(hog, Resolve(title, ""), commands.move_to_members)
    with pytest.raises(Refused, match="more than 2 members' votes"):
        club.move(hog, Resolve("c", ""), commands.move_to_members)
    with pytest.raises(Refused, match="too many members' votes"):
        club.move(second, Resolve("c", ""), commands.move_to_members)
    assert club.status(club.move(member, Resolve("d", ""), commands.move_to_members)) == "open"
    for target in (first_out, hog):
        motion = club.do(second, commands.expel, target.id)
        club.v.settle()
        club.vote([third], "yes", only=motion)
    assert club.status(motion) == "open" and motion in club.state.member_votes


def test_a_short_lapse_does_not_hurry_the_members():
    club = Club(2, people=5, size=2)
    amend(club, "lapse", (10 * SECOND, 1))
    motion = club.move(club.unseated[0], Resolve("x", ""), commands.move_to_members)
    club.wait(13 * DAY)
    assert club.status(motion) == "open"


def test_a_recall_just_before_a_rotation_does_not_shield_the_next_assembly():
    club = Club(2, people=5, size=2)
    club.rotate()
    club.wait_until_before_rotation(30 * MINUTE)
    early = club.move(club.seated[0], Recall(), commands.move_to_members)
    club.wait(HOUR)
    assert club.status(early) == "lapsed"
    assert club.status(club.move(club.unseated[0], Recall(), commands.move_to_members)) == "open"


def test_a_smaller_size_unseats_nobody_when_a_floor_is_refilled():
    club = Club(2, people=4, size=1)
    v, others = club.v, club.newcomers(4)
    union = v.federate(club.seated[0], club.id, size=5)
    v.join_as(others[0], v.community(others, "Street", size=1), club.people[0], union)
    log = club.oracle.logs[union]
    v.until(lambda: log.state.population == 8)
    club.wait(YEAR + DAY)
    v.do(v.devices[log.state.seat_holders[0]], commands.move, union, Amend("size", (2, 1)))
    v.approve_until(lambda: log.state.constitution.size == 2)
    quitter = next(seat.person for seat in log.state.seats if seat.colour)
    staying = set(log.state.seat_holders) - {quitter}
    for _ in range(3):
        v.do(v.devices[quitter], commands.set_away, union, True)
        v.settle()
        assert len(staying) == 4 and staying <= set(log.state.seat_holders)


def test_ties_to_made_up_parents_hide_no_recall_from_light_members():
    club = Club(2, people=3, size=1)
    (chair,), member, state = club.seated, club.unseated[0], club.state

    def run(author, body):
        transaction = encode(Act(acts.sign(author.key, club.id, body)))
        return machine.execute(state, Batch(1, 0, (transaction,)))[0]

    def is_in_excerpt(motion):
        view = State.of(state.id)
        excerpts.copy_rows(state, excerpts.common_wants(state), view)
        return motion in view.motions

    contacts = (tickets.Contact(bytes(32), ("/" + "a" * 299,) * 8),) * 8
    parents = [bytes([number]) * 32 for number in range(55)]
    for parent in parents:
        key = SigningKey(parent)
        issued, used = (
            tickets.issue(chair.key, parent, key.public),
            tickets.use(key, parent, club.id),
        )
        ticket = tickets.Ticket(chair.id, key.public, issued, used)
        join = acts.Join(parent, "P", ticket, Pin(1, bytes(32), bytes(32)), contacts)
        state = run(chair, acts.Move(join, bytes(32)))
        state = run(chair, acts.Move(acts.Leave(parent, 1), bytes(32)))
    assert len(state.ties) == 55
    for proposal in (Recall(), Resolve("x", "")):
        state = run(member, acts.MoveToMembers(proposal, bytes(32)))
    assert [is_in_excerpt(motion) for motion in state.open_member_votes] == [True, True]


def test_a_short_term_does_not_hurry_the_members_vote_on_a_removal():
    club = Club(2, people=7, size=4)
    club.rotate()
    for target in club.unseated[:2]:
        motion = club.do(club.seated[0], commands.expel, target.id)
        club.v.settle()
        club.vote(club.seated[:3], "yes", only=motion)
    amend(club, "term", (DAY, 1))
    for _ in range(3):
        club.wait(DAY)
    assert club.status(motion) == "open" and motion in club.state.member_votes
