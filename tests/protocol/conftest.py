import pytest

from grassroots.devnet.fuzz.checks.oracle import Oracle
from tests.protocol.village import Village


@pytest.fixture
def v():
    """Every story is also held to all of the fault simulator's invariants."""
    village = Village(0)
    village.oracle = Oracle(village)
    return village
