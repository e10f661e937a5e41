"""Three people on real daemons, from first start to a federation's first resolution."""

import re
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect

from grassroots.node.client.daemon import Client, Declined
from grassroots.node.home.folder import Home
from tests.node.http.web.checks import serious_faults
from tests.node.shell import LOOPBACK

PATIENCE = 60_000


@contextmanager
def first_start(folder):
    """Gives a function that waits for the link that `run` prints."""
    command = [sys.executable, "-P", "-m", "grassroots.devnet.local.tether", "--home", str(folder)]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "run", *LOOPBACK], **pipes) as process:
        try:
            yield lambda: next(line.strip() for line in process.stderr if "http://" in line)
        finally:
            process.kill()


class Phone:
    def __init__(self, browser, link):
        self.page = browser.new_page(viewport={"width": 390, "height": 844})
        self.page.set_default_timeout(PATIENCE)
        self.faults = []
        self.page.on("pageerror", self.faults.append)
        self.page.goto(link)

    def tap(self, *names):
        for name in names:
            wanted = re.compile(rf"(^|\s){re.escape(name)}(\s|$)")
            link, button = (self.page.get_by_role(r, name=wanted) for r in ("link", "button"))
            link.or_(button).first.click()

    def fill(self, label, text):
        self.page.get_by_label(label).first.fill(text)

    def sees(self, text):
        shown = self.page.get_by_role("main").get_by_text(text).filter(visible=True)
        expect(shown.first).to_be_visible(timeout=PATIENCE)

    def open(self, community):
        self.tap("Home")
        self.page.locator("#joined").get_by_role("link", name=community).click()

    def found(self, name, seats):
        self.tap("Found a community")
        self.fill("Name", name)
        self.fill("Seats", seats)
        self.tap("Found the community")

    def invite(self):
        self.tap("Invite people", "Make an invitation")
        expect(self.page.get_by_role("img", name="QR code")).to_be_visible()
        return self.page.get_by_label("Invitation link").input_value()

    def preview(self, link):
        self.tap("Home", "Join with an invitation")
        self.fill("Invitation link", link)
        self.tap("Continue")

    def settle(self, motion):
        self.tap("Home", motion, "Yes", "Vote yes")
        self.sees("Passed")


def test_from_first_start_to_a_resolution_by_clicks(browser, tmp_path):
    names = ("Amara", "Björn", "Chen")
    with ExitStack() as stack:
        links = [stack.enter_context(first_start(tmp_path / name)) for name in names]
        phones = amara, bjorn, chen = [Phone(browser, link()) for link in links]
        with pytest.raises(Declined, match="waits for your name"):
            Client(Home(tmp_path / "Amara")).status()
        assert not serious_faults(amara.page)
        for phone, name in zip(phones, names, strict=True):
            phone.fill("Your name", name)
            phone.page.get_by_role("button", name="Start").click(no_wait_after=True)
        for phone, name in zip(phones, names, strict=True):
            phone.sees(f"Hello, {name}")

        amara.found("Orchard", "2")
        bjorn.preview(amara.invite())
        bjorn.sees("Orchard")
        bjorn.tap("Ask to join")
        bjorn.sees("waits for the assembly's vote")
        amara.settle("Admit Björn")
        bjorn.tap("Take the seat")
        bjorn.sees("You have taken your seat in Orchard")

        amara.open("Orchard")
        amara.tap("Federation", "Found a federation")
        amara.fill("Name", "Valley Union")
        amara.fill("Seats", "2")
        amara.tap("Put it to the assembly")
        bjorn.settle("Found the parent Valley Union,")

        chen.found("Harbour", "1")
        chen.sees("It is just you so far")
        amara.open("Valley Union")
        chen.preview(amara.invite())
        chen.page.get_by_label("All of Harbour").check()
        chen.tap("Ask to join")
        amara.tap("Home", "Admit the community Harbour,", "Yes")
        bjorn.tap("Home", "Admit the community Harbour,")
        bjorn.sees("1 yes and 0 no")
        bjorn.tap("Yes", "Vote yes")

        # A join unseats nobody, so Chen calls a recall. Those recalled come last in the draw.
        chen.open("Valley Union")
        chen.tap("Put a motion", "A recall", "Call a recall", "Call the vote")
        amara.settle("Recall the assembly,")
        chen.open("Valley Union")
        chen.tap("Chen (you)")
        chen.sees("Why were you drawn?")
        chen.sees("It was simply your turn")
        chen.sees("Checked on this device")

        chen.tap("Valley Union")
        seats = chen.page.locator("#seats").inner_text()
        colleague = amara if "Amara" in seats else bjorn
        chen.tap("Put a motion", "A resolution")
        chen.fill("Title", "Share the cider press")
        chen.tap("Put it to the assembly")
        colleague.settle("Share the cider press")
        for phone in phones:
            phone.open("Valley Union")
            phone.tap("Decisions")
            phone.sees("Share the cider press")
            expect(phone.page.locator("#decided")).to_contain_text("Passed", timeout=PATIENCE)
            assert not phone.faults

        chen.tap("You", "Back up")
        chen.fill("Passphrase", "plum pear fig")
        chen.fill("The same again", "plum pear fig")
        with chen.page.expect_download() as download:
            chen.tap("Download the backup")
        backup = download.value.path()
        chen.tap("Home")
        chen.sees("Hello, Chen")
        chen.page.wait_for_load_state()

    with first_start(tmp_path / "new phone") as link:
        chen.sees("Grassroots is not answering")
        phone = Phone(browser, link())
        phone.tap("I have a backup")
        assert not serious_faults(phone.page)
        phone.page.get_by_label("Backup file").set_input_files(backup)
        phone.fill("Its passphrase", "plum pear fig")
        phone.tap("Restore")
        phone.sees("Hello, Chen")
        phone.sees("Valley Union")
