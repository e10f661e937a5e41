import pytest

from grassroots.protocol.base.durations import DAY, HOUR
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import machine
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Vote
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.engine import commands


@pytest.fixture
def club(v):
    """Four seated members, and Gus at the door."""
    *members, gus = v.people("Ada Ben Cy Di Gus")
    community = v.community(members)
    v.do(gus, commands.join, v.invite(members[0], community))
    v.settle()
    (motion,) = v.open_motions(members[0], community)

    def vote(voters, choice):
        for voter in voters:
            v.do(voter, commands.vote, community, motion, choice)
        v.settle()
        return gus.node.communities.own_edge(community).status

    return members, gus, community, motion, vote


def test_half_of_the_seats_is_not_enough_and_silence_is_not_a_yes(club):
    members, _, _, _, vote = club
    assert vote(members[:2], "yes") == "pending"
    assert vote(members[2:3], "yes") == "standing"


def test_a_motion_is_rejected_once_it_cannot_pass_and_the_guest_is_told(club):
    members, gus, community, _, vote = club
    assert vote(members[:1], "no") == "pending"
    assert vote(members[1:2], "no") == "refused"
    assert community not in gus.node.communities.replicas


def test_a_replayed_yes_does_not_undo_a_withdrawal(v, club):
    members, _, community, motion, vote = club
    vote(members[:2], "yes")
    vote(members[:1], "withdraw")
    assert vote(members[2:3], "yes") == "pending"
    old = Act(acts.sign(members[0].key, community, Vote(motion, 1, "yes")))
    with pytest.raises(Refused, match="later vote"):
        machine.apply(v.state(members[0], community), old)


def test_only_the_frozen_electorate_votes(v, club):
    members, _, community, motion, _ = club
    (late,) = v.people("Hal")
    v.do(late, commands.join, v.invite(members[0], community, admit=1))
    v.settle()
    (approval,) = set(v.open_motions(members[0], community)) & {
        key for key, m in v.state(members[0], community).motions.items() if m.ballots
    }
    for member in members[1:3]:
        v.do(member, commands.vote, community, approval, "yes")
    v.settle()
    assert late.id in v.state(late, community).seat_holders
    with pytest.raises(Refused, match="sat when the motion opened"):
        v.do(late, commands.vote, community, motion, "yes")


def test_a_motion_lapses_fourteen_days_after_it_opened_however_stale_the_last_settlement(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada)
    v.sleep(100 * DAY)
    v.do(gus, commands.join, v.invite(ada, community))
    v.run(14 * DAY - HOUR)
    assert gus.node.communities.own_edge(community).status == "pending"
    v.run(2 * HOUR)
    assert gus.node.communities.own_edge(community).status == "lapsed"


def test_a_motion_lapses_one_term_after_a_voters_seat_ends(v):
    *members, gus = v.people("Ada Ben Gus")
    community = v.community(members, size=1, term=HOUR)
    v.do(gus, commands.join, v.invite(members[0], community))
    v.run(HOUR + HOUR // 2)
    assert gus.node.communities.own_edge(community).status == "pending"
    v.run(HOUR)
    assert gus.node.communities.own_edge(community).status == "lapsed"


def test_an_invitation_approved_ahead_admits_that_many_and_no_more(v):
    ada, *guests = v.people("Ada Ben Cy Di Ed")
    community = v.create(ada, size=7)
    invitation = v.invite(ada, community, admit=2)
    for guest in guests:
        v.do(guest, commands.join, invitation)
    v.settle()
    assert len(v.state(ada, community).people) == 3
    assert len(v.open_motions(ada, community)) == 2


def test_someone_expelled_needs_a_vote_to_come_back(v):
    ada, ben = v.people("Ada Ben")
    community = v.create(ada)
    invitation = v.invite(ada, community, admit=5)
    v.do(ben, commands.join, invitation)
    v.settle()
    v.do(ada, commands.expel, community, ben.id)
    v.approve_until(lambda: not v.is_member(ben, community))
    v.do(ben, commands.join, invitation)
    v.settle()
    assert ben.node.communities.own_edge(community).status == "pending"
