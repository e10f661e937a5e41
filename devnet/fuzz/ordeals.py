"""Long hardships, each of which takes up a whole run."""

from collections.abc import Callable

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import Network, Violation
from grassroots.devnet.fuzz.people import TERM, People
from grassroots.protocol.base.durations import HOUR, MINUTE, SECOND
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.engine import commands

VISIT = 15 * SECOND


def lose_the_orderers(network: Network, oracle: Oracle, people: People, community: bytes) -> None:
    """Three of four vanish for good, perhaps in the middle of a draw, and the others recover."""
    random, log = network.random, oracle.logs[community]
    if random.random() < 0.8:
        network.sleep(TERM)
        network.run(random.randint(0, 3 * SECOND))
    lost = [network.devices[person] for person in random.sample(log.state.orderers.people, 3)]
    for device in lost:
        network.stop(device)
    network.run(MINUTE)
    survivors = people.online()
    replicas = [device.node.communities.replicas[community] for device in survivors]
    is_stalled = sum(device.id in log.state.orderers.people for device in lost) > 1
    # A certificate that only the lost hold would make this two histories, which is not this test.
    if not is_stalled or any(replica.log.height < log.height for replica in replicas):
        return
    people.devices = survivors
    oracle.forget_uncertified(community)
    chosen = [device.id for device in random.sample(survivors, random.randint(1, len(survivors)))]
    plan = network.act(survivors[0], lambda node: commands.plan_recovery(node, community, chosen))
    for device in survivors:
        network.act(device, lambda node: commands.back_recovery(node, community, plan))
    network.run(MINUTE)
    network.sleep(log.state.constitution.recovery_delay - HOUR)
    network.run(MINUTE)
    if log.restarted_at:
        raise Violation("a recovery was accepted before its delay was over")
    network.sleep(HOUR)
    network.run(MINUTE)
    if not log.restarted_at:
        raise Violation("a recovery with a majority did not take place")
    if (opened := log.state.settlement) is not None:
        # Its seed was fixed, so the lost orderers get the answer window to show their shares.
        network.sleep(log.state.constitution.answer_window)
        network.run(MINUTE)
        if key(opened.number) not in log.state.draws:
            raise Violation("a draw that the lost orderers left was never dealt again")


def visit_in_turn(network: Network, visitors: list[Device], act: Callable[[], object]) -> None:
    """Each comes online once, alone, in a random order, and does what waits for them."""
    for device in network.random.sample(visitors, len(visitors)):
        network.start(device)
        network.run(VISIT // 3)
        act()
        network.run(VISIT - VISIT // 3)
        network.stop(device)
        network.run(HOUR)
