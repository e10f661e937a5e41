"""Resolutions, questions and amendments through the service, on the simulated network."""

import csv
import io

import pytest

from grassroots.node.cli.commands.decisions import motion_lines
from grassroots.node.service.text.spreadsheet import decisions_csv
from grassroots.protocol.base.durations import DAY, SECOND
from grassroots.protocol.base.errors import GrassrootsError
from tests.node.service.town import Town


@pytest.fixture
def town():
    return Town(seed=1)


@pytest.fixture
def club(town):
    people = town.people("Ada Bob =Cy")
    town.community(people, "Club")
    return [town.service(person) for person in people]


def test_a_resolution_is_discussed_carried_searched_and_exported(town, club):
    ada, bob, cy = club
    cy.resolve("Club", "Paint the shed", "=1+1\r\nIn green.")
    town.settle()
    bob.comment("paint the shed", "Only with linseed oil")
    town.settle()
    assert [m.kind for m in ada.inbox()] == ["resolution"]
    assert {"  | In green.", "Bob comments:"} <= set(motion_lines(ada.motion("Paint the shed")))
    ada.vote("Paint the shed", "YES")
    town.settle()
    assert bob.motion("Paint the shed").status == "carried"
    assert bob.decisions("Club", "green turpentine") == []
    table = decisions_csv(bob.decisions("Club", "LINSEED shed")).decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(table))
    assert (row["text"], row["sponsor"], row["status"]) == ("'=1+1\nIn green.", "'=Cy", "carried")


def test_a_question_waits_for_a_compromise_which_wins(town, club):
    ada, bob, cy = club
    ada.ask("Club", "budget", "Grant", options=["A", "B", "C"], status_quo="10,0,0")
    town.settle()
    assert "your vote of A=0, B=10, C=0" in ada.vote("Grant", "0,10,0", wait=True).waits_for[0]
    assert ada.inbox() == []
    bob.vote("Grant", "c=10, a=0, b=0")
    cy.vote("Grant", "no")
    town.settle()
    assert "3 of 3 have voted, and a voter asks to wait" in town.waits(town.online()[0])[0]
    cy.propose("Grant", "0,5,5")
    town.settle()
    best = bob.motion("Grant").question.tally.proposals[0]
    assert (best.value.parts, best.support, best.score) == ((0, 5, 5), 2, "7.071068")
    ada.vote("Grant", "0,10,0")
    town.settle()
    assert [d.result for d in cy.decisions("Club")] == ["A=0, B=5, C=5"]


def test_the_last_voter_is_told_of_a_wait_only_if_someone_asks_for_one(town, club):
    ada, bob, cy = club
    ada.ask("Club", "number", "Dues", status_quo="10")
    town.settle()
    ada.vote("Dues", "12")
    bob.vote("Dues", "14")
    town.settle()
    assert cy.vote("Dues", "16", wait=True).waits_for[-1].endswith("a voter asks to wait")
    town.settle()
    assert cy.vote("Dues", "16").waits_for[-1].endswith("3 of 3 have voted")


def test_a_duration_in_minutes_is_not_left_to_pass_for_months(club):
    ada, note = club[0], "6m is 6 minutes"
    assert note in ada.create("Choir", term="6m").done
    assert note in ada.federate("Club", "Union", term="6m").done
    assert note in ada.amend("Club", "term", "6m").done
    assert "minute" not in ada.amend("Club", "delta", "600ms").done
    assert "minute" not in ada.create("Band", term="180d").done


def test_leaving_a_parent_in_person_says_how_a_community_does_it(town, club):
    ada, bob, _ = club
    ada.federate("Club", "Union")
    town.settle()
    bob.vote("Union", "yes")
    town.settle()
    with pytest.raises(GrassrootsError, match=r"did not join Union yourself.*--as COMMUNITY"):
        ada.leave("Union")


def test_a_standing_question_starts_from_its_last_result(town, club):
    ada, bob, _ = club
    ada.ask("Club", "number", "Dues", status_quo="10", unit="EUR", standing=True, period="1d")
    town.settle()
    ada.vote("Dues", "12.5")
    bob.vote("Dues", "20")
    town.run(DAY + 60 * SECOND)
    with pytest.raises(GrassrootsError, match=r"its last result, 12\.5 EUR"):
        ada.ask("Club", "number", "Dues", status_quo="10", standing=True)
    bob.ask("Club", "number", "dues", standing=True)
    town.settle()
    assert ada.motion("Dues").question.tally.status_quo.text == "12.5 EUR"


def test_options_can_be_called_yes_and_no(town):
    service = town.service(town.add("Ada"))
    service.create("Club")
    service.ask("Club", "option", "Picnic?", options=["Yes", "No", "Later"])
    assert "The result is No." in service.vote("Picnic?", "no").done


def test_every_setting_can_be_amended(town):
    service = town.service(town.add("Ada"))
    community = service.create("Club").id
    settings = {
        "name": "Guild",
        "size": "5",
        "term": "90d",
        "threshold": "3/5",
        "σ": "3/4",
        "Δ": "250ms",
        "lapse": "3d",
        "answer-window": "2d",
        "recovery delay": "20d",
        "upward-mobility": "on",
        "growth-cap": "25%",
    }
    for setting, value in settings.items():
        assert f"The result is {value}." in service.amend(community, setting, value).done
    rules = service.show("Guild").constitution
    assert (rules.size, rules.sigma, rules.delta, rules.growth_cap) == (5, "3/4", 250, 25)
    assert {d.result for d in service.decisions("Guild")} == set(settings.values())


def test_an_invitation_is_listed_and_revoked(town):
    ada, bob = town.people("Ada Bob")
    service = town.service(ada)
    service.create("Club", 1)
    link, _ = service.invite("Club", 3).invite, service.invite("Club", 1)
    town.service(bob).join(link)
    town.settle()
    assert sorted((i.people, i.left) for i in service.invitations("Club")) == [(1, 1), (3, 2)]
    service.revoke("Club", link)
    town.settle()
    (other,) = service.invitations("Club")
    service.revoke("Club", other.invitation[:8])
    town.settle()
    assert service.invitations("Club") == []


def test_a_join_is_previewed_and_growth_is_held_back(town):
    a, b, c, d = town.people("A B C D")
    north, south = town.community([a, b], "North"), town.community([c, b], "South")
    union = town.federate(a, north, "Union", size=2)
    town.service(a).amend("Union", "growth-cap", "0%")
    town.settle()
    town.service(b).vote("growth-cap", "yes")
    town.offer(c, south, a, union)
    town.until(lambda: town.vote_all(only=south) or town.service(a).inbox())
    town.settle()
    page = town.service(a).motion("South")
    assert (page.preview.population, page.preview.overlap) == (2, 1)
    assert {"  South: 0, then 1", "  North: 2, then 1"} <= set(motion_lines(page))
    town.approve_until(lambda: town.is_member(c, union))

    town.service(d).join(town.invite(c, south).link)
    town.until(lambda: town.vote_all(only=south) or town.is_member(d, south))
    town.settle()
    assert [child.held_back for child in town.service(a).show("Union").children] == [0, 1]
    assert [m.summary for m in town.service(a).motions("Union")] == [
        "Count 3 people of South, past the growth cap"
    ]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda service: service.resolve("Club", "x" * 101), "a title has from 1 to 100"),
        (lambda service: service.resolve("Club", "T", "x" * 20_001), "20,000 characters"),
        (lambda service: service.comment("Dues", " "), "cannot be empty"),
        (lambda service: service.vote("Dues", "yes"), "takes a value"),
        (lambda service: service.vote("Dues", "1,250"), "ambiguous"),
        (lambda service: service.propose("Dues", "10"), "that is the status quo"),
        (
            lambda service: service.ask("Club", "option", "T", options=[*map(str, range(33))]),
            "1 to 32",
        ),
        (
            lambda service: service.ask("Club", "board", "T", options=["a"], seats=10**30),
            "more seats",
        ),
        (
            lambda service: service.ask("Club", "option", "T", options=["a"], period="1y"),
            "1s to 14d",
        ),
        (lambda service: service.amend("Club", "colour", "red"), "no setting called"),
        (lambda service: service.amend("Club", "size", "0"), "from 1 to 200 seats"),
        (lambda service: service.amend("Club", "sigma", "1"), "nothing could ever be decided"),
        (lambda service: service.amend("Club", "term", "999999999999y"), "too long"),
        (lambda service: service.amend("Club", "mobility", "maybe"), "off, on"),
        (lambda service: service.amend("Club", "size", "7"), "says so already"),
        (lambda service: service.come_back("Club"), "you are not away"),
        (lambda service: service.recover("Club"), "knows of no plan"),
        (lambda service: service.recover("Club", []), "from 1 to 200 orderers"),
        (lambda service: service.recover("Club", ["Bob"]), "no member of Club called"),
        (lambda service: service.move_key("beef"), "64 digits"),
        (lambda service: service.resume("Club"), "not holding back"),
    ],
)
def test_a_refused_act_changes_nothing(town, act, message):
    ada = town.add("Ada")
    town.service(ada).create("Club")
    town.service(ada).ask("Club", "number", "Dues", status_quo="10")
    before = dict(ada.disk.rows)
    with pytest.raises(GrassrootsError, match=message):
        act(town.service(ada))
    assert ada.disk.rows == before
