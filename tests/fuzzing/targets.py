"""What the fuzzer calls, and its seeds from a simulated run. Only a GrassrootsError may escape."""

import base64
import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from grassroots.devnet.fuzz.device import Disk
from grassroots.protocol import wire
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused
from grassroots.protocol.chain import export, invitation
from grassroots.protocol.chain.invitation import FORMAT
from grassroots.protocol.community import machine, signatures
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Amend, Resolve
from grassroots.protocol.community.model.transactions import Act, read_transaction
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.node import Node
from grassroots.protocol.runtime.events import Linked, Now, Persist, Received, Send, Stop
from tests.protocol.village import Village

NAMES = ("wire", "transaction", "invitation", "history", "node")
# A node keeps what it is sent. Starting again now and then keeps a finding easy to repeat.
_FRAMES_A_LIFE = 500


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes], None]
    seeds: list[bytes]


class World:
    """A community of three with a parent, and motions open."""

    def __init__(self):
        v, frames = Village(0), {}
        v.watchers.append(lambda _, e: isinstance(e, Send) and frames.update({e.frame: None}))
        self.people = ada, ben, cy = v.people("Ada Ben Cy")
        street = v.community([ada, ben], "Zoë’s co-op 🌱", size=3)
        v.admit(ada, street, cy)
        v.federate(ada, street, size=2)
        v.do(ben, commands.move, street, Amend("size", (5, 1)))
        motion = v.do(ben, commands.move, street, Resolve("Hens", "Shall we?\nYes."))
        v.settle()
        self.state, self.rows, self.time = v.state(ada, street), dict(ada.disk.rows), v.time
        # Ada's saved state has seen none of what follows, so these seeds are still good to her.
        v.do(cy, commands.comment, street, motion, "Only three.")
        v.do(cy, commands.vote, street, motion, "no")
        v.do(ben, commands.move, street, Amend("term", (10**9, 1)))
        v.do(ben, commands.set_away, street, True)
        v.settle()
        self.frames = list(frames)
        self.invitation = v.invite(ada, street)
        self.histories, self.transactions = [], []
        for replica in ada.node.communities.replicas.values():
            entries = list(replica.archive.entries(0, replica.log.height))
            for height in (1, 4, len(entries)):
                pieces = export.write_history(replica.log.charter, height, entries[:height])
                self.histories.append(b"".join(pieces))
            for entry in map(export.read_entry, entries):
                self.transactions += entry.batch.transactions
        self._node, self._disk, self._steps = None, Disk(), 0

    def targets(self):
        return {
            "wire": Target(self.read_wire, self.frames),
            "transaction": Target(self.apply_transaction, self.transactions),
            "invitation": Target(self.read_link, [bytes([FORMAT]) + encode(self.invitation)]),
            "history": Target(self.audit, self.histories),
            "node": Target(self.step_node, self.frames),
        }

    def read_wire(self, data):
        with suppress(Malformed):
            assert encode(wire.read_message(data)) == data

    def apply_transaction(self, data):
        """An act is signed afresh by a member, or no change would get past its signature."""
        with suppress(Malformed, Refused):
            transaction = read_transaction(data)
            assert encode(transaction) == data
            if isinstance(transaction, Act):
                body, key = transaction.signed.body, self.people[data[-1] % 3].key
                epoch = signatures.epoch_for(self.state, body)
                data = encode(Act(acts.sign(key, self.state.id, body, epoch)))
            machine.execute(self.state, Batch(1, 0, (data,)))

    def read_link(self, data):
        """As typed text, and as the inside of a link whose checksum is right."""
        inside = base64.b32encode(data + invitation._checksum(data)).decode().rstrip("=")
        for text in (data.decode(errors="surrogateescape"), invitation.SCHEME + inside):
            with suppress(Malformed):
                invitation.read_invitation(text).ticket_for(bytes(32))

    def audit(self, data):
        with suppress(GrassrootsError):
            export.audit(io.BytesIO(data).read)

    def step_node(self, data):
        """From an orderer and from a stranger. Any error at all would stop a daemon."""
        ada, ben, _ = self.people
        events = []
        if self._steps % _FRAMES_A_LIFE == 0:
            self._disk.rows = dict(self.rows)
            self._node = Node(ada.key, ada.name, self._disk)
            status = wire.Status(self.state.id, 2**40, self.state.epoch)
            events = [Linked(ben.id), Linked(bytes(32)), Received(ben.id, encode(status))]
        self._steps += 1
        now = self.time + 100 * ((self._steps - 1) % _FRAMES_A_LIFE)
        events += [Received(peer, data) for peer in (ben.id, bytes(32))]
        for effect in self._node.step(Now(now, now, bytes(32)), events):
            if isinstance(effect, Persist):
                self._disk.write(effect.changes)
            elif isinstance(effect, Stop):
                self._steps = 0  # it was shown one of its own later blocks
