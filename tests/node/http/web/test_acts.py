"""What a member does through the forms, on the simulated network."""

import pytest

from grassroots.node.home.folder import Home
from grassroots.protocol.base.durations import MINUTE
from tests.node.http.web.site import serving
from tests.node.service.town import Town


class Club:
    def __init__(self, town, people, community, site):
        self.town, self.people, self.site = town, people, site
        self.id, self.at = community.hex(), f"/c/{community.hex()}"
        self.service = town.service(people[0])

    def post(self, path, /, **fields):
        answer = self.site.post(path, **fields)
        assert answer.status == 200, answer.text
        self.site.call(lambda: self.town.run(MINUTE))
        return answer.text

    def confirmed(self, path, /, **fields):
        before = self.service.pulse()
        assert "Are you sure?" in self.site.post(path, **fields).text
        assert "Are you sure?" not in self.site.post(path, sure="y", back="y", **fields).text
        assert self.service.pulse() == before
        return self.post(path, sure="yes", **fields)

    def latest(self):
        return self.service.motion(self.service.motions(self.id, decided=True)[-1].motion)


@pytest.fixture
def club(tmp_path):
    town = Town(1)
    people = town.people("Ada Bo Cy")
    community = town.community(people, "Club", 3, recovery_delay=5 * MINUTE)
    with serving(town, people[0], Home(tmp_path)) as site:
        yield Club(town, people, community, site)


def test_each_kind_of_question_is_asked_and_answered(club):
    stories = [
        ("option", {"options": "A, the first\r\nB"}, "#1", "A, the first"),
        ("number", {"present": "40", "unit": "EUR"}, "47.5", "47.5 EUR"),
        ("budget", {"options": "Trees = 7\nTools=3"}, ["4", "6"], "Trees=4, Tools=6"),
        ("ranking", {"options": "A\nB\nC"}, ["#3", "#1", "#2"], "C, A, B"),
        ("board", {"options": "A\nB\nC", "seats": "2", "present": "A\nB"}, ["#1", "#3"], "A, C"),
    ]
    for kind, fields, parts, vote in stories:
        club.post(f"{club.at}/move/{kind}", title=kind, period="2", period_unit="d", **fields)
        here = f"/m/{club.latest().motion}"
        club.post(here, do="propose", part=parts)
        club.post(here, do="vote", part=parts)
        club.post(here, do="comment", comment="So.")
        found = club.latest()
        assert found.my_vote == vote
        assert (len(found.question.compromises), len(found.comments)) == (1, 1)
        club.post(here, do="withdraw")
        assert club.latest().my_vote is None


def test_the_last_vote_on_an_amendment_is_asked_about(club):
    club.post(f"{club.at}/amend/term", value="2", value_unit="w")
    motion = club.latest().motion
    for other in club.people[1:]:
        club.site.post(f"/m/{motion}", do="withdraw")
        club.site.call(lambda other=other: club.town.service(other).vote(motion, "yes"))
    club.site.call(club.town.settle)
    club.confirmed(f"/m/{motion}", do="vote", pick="own", value="14", value_unit="d")
    assert "Term: 14 days" in club.site.get(f"{club.at}/constitution").text


def test_a_seat_is_taken_declined_and_left(club):
    assert "Take the seat" in club.site.get("/").text
    assert "Take the seat" not in club.post("/", do="take", community=club.id)
    club.confirmed("/", do="decline", community=club.id)
    assert "You are away" in club.site.get(club.at).text
    club.post(club.at, do="return")
    assert "Take the seat" in club.site.get("/").text
    club.confirmed(f"{club.at}/people/{club.people[2].id.hex()}", do="expel")
    assert club.latest().summary == "Expel Cy"
    club.confirmed(club.at, do="leave")
    for tab in ("", "/decisions", "/members", "/federation", "/online"):
        assert "You are not a member" in club.site.get(club.at + tab).text


def test_a_stuck_community_says_whom_to_ask_and_can_be_restarted(club):
    ada, bo, cy = club.people
    club.site.call(lambda: (club.town.stop(cy), club.town.run(MINUTE)))
    assert "Ask Cy to open Grassroots" in club.site.get(club.at).text
    assert "waits to be recorded" in club.post(f"{club.at}/move/resolution", title="Meet")
    online = f"{club.at}/online"
    club.confirmed(online, do="recover", orderer=[ada.id.hex(), bo.id.hex()])
    assert "A plan to restart with Ada and Bo" in club.site.get(online).text
    club.site.call(lambda: (club.town.service(bo).recover(club.id), club.town.run(10 * MINUTE)))
    assert "Ada and Bo took over" in club.site.get(online).text


def test_invitations_keys_and_federations_are_managed(club):
    town, (ada, bo, _) = club.town, club.people
    club.post(f"{club.at}/invite", admit="3")
    club.site.call(lambda: town.approve_until(lambda: club.service.invitations(club.id)))
    (approved,) = club.service.invitations(club.id)
    club.confirmed(f"{club.at}/invite", do="revoke", invitation=approved.invitation)
    assert not club.service.invitations(club.id)
    assert "take the place of Bo" in club.post(f"{club.at}/people/{bo.id.hex()}", do="replace")
    assert "Called the roll" in club.post(f"{club.at}/online", do="roll-call")
    assert club.site.get(f"{club.at}/history").body

    union = club.site.call(lambda: town.federate(ada, bytes.fromhex(club.id))).hex()
    club.confirmed(f"{club.at}/federation", do="leave", other=union)
    assert club.latest().summary == "Leave Union"
    club.confirmed(f"/c/{union}/federation", do="expel", other=club.id)
    assert club.service.motions(union)[0].summary == "Expel Club"

    club.post(f"/found?after={club.id}", name="Pub")
    pub = club.service.show("Pub")
    assert pub.predecessor.id == club.id
    assert "Passed" in club.confirmed(f"/c/{pub.id}/move/resolution", title="Open on Sundays")
    assert club.confirmed("/you", do="move", new=bo.id.hex()).count("Share this link") == 2
    assert "Signed your leave of Pub" in club.confirmed("/you", do="quit")
