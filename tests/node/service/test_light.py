"""The service and the commands, for a member who follows lightly."""

import json

import pytest

from grassroots.node.daemon import health_monitor, hook
from grassroots.node.service.queries.modes import NotHeld
from grassroots.protocol import wire
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.node.service.city import City
from tests.node.shell import ask, error_of, invoke, says

SAME = ("height", "state_hash", "population", "draws", "child_count", "assembly", "quorum")


@pytest.fixture(scope="module")
def still():
    """Tests must leave it as it is."""
    return City()


@pytest.fixture
def city():
    return City()


def test_a_light_view_has_the_true_figures(still):
    whole = still.chair.show("City")
    for device in (still.me, still.through_child):
        light = still.town.service(device).show("City")
        assert (light.mode, whole.mode, light.following.reason) == ("light", "whole", "large")
        for field in SAME:
            assert getattr(light, field) == getattr(whole, field), field
        (own,) = light.children
        true = next(child for child in whole.children if child.id == own.id)
        assert (own.population, own.floor, own.share) == (true.population, true.floor, true.share)
        assert own.seats == (None if own.kind == "community" else true.seats)
        assert light.stuck is None and not [w for w in light.waiting if w.kind != "motion"]
        assert False not in [orderer.is_online for orderer in light.orderers]
    (top,) = still.service.tree().communities
    assert (top.population, top.people, top.unlisted) == (9, 5, 2)
    assert health_monitor._health(still.me.node, (), "").communities[0].others == 8
    assert not list(hook.notices(still.me.node, still.service))


def test_what_is_not_held_is_unknown_and_never_nothing(still):
    service, chair = still.service, still.seated.id.hex()
    assert service.motion(still.open).comment_count is None
    assert still.chair.motion(still.open).comment_count == 1
    assert service.person("City", chair).seat and service.person("City", chair).served is None
    for device in (still.me, still.seated):  # a node reads the clock only when it steps
        still.town.act(device, lambda node: None)
    own, true = (each.person("City", service.me) for each in (service, still.chair))
    assert (own.served, own.is_child) == (true.served, True)
    assert own.fair_share == true.fair_share


def test_each_command_works_or_says_what_it_takes(still, tmp_path, monkeypatch):
    other = still.through_child.id.hex()
    with still.serving(tmp_path, monkeypatch) as site:
        for words, expected in [
            ("status", "9 people, you are a member, followed lightly"),
            ("show City", "Only your own are listed, of 7 children"),
            ("tree", "2 communities not shown"),
            ("inbox", "Nothing waits"),
            ("motions City", "Buy a press"),
            (f"motion {still.open}", "Reading its comments takes the whole roster"),
            ("recover City", "Plans and earlier recoveries take the whole roster"),
            ("follow City", "because it has over 4 people"),
            ("invite City", "grassroots:"),
        ]:
            assert expected in " ".join(says(site, *words.split()).split()), words
        for words in [
            "motions --all",
            "decisions City",
            "invitations City",
            "revoke City abcd",
            f"expel City {other}",
            f"invite City --replace {other}",
            "recover City --back",
            "ask City number Dues --status-quo 1 --standing",
            f"export City --output {tmp_path / 'history'}",
        ]:
            assert f"follow {still.id[:8]} --whole" in error_of("--home", tmp_path, *words.split())
        assert "only the open ones" in error_of("--home", tmp_path, "motion", still.decided)
        assert ask(site, "status")["communities"][0]["mode"] == "light"
        assert ask(site, "show", "City")["mode"] == "light"
    assert not (tmp_path / "history").exists()


def test_a_light_member_acts_and_a_look_brings_news(city, tmp_path, monkeypatch):
    town = city.town
    moved = city.service.resolve("City", "Paint the shed")
    city.service.comment(city.open, "Too dear.")
    city.service.decline("City")
    town.settle()
    assert city.service.motion(moved.motion).status == "open"
    assert city.chair.motion(city.open).comment_count == 2
    assert city.chair.person("City", city.service.me).is_away
    assert "ten minutes" in city.service.come_back("City").done
    town.settle()
    assert not city.chair.person("City", city.service.me).is_away
    town.run(11 * MINUTE)
    town.admit(city.seated, city.key, town.add("Jo"))
    assert town.waits(city.me, "catching-up") == []
    with city.serving(tmp_path, monkeypatch) as site:
        assert ask(site, "show", "City")["population"] == 10


def test_only_a_follower_who_is_cut_off_is_stuck(city):
    for each in city.people:
        if each is not city.me:
            city.town.stop(each)
    city.town.run(MINUTE)
    (membership,) = city.service.status().communities
    assert membership.stuck.is_cut_off and "No news can come" in membership.notices[0]


def test_progress_shows_and_moves_the_pulse(city, monkeypatch):
    monkeypatch.setattr(wire, "PAGES_AT_ONCE", 1)
    city.withhold(wire.EarlierEntries)
    assert city.service.follow("City", "whole").is_fetching
    pulses = {}

    def has_landed():
        if snapshot := city.service.following("City").snapshot:
            pulses[snapshot.held] = city.service.pulse()
        return city.replica.is_whole

    assert city.town.run_until(has_landed, MINUTE, every=10)
    assert len(set(pulses.values())) == len(pulses) > 2
    view = city.service.following("City")
    assert view.is_fetching and view.history.held < view.history.total
    with pytest.raises(NotHeld, match=r"lacks [0-9]+ of the [0-9]+ entries.*being fetched"):
        city.service.history("City")
    city.fetch_all()
    assert city.service.members("City").found == 9
    assert city.service.follow("City", "auto").mode == "light"


def test_an_audit_fetches_replays_and_compares(city, tmp_path, monkeypatch):
    with city.serving(tmp_path, monkeypatch) as site:
        site.call(lambda: city.withhold(wire.EarlierEntries))
        stalled = error_of("--home", tmp_path, "audit", "City", "--patience", "5s")
        assert "nothing has come for 5s while fetching the history" in stalled
        assert "fetching the history" in says(site, "status")
        site.call(city.withhold)
        monkeypatch.setenv("TTY_COMPATIBLE", "1")
        monkeypatch.setenv("TERM", "xterm")
        status, out, bar = invoke("--home", tmp_path, "audit", "City", "--json")
        assert (status, "fetching the history" in bar) == (0, True)
        assert json.loads(out)["state_hash"] == city.chair.show("City").state_hash

        monkeypatch.setattr(type(city.replica.log), "state_hash", bytes(32))
        assert "FAILS the audit" in error_of("--home", tmp_path, "audit", "City")


def test_an_export_that_ends_early_writes_no_file(city, tmp_path, monkeypatch):
    city.fetch_all()
    del city.me.disk.rows[KeyPrefix.ENTRY.key(city.key, 3)]
    with city.serving(tmp_path, monkeypatch):
        error_of("--home", tmp_path, "export", "City", "--output", tmp_path / "history")
    assert not (tmp_path / "history").exists()
