"""Edges between separate logs."""

import pytest

from grassroots.devnet.fuzz.liar import Liar
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.community import machine
from grassroots.protocol.community.membership.roster import Roster
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.transactions import (
    Act,
    FromChild,
    FromParent,
    read_transaction,
)
from grassroots.protocol.engine import commands


def test_the_papers_running_example(v):
    alice, bob, carol = everyone = v.people("Alice Bob Carol")
    x = v.community([alice, bob], "X", size=2)
    y = v.federate(alice, x, "Y", size=2)
    assert {(seat.person, seat.colour) for seat in v.state(bob, y).seats} == {
        (alice.id, x),
        (bob.id, x),
    }
    v.admit(alice, y, carol)
    state = v.agreed(everyone, y)
    assert Roster(state).floors(2) == {x: 1}
    assert x not in carol.node.communities.replicas


def test_someone_in_two_children_counts_once_and_weighs_half_in_each(v):
    ada, ben, cy = v.people("Ada Ben Cy")
    left, right = v.community([ada, ben], "L"), v.community([cy, ben], "R")
    top = v.federate(ada, left)
    v.join_as(cy, right, ada, top)
    state = v.agreed([ada, ben, cy], top)
    assert len(state.people) == 3
    assert Roster(state).overlaps(left) == Roster(state).overlaps(right) == ((1, 1), (2, 1))
    v.do(ben, commands.leave, left)
    v.settle()
    assert v.state(ada, top).people[ben.id] == (right,)


def test_a_newcomer_at_the_bottom_comes_to_follow_every_ancestor(v):
    ada, ben = v.people("Ada Ben")
    street = v.create(ada, "Street")
    town = v.federate(ada, street, "Town")
    region = v.federate(ada, town, "Region")
    v.admit(ada, street, ben)
    assert [hop.community for hop in v.agreed([ada, ben], region).claims[town + ben.id].path] == [
        street,
        town,
    ]


def test_a_parent_has_its_own_parents_rise_to_admit_a_taller_child(v):
    ada, ben = v.people("Ada Ben")
    tall = v.federate(ada, v.federate(ada, v.create(ada, "A"), "B"), "C")
    low = v.create(ben, "Low")
    above = v.federate(ben, low, "Above")
    v.join_as(ada, tall, ben, low)
    assert [v.state(ada, c).level for c in (tall, low, above)] == [3, 4, 5]


def test_joining_a_descendant_is_refused_at_once(v):
    (ada,) = v.people("Ada")
    child = v.create(ada, "X")
    parent = v.federate(ada, child, "Y")
    with pytest.raises(Refused, match="cycle"):
        v.offer(ada, parent, ada, child)


@pytest.mark.parametrize("length", [2, 3, 4])
def test_joins_that_race_around_a_cycle_never_close_it_and_all_get_an_outcome(v, length):
    people = v.people("Ada Ben Cy Di")[:length]
    ring = [v.create(person, person.name) for person in people]
    for index in range(length):
        v.offer(people[index], ring[index], people[index - 1], ring[index - 1])
    v.settle()
    v.vote_all()
    v.settle()
    outcomes = [v.state(people[i - 1], ring[i - 1]).edges[ring[i]].status for i in range(length)]
    assert "cycle" in outcomes
    assert set(outcomes) <= {"cycle", "standing"}


def test_a_child_leaves_a_dead_parent_which_follows_when_it_wakes(v):
    ada, ben = v.people("Ada Ben")
    street, town = v.create(ada, "Street"), v.create(ben, "Town")
    v.join_as(ada, street, ben, town)
    v.stop(ben)
    v.do(ada, commands.leave_as, street, town)
    assert v.parents(ada, street) == []
    v.start(ben)
    v.settle()
    assert list(v.state(ben, town).people) == [ben.id]
    assert v.orderers(ben, town) == [ben]


def test_a_parent_drops_a_dead_child_which_learns_it_when_it_wakes(v):
    ada, *town_people = v.people("Ada Ben Cy Di")
    street, town = v.create(ada, "Street"), v.community(town_people, "Town")
    v.join_as(ada, street, town_people[0], town)
    v.stop(ada)
    v.do(town_people[0], commands.expel, town, street)
    v.approve_until(lambda: len(v.state(town_people[0], town).people) == 3)
    v.start(ada)
    v.settle()
    assert v.state(ada, street).parents[town].edge.status == "expelled"
    assert v.parents(ada, street) == []


def test_nothing_from_the_past_can_be_replayed(v):
    ada, ben, cy = v.people("Ada Ben Cy")
    street, town = v.community([ada, cy], "Street"), v.create(ben, "Town")
    v.join_as(ada, street, ben, town)
    v.do(cy, commands.leave, street)
    v.do(ada, commands.leave_as, street, town)
    v.approve_until(lambda: len(v.state(ben, town).people) == 1)
    kinds = {type(read_transaction(data)) for data in v.oracle.transactions}
    assert kinds >= {Act, FromChild, FromParent}
    for data in v.oracle.transactions:
        for state in (v.state(ada, street), v.state(ben, town)):
            with pytest.raises(Refused):
                machine.apply(state, read_transaction(data))


def test_a_leave_that_overtakes_its_join_is_remembered(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada)
    v.do(gus, commands.join, v.invite(ada, community, admit=1))
    petition = gus.node.communities.applications[community].act
    v.do(gus, commands.leave, community)
    v.settle()
    assert v.state(ada, community).edges[gus.id].status == "withdrawn"
    with pytest.raises(Refused, match="in the log already"):
        machine.apply(v.state(ada, community), Act(petition))


def test_a_community_that_everyone_leaves_takes_its_empty_parents_with_it(v):
    (ada,) = v.people("Ada")
    street = v.create(ada)
    town = v.federate(ada, street)
    v.do(ada, commands.leave, street)
    v.settle()
    assert [v.state(ada, c).is_dissolved for c in (street, town)] == [True, True]


def test_a_child_cannot_claim_a_siblings_people(v, refusals):
    ada, ben, mal = v.people("Ada Ben Mal")
    honest, hostile = v.community([ada, ben], "Honest"), v.create(mal, "Hostile")
    top = v.federate(ada, honest)
    v.join_as(mal, hostile, ada, top)
    liar = Liar(v, v.oracle, mal, "withhold")
    for _ in range(6):
        liar.forge_report()
        v.settle()
    assert v.counts["lie: claim a sibling's people"] == 6
    # It says either that they are its own members, or that their community is its child.
    assert refusals.saying("made for another community") and refusals.saying("edge never offered")
    assert list(v.state(ada, top).claims.under(hostile)) == [mal.id]


def test_a_leave_that_a_stalled_child_does_not_report_is_shown_to_the_ancestor(v):
    ada, ben, *others = v.people("Ada Ben Cy Di")
    street, town = v.community([ada, ben], "Street"), v.community(others, "Town")
    v.join_as(ada, street, others[0], town)
    v.stop(ada)
    v.do(ben, commands.leave, street)
    v.run(10 * MINUTE)
    assert ben.id in v.state(ben, street).people
    assert ben.id not in v.state(others[0], town).people


def test_an_offer_on_a_departed_members_invitation_gets_an_outcome(v):
    ada, ben, gus = v.people("Ada Ben Gus")
    town, street = v.community([ada, ben], "Town"), v.create(gus, "Street")
    invitation = v.invite(ada, town)
    v.do(ada, commands.leave, town)
    v.settle()
    v.do(gus, commands.join_as, street, invitation)
    v.settle()
    assert v.state(gus, street).parents[town].edge.status == "uninvited"


def test_a_guest_whose_only_contact_has_left_is_referred_to_the_orderers(v):
    ada, ben, gus = v.people("Ada Ben Gus")
    community = v.create(ada)
    invitation = v.invite(ada, community, admit=2)
    v.do(ben, commands.join, invitation)
    v.settle()
    v.do(ada, commands.leave, community)
    v.settle()
    v.do(gus, commands.join, invitation)
    v.settle()
    assert v.is_member(gus, community)


def test_asking_again_does_not_end_an_edge_that_was_committed_meanwhile(v):
    ada, gus = v.people("Ada Gus")
    community = v.create(ada)
    v.do(gus, commands.join, v.invite(ada, community))
    v.settle()
    v.stop(gus)
    v.vote_all()
    v.start(gus)
    v.do(gus, commands.join, v.invite(ada, community))
    v.settle()
    edge = v.state(gus, community).edges[gus.id]
    assert (edge.number, edge.status) == (1, "standing")


def test_founding_orderers_run_the_parent_even_if_they_have_left_the_child(v):
    ada, *others = v.people("Ada Ben Cy Di")
    street = v.community([ada, *others])
    v.stop(ada)
    v.do(others[0], commands.federate, street, Constitution("Town"))
    v.do(others[0], commands.expel, street, ada.id)
    v.approve_until(lambda: ada.id not in v.state(others[0], street).orderers.people)
    (town,) = v.state(others[0], street).ties
    v.start(ada)
    v.settle()
    assert town in ada.node.communities.replicas
