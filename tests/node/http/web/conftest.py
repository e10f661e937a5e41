import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.node.http.web.coop import Coop
from tests.node.http.web.valley import Valley

# Without these, Chromium calls its maker at every start.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
MARK = '<i x="">&amp;\'</i>'


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        pytest.skip("Chromium is not on PATH, so the web app was not tried in a browser")
    with sync_playwright() as playwright:
        args = [*QUIET, "--disable-gpu", "--disable-quic", "--no-first-run"]
        yield playwright.chromium.launch(executable_path=find_chromium(), args=args)


@pytest.fixture(scope="session")
def valley(tmp_path_factory):
    """Every name and text in it holds markup. Tests may add to it, but must end nothing."""
    return Valley(tmp_path_factory.mktemp("valley"), MARK)


@pytest.fixture(scope="session")
def coop(tmp_path_factory):
    """The same for rules 2. Tests must leave it as it is."""
    return Coop(tmp_path_factory.mktemp("coop"), MARK)
