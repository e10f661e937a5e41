"""The driver, with stand-ins for the links and the store."""

import pytest
import trio

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.fuzz.device import Disk
from grassroots.node.daemon.driver import Driver, Halted, Stopped
from grassroots.node.daemon.ports import default_addresses
from grassroots.node.home.folder import Home, HomeError
from grassroots.node.home.web_address import BadWebAddress, parse_web_address
from grassroots.node.network import Linked, Moved
from grassroots.node.network.events import Events
from grassroots.node.service.service import Service
from grassroots.node.storage.store import StoreFull
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain.invitation import read_invitation
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.events import Stop


class Surroundings(Disk):
    """Both the store and the links, so that the order of writes and frames can be seen."""

    is_host = False

    def __init__(self, seed):
        super().__init__()
        self.events, self.addresses = Events(), ("/ip4/127.0.0.1/tcp/1",)
        self.happened, self.is_full = [], False
        self.driver = Driver(Node(SigningKey(bytes([seed]) * 32), "Ada", self), self, self)
        self.service = Service(self.driver)

    def write(self, changes):
        if self.is_full:
            raise StoreFull("the disk is full")
        self.happened.append("write")
        super().write(changes)

    def send(self, peer, frame):
        self.happened.append("send")

    def reach(self, peers, hosts):
        pass

    def trust(self, is_member, is_guest):
        self.is_member = is_member


async def linked_to_an_inviter(nursery, failures):
    host, guest = Surroundings(1), Surroundings(2)
    host.service.create("Club")
    invitation = read_invitation(host.service.invite("Club").invite)

    async def run():
        try:
            await guest.driver.run()
        except StoreFull as error:
            failures.append(error)

    nursery.start_soon(run)
    guest.events.put(Linked(invitation.inviter))
    await trio.sleep(1)
    guest.happened.clear()
    return guest, invitation


async def test_a_write_comes_before_its_frames(nursery, autojump_clock):
    guest, invitation = await linked_to_an_inviter(nursery, [])
    assert not guest.is_member(invitation.inviter)
    guest.service.join(invitation.link)
    assert guest.happened == ["write", "send"]
    assert guest.is_member(invitation.inviter)
    await trio.sleep(10)
    assert guest.happened.count("send") > 1, "the timer that the act set did not fire"


async def test_after_a_failed_write_nothing_is_sent_or_shown(nursery, autojump_clock):
    failures = []
    guest, invitation = await linked_to_an_inviter(nursery, failures)
    with pytest.raises(Refused):
        guest.driver.act(lambda node: commands.leave(node, invitation.community))
    guest.is_full = True
    with pytest.raises(StoreFull):
        guest.service.join(invitation.link)
    guest.is_full = False
    with pytest.raises(Stopped, match="the disk is full"):
        guest.service.status()
    await trio.sleep(0.01)
    assert (len(failures), guest.happened) == (1, [])


async def test_a_new_address_is_announced_at_once(nursery, autojump_clock):
    guest, _ = await linked_to_an_inviter(nursery, [])
    guest.addresses = ("/ip4/127.0.0.2/tcp/1",)
    guest.events.put(Moved())
    await trio.sleep(0.01)
    assert guest.happened == ["write", "send"]
    assert guest.service.status().addresses[0].startswith("/ip4/127.0.0.2/tcp/1/p2p/")


async def test_a_stop_ends_the_daemon_with_its_reason():
    driver = Surroundings(1).driver
    driver.node.context.emit(Stop("this key is in use elsewhere"))
    with pytest.raises(Halted):
        driver.act(lambda node: None)
    with pytest.raises(Halted, match=r"^this key is in use elsewhere$"):
        await driver.run()


def test_the_default_port_is_kept(tmp_path):
    home = Home(tmp_path)
    (address,) = default_addresses(home, ["127.0.0.1"])
    assert default_addresses(home, ["127.0.0.1"]) == [address]
    home.port_path.write_text("port")
    with pytest.raises(HomeError, match="is damaged"):
        default_addresses(home, ["127.0.0.1"])


def test_the_web_address_must_be_loopback():
    assert parse_web_address("localhost:80") == ("127.0.0.1", 80)
    assert parse_web_address("[::1]:0") == ("::1", 0)
    for text in ("0.0.0.0:80", "[::]:80", "example.invalid:80"):
        with pytest.raises(BadWebAddress, match="must be a loopback address"):
            parse_web_address(text)
    for text in ("8080", "127.0.0.1", "127.0.0.1:65536"):
        with pytest.raises(BadWebAddress, match="is not HOST:PORT"):
            parse_web_address(text)
