"""Real daemons, each in a network namespace of its own."""

import pytest

from tests.node.network.namespaces import SUBNET, open_bridge
from tests.node.shell import until

EVERYWHERE = ("--listen", "/ip4/0.0.0.0/tcp/4001")


@pytest.fixture
def bridge(tmp_path):
    with open_bridge(tmp_path) as opened:
        yield opened


def ready(*machines):
    for machine in machines:
        machine.daemon.wait_until_ready()


def linked(*machines):
    until(lambda: all(m.ask("status")["peers"] == len(machines) - 1 for m in machines))


def invitation(inviter):
    return inviter.ask("invite", "Club")["invite"]


def admit(link, guest, everyone):
    """Until they all see the same club, with all of them in it."""
    guest.ask("join", link)

    def is_agreed():
        for machine in everyone:
            machine.daemon.check_alive()
            machine.vote_for_everything()
        if not guest.ask("status")["communities"]:
            return False
        views = [machine.ask("show", "Club") for machine in everyone]
        seen = {(view["population"], view["state_hash"]) for view in views}
        return seen == {(len(everyone), views[0]["state_hash"])}

    until(is_agreed)


def test_two_nodes_that_accept_no_connection_work_through_a_third(bridge):
    host = bridge.add("Hal", *EVERYWHERE, "--host", "--no-mdns")
    ada, bob = (bridge.add(name, "--no-listen", "--no-mdns") for name in ("Ada", "Bob"))
    ready(host, ada, bob)
    assert ada.ask("status")["addresses"] == []
    host.ask("create", "Club", "--size", 3)
    admit(invitation(host), ada, [host, ada])
    (address,) = until(lambda: ada.ask("status")["addresses"])
    assert address.startswith(f"/ip4/{SUBNET}.1/tcp/4001/p2p/") and "/p2p-circuit/p2p/" in address
    admit(invitation(ada), bob, [host, ada, bob])
    # Each has a link to both others, and yet one socket, which leads to the host.
    linked(host, ada, bob)
    assert ada.connections() == bob.connections() == [f"{SUBNET}.1:4001"]


def test_two_nodes_on_one_bridge_find_each_other_by_mdns(bridge):
    ada, bob = (bridge.add(name, *EVERYWHERE, "--mdns") for name in ("Ada", "Bob"))
    ready(ada, bob)
    ada.ask("create", "Club", "--size", 2)
    link = invitation(ada)
    assert ada.ask("status")["peers"] == 0, "strangers were dialled"

    # The invitation's only address now leads nowhere.
    ada.move_to(11)
    until(lambda: f"/{SUBNET}.11/" in ada.ask("status")["addresses"][0], within=15)
    admit(link, bob, [ada, bob])

    # Both move at once, so neither can tell the other. The heartbeat would take two minutes.
    ada.move_to(21)
    bob.move_to(22)
    until(lambda: any(f"{SUBNET}.21:" in each for each in bob.connections()), within=30)
    linked(ada, bob)

    # zeroconf's threads must not keep a daemon alive.
    ada.daemon.ask_to_stop()
    assert ada.daemon.process.wait(15) == 0
