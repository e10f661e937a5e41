"""What only a browser can tell: axe-core, narrow screens, and live updates."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.node.http.web.checks import serious_faults

# These share their templates and fields with pages that are checked.
ALIKE = ("amend-", "move-option", "move-ranking", "move-budget", "move-resolution", "vote-name")
IN_THE_DARK = ("home", "assembly", "federation", "drawn", "online", "vote-budget")
ALIKE_UNDER_RULES_2 = (
    *("waiting", "successor", "accused", "move", "put-number", "change-answer_window"),
    *("vote-upgraded", "vote-resolution", "vote-support"),
)


@contextmanager
def phone_in(browser, place):
    with place.site() as site, browser.new_context(viewport={"width": 390, "height": 844}) as c:
        page = c.new_page()
        page.goto(site.runtime.link)
        yield site, page


@pytest.fixture
def phone(browser, valley):
    with phone_in(browser, valley) as opened:
        yield opened


def check_pages(site, page, paths, light, dark):
    for scheme, names in (("light", light), ("dark", dark)):
        page.emulate_media(color_scheme=scheme)
        for name in names:
            page.goto(site.url(paths[name]))
            page.evaluate("document.querySelectorAll('details').forEach((d) => (d.open = true))")
            assert (name, serious_faults(page)) == (name, [])
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, name


def test_axe_finds_no_serious_fault_and_nothing_overflows(phone, valley):
    site, page = phone
    complaints = []
    page.on("pageerror", complaints.append)
    page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
    paths = valley.paths()
    light = [name for name in paths if not name.startswith(ALIKE) or name == "amend-term"]
    check_pages(site, page, paths, light, IN_THE_DARK)

    page.goto(site.url(paths["invite"]))
    for button, arrival in (("Make an invitation", ".qr"), ("Revoke", "#confirm")):
        page.get_by_role("button", name=button).first.click()
        page.wait_for_selector(arrival)
        assert not serious_faults(page)
    assert not complaints


def test_nor_on_the_pages_of_rules_2(browser, coop):
    paths = coop.paths()
    light = [name for name in paths if name not in ALIKE_UNDER_RULES_2]
    with phone_in(browser, coop) as (site, page):
        check_pages(site, page, paths, light, ("progress", "done"))


def test_a_live_update_keeps_what_is_typed_and_the_focus(phone, valley):
    site, page = phone
    town, other = valley.town, valley.town.service(valley.other)

    def meanwhile(act):
        return site.call(lambda: (act(), town.settle())[0])

    asked = meanwhile(lambda: other.ask(valley.orchard, "number", "Hives", status_quo="2")).motion
    page.goto(site.url(f"/m/{asked}"))
    page.get_by_text("How it is counted").click()
    page.get_by_label("What should it be").fill("6")
    comment = page.get_by_label("Your comment")
    comment.press_sequentially("I thnk")
    comment.press("ArrowLeft")
    comment.press("ArrowLeft")

    meanwhile(lambda: (other.comment(asked, "Bees!"), valley.service.vote(asked, "4")))
    expect(page.get_by_text("Bees!")).to_be_visible(timeout=30_000)
    expect(page.locator("#mine")).to_be_visible()
    page.keyboard.type("i")
    expect(comment).to_have_value("I think")
    expect(page.get_by_label("What should it be")).to_have_value("6")
    expect(page.locator("#counting")).to_have_attribute("open", "")

    # Even when the question closes, and the server shows no forms.
    voters = [town.service(d) for d in town.online() if town.service(d).inbox()]
    meanwhile(lambda: [d.vote(asked, "4") for d in voters if asked in str(d.inbox())])
    expect(page.locator("#result")).to_be_visible(timeout=30_000)
    expect(comment).to_be_focused()
    expect(comment).to_have_value("I think")
    expect(page.locator("#tally")).to_have_count(1)
