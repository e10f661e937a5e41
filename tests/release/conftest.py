import shutil

import pytest

from grassroots.node.home.folder import Home
from tests.release import facts


@pytest.fixture(params=facts.SETS, ids=lambda path: f"set {path.name}")
def kept(request, tmp_path):
    """A copy of a set of fixtures."""
    return shutil.copytree(request.param, tmp_path / "kept")


@pytest.fixture
def home(kept):
    if (machine := facts.recorded(kept)["machine"]) != facts.MACHINE:
        pytest.skip(f"its LMDB file is for another machine ({machine}); the backup is for any")
    return Home(kept / "home")
