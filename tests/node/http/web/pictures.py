"""Takes the pictures in docs/members/tutorial.md, by following its steps in Chromium.

    python -m tests.node.http.web.pictures docs/members/images

The pages are the real ones, and the network between the members is simulated.
"""

import base64
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from playwright.sync_api import sync_playwright

from grassroots.node.home.folder import Home
from tests.node.http.web.conftest import QUIET, find_chromium
from tests.node.http.web.site import serving
from tests.node.http.web.test_story import Phone
from tests.node.service.town import Town

NAME = "Elm Street Co-op"
MOTION = "Buy a shared ladder"
WIDTH, HEIGHT, GAP = 390, 690, 16


class Member(Phone):
    def __init__(self, browser, town, site):
        super().__init__(browser, site.runtime.link)
        self.page.set_default_timeout(10_000)
        self.town, self.site = town, site

    def wait(self):
        """Simulated time passes only here."""
        self.page.wait_for_load_state()
        self.site.call(self.town.settle)
        self.page.reload()

    def screen(self):
        self.page.wait_for_load_state()
        self.page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
        self.page.mouse.move(0, 0)
        return self.page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": HEIGHT})


def story(town, ada, ben, others):
    """Each picture's name, and the screens in it."""
    ada.tap("Found a community")
    ada.fill("Name", NAME)
    ada.fill("Seats", "4")
    form = ada.screen()
    ada.tap("Found the community")
    ada.wait()
    ada.sees("It is just you so far")
    yield "found", [form, ada.screen()]

    link = ada.invite()
    invitation = ada.screen()
    ben.preview(link)
    ben.sees("An invitation to")
    yield "invite", [invitation, ben.screen()]
    ben.tap("Ask to join")
    ben.wait()
    ada.tap("Home", "Admit Ben", "Yes", "Vote yes")
    ada.wait()

    def admit_the_rest():
        for service in others:
            service.join(link)
        town.approve_until(lambda: all(each.status().communities for each in others))

    ada.site.call(admit_the_rest)
    # A join unseats nobody, so there is a draw only once a seat is given up.
    ben.open(NAME)
    ben.tap("Give up my seat", "Give up the seat")
    ben.wait()
    ada.open(NAME)
    assembly = ada.screen()
    drawn = ada.site.call(lambda: others[0].show(NAME).last_draw.steps[-1].person)
    ada.page.locator(f"#seat-{drawn.id} a").click()
    ada.sees("Who ran the draw")
    yield "assembly", [assembly, ada.screen()]

    ben.open(NAME)
    ben.tap("Put a motion", "A resolution")
    ben.fill("Title", MOTION)
    ben.tap("Put it to the assembly")
    ben.wait()
    ada.tap("Home", MOTION)
    ballot = ada.screen()
    ada.tap("Yes")
    ada.wait()
    ada.site.call(lambda: town.approve_until(lambda: not any(each.inbox() for each in others)))
    ada.page.reload()
    ada.sees("Passed")
    yield "vote", [ballot, ada.screen()]


def side_by_side(browser, screens, path):
    size = {"width": len(screens) * (WIDTH + GAP) - GAP, "height": HEIGHT}
    page = browser.new_page(viewport=size)
    images = (f'<img src="data:image/png;base64,{base64.b64encode(s).decode()}">' for s in screens)
    style = f"margin: 0; display: flex; gap: {GAP}px; background: #e2d9c3"
    page.set_content(f'<body style="{style}">{"".join(images)}</body>')
    page.screenshot(path=path)


def main(folder):
    town = Town(1)
    people = town.people("Ada Ben Cy Dee Eve Flo")
    with ExitStack() as stack:
        home = Home(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        chromium = stack.enter_context(sync_playwright()).chromium
        args = [*QUIET, "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-lcd-text"]
        browser = chromium.launch(executable_path=find_chromium(), args=args)
        sites = [stack.enter_context(serving(town, each, home)) for each in people[:2]]
        ada, ben = (Member(browser, town, site) for site in sites)
        for name, screens in story(town, ada, ben, [town.service(each) for each in people[2:]]):
            side_by_side(browser, screens, folder / f"tutorial-{name}.png")
        browser.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
