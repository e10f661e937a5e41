"""Rules 2 in the service and on the command line."""

from contextlib import contextmanager

import pytest

from grassroots.node.home.folder import Home
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.engine.queries import votes
from tests.node.http.web.site import serving
from tests.node.service.city import City
from tests.node.service.town import Town
from tests.node.shell import says


@pytest.fixture
def city(monkeypatch):
    monkeypatch.setattr(Town, "rules", 2)
    return City()


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Gives what a command prints, as one line. A minute passes after each."""

    @contextmanager
    def of(town, device):
        with serving(town, device, Home(tmp_path)) as site:
            site.home = Home(tmp_path)
            monkeypatch.setattr(Home, "runtime", lambda _: site.runtime)

            def run(command, then=lambda: None):
                printed = says(site, *command.split())
                site.call(lambda: (town.run(MINUTE), then(), town.run(MINUTE)))
                return " ".join(printed.split())

            yield run

    return of


def club(names, size, rules):
    town = Town(1)
    people = town.people(names)
    town.rules = rules
    community = town.community(people[:size], "Club", size)
    town.admit(people[0], community, *people[size:])
    return town, people


@pytest.mark.parametrize("who", ["me", "through_child"])
@pytest.mark.parametrize(("kind", "vote"), [("resolution", "yes"), ("question", "450")])
def test_a_light_member_is_asked_votes_and_is_counted(city, who, kind, vote):
    town, device = city.town, getattr(city, who)
    service = town.service(device)
    town.run(HOUR)  # so that they have long stopped looking
    if kind == "resolution":
        motion = city.chair.resolve("City", "Sell it", members=True).motion
    else:
        motion = city.chair.ask("City", "number", "Rent", status_quo="400", members=True).motion
    town.settle()
    (awaited,) = service.inbox()
    assert (awaited.motion, awaited.is_member_vote, awaited.voters) == (motion, True, 9)
    before = city.chair.motion(motion).vote_count

    service.vote(motion, vote)
    assert (service.motion(motion).my_vote, service.inbox()) == (vote, [])
    town.run(HOUR)
    town.stop(device)
    town.start(device)
    town.settle()
    assert (service.motion(motion).my_vote, service.inbox()) == (vote, [])
    assert not town.waits(device, "act")
    counted = city.chair.motion(motion)
    assert counted.vote_count == before + 1
    assert (service.me, vote) in [(each.voter.id, each.vote) for each in counted.votes]
    service.look("City")
    town.settle()
    assert service.motion(motion).vote_count == before + 1
    assert not town.replica(device, city.key).is_whole

    # It takes four of the nine, so it passes only with theirs.
    others = [each for each in city.people if each not in (device, city.seated)]
    for other in others[: 3 - before]:
        town.service(other).vote(motion, vote)
    town.settle()
    town.sleep(city.chair.motion(motion).lapses - device.node.context.now.wall + HOUR)
    town.run(5 * MINUTE)
    closed = city.chair.motion(motion)
    assert (closed.status, closed.vote_count, closed.needed) == ("carried", 4, 4)


def test_a_light_member_is_told_what_the_copy_lacks(city, tmp_path, monkeypatch):
    motion = city.chair.ask("City", "number", "Rent", status_quo="400", members=True).motion
    city.town.settle()
    city.chair.vote(motion, "450")
    city.town.settle()
    assert city.service.show("City").is_within_quota is None
    with city.serving(tmp_path, monkeypatch) as site:
        printed = says(site, "motion", motion)
    assert "1 vote is counted, but not in this light copy" in printed
    assert "not scored here" in printed and "If it closed now" not in printed


def test_the_commands_tell_of_an_upgrade(shell):
    town, (ada, bo, cy) = club("Ada Bo Cy", 2, rules=1)
    for device in (ada, bo):  # Bo and Cy hold the seats
        town.set_outdated(device, True)
    with shell(town, cy) as run:
        assert "the members have no vote and no recall" in run("show Club")
        moved = run("amend Club rules 2", lambda: town.service(bo).vote("rules", "yes"))
        assert "Moved “Amend rules to 2”" in moved
        waiting = run("status", lambda: town.set_outdated(bo, False))
        assert "is agreed, and waits for Bo to upgrade Grassroots" in waiting
        shown = run("show Club")
    assert "on rules 2" in shown and "Ada cannot take part" in shown and "draw turns`" in shown


def test_the_commands_tell_of_members_votes(shell, monkeypatch):
    town, (ada, *others) = club("Ada Bo Cy Dee Eve", 2, rules=2)

    def vote(motion, choice):
        return lambda: [town.service(each).vote(motion, choice) for each in others[:2]]

    with shell(town, ada) as run:
        assert "Every member votes on it" in run("resolve Club Sell --members")
        listed = run("motions Club")
        assert "1 yes and 0 no of 5 members, where yes must lead and reach 2" in listed
        assert "It closes at" in listed
        run("ask Club number Rent --status-quo 400 --members", vote("Rent", "450"))
        assert "If it closed now: 450" in run("motion Rent")
        monkeypatch.setattr(votes, "MEMBERS_READ", 1)
        crowded = run("motion Rent")
        assert "not scored here" in crowded and "If it closed now" not in crowded

        assert "Ending early, as the community has doubled" in run("show Club")
        assert "Every member votes on it" in run("recall Club", vote("recall", "yes"))
        shown = run("show Club")
    assert "Unseated Ada and Bo early: by a recall" in shown
    assert "the lot chose among 3 people" in shown and "Ending early" not in shown


def test_the_commands_tell_of_the_quota(shell):
    town, (ada, *_) = club("Ada Bo Cy Dee", 1, rules=2)
    with shell(town, ada) as run:
        assert "members must agree" not in run("expel Club Bo")
        assert "members must agree" in run("expel Club Cy")


def test_a_draw_under_rules_1_may_have_been_a_turn(shell):
    town, (ada, *_) = club("Ada Bo Cy", 1, rules=1)
    with shell(town, ada) as run:
        assert "it may simply have been their turn" in run("show Club")


def test_a_receipt_says_at_once_that_an_amendment_goes_to_the_members():
    town, people = club("Ada Bo Cy", 2, rules=2)
    service = town.service(people[0])
    assert "Every member votes" in service.amend("Club", "member-support", "2/5").done
    assert "Every member votes" not in service.amend("Club", "draw", "lot").done


def test_a_light_member_is_told_that_a_recall_must_wait(city):
    town = city.town
    motion = city.chair.recall("City").motion
    town.run(HOUR)
    town.sleep(15 * DAY)
    town.run(HOUR)
    assert city.chair.motion(motion).status == "lapsed"
    town.service(city.me).look("City")
    town.run(MINUTE)
    with pytest.raises(Refused, match="held lately"):
        town.service(city.me).recall("City")
