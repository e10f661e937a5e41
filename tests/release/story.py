"""A life on the simulated network, after which Ada's store has something under every key prefix."""

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.fuzz.device import Device
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.engine import commands
from grassroots.protocol.replica.ordering.epoch_runner import Equivocation
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.runtime.sizes import Sizes
from tests.node.service.town import Town

SIZES = Sizes(light=4, unsaved_heights=8)
# Nothing can listen there, so a daemon that opens a fixture reaches nobody.
NOWHERE = "/ip4/127.0.0.1/tcp/0"
# The story is long past and its terms outlast us, so a test does not depend on the day it runs.
BEGINNING = 50 * YEAR
TERM = 100 * YEAR


class Valley(Town):
    def __init__(self, time=BEGINNING):
        super().__init__(seed=0)
        self.sizes = SIZES
        self.time = self.last_frame_at = time

    def add(self, name, seed=None):
        device = Device(name, SigningKey(seed or self.random.randbytes(32)), address=NOWHERE)
        self.devices[device.id] = device
        self.start(device)
        return device


def live():
    """Gives the valley, Ada, and an invitation of hers."""
    v = Valley()
    ada, ben, cy, dee = v.people("Ada Ben Cy Dee")
    garden = v.community([ada], "Garden", 1, TERM)
    v.restore(ada, ada.disk.rows)
    v.service(ada).resume("Garden")
    v.settle()
    _decide_everything(v, ada)
    _federate_and_grow(v, ada, garden, ben)
    _be_stuck_in_a_parent(v, ada, garden)
    _split(v, ada)
    _follow_lightly(v, ada)
    orchard = v.community([ada, ben, cy], "Orchard", 3, TERM, rules=2)
    _use_rules_2(v, ada, garden)
    link = v.service(ada).invite("Garden").invite
    elsewhere = v.invite(dee, v.create(dee, "Library", 1, TERM))
    for device in v.online():
        if device is not ada:
            v.stop(device)
    v.do(ada, commands.join, elsewhere)
    v.service(ada).resolve("Orchard", "Prune in March", "Nobody else has seen this yet.")
    v.run(MINUTE)
    _keep_evidence(v, ada, orchard, cy)
    return v, ada, link


def _decide_everything(v, ada):
    service = v.service(ada)

    def decide(receipt, choice="yes"):
        v.settle()
        service.vote(receipt.motion, choice)
        v.settle()

    service.resolve("Garden", "Äpfel für alle 🌱", "Two lines,\nof text.")
    dues = service.ask("Garden", "number", "Dues", status_quo="10", unit="EUR", standing=True)
    v.settle()
    service.comment(dues.motion, "Seeds cost more now.")
    service.propose(dues.motion, "11")
    decide(dues, "12.5")
    crops = ["Kale", "Leek", "Pea"]
    decide(service.ask("Garden", "option", "Crop", options=crops, status_quo="Kale"), "Pea")
    decide(service.ask("Garden", "budget", "Beds", options=crops, status_quo="1,2,3"), "3,2,1")
    decide(service.ask("Garden", "ranking", "Order", options=crops), "Pea,Kale,Leek")
    ahead = service.invite("Garden", admit=2)
    v.approve_until(lambda: service.invitations("Garden"))
    service.revoke("Garden", ahead.invite)
    v.settle()


def _federate_and_grow(v, ada, garden, ben):
    service = v.service(ada)
    union = v.federate(ada, garden, "Union", 1, TERM)
    service.amend("Union", "growth_cap", "0")
    v.approve_until(lambda: service.show("Union").constitution.growth_cap == 0)
    v.admit(ada, garden, ben)
    v.approve_until(lambda: v.is_member(ben, union))
    service.expel("Garden", "Ben")
    v.approve_until(lambda: ben.id not in v.state(ada, union).people)


def _be_stuck_in_a_parent(v, ada, garden):
    """Garden joins, leaves and joins again, and then backs a recovery that has no majority."""
    service, host = v.service(ada), v.add("Host")
    county = v.create(host, "County", 1, TERM)
    v.join_as(ada, garden, host, county)
    service.leave("County", "Garden")
    v.approve_until(lambda: county not in v.parents(ada, garden))
    v.join_as(ada, garden, host, county)
    v.stop(host)
    service.recover("County", ["Ada"], "Garden")
    v.approve_until(lambda: service.recovery("County").plans)


def _recover(v, name, first, *others):
    v.service(first).recover(name, [first.name])
    v.run(MINUTE)
    for other in others:
        v.service(other).recover(name)
    v.run(MINUTE)
    v.sleep(DAY)
    v.run(2 * MINUTE)


def _lose_the_orderer(v, ada, name, people):
    """Ada joins after the draw, so she has no post. Gives the orderer, and the other members."""
    community = v.community(people, name, 1, TERM, recovery_delay=HOUR)
    for person in people:
        v.do(person, commands.follow, community, "whole")
    v.admit(people[0], community, ada)
    (orderer,) = v.orderers(ada, community)
    v.stop(orderer)
    return orderer, [person for person in people if person is not orderer]


def _split(v, ada):
    orderer, others = _lose_the_orderer(v, ada, "Choir", v.people("Eve Flo"))
    _recover(v, "Choir", *others, ada)
    for device in (ada, *others):
        v.stop(device)
    v.start(orderer)
    v.service(orderer).resolve("Choir", "I never left")
    v.run(MINUTE)
    for device in (ada, *others):
        v.start(device)
    v.run(MINUTE)
    for device in (orderer, *others):
        v.stop(device)


def _follow_lightly(v, ada):
    """Ada hears of a recovery there, and has yet to wait out its delay."""
    _, others = _lose_the_orderer(v, ada, "City", v.people("Hal Ivy Jo Kim Lee"))
    _recover(v, "City", *others)
    v.service(ada).look("City")
    v.run(MINUTE)


def _use_rules_2(v, ada, garden):
    """Garden is upgraded. Orchard is born on rules 2, and has two open members' votes."""
    service = v.service(ada)
    service.amend("Garden", "rules", "2")
    v.approve_until(lambda: v.state(ada, garden).rules == 2)
    rent = service.ask("Orchard", "number", "Rent", status_quo="5", members=True).motion
    service.recall("Orchard")
    v.settle()
    service.vote(rent, "7")
    v.settle()


def _keep_evidence(v, ada, community, liar):
    """Written as the node would write it, since no honest device signs twice."""
    state = v.state(ada, community)
    epoch = Epoch(community, state.epoch, state.orderers)
    blocks = (epoch.sign_block(liar.key, 1, (), (payload,)) for payload in (b"one", b"other"))
    ada.disk.write(
        [(KeyPrefix.EVIDENCE.key(community, liar.id), encode(Equivocation(epoch, *blocks)))]
    )
