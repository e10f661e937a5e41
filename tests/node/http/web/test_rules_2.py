"""The upgrade, members' votes, recalls and draws, through the forms on the simulated network."""

import html
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from grassroots.node.home.folder import Home
from grassroots.node.http.web import settings, wording
from grassroots.node.service import bounds
from grassroots.node.service.queries import motions, people
from grassroots.protocol.base.durations import HOUR, MINUTE
from grassroots.protocol.community.model.state import LONGEST_WAIT
from grassroots.protocol.community.safeguards import entrenchment, member_votes, recall
from grassroots.protocol.engine.queries import votes
from tests.node.http.web.site import serving
from tests.node.http.web.test_acts import Club
from tests.node.http.web.test_pages import JARGON, Reading
from tests.node.service.city import City
from tests.node.service.town import Town


def read(page):
    return " ".join(html.unescape(page).split())


class Members(Club):
    """The site is the first person's, who holds a seat. Under rules 2 that is the founder."""

    def see(self, path):
        answer = self.site.get(path)
        assert answer.status == 200, answer.text
        return read(answer.text)

    def asks(self, path, /, **fields):
        page = read(self.site.post(path, **fields).text)
        return page if "Are you sure?" in page else ""

    def run(self, function, *arguments):
        result = self.site.call(lambda: function(*arguments))
        self.site.call(lambda: self.town.run(MINUTE))
        return result

    def vote(self, voters, motion, choice):
        for voter in voters:
            self.run(self.town.service(voter).vote, motion, choice)

    def holders(self):
        return [seat.person for seat in self.service.show(self.id).assembly]

    @property
    def seated(self):
        return [each for each in self.people if each.id.hex() in self.holders()]

    def move(self, path, /, **fields):
        self.post(path, **fields)
        return self.latest().motion

    def about(self, device):
        return f"{self.at}/people/{device.id.hex()}"


@pytest.fixture
def club_of(tmp_path):
    with ExitStack() as stack:

        def found(names, size, rules=2):
            town = Town(1)
            members = town.people(names)
            community = town.create(members[0], "Club", size, rules=rules)
            for group in filter(None, (members[1:size], members[size:])):
                town.admit(members[0], community, *group)
            seated = town.state(members[0], community).seat_holders
            members.sort(key=lambda each: each.id not in seated)
            site = stack.enter_context(serving(town, members[0], Home(tmp_path)))
            return Members(town, members, community, site)

        yield found


def test_an_upgrade_is_offered_moved_awaited_and_followed_by_the_draw(club_of):
    club = club_of("Ada Bo Cy Dee", 3, rules=1)
    (_, prompt, late, left_out), here = club.people, f"{club.at}/upgrade"
    assert "it cannot be recalled" in club.see(club.at)
    for path in ("recall", "amend/draw", "amend/member_support"):
        assert "takes rules 2" in club.see(f"{club.at}/{path}")
    assert "all members" not in club.see(f"{club.at}/move/resolution")
    assert "Draw:" not in club.see(f"{club.at}/constitution")

    for device in (late, left_out):
        club.run(club.town.set_outdated, device, True)
    assert "cannot be undone" in club.asks(here)
    club.confirmed(here)
    motion = club.latest().motion
    assert "1 yes so far, of the 3" in club.see(here)
    assert "Move to upgrade" not in club.see(here)
    club.post(f"/m/{motion}", do="withdraw")
    assert "Upgrade to rules 2" in club.see("/")
    club.vote([prompt, late], motion, "yes")
    club.confirmed(f"/m/{motion}", do="yes")
    assert f"Ask <strong>{late.name}</strong> to update" in club.see(here)
    assert f"waits for {late.name} to update Grassroots" in club.see(club.at)

    club.run(club.town.set_outdated, late, False)
    assert "Rules 2 are in force" in club.see(here)
    assert "Upgrade to rules 2" in club.see(f"{club.at}/decisions")
    for path in (here, club.at):
        assert f"{left_out.name} cannot take part until they update" in club.see(path)
    club.run(club.town.set_outdated, left_out, False)
    assert "cannot take part" not in club.see(club.at)

    assert "draw has no safeguards" in club.see(club.at)
    assert "Change “Draw” to “Taking turns”" in club.see(f"/m/{club.move(here, do='turns')}")
    assert "See the motion to change the draw" in club.see(here)
    club.vote([prompt, late], club.latest().motion, "yes")
    assert "Draw: Taking turns" in club.see(f"{club.at}/constitution")
    assert here not in club.see(club.at)


def test_the_founding_form_makes_rules_2(club_of):
    club = club_of("Ada", 1, rules=1)
    club.post("/found", name="Pub", rules="1")
    pub = club.service.show("Pub")
    assert (pub.rules, pub.constitution.draw) == (2, "turns")
    alone = club.asks(f"/c/{pub.id}/move/resolution", title="Open", members="yes")
    assert "You are the only member" in alone


def test_a_resolution_is_put_to_all_members_and_only_a_deciding_vote_is_asked_about(club_of):
    club = club_of("Ada Bo Cy Dee Eve", 1)
    _, bo, cy, dee, _ = club.people
    # Ada holds the only seat, which decides nothing here.
    said = club.post(f"{club.at}/move/resolution", title="Sell it", members="yes")
    assert "put to all the members" in said
    motion = club.latest().motion
    here = f"/m/{motion}"
    assert "1 yes and 0 no, of 5 members" in club.see(here)
    assert "it would fail" in club.see(here)
    club.vote([bo], motion, "yes")
    assert "it would pass" in club.see(here)
    club.vote([cy, dee], motion, "no")
    assert "it would fail" in club.see(here)
    assert "2 yes, 2 no" in club.see(club.at)
    assert club.asks(here, do="no")
    club.post(here, do="withdraw")
    assert "Resolution in <bdi>Club</bdi> · all members vote" in club.see("/")
    assert "Your vote is signed" in club.post(here, do="yes")
    club.post(here, do="withdraw")
    club.vote([cy], motion, "yes")
    club.confirmed(here, do="yes")
    assert club.latest().status == "carried"
    assert "Resolution · members' vote" in club.see(f"{club.at}/decisions")


def test_a_question_with_too_many_answers_claims_no_result_until_it_closes(club_of, monkeypatch):
    club = club_of("Ada Bo Cy Dee", 2)
    form = {"title": "Rent", "present": "400", "members": "yes"}
    refused = club.site.post(f"{club.at}/move/number", standing="yes", **form)
    assert "question that comes back is the assembly's" in read(refused.text)
    motion = club.move(f"{club.at}/move/number", **form)
    here = f"/m/{motion}"
    club.vote(club.people[1:3], motion, "400")
    assert "the result would be <strong><bdi>400" in club.see(here)
    club.vote(club.people[1:3], motion, "450")
    assert "the result would be <strong><bdi>450" in club.see(here)

    monkeypatch.setattr(votes, "MEMBERS_READ", 1)
    monkeypatch.setattr(bounds, "LISTED", 1)
    page = club.see(here)
    assert "Too many have voted" in page and "These are 1 of 2 votes" in page
    assert "would be" not in page and "so it stays" not in page
    assert "2 of 4 voted" in club.see("/")
    assert "Your vote is signed" in club.post(here, do="vote", part="450")
    club.post(here, do="withdraw")
    club.vote(club.people[3:], motion, "450")
    club.confirmed(here, do="vote", part="450")
    assert "The result is <strong><bdi>450" in club.see(here)
    assert "(3 more are left out)" in club.site.get(f"{club.at}/decisions.csv").text


def test_large_counts_are_grouped(coop, monkeypatch):
    true = motions.MotionView
    crowd = {"yes": 12_345, "no": 6_789, "needed": 33_334, "voters": 100_000, "missing": ()}
    monkeypatch.setattr(motions, "MotionView", lambda **fields: true(**fields | crowd))
    with coop.site() as site:
        page = read(site.get(coop.paths()["vote-recall"]).text)
        assert "12,345 yes and 6,789 no, of 100,000 members" in page and "33,334 yes" in page
        assert "12,345 yes, 6,789 no" in site.get("/").text


def test_a_recall_ends_every_seat_and_each_draw_says_what_chance_decided(club_of):
    club = club_of("Ada Bo Cy Dee Eve", 2)
    here, recalled = f"{club.at}/recall", club.holders()
    assert "has at least doubled" in club.see(club.about(club.people[0]))
    assert "ends early" in club.see(club.at)
    club.confirmed(here)
    assert "Call a recall" not in club.see(here)
    club.vote(club.people[1:3], club.latest().motion, "yes")
    assert not set(recalled) & set(club.holders())
    assert "held lately" in club.site.post(here, sure="yes").text

    page = club.see(club.about(club.seated[0]))
    for truth in ("“Taking turns”", "chose among 3 people", "recalled came last", "unseated early"):
        assert truth in page
    assert "foresee or steer the random number" in page
    assert "can often tell whose turn is next" in page
    assert "doubled since" not in page and "ends early" not in club.see(club.at)

    # Newcomers hold their share now, and of the founders Ada has served less for her time.
    club.run(club.town.service(club.seated[0]).decline, club.id)
    assert "It was simply your turn" in club.see(club.about(club.people[0]))


def test_a_draw_is_told_by_the_rule_that_it_had(club_of, monkeypatch):
    club = club_of("Ada Bo Cy Dee", 1, rules=1)
    club.run(club.service.decline, club.id)
    (first,) = club.seated
    chair = club.town.service(first)
    club.run(chair.amend, club.id, "rules", "2")
    club.run(chair.amend, club.id, "draw", "lot")
    assert "Draw: Open lottery" in club.see(f"{club.at}/constitution")
    page = club.see(club.about(first))
    assert "Under rules 1 it was not recorded" in page and "may simply have been their turn" in page
    assert "had served least" in page and "Open lottery" not in page

    club.run(chair.decline, club.id)
    page = club.see(club.about(club.seated[0]))
    assert "“Open lottery”" in page and "half a term ahead" in page and "among 2 people" in page
    true = people._reason
    monkeypatch.setattr(people, "_reason", lambda *given: replace(true(*given), among=None))
    page = club.see(club.about(club.seated[0]))
    assert "over 1,024 people, it is not recorded" in page and "rules 1" not in page


def test_the_members_decide_some_amendments_even_where_one_person_sits(club_of):
    club = club_of("Ada Bo Cy", 1)
    amend = f"{club.at}/amend"
    assert "all the members" in club.post(f"{amend}/member_support", value="40%")
    assert "for the members to decide" in club.see(f"/m/{club.latest().motion}")
    club.vote(club.people[1:2], club.latest().motion, "yes")
    assert "Members' support: <bdi>2/5" in club.see(f"{club.at}/constitution")

    assert "unless it is a change that the members" in club.asks(f"{amend}/draw", value="paper")
    club.confirmed(f"{amend}/draw", value="paper")
    assert club.latest().is_member_vote
    club.vote(club.people[1:2], club.latest().motion, "yes")
    assert "Result: <bdi>Turns with no safeguards" in club.see(f"{club.at}/decisions")


def test_a_smaller_assembly_shows_the_seats_that_go_on(club_of):
    club = club_of("Ada Bo", 2)
    assert "only as the present seats end" in club.see(f"{club.at}/amend/size")
    club.vote(club.people[1:], club.move(f"{club.at}/amend/size", value="1"), "yes")
    page = club.see(club.at)
    assert "2 of 2 seats filled" in page and "being cut to 1 seat" in page


def test_the_pages_state_the_spans_that_the_rules_fix():
    assert wording.length(member_votes.PERIOD) == settings.CHECKING_PERIOD
    assert wording.length(recall.LONGEST_PAUSE) == settings.RECALL_PAUSE
    window, delay = (settings.named(key).safeguard for key in ("answer_window", "recovery_delay"))
    assert f"under {wording.length(entrenchment.SAFE_ANSWER_WINDOW)}," in window
    assert all(f"over {wording.length(LONGEST_WAIT)}." in each for each in (window, delay))


def test_an_expulsion_says_whether_the_members_must_agree(club_of):
    club = club_of("Ada Bo Cy Dee", 1)
    _, bo, cy, dee = club.people
    assert "The assembly decides" in club.asks(club.about(bo), do="expel")
    club.confirmed(club.about(bo), do="expel")
    assert club.service.show(club.id).population == 3
    assert "members vote next, including Cy" in club.asks(club.about(cy), do="expel")
    assert "the members must agree" in club.post(club.about(dee), do="replace")
    club.confirmed(club.about(cy), do="expel")
    page = club.see(f"/m/{club.latest().motion}")
    assert "went on to all the members" in page and "1 yes and 0 no, of 3 members" in page


def test_a_light_member_votes_from_the_home_page(tmp_path, monkeypatch):
    monkeypatch.setattr(Town, "rules", 2)
    city = City()
    asked = city.chair.ask("City", "option", "Colour", options=["Red", "Blue"], members=True).motion
    moved = city.chair.resolve("City", "Sell it", members=True).motion
    city.town.settle()
    city.chair.vote(asked, "Red")
    with city.serving(tmp_path, monkeypatch) as site:
        club = Members(city.town, [city.me], city.key, site)
        club.run(city.town.run, HOUR)
        assert all(f"/m/{motion}" in club.see("/") for motion in (asked, moved))
        club.post(f"/m/{moved}", do="no")
        club.post(f"/m/{asked}", do="vote", part="#2")
        assert "/m/" not in club.see("/")
        resolution, question = club.see(f"/m/{moved}"), club.see(f"/m/{asked}")
        assert "You voted <strong><bdi>No" in resolution and "1 yes and 1 no, of 9" in resolution
        assert "You voted <strong><bdi>Blue" in question and "2 of 9 members" in question
        assert "cannot tell which answer leads" in question and "would be" not in question
        assert "The list of votes is not in this device's light copy" in resolution
        for path in ("", "/recall", "/upgrade", "/constitution", f"/people/{city.seated.id.hex()}"):
            assert not JARGON.search(Reading(site.get(club.at + path).text).words), path
    assert not city.replica.is_whole
