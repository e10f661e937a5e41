"""Resolutions, questions and amendments in a live community."""

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.federation.preview import preview_join
from grassroots.protocol.community.membership.roster import Roster
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Amend, Ask, Grow, Petition, Resolve, Revoke
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.edges import Claim
from grassroots.protocol.community.model.records import Place
from grassroots.protocol.decisions.spaces import Number, Option
from grassroots.protocol.engine import commands
from tests.protocol.village import Village


def move(v, mover, community, proposal):
    motion = v.do(mover, commands.move, community, proposal)
    v.settle()
    return motion


def amend(v, mover, community, setting, value, name=None):
    before = v.state(mover, community).constitution
    v.do(mover, commands.move, community, Amend(setting, value, name))
    v.approve_until(lambda: v.state(mover, community).constitution != before)
    return v.state(mover, community)


def test_a_vote_is_decided_by_its_frozen_electorate_exactly_at_the_threshold(v):
    ada, ben, cy, di, *newcomers = v.people("Ada Ben Cy Di Ed Flo Gus")
    community = v.community([ada, ben, cy, di], term=5 * DAY)
    motion = move(v, ada, community, Resolve("Paint the hall", "Green."))
    v.do(ben, commands.vote, community, motion, "yes")
    v.run(5 * DAY + HOUR)
    assert all(seat.since > v.time - 2 * HOUR for seat in v.state(ada, community).seats)

    def carry(other):
        v.settle()
        for person in v.state(ada, community).motions[other].electorate:
            if v.replica(v.devices[person], community).final_state.motions[other].status == "open":
                v.do(v.devices[person], commands.vote, community, other, "yes")
        v.settle()

    carry(v.do(ada, commands.expel, community, ben.id))
    invitation, approval = v.do(ada, commands.invite, community, 3)
    carry(approval)
    for newcomer in newcomers:
        v.do(newcomer, commands.join, invitation)
    v.settle()
    v.sleep(4 * DAY)
    v.settle()
    state = v.state(ada, community)
    assert ben.id not in state.people
    assert {newcomer.id for newcomer in newcomers} <= set(state.seat_holders)
    assert (state.motions[motion].status, state.motions[motion].count("yes")) == ("open", 2)
    with pytest.raises(Refused, match="sat when the motion opened"):
        v.do(newcomers[0], commands.vote, community, motion, "yes")
    unseated = next(person for person in (cy, di) if person.id not in state.seat_holders)
    v.do(unseated, commands.vote, community, motion, "yes")
    v.settle()
    assert v.state(ada, community).motions[motion].status == "carried"


def test_any_member_comments_and_comments_keep_their_order(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people, size=2)
    motion = move(v, people[0], community, Resolve("Hens", ""))
    for person in reversed(people):
        v.do(person, commands.comment, community, motion, f"Says {person.name}\n\tand more")
        v.settle()
    made = v.agreed(people, community).comments.under(motion).values()
    remarks = sorted(made, key=lambda remark: remark.place)
    assert [remark.author for remark in remarks] == [person.id for person in reversed(people)]


def test_a_standing_question_starts_from_its_last_result_and_silence_is_the_status_quo(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people)
    dues = Ask("Dues", "", Number("€"), (10, 1), DAY, is_standing=True)
    first = move(v, people[0], community, dues)
    for person, ideal in zip(people, (12, 15, 40), strict=True):
        v.do(person, commands.give_ideal, community, first, (ideal, 1))
    v.settle()
    assert v.state(people[0], community).questions[first].result == (15, 1)

    second = move(v, people[0], community, dues)
    v.do(people[0], commands.give_ideal, community, second, (99, 1))
    v.run(DAY - HOUR)
    assert v.state(people[0], community).questions[second].result is None
    v.run(2 * HOUR)
    question = v.agreed(people, community).questions[second]
    assert (question.status_quo, question.result) == ((15, 1), (15, 1))


def test_a_standing_office_keeps_its_holder_when_the_candidates_change(v):
    (ada,) = v.people("Ada")
    community = v.create(ada)
    first = move(v, ada, community, Ask("Chair", "", Option(("Ann", "Bo")), (), DAY, True))
    v.do(ada, commands.give_ideal, community, first, (1,))
    second = move(v, ada, community, Ask("Chair", "", Option(("Bo", "Cas")), (), DAY, True))
    assert v.state(ada, community).questions[second].status_quo == (0,)


def test_amending_the_size_and_sigma_hands_over_to_a_new_quorum(v):
    people = v.people("Ada Ben Cy Di Ed Flo")
    community = v.community(people, size=3)
    state = amend(v, people[0], community, "size", (5, 1))
    assert (len(state.seats), len(state.orderers.people)) == (5, 5)
    state = amend(v, people[0], community, "sigma", (1, 2))
    assert (state.orderers.sigma, state.orderers.quorum) == (Threshold(1, 2), 3)
    assert amend(v, people[0], community, "name", (1,), "New").constitution.name == "New"


def test_an_amendment_takes_more_than_sigma(v):
    people = v.people("Ada Ben Cy")
    community = v.community(people)
    motion = move(v, people[0], community, Amend("size", (9, 1)))
    v.do(people[1], commands.vote, community, motion, "yes")
    v.do(people[2], commands.vote, community, motion, "no")
    v.settle()
    state = v.agreed(people, community)
    assert (state.motions[motion].status, state.constitution.size) == ("rejected", 4)


@pytest.mark.parametrize(
    ("setting", "value", "reason"),
    [
        ("size", (0, 1), "from 1 to 200 seats"),
        ("size", (5, 2), "whole number"),
        ("sigma", (2, 5), "two groups"),
        ("sigma", (1, 1), "nothing could ever"),
        ("term", (SECOND, 1), "could end before"),
        ("delta", (0, 1), "from 10ms"),
        ("growth_cap", (-1, 1), "a cap is from 0"),
        ("upward_mobility", (), "choose one"),
        ("name", (1,), "a name that is new"),
    ],
)
def test_a_value_that_would_break_the_protocol_is_refused_with_the_reason(
    v, setting, value, reason
):
    (ada,) = v.people("Ada")
    with pytest.raises(Refused, match=reason):
        v.do(ada, commands.move, v.create(ada), Amend(setting, value))


def test_upward_mobility_gives_a_tie_to_whoever_last_finished_a_term_below(v):
    *people, host = v.people("Ada Ben Cy Di Ed Flo Host")
    street = v.community(people, "Street", size=1, term=DAY)
    town = v.create(host, "Town", size=1, term=10 * DAY, upward_mobility=True)
    for _ in range(2):
        (veteran,) = v.state(people[0], street).seat_holders
        v.run(DAY)
    v.join_as(people[0], street, host, town)
    assert v.state(host, town).seat_holders == (veteran,)


@pytest.mark.slow
def test_a_child_that_reports_ten_thousand_new_keys_gains_no_seat_under_a_cap():
    v = Village(0)
    mal, *honest = v.people("Mal Ada Ben Cy")
    town = v.community(honest, "Town", size=3, growth_cap=50)
    child = v.create(mal, "Child", size=1)
    v.join_as(mal, child, honest[0], town)
    before = v.state(honest[0], town)

    def admit_keys(node):
        state = node.communities.replicas[child].state
        for index in range(10_000):
            key = SigningKey(index.to_bytes(32))
            petition = acts.sign(key, child, Petition(1, node.context.profile, None))
            # Its sole orderer needs no votes: it certifies whatever state it likes.
            state.enqueue(Place(key.public, key.public, Claim(petition, ())))
        commands.move(node, child, Resolve("Grow", ""))

    v.act(mal, admit_keys)
    v.until(lambda: len(v.state(honest[0], town).uncounted) == 10_000)
    v.settle()
    state = v.agreed(honest, town)
    assert (len(state.people), state.seats) == (4, before.seats)
    (motion,) = v.open_motions(honest[0], town)
    assert state.motions[motion].proposal == Grow(child, 10_001)


def test_growth_within_the_cap_is_counted_and_past_it_waits_for_a_vote(v):
    host, ada, *newcomers = v.people("Host Ada Ben Cy Di")
    town, street = v.create(host, "Town", size=1, growth_cap=100), v.create(ada, "Street", size=1)
    v.join_as(ada, street, host, town)
    invitation = v.invite(ada, street, admit=3)
    counts = []
    for newcomer in newcomers:
        v.do(newcomer, commands.join, invitation)
        v.settle()
        counts.append(Roster(v.state(host, town)).count(street))
    assert counts == [2, 2, 2]
    v.approve_until(lambda: Roster(v.state(host, town)).count(street) == 4)


def test_the_parent_sees_population_overlap_and_floors_before_it_votes(v):
    ada, ben, cy, di = v.people("Ada Ben Cy Di")
    left, right = v.community([ada, ben], "Left"), v.community([ben, cy, di], "Right", size=3)
    top = v.federate(ada, left, size=3)
    v.offer(ben, right, ada, top)
    v.until(lambda: v.vote_all(only=right) or right in v.state(ada, top).offers)
    v.settle()
    preview = preview_join(v.state(ada, top), right)
    assert (preview.population, preview.overlap, preview.constitution.size) == (3, 1, 3)
    # Shares of 3 × 1.5/4 and 3 × 2.5/4.
    assert (preview.floors_now, preview.floors_after) == ({left: 2}, {left: 1, right: 1})


def test_a_revoked_invitation_admits_nobody(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada)
    invitation = v.invite(ada, community, admit=5)
    (key,) = v.state(ada, community).admissions
    move(v, ada, community, Revoke(key))
    v.do(gus, commands.join, invitation)
    v.run(HOUR)
    assert "revoked" in gus.node.communities.denials[community, gus.id]
    assert list(v.state(ada, community).edges) == [ada.id]


def test_a_question_that_nobody_answers_sets_no_standing_result(v):
    (ada,) = v.people("Ada")
    community = v.create(ada)
    move(v, ada, community, Ask("Dues", "", Number(), (9999, 1), SECOND, is_standing=True))
    again = move(v, ada, community, Ask("Dues", "", Number(), (10, 1), DAY, is_standing=True))
    assert v.state(ada, community).questions[again].status_quo == (10, 1)


def test_a_member_with_no_seat_moves_only_so_many_motions_a_term(v, monkeypatch):
    monkeypatch.setattr(limits, "MOTIONS_A_TERM", 2)
    people = v.people("Ada Ben")
    community = v.community(people, size=1)
    (member,) = set(people) - set(v.orderers(people[0], community))
    for _ in range(2):
        move(v, member, community, Ask("Brief", "", Number(), (0, 1), SECOND, False))
    with pytest.raises(Refused, match="2 motions in a term"):
        move(v, member, community, Resolve("One more", ""))


def test_a_parent_whose_counted_people_have_all_left_counts_those_who_wait(v):
    ada, *newcomers = v.people("Ada Ben Cy")
    street = v.create(ada)
    v.do(ada, commands.federate, street, Constitution("Town", growth_cap=0))
    v.settle()
    (town,) = v.parents(ada, street)
    invitation = v.invite(ada, street, admit=2)
    for newcomer in newcomers:
        v.do(newcomer, commands.join, invitation)
    v.settle()
    assert len(v.state(ada, town).uncounted) == 2
    v.do(ada, commands.leave, street)
    v.until(lambda: all(v.is_member(newcomer, town) for newcomer in newcomers), 20 * MINUTE)
