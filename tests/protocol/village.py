"""People on the simulated network, so that a test reads as a story."""

from grassroots.devnet.fuzz.network import Network
from grassroots.protocol import wire
from grassroots.protocol.base.durations import MINUTE, SECOND, YEAR
from grassroots.protocol.community.federation.parents import active_parents
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Received, Send


class Village(Network):
    rules = 1  # of the communities that it founds

    def __init__(self, seed):
        super().__init__(seed)
        self._listeners = []

    def heard(self, device, sender):
        """The sender's messages that its node takes in from now on. A sent one may never arrive."""
        messages = []
        self._listeners.append((device, sender, messages))
        return messages

    def _step(self, device, events):
        for listener, sender, messages in self._listeners:
            if listener is device:
                frames = (e.frame for e in events if type(e) is Received and e.peer == sender.id)
                messages += map(wire.read_message, frames)
        super()._step(device, events)

    def people(self, names):
        return [self.add(name) for name in names.split()]

    def do(self, device, command, *arguments):
        return self.act(device, lambda node: command(node, *arguments))

    def replica(self, device, community):
        return device.node.communities.replicas.get(community)

    def state(self, device, community):
        return self.replica(device, community).state

    def online(self):
        return [device for device in self.devices.values() if device.running]

    def until(self, holds, within=2 * MINUTE):
        assert self.run_until(holds, within), "it did not happen in time"

    def settle(self):
        """Run until nothing has been sent for ten seconds."""
        self.run(SECOND)
        self.until(lambda: self.time - self.last_frame_at > 10 * SECOND, 5 * MINUTE)

    def open_motions(self, device, community):
        state = self.state(device, community)
        return [key for key, motion in motions.live(state) if motion.status == "open"]

    def vote_all(self, only=None):
        for device in self.online():
            for replica in device.node.communities.active():
                for key, motion in motions.live(replica.final_state):
                    waits = motion.status == "open" and device.id in motion.electorate
                    waits &= key not in replica.final_state.member_votes
                    voted = motion.ballot_of(device.id) or replica.mempool.own_votes(key)
                    is_open = replica.final_state.motions[key].status == "open"
                    if waits and is_open and not voted and only in (None, replica.id):
                        self.do(device, commands.vote, replica.id, key, "yes")

    def approve_until(self, holds):
        self.until(lambda: self.vote_all() or holds())
        self.settle()

    def create(self, founder, name="Co-op", size=4, term=YEAR, rules=None, **settings):
        constitution = Constitution(name, size, term, **settings)
        return self.do(founder, commands.create, constitution, None, rules or self.rules)

    def invite(self, member, community, admit=0):
        return self.do(member, commands.invite, community, admit)[0]

    def is_member(self, device, community):
        replica = self.replica(device, community)
        return replica is not None and device.id in replica.state.people

    def admit(self, member, community, *newcomers):
        invitation = self.invite(member, community)
        for newcomer in newcomers:
            self.do(newcomer, commands.join, invitation)
        self.approve_until(lambda: all(self.is_member(n, community) for n in newcomers))

    def community(self, members, name="Co-op", size=4, term=YEAR, **settings):
        community = self.create(members[0], name, size, term, **settings)
        if members[1:]:
            self.admit(members[0], community, *members[1:])
        return community

    def parents(self, device, community):
        return active_parents(self.state(device, community))

    def federate(self, member, child, name="Union", size=4, term=YEAR):
        before = set(self.parents(member, child))
        self.do(member, commands.federate, child, Constitution(name, size, term))
        self.approve_until(lambda: set(self.parents(member, child)) - before)
        (parent,) = set(self.parents(member, child)) - before
        return parent

    def offer(self, member, child, host, parent):
        return self.do(member, commands.join_as, child, self.invite(host, parent))

    def join_as(self, member, child, host, parent):
        self.offer(member, child, host, parent)
        self.approve_until(lambda: parent in self.parents(member, child))

    def agreed(self, devices, community):
        states = [self.state(device, community) for device in devices]
        assert len({state.hash for state in states}) == 1
        return states[0]

    def orderers(self, device, community):
        return [self.devices[person] for person in self.state(device, community).orderers.people]


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def frames_to(v, device):
    """The messages that it is sent from now on."""
    seen = []

    def watch(_, effect):
        if isinstance(effect, Send) and effect.peer == device.id:
            seen.append(wire.read_message(effect.frame))

    v.watchers.append(watch)
    return seen
