"""Members' votes, and recall."""

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import MerkleMap
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import machine
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import (
    Amend,
    Ask,
    MoveToMembers,
    Recall,
    Resolve,
    Vote,
)
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.decisions import rule, spaces
from grassroots.protocol.decisions.spaces import Number
from grassroots.protocol.engine import commands
from tests.protocol.rules2.club import Club

SELL = Resolve("Sell the hall", "")


@pytest.fixture
def club():
    """Nine members, of whom over a third are four."""
    club = Club(2, people=9, size=2)
    club.rotate()
    return club


def put(club, proposal, mover=None):
    return club.move(mover or club.unseated[0], proposal, commands.move_to_members)


@pytest.mark.parametrize(
    ("yes", "no", "at_once", "at_the_end"),
    [
        (5, 0, "carried", "carried"),
        (4, 3, "open", "carried"),
        (4, 4, "open", "rejected"),
        (3, 0, "open", "lapsed"),
        (1, 5, "rejected", "rejected"),
    ],
)
def test_yes_must_lead_and_pass_a_third(club, yes, no, at_once, at_the_end):
    members = club.members
    motion = put(club, SELL, members[0])  # which is a yes
    club.vote(members[1:yes], "yes")
    club.vote(members[yes : yes + no], "no")
    assert club.status(motion) == at_once
    club.wait(15 * DAY)
    assert club.status(motion) == at_the_end


def test_a_vote_can_change_and_an_old_one_cannot_be_replayed(club):
    motion, voter = put(club, SELL), club.seated[0]
    for choice, counts in (("yes", (2, 0)), ("no", (1, 1)), ("withdraw", (1, 0))):
        club.vote([voter], choice)
        count = club.state.member_votes[motion]
        assert (count.yes, count.no) == counts
    with pytest.raises(Refused, match="a later vote"):
        machine.apply(club.state, Act(acts.sign(voter.key, club.id, Vote(motion, 1, "yes"))))


def test_whoever_is_admitted_after_it_opened_has_no_vote(club):
    motion = put(club, SELL)
    late = club.newcomers(1)
    club.admit(late)
    with pytest.raises(Refused, match="members since the vote opened"):
        club.do(late[0], commands.vote, motion, "yes")
    assert club.state.member_votes[motion].voters == 9


def test_a_question_is_decided_by_those_who_answer_if_they_are_enough(club):
    results = []
    for ideals in ([12, 20, 30], [12, 14, 15, 20, 90]):
        motion = put(club, Ask("Dues", "", Number(), (10, 1), DAY, is_standing=False))
        for member, ideal in zip(club.members, ideals, strict=False):
            club.do(member, commands.give_ideal, motion, (ideal, 1))
        club.v.settle()
        club.wait(2 * DAY)
        results.append(club.state.questions[motion].result)
    assert results == [(10, 1), (14, 1)], "four must prefer it, and four want at least 14"


def test_a_recall_ends_every_seat_and_passes_over_those_who_held_them(club):
    for _ in range(4):  # so that the others have served more than these
        club.rotate()
    recalled = club.seated
    motion = put(club, Recall())
    with pytest.raises(Refused, match="a recall is open already"):
        put(club, Recall(), recalled[0])
    club.vote(club.unseated, "yes")

    assert club.status(motion) == "carried"
    assert len(club.seated) == 2 and not set(club.seated) & set(recalled)
    assert club.state.orderers.people == club.state.seat_holders
    with pytest.raises(Refused, match="held lately"):
        put(club, Recall())
    club.wait(30 * DAY + MINUTE)
    assert club.status(put(club, Recall())) == "open"


def test_an_assembly_cannot_hurry_a_recall_by_a_short_lapse(club):
    club.move(club.seated[0], Amend("lapse", (MINUTE, 1)))
    club.vote(club.seated, "yes")
    assert club.state.constitution.lapse == MINUTE
    motion = put(club, Recall())
    club.wait(13 * DAY)
    assert club.status(motion) == "open"


def test_a_recall_lapses_when_the_seats_end_anyway(club):
    club.wait_until_before_rotation(DAY)
    motion = put(club, Recall())
    club.wait(2 * DAY)
    assert club.status(motion) == "lapsed"


def test_members_can_expel_past_the_quota_and_a_new_term_renews_it(club):
    first, second, third = club.unseated[:3]
    for target in (first, second):
        motion = club.do(club.seated[0], commands.expel, target.id)
        club.v.settle()
        club.vote(club.seated, "yes")
    assert first not in club.members and club.state.member_votes[motion].yes == 2
    club.vote([second], "no")
    club.vote([each for each in club.unseated if each is not second], "yes")
    assert second not in club.members

    club.rotate()
    target = club.unseated[0] if third in club.seated else third
    motion = club.do(club.seated[0], commands.expel, target.id)
    club.v.settle()
    club.vote(club.seated, "yes")
    assert target not in club.members and motion not in club.state.member_votes


def test_only_the_members_can_go_back_to_the_papers_draw(club):
    harmless = club.move(club.seated[0], Amend("draw", (2,)))
    with pytest.raises(Refused, match="only a members' vote"):
        club.do(club.seated[1], commands.give_ideal, harmless, (0,))
    club.vote(club.seated, "yes")
    assert club.state.safeguards.draw == "lot"

    club.move(club.seated[0], Amend("draw", (0,)))
    club.vote(club.seated, "yes")
    assert club.state.safeguards.draw == "lot"
    club.vote(club.unseated, "yes")
    assert club.state.safeguards.draw == "paper"


def test_rules_1_refuse_what_rules_2_add():
    club = Club(1, people=1, size=1)
    with pytest.raises(Refused, match="takes rules 2"):
        put(club, Recall(), club.seated[0])
    with pytest.raises(Refused, match="takes rules 2"):
        club.move(club.seated[0], Amend("draw", (1,)))


def rows_touched_by_one_vote(members, monkeypatch):
    """Half of them have voted already."""
    club = Club(2, people=1, size=1)
    state, (founder,) = club.state.copy(), club.members
    keys = [SigningKey(number.to_bytes(32)) for number in range(1, members)]
    for key in keys:
        state.people[key.public] = (key.public,)
    state.population = members
    move = acts.sign(founder.key, club.id, MoveToMembers(SELL, bytes(32)))
    state, motion = machine.apply(state, Act(move)), move.statement(club.id)

    def vote(key, choice):
        return Act(acts.sign(key, club.id, Vote(motion, 1, choice)))

    for number, key in enumerate(keys[1 : members // 2]):
        state = machine.apply(state, vote(key, "yes" if number % 2 else "no"))
    touched = []
    with monkeypatch.context() as patch:
        for name in ("get", "has", "put", "_value"):
            real = getattr(MerkleMap, name)
            patch.setattr(MerkleMap, name, lambda *a, real=real: touched.append(a) or real(*a))
        batch = Batch(99, 0, (encode(vote(keys[0], "yes")),))
        after, logged = machine.execute(state, batch)
    assert logged == batch and after.member_votes[motion].yes > state.member_votes[motion].yes
    return len(touched)


def test_a_vote_costs_the_same_among_a_hundred_and_among_ten_thousand(monkeypatch):
    assert rows_touched_by_one_vote(10_000, monkeypatch) == rows_touched_by_one_vote(
        100, monkeypatch
    )


@pytest.mark.parametrize("status_quo", [(100, 900), (400, 600)])
@pytest.mark.parametrize("step", [1, -1], ids=["items in order", "items swapped"])
def test_a_members_budget_ends_near_the_middle_of_ideals_that_all_differ(status_quo, step):
    ideals = [(amount, 1000 - amount)[::step] for amount in range(300, 701, 2)]
    tally = rule.tally_members(spaces.Budget(("a", "b"), 1000), status_quo[::step], ideals, [], 67)
    assert abs(tally.result[0] - 500) < 10
