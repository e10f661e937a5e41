import shutil

import pytest

from grassroots.node.home.folder import Home
from tests.release import facts
from tests.release.first_release import unpack


@pytest.fixture(params=facts.SETS, ids=lambda path: f"set {path.name}")
def kept(request, tmp_path):
    """A copy of a set of fixtures."""
    return shutil.copytree(request.param, tmp_path / "kept")


@pytest.fixture
def home(kept):
    if (machine := facts.recorded(kept)["machine"]) != facts.MACHINE:
        pytest.skip(f"its LMDB file is for another machine ({machine}); the backup is for any")
    return Home(kept / "home")


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("first-release"))
