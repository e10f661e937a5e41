"""Every page and route for a member who follows lightly, and beside a state that is nonsense."""

import json

import pytest
from msgspec.structs import replace

from grassroots.node.daemon import health_monitor, hook
from grassroots.node.http.api import application
from grassroots.node.http.web.app import _PAGES
from grassroots.node.service import bounds
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.records import Seat, Timer
from tests.node.http.web.test_pages import JARGON, Reading
from tests.node.service.city import City
from tests.node.shell import ask

UNHELD = "Fetch the whole copy"


@pytest.fixture
def city():
    return City()


def pages_of(city):
    parts = {"c": city.id, "person": city.seated.id.hex(), "motion": city.open}
    parts |= {"kind": "number", "setting": "term"}
    return {path: path.format(**parts) for path, _, _ in _PAGES} | {
        "stranger": f"/c/{city.id}/people/{'ab' * 32}",
        "decided": f"/m/{city.decided}",
    }


@pytest.mark.parametrize("who", ["me", "through_child"])
def test_every_page_and_route_shows_what_is_held_or_how_to_fetch_it(
    city, who, tmp_path, monkeypatch
):
    lacking = (
        "members people/{person} federation online invite history decisions decisions.csv copy"
    )
    lacking = {
        *(f"/c/{{c}}/{tab}" for tab in lacking.split()),
        "/m/{motion}",
        "stranger",
        "decided",
    }
    with city.serving(tmp_path, monkeypatch, getattr(city, who)) as site:
        for name, path in pages_of(city).items():
            page = site.get(path)
            words = Reading(page.text).words
            assert (page.status, UNHELD in words) == (200, name in lacking), name
            assert name.endswith(".ics") or not JARGON.search(words), name
            for untruth in ("Still waiting", "Nobody has", "No decisions", "Not reached", "None "):
                assert untruth not in words.replace("None yet", "") or "const" in name, name
        assert "light copy" in site.get("/").text
        assert "Light copy" in site.get(f"/c/{city.id}").text

        queries = dict.fromkeys(["status", "tree", "inbox", "seats", "pulse"], "")
        queries["person"] = f"community=City&person={city.seated.id.hex()}"
        queries["motion"] = f"motion={city.open}"
        refused, bearer = set(), f"Bearer {site.runtime.secret}"
        for route in (each for each in application(city.service).routes if "GET" in each.methods):
            name = route.path.removeprefix("/api/")
            target = f"{route.path}?{queries.get(name, 'community=City')}"
            answer = site.request(target, Authorization=bearer, Cookie="")
            if answer.status != 200:
                assert answer.status == 409 and "--whole" in json.loads(answer.body)["error"], name
                refused.add(name)
        assert refused == {"history", "decisions", "record", "invitations", "members"}


def test_the_button_fetches_it_whole_and_only_an_opened_page_looks(city, tmp_path, monkeypatch):
    city.town.run(11 * MINUTE)
    here = f"/c/{city.id}"
    with city.serving(tmp_path, monkeypatch) as site:
        site.get(here, X_Refresh="yes")
        assert not city.replica.light_client.wants_own
        site.get(here)
        assert city.replica.light_client.wants_own
        assert "is fetching the whole list" in site.post(f"{here}/copy", do="whole").text
        site.call(city.fetch_all_but_the_history)
        assert "Fetching the history" in site.get(here).text
        assert "Fetching the history" in site.get(f"{here}/history").text
        site.call(city.fetch_all)
        assert "Mend the gate" in site.get(f"{here}/decisions").text
        assert (
            "Checked on this device" not in site.get(f"{here}/people/{city.seated.id.hex()}").text
        )

        for name in ("MOTIONS_READ", "NAMES_SEARCHED"):
            monkeypatch.setattr(bounds, name, 2)
        assert "See the next part" in site.get(f"{here}/decisions").text
        assert "Search the next part" in site.get(f"{here}/members?q=e").text
        assert "Mend the gate" in site.get(f"{here}/decisions.csv").text
        assert len(ask(site, "decisions", "City", "--all")) > 2
        assert "Light copy" in site.post(f"{here}/copy", do="auto").text


def a_timer_with_no_motion(state, _):
    clock.timers_of(state, "motion")[bytes(32)] = Timer("motion", bytes(32), 1)


def a_tie_with_no_parent(state, city):
    child = next(iter(city.town.replica(city.through_child, city.key).state.branches))
    state.ties[bytes(32)] = city.town.state(city.through_child, child).ties[city.key]


def a_row_that_cannot_be_read(state, _):
    vars(state).pop("names", None)
    leaf = next(state.tree._leaves(b"\0\x1f"))
    leaf.value, leaf.data = None, b"\xc1"


@pytest.mark.parametrize(
    ("spoil", "first"),
    [
        (a_timer_with_no_motion, "/c/{child}/federation"),
        (a_timer_with_no_motion, "vitals"),
        (a_tie_with_no_parent, "/"),
        (a_tie_with_no_parent, "/c/{city}"),
        (a_row_that_cannot_be_read, "/c/{child}"),
    ],
)
def test_a_state_that_is_nonsense_stops_only_its_own_pages(
    city, spoil, first, tmp_path, monkeypatch
):
    device = city.through_child
    service, replica = city.town.service(device), city.town.replica(device, city.key)
    child = next(iter(replica.state.branches)).hex()
    spoil(replica.state, city)
    service.status()
    assert replica.alarm is None, "a view halts nothing"
    with city.serving(tmp_path, monkeypatch, device) as site:
        if first == "vitals":
            assert health_monitor._health(device.node, (), "").communities
            assert [each.event for each in hook.notices(device.node, service)] == ["seat"]
        else:
            assert site.get(first.format(child=child, city=city.id)).status == 200
        status = service.status()
        assert [each.id for each in status.communities] == [child]
        assert [w.community for w in status.waiting if w.kind == "alarm"] == [city.id]
        assert "breaks the rules" in site.get("/").text
        assert "breaks the rules" in site.get(f"/c/{city.id}").text
        assert "The assembly" in site.get(f"/c/{child}").text


def test_a_time_that_no_calendar_has_breaks_no_page(city, tmp_path, monkeypatch):
    state = city.replica.state
    state.seats = (Seat(city.me.id, None, 1 << 62),)
    timers, key = clock.timers_of(state, "motion"), bytes.fromhex(city.open)
    timers[key] = replace(timers[key], deadline=1 << 62)
    with city.serving(tmp_path, monkeypatch) as site:
        assert [site.get(path).status for path in ("/", "/calendar.ics")] == [200, 200]
