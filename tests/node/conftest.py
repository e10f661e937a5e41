import pytest

from grassroots.devnet.local.cluster import open_cluster
from grassroots.node.home import passphrases


@pytest.fixture
def cheap_scrypt(monkeypatch):
    monkeypatch.setattr(passphrases, "COST", min(passphrases.COSTS))


@pytest.fixture(scope="session")
def founder():
    """One real daemon, whose owner has founded Club. Tests must leave it so."""
    with open_cluster() as cluster:
        (daemon,) = cluster.add(["Ada"])
        daemon.client.create("Club")
        yield daemon
