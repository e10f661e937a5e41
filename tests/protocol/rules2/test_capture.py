"""Ways for a few seats to keep power. Each works under rules 1, and fails under rules 2.

Every node is honest, and every step is an ordinary command.
"""

import pytest

from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND, YEAR
from grassroots.protocol.community.model.acts import Amend
from grassroots.protocol.engine import commands
from tests.protocol.rules2.club import TERM, Club

both_rules = pytest.mark.parametrize("rules", [1, 2])


@both_rules
def test_four_of_seven_seats_expel_the_other_fourteen_and_pass_a_term_of_a_century(rules):
    club = Club(rules, people=18, size=7)
    allies = club.seated[:4]
    others = [each for each in club.members if each not in allies]
    expulsions = [club.do(allies[0], commands.expel, other.id) for other in others]
    club.v.settle()
    club.vote(allies, "yes")
    assert all(club.state.motions[each].count("yes") == 4 for each in expulsions)
    club.vote([each for each in others if each in club.members], "no")
    ends = dict(zip(club.state.seats, club.state.seat_ends, strict=True))
    century = club.move(allies[0], Amend("term", (100 * YEAR, 1)))
    club.vote(allies, "yes")
    club.wait(15 * DAY)

    if rules == 1:
        assert club.members == allies == club.seated
        assert min(club.state.seat_ends) > club.v.time + 99 * YEAR
    else:
        assert len(club.members) == 17, "the assembly's quota is one"
        assert [club.status(each) for each in expulsions].count("rejected") == 13
        assert club.status(century) == "rejected"
        assert club.state.seat_ends == list(ends.values())


@both_rules
def test_a_whole_assembly_lengthens_its_own_term(rules):
    club = Club(rules, people=5, size=3)
    club.rotate()
    ends = club.state.seat_ends
    club.move(club.seated[0], Amend("term", (90 * YEAR, 1)))
    club.vote(club.seated, "yes")
    assert club.state.constitution.term == 90 * YEAR
    assert (club.state.seat_ends == ends) == (rules == 2)
    club.rotate()
    assert min(club.state.seat_ends) > club.v.time + 89 * YEAR, "its successors get the new term"


def everyone_has_served(club, people):
    for _ in range(8):
        if all(
            getattr(club.state.accounts.get(each.id), "served", 0) or each in club.seated
            for each in people
        ):
            return
        club.rotate()
    raise AssertionError("not everyone has had a turn")


@both_rules
def test_seven_are_admitted_the_day_before_the_terms_end_and_take_every_seat(rules):
    club = Club(rules, people=12, size=7)
    club.rotate()
    everyone_has_served(club, club.members)
    club.wait_until_before_rotation(DAY)
    friends = club.admit(club.newcomers(7))
    club.wait(DAY)

    seated = sum(each in friends for each in club.seated)
    assert seated == (7 if rules == 1 else 3), "their share of 7 seats among 19 is 2.6"


@both_rules
def test_the_same_in_a_club_where_everyone_sits_and_so_no_lot_has_been_drawn(rules):
    club = Club(rules, people=4, size=4)
    club.wait_until_before_rotation(DAY)
    assert not len(club.state.draws)
    friends = club.admit(club.newcomers(4))
    club.wait(2 * DAY)
    if rules == 1:  # the first of them to join began a fresh term for every seat
        club.rotate()
    assert sum(each in friends for each in club.seated) in ((3, 4) if rules == 1 else (2,))


@both_rules
def test_four_decline_until_all_others_have_served_and_return_before_a_rotation(rules):
    club = Club(rules, people=18, size=7)
    allies = club.unseated[:4]
    for ally in allies:
        club.do(ally, commands.set_away, True)
    club.v.settle()
    club.rotate()
    everyone_has_served(club, [each for each in club.members if each not in allies])
    club.wait_until_before_rotation(DAY)
    for ally in allies:
        club.do(ally, commands.set_away, False)
    club.v.settle()
    club.rotate()

    assert sum(each in allies for each in club.seated) == (4 if rules == 1 else 2)


@both_rules
@pytest.mark.slow
def test_one_member_forces_ten_draws_by_leaving_and_rejoining(rules):
    club = Club(rules, people=12, size=1)
    v, small = club.v, club.newcomers(9)
    street = v.community(small, "Street", size=1)
    union = v.federate(club.seated[0], club.id, size=7)
    v.join_as(small[0], street, club.people[0], union)
    v.until(lambda: v.state(small[0], union).population == 21)
    club.wait(TERM // 2)
    state = club.oracle.logs[union].state
    seated = {*state.seat_holders, *club.oracle.logs[street].state.seat_holders}
    restless, host = [each for each in small if each.id not in seated][:2]
    invitation = v.invite(host, street, admit=5)
    v.approve_until(lambda: len(v.state(host, street).admissions))
    draws, began = len(state.draws), v.time
    for _ in range(5):
        for step, argument, people in (
            (commands.leave, street, 20),
            (commands.join, invitation, 21),
        ):
            v.do(restless, step, argument)
            v.until(lambda people=people: v.state(host, union).population == people)
            v.settle()

    assert v.time - began < HOUR
    assert len(v.state(host, union).draws) - draws == (10 if rules == 1 else 0)


@both_rules
def test_seat_holders_expel_two_of_their_successors_after_their_terms(rules):
    club = Club(rules, people=6, size=3)
    club.rotate()
    club.rotate()
    club.wait_until_before_rotation(HOUR)
    outgoing = club.seated
    expulsions = {each: club.do(outgoing[0], commands.expel, each.id) for each in club.unseated}
    club.v.settle()
    club.wait(HOUR + MINUTE)
    successors = [each for each in club.seated if each not in outgoing][:2]
    assert len(successors) == 2
    club.wait(13 * DAY)
    for successor in successors:
        club.vote(outgoing, "yes", only=expulsions[successor])

    outcomes = {club.status(expulsions[each]) for each in successors}
    assert outcomes == {"carried" if rules == 1 else "lapsed"}
    assert all((each in club.members) == (rules == 2) for each in successors)


@both_rules
@pytest.mark.slow
def test_a_club_grows_from_eight_to_forty_and_its_first_eight_sit_all_year(rules):
    club = Club(rules, people=8, size=7)
    first = club.members
    for _ in range(2):
        club.wait(14 * DAY)
        club.admit(club.newcomers(16))
    club.wait(4 * DAY)
    from_the_first = [sum(each in first for each in club.seated)]
    club.wait(330 * DAY)
    from_the_first.append(sum(each in first for each in club.seated))

    assert from_the_first == ([7, 7] if rules == 1 else [1, 1])


# More of the kind.


@both_rules
def test_an_assembly_gives_members_places_to_its_own_new_keys(rules):
    club = Club(rules, people=5, size=1)
    (chair,), victims = club.seated, club.unseated[:3]
    for victim in victims:
        link = club.do(chair, commands.invite_replacement, victim.id)
        club.v.do(*club.newcomers(1), commands.join, link)
    club.v.settle()
    club.vote([chair], "yes")
    club.vote([each for each in victims if each in club.members], "no")
    club.wait(15 * DAY)

    assert sum(each not in club.members for each in victims) == (3 if rules == 1 else 1)


@both_rules
def test_an_assembly_cuts_the_time_to_answer_so_that_only_its_own_devices_can(rules):
    club = Club(rules, people=5, size=2)
    club.rotate()
    allies, others = club.seated, club.unseated
    motion = club.move(allies[0], Amend("answer_window", (10 * SECOND, 1)))
    club.vote(allies, "yes")
    club.vote(others, "no")
    for other in others:  # phones, which will next be on tomorrow
        club.v.stop(other)
    club.rotate()
    club.v.run(5 * MINUTE)

    assert club.status(motion) == ("carried" if rules == 1 else "rejected")
    assert (club.seated == allies) == (rules == 1)


@both_rules
def test_an_assembly_shrinks_itself_to_be_rid_of_some_of_its_seats(rules):
    club = Club(rules, people=6, size=4)
    club.rotate()
    club.rotate()
    seated = club.seated
    club.move(seated[0], Amend("size", (2, 1)))
    club.vote(seated, "yes")

    assert club.state.constitution.size == 2
    assert len(club.seated) == (2 if rules == 1 else 4)
    club.rotate()
    assert len(club.seated) == club.state.size == 2
