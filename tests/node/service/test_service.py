"""Views and acts, on the simulated network."""

import io
from typing import get_args

import pytest

from grassroots.node.cli import rendering
from grassroots.node.service.queries import community as community_page
from grassroots.node.service.queries import waiting
from grassroots.node.service.text.words import status_lines
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import SECOND, YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.chain.export import audit
from grassroots.protocol.community.model import edges
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.replica.ordering.epoch_runner import Equivocation
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.service.town import Town


@pytest.fixture
def town():
    return Town(seed=1)


def drawn(renderable):
    console = rendering.terminal()
    with console.capture() as capture:
        console.print(renderable, width=200)
    return capture.get()


def test_a_new_community_can_invite_at_once(town):
    service = town.service(town.add("Ada"))
    founded = service.create("  Allotments ", 4, "90d")
    assert founded.waits_for == ()
    assert service.invite("allotments").invite.startswith("grassroots:")
    assert [(c.id, c.name) for c in service.status().communities] == [(founded.id, "Allotments")]


def test_a_request_to_join_says_what_it_waits_for_and_how_it_ended(town):
    ada, bob = town.people("Ada Bob")
    town.service(ada).create("Club")
    receipt = town.service(bob).join(town.service(ada).invite("Club").invite)
    assert receipt.waits_for == (
        "your request to join goes to the first member who can be reached",
    )
    town.settle()
    assert town.waits(bob) == ["your request to join waits for the assembly's vote"]
    with pytest.raises(GrassrootsError, match="you have not been admitted"):
        town.service(bob).show("Club")

    assert "It is rejected." in town.service(ada).vote("bob", "no").done
    town.settle()
    status = town.service(bob).status()
    assert (status.waiting, status.communities) == ((), ())
    assert "  Club refused to admit you" in status_lines(status)


def test_a_stale_invitation_and_a_denial_are_shown(town, monkeypatch):
    ada, bob, cy = town.people("Ada Bob Cy")
    town.community([ada, bob], "Club")
    link = town.service(bob).invite("Club").invite
    town.service(bob).leave("Club")
    town.settle()
    town.service(cy).join(link)
    town.run(10 * SECOND)
    (outcome,) = town.service(cy).status().outcomes
    assert "the inviter has left" in outcome.text

    monkeypatch.setattr(limits, "OPEN_MOTIONS", 0)
    town.service(cy).join(town.service(ada).invite("Club").invite)
    town.run(10 * SECOND)
    (text,) = town.waits(cy)
    assert "turned away by a member: too many motions are open" in text


def test_every_outcome_that_a_child_does_not_choose_has_words():
    assert set(waiting.ENDINGS) == set(get_args(edges.EdgeEnding)) - {"withdrawn", "left"}


def test_the_inbox_counts_votes_that_are_not_in_the_log(town):
    ada, bob, cy, dee = town.people("Ada Bob Cy Dee")
    town.community([ada, bob, cy], "Club")
    town.service(dee).join(town.service(ada).invite("Club").invite)
    town.settle()
    service = town.service(ada)
    (motion,) = service.inbox()
    assert (motion.kind, motion.summary, motion.needed) == ("admit", "Admit Dee", 2)

    town.stop(cy)
    town.run(SECOND)
    receipt = service.vote(motion.motion[:6], "yes")
    assert "this node cannot reach Cy" in receipt.waits_for[0]
    assert service.inbox() == []
    service.vote("Dee", "withdraw")
    assert len(service.inbox()) == 1
    service.vote("Dee", "yes")
    assert any("cannot reach Cy" in warning for warning in service.show("Club").warnings)
    assert [o.name for o in service.show("Club").orderers if not o.is_online] == ["Cy"]

    town.start(cy)
    town.settle()
    assert town.waits(ada) == [
        "“Admit Dee” waits for votes: 1 yes of the 2 needed, 0 no; no vote yet from Bob and Cy"
    ]
    town.service(bob).vote("Dee", "yes")
    town.settle()
    assert service.motions() == []
    assert service.motions("Club", decided=True)[-1].status == "carried"
    with pytest.raises(GrassrootsError, match="already carried"):
        town.service(cy).vote(motion.motion, "no")


def test_namesakes_are_told_apart(town):
    founder, one, other = town.people("Zed Ada ada")
    town.community([founder, one, other], "Club")
    service = town.service(founder)
    labels = {seat.person: seat.label for seat in service.show("Club").assembly}
    assert labels[founder.id.hex()] == "Zed"
    assert labels[one.id.hex()] == f"Ada ({one.id.hex()[:8]})"
    with pytest.raises(GrassrootsError, match="could mean"):
        service.expel("Club", "Ada")
    assert labels[other.id.hex()] in service.expel("Club", labels[other.id.hex()]).done


def test_a_federation_with_overlap(town):
    a, b, c, d, e = town.people("A B C D E")
    north, south = town.community([a, b, c], "North"), town.community([d, c, e], "South")
    union = town.federate(a, north, "Union", size=4)
    town.offer(d, south, a, union)
    town.until(lambda: town.vote_all(only=south) or town.service(a).inbox())
    town.settle()
    assert town.waits(d) == ["its offer to join Union waits for Union to admit it"]
    assert town.service(a).inbox()[0].summary == "Admit the community South, of 3 people"
    town.approve_until(lambda: town.is_member(e, union))

    view = town.service(e).show("union")
    assert view.state_hash == town.agreed([a, b, c, d, e], union).hash.hex()
    seated = {seat.name for seat in view.assembly}
    assert [(x.name, x.population, x.share, x.floor, x.seats) for x in view.children] == [
        ("North", 3, 2.0, 2, len(seated & set("ABC"))),
        ("South", 3, 2.0, 2, len(seated & set("CDE"))),
    ]
    assert {seat.until - seat.since for seat in view.assembly} == {YEAR}
    assert view.last_draw.threshold == 2
    assert set(view.last_draw.dealers) <= set(view.last_draw.orderers)
    assert (view.waiting, view.warnings) == ((), ())
    assert drawn(rendering.federation_tree(town.service(a).tree())).splitlines() == [
        "Union  5 people, yours",
        "├── North  3 people, yours",
        "└── South  3 people",
    ]


def test_a_stalled_parent_is_named_and_its_lag_shown(town):
    a, b, c, d = town.people("A B C D")
    low = town.community([a], "Low", size=1)
    high = town.community([b], "High", size=2)
    town.join_as(a, low, b, high)
    other = town.community([c], "Other", size=1)
    town.stop(b)

    town.service(d).join(town.service(a).invite("Low", admit=1).invite)
    town.run(30 * SECOND)
    report = next(x.report for x in town.service(a).show("High").children if x.name == "Low")
    assert (report.population, report.pages_behind) == (2, 1)

    town.offer(c, other, a, low)
    town.until(lambda: town.vote_all() or town.waits(a, "level"))
    assert town.waits(a, "level") == [
        "admitting Other waits for a higher level, for which High must rise first"
    ]


def test_a_handover_names_who_is_not_ready(town):
    ada, bob = town.people("Ada Bob")
    town.service(ada).create("Club")
    town.service(bob).join(town.service(ada).invite("Club").invite)
    town.settle()
    town.stop(bob)
    receipt = town.service(ada).vote("Bob", "yes")
    assert receipt.waits_for == ("the handover to new orderers waits for Bob to be ready",)


def test_provisional_orderers_can_be_more_than_the_posts(town):
    ada, *others = town.people("Ada Bob Cy Dee")
    high, low = town.community([ada], "High", size=2), town.community(others, "Low")
    town.offer(others[0], low, ada, high)
    town.until(lambda: town.vote_all(only=low) or town.service(ada).inbox())
    for device in others:
        town.stop(device)
    town.service(ada).vote("Low", "yes")
    town.until(lambda: town.waits(ada, "handover"))
    assert town.waits(ada, "handover") == [
        "the handover to new orderers waits for 1 of Bob, Cy and Dee to be ready"
    ]


def test_a_former_member_can_read_while_a_new_request_waits(town):
    ada, bob = town.people("Ada Bob")
    town.community([ada, bob], "Club", size=1)
    town.service(bob).leave("Club")
    town.settle()
    town.service(ada).resolve("Club", "Plant trees")
    town.settle()
    left_at = town.service(bob).show("Club").height
    town.service(bob).join(town.service(ada).invite("Club").invite)
    town.settle()

    service = town.service(bob)
    assert service.show("Club").height == service.history("Club").height == left_at
    assert [each.name for each in service.status().former] == ["Club"]
    assert not any("fetched" in wait.text for wait in service.status().waiting)


def test_someone_who_leaves_is_told_to_keep_ordering_and_can_still_read(town):
    ada, bob, cy = town.people("Ada Bob Cy")
    club = town.community([ada, bob], "Club")
    assert "Every orderer is needed" in town.service(bob).show("Club").warnings[0]
    assert (
        "keep ordering the log of Club until the handover" in town.service(bob).leave("Club").done
    )
    town.settle()
    town.admit(ada, club, cy)

    service = town.service(bob)
    view, status = service.show("Club"), service.status()
    assert (view.role, view.population) == ("former", 1)
    assert (status.communities, [c.name for c in status.former]) == ((), ["Club"])
    history = io.BytesIO(b"".join(service.history("Club").pieces))
    assert audit(history.read).state.hash.hex() == view.state_hash

    town.service(cy).leave("Club")
    town.settle()
    town.service(ada).leave("Club")
    assert town.service(ada).show("Club").role == "dissolved"


def test_children_come_in_pages(town, monkeypatch):
    monkeypatch.setattr(community_page, "CHILDREN_A_PAGE", 2)
    people = town.people("A B C")
    town.community(people, "Club")
    service = town.service(people[0])
    pages = [service.show("Club", page) for page in (1, 2)]
    assert sorted(child.name for page in pages for child in page.children) == ["A", "B", "C"]
    assert (pages[1].pages, pages[1].child_count) == (2, 3)
    with pytest.raises(GrassrootsError, match="has 2 pages of children"):
        service.show("Club", 3)


def test_evidence_and_alarms_are_shown(town):
    ada, bob = town.people("Ada Bob")
    club = town.community([ada, bob], "Club")
    state = town.state(ada, club)
    epoch = Epoch(club, state.epoch, state.orderers)
    blocks = (epoch.sign_block(bob.key, 1, (), (payload,)) for payload in (b"one", b"other"))
    ada.disk.write([(KeyPrefix.EVIDENCE.key(club, bob.id), encode(Equivocation(epoch, *blocks)))])
    town.replica(ada, club).halt(Forked("two histories were certified"))
    page = drawn(rendering.community_page(town.service(ada).show("Club")))
    assert "Bob signed two conflicting blocks" in page
    assert "ALARM: this node has stopped following, because two histories" in page


def test_names_are_shown_not_obeyed(town):
    service = town.service(town.add("[red]:smile:[/]"))
    service.create("[/bold]")
    service.federate("[/bold]", "[link=x]y")
    page = drawn(rendering.community_page(service.show("[/bold]")))
    assert all(name in page for name in ("[red]:smile:[/]", "[/bold]", "[link=x]y"))
    assert "[link=x]y" in drawn(rendering.federation_tree(service.tree()))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda service: service.create(" "), "a name cannot be empty"),
        (lambda service: service.create("\x1b[2J"), "control character U.001B"),
        (lambda service: service.create("X", 0), "from 1 to 200 seats"),
        (lambda service: service.create("X", 3, "soon"), "is not a duration"),
        (lambda service: service.create("X", 3, "101y"), "100y at most"),
        (lambda service: service.invite("Club", -1), "from 0 to 100,000 people"),
        (lambda service: service.join(service.invite("Club").invite), "a member of Club already"),
        (lambda service: service.join(service.invite("Club").invite, "Club"), "cannot join itself"),
        (lambda service: service.leave("Union", "Club"), "no parent of Club called 'Union'"),
        (lambda service: service.expel("Club", "Bob"), "no child of Club called 'Bob'"),
        (lambda service: service.vote("beef", "yes"), "no open motion called 'beef'"),
    ],
)
def test_a_refused_act_changes_nothing(town, act, message):
    ada = town.add("Ada")
    town.service(ada).create("Club")
    before = dict(ada.disk.rows)
    with pytest.raises(GrassrootsError, match=message):
        act(town.service(ada))
    assert ada.disk.rows == before
