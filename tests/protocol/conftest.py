import pytest

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.protocol.base.errors import Refused
from tests.protocol.village import Village


@pytest.fixture
def v():
    """Every story is also held to all of the fault simulator's invariants."""
    village = Village(0)
    village.oracle = Oracle(village)
    return village


class Refusals(list):
    def saying(self, words):
        return sum(words in reason for reason in self)


@pytest.fixture
def refusals(monkeypatch):
    """Why any node refused anything. Nodes meet most lies with silence, so this shows that a lie
    got as far as the check that is meant for it.
    """
    reasons, init = Refusals(), Refused.__init__

    def record(refusal, *arguments):
        init(refusal, *arguments)
        reasons.append(str(refusal))

    monkeypatch.setattr(Refused, "__init__", record)
    return reasons
