"""Absence, recovery and keys through the service, on the simulated network."""

import pytest

from grassroots.node.cli import rendering
from grassroots.node.cli.commands.attendance import recovery_lines
from grassroots.node.client.history import verify_history
from grassroots.node.service.text.words import status_lines
from grassroots.protocol.base.durations import DAY, MINUTE
from grassroots.protocol.base.errors import GrassrootsError
from tests.node.service.town import Town


@pytest.fixture
def town():
    return Town(seed=0)


def page_of(service, community):
    console = rendering.terminal()
    with console.capture() as capture:
        console.print(rendering.community_page(service.show(community)))
    return " ".join(capture.get().split())


def test_absence_caps_a_floor_until_the_return(town):
    ada, bob = town.people("Ada Bob")
    town.federate(ada, town.community([ada, bob], "Club"), "Union")
    service = town.service(bob)
    assert "until the handover" in service.resign("Union").done
    with pytest.raises(GrassrootsError, match="already"):
        service.decline("Union")
    town.settle()
    page = page_of(town.service(ada), "Union")
    assert "Away (1): Bob" in page
    assert "Club can fill only 1 of its floor of 2" in page
    assert any("Union: You are away" in line for line in status_lines(service.status()))
    service.come_back("Union")
    town.settle()
    assert (service.show("Union").away, len(service.show("Union").assembly)) == ((), 2)


def test_a_roll_call_shows_who_has_not_answered(town):
    ada, *_, dee = people = town.people("Ada Bob Cy Dee")
    town.community(people, "Club")
    town.stop(dee)
    town.service(ada).roll_call("Club")
    town.run(MINUTE)
    assert "Summoned: Dee, whose node must answer by" in page_of(town.service(ada), "Club")


def test_a_recovery_from_first_sign_to_two_histories(town, tmp_path):
    people = town.people("Ada Ben Cy Di Ed Flo Gus")
    lost = town.orderers(people[0], town.community(people, "Club"))[:3]
    for device in lost:
        town.stop(device)
    town.run(MINUTE)
    survivors = town.online()
    first, *others = map(town.service, survivors)
    assert first.status().communities[0].stuck.lacking == 2
    assert any("must come online" in line for line in status_lines(first.status()))

    first.recover("Club", [first.status().name, others[0].status().name])
    town.run(MINUTE)
    (plan,) = others[0].recovery("Club").plans
    assert (plan.weight, plan.needed, plan.accepted_at) == ("1", "3.5", None)
    for service in others:
        service.recover("Club")
    town.run(MINUTE)
    assert any("this node accepts it from" in x for x in recovery_lines(first.recovery("Club")))
    town.sleep(14 * DAY)
    town.run(2 * MINUTE)
    assert "Recovered at height" in page_of(first, "Club")
    (tmp_path / "history").write_bytes(b"".join(first.history("Club").pieces))
    assert len(verify_history(tmp_path / "history").recoveries) == 1

    for device in survivors:
        town.stop(device)
    for device in lost:
        town.start(device)
    town.service(lost[0]).resolve("Club", "We never left")
    town.run(MINUTE)
    for device in survivors:
        town.start(device)
    town.run(MINUTE)
    split = first.show("Club").split
    assert (len(split.ours.restarted_with), bool(split.theirs.acts)) == (2, True)
    assert "TWO HISTORIES" in first.status().communities[0].notices[0]


def test_a_community_backs_by_motion_or_founds_a_successor(town):
    ada, host = town.people("Ada Host")
    street, top = town.community([ada], "Street"), town.create(host, "Town", size=3)
    town.join_as(ada, street, host, top)
    town.stop(host)
    service = town.service(ada)
    with pytest.raises(GrassrootsError, match="through Street"):
        service.recover("Town", ["Ada"])
    assert "Back the recovery of Town, with Ada" in service.recover("Town", ["Ada"], "Street").done
    town.run(MINUTE)
    (plan,) = service.recovery("Town").plans
    assert ([backer.name for backer in plan.backers], plan.has_majority) == (["Street"], False)
    service.create("New Town", successor_of="Town")
    assert service.show("New Town").constitution.size == 3
    assert "the successor of Town" in page_of(service, "New Town")


def test_a_restored_node_says_whom_it_waits_for_and_can_resume(town):
    ada, bob = town.people("Ada Bob")
    town.community([ada, bob], "Club")
    town.stop(bob)
    town.restore(ada, dict(ada.disk.rows))
    town.run(MINUTE)
    assert "signs no block until it hears from Bob" in town.waits(ada, "restored")[0]
    town.service(ada).resume("Club")
    assert town.service(ada).show("Club").holding_back is None


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_new_key_takes_the_old_ones_place(town, is_lost):
    bob, old, new = town.people("Bob Ada Ada")
    club = town.community([bob, old], "Club")
    if is_lost:
        town.service(new).join(town.service(bob).invite("Club", replaces="ada").invite)
        town.settle()
        assert "as the new key of Ada (" in town.service(bob).inbox()[0].summary
        town.vote_all()
    else:
        (link,) = town.service(old).move_key(new.id.hex().upper())
        town.service(new).join(link.invite)
    town.until(lambda: town.is_member(new, club))
    assert old.id not in town.state(new, club).people


def test_quit_leaves_everything(town):
    ada, bob = town.people("Ada Bob")
    for name in ("One", "Other"):
        town.community([bob, ada], name)
    assert len(town.service(ada).quit()) == 2
    town.settle()
    assert (town.service(ada).status().communities, town.service(ada).quit()) == ((), [])
