"""A node that lies. It runs the honest code, and changes or adds to what that code sends.

In an epoch whose orderers hold more liars than the protocol tolerates, it behaves.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, get_args

from msgspec.structs import replace

from grassroots.crypto import pvss
from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import Crashed, Network
from grassroots.protocol import wire
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Deal, Reveal
from grassroots.protocol.community.model.edges import Claim, Hop, Placement, ProvenTie, ReportPart
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import Act, FromChild, read_transaction
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.block import Block
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.engine.node import Node
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.runtime.events import Effect, Send

Habit = Literal["equivocate", "send to some", "withhold", "falsify"]
# Few draws give a false dealing its chance, so that habit is dealt twice as often.
HABITS: tuple[Habit, ...] = (*get_args(Habit), "falsify")


class Liar:
    def __init__(self, network: Network, oracle: Oracle, device: Device, habit: Habit) -> None:
        self.device = device
        self._network = network
        self._random = network.random
        self._oracle = oracle
        self._habit = habit
        self._silent_in: set[tuple[bytes, int]] = set()
        self._has_repented = False
        oracle.liars.add(device.id)
        device.tamper = lambda effects: list(self._tamper(effects))

    def repent(self) -> None:
        self._has_repented = True
        self._network.reset_links(self.device)

    def replay(self) -> None:
        """Push old transactions, of any community and epoch, at every community that we are in."""
        old = list(self._oracle.transactions)
        self._network.counts["lie: replay"] += 1
        self._push(self._random.sample(old, min(len(old), 12)))

    def forge_report(self) -> None:
        """As a child's orderer, report people who are in the parent but not in that child."""
        replicas = self.device.node.communities.replicas
        for child in self.device.node.communities.active():
            for parent_id, tie in child.state.ties.items():
                parent = replicas.get(parent_id)
                if (
                    tie.is_open
                    and child.is_whole
                    and parent
                    and (report := self._forged_report(child, parent))
                ):
                    is_sole = len(child.state.orderers.people) == 1
                    lie = "claim a sibling's people" if is_sole else "forge a certificate"
                    self._network.counts[f"lie: {lie}"] += 1
                    self._push([encode(report)])

    def _push(self, transactions: list[bytes]) -> None:
        def command(node: Node) -> None:
            for replica in node.communities.active():
                node.context.send(node.context.links, wire.Submit(replica.id, tuple(transactions)))
                replica.ordering.issue(transactions)
                replica.mark_dirty()

        if self.device.running:
            with suppress(Crashed):
                self._network.act(self.device, command)

    def _forged_report(self, child: Replica, parent: Replica) -> FromChild | None:
        me, state = self.device.id, child.state.copy()
        edge = parent.state.edges.get(child.id)
        victims = [
            claim
            for person in parent.state.people
            if person not in state.profiles
            for _, claim in roster.claims_of(parent.state, person)
            # Only what the child could never have been told is sure to be a lie.
            if not any(
                child.id in self._oracle.logs[hop.community].state.ties for hop in claim.path
            )
        ]
        if not (edge and victims and child.log.certificate) or me not in state.orderers.people:
            return None
        victim = self._random.choice(victims)
        path = self._random.choice([(), victim.path or (Hop(parent.id, 1),)])
        placement = Placement(victim.petition.author, Claim(victim.petition, path))
        row = key(parent.id, edge.parts_read)
        state.report_parts[row] = ReportPart(edge.number, edge.parts_read, True, (placement,))
        checkpoint = replace(child.log.certificate.checkpoint, state_hash=state.hash)
        signature = self.device.key.sign(checkpoint.statement(child.id))
        certificate = Certificate(checkpoint, ((state.orderers.people.index(me), signature),))
        proof: Proof = replace(child.log.proof(), certificate=certificate)
        tie = ProvenTie(proof, parent.id, state.ties.prove(parent.id))
        return FromChild(tie, (state.report_parts.prove(row),))

    def _tamper(self, effects: list[Effect]) -> Iterator[Effect]:
        # Its honest code would take its own lies for a stolen key, and stop.
        vars(self.device.node.communities.restore_mark)["stop_for_twin"] = lambda _: None
        if self._has_repented:
            yield from effects
            return
        twins: dict[bytes, bytes | None] = {}
        for effect in effects:
            message = wire.read_message(effect.frame) if isinstance(effect, Send) else None
            if not isinstance(effect, Send) or not isinstance(message, wire.InEpoch | wire.Submit):
                yield effect
                continue
            replica = self.device.node.communities.replicas[message.community]
            epoch = (message.community, replica.state.epoch)
            if effect.frame in twins:
                pass
            elif not self._oracle.may_lie(*epoch) or not replica.ordering.is_orderer:
                yield effect
                continue
            elif epoch in self._silent_in:
                continue
            elif (
                isinstance(message, wire.Blocks)
                and not message.is_answer
                and message.epoch == epoch[1]
            ):
                twins[effect.frame] = self._twin(replica, message)
            else:
                yield effect
                continue
            twin = twins[effect.frame]
            is_misled = epoch in self._silent_in or self._random.random() < 0.5
            if frame := twin if is_misled else effect.frame:
                yield Send(effect.peer, frame)

    def _twin(self, replica: Replica, message: wire.Blocks) -> bytes | None:
        """What some peers get in place of a new block of ours."""
        (block,) = message.blocks
        counts = self._network.counts
        if self._habit == "send to some":
            counts["lie: send to some"] += 1
            return None
        if self._habit == "equivocate":
            counts["lie: equivocate"] += 1
            return self._reissue(replica, message, block, () if block.payload else (b"twin",))
        for data in block.payload:
            act = read_transaction(data) if data in (p.data for p in replica.mempool) else None
            if isinstance(act, Act) and isinstance(act.signed.body, Deal | Reveal):
                body = act.signed.body
                if isinstance(body, Deal) and self._random.random() < 0.35:
                    break  # wait for the share
                what = "dealing" if isinstance(body, Deal) else "share"
                counts[f"lie: {self._habit} a {what}"] += 1
                self._silent_in.add((replica.id, message.epoch))
                if self._habit == "withhold":
                    return None
                false = acts.sign(
                    self.device.key, replica.id, self._falsify(replica, body), message.epoch
                )
                return self._reissue(replica, message, block, (encode(Act(false)),))
        return encode(message)

    def _falsify(self, replica: Replica, body: Deal | Reveal) -> Body:
        state, noise = replica.final_state, self._random.randbytes(32)
        if state.settlement is None or not state.settlement.keys:
            return body
        position = state.orderers.people.index(self.device.id)
        binding = settlement.context(state, state.settlement, position)
        if isinstance(body, Reveal):
            wrong_key, point = pvss.key_pair(noise)
            return replace(body, share=pvss.reveal(wrong_key, point, binding))
        # Good points, but on no polynomial: different shares would give different seeds.
        shares = b"".join(pvss.key_pair(noise + each)[1] for each in state.settlement.keys)
        return replace(body, dealing=body.dealing[: -len(shares)] + shares)

    def _reissue(
        self, replica: Replica, message: wire.Blocks, block: Block, payload: tuple[bytes, ...]
    ) -> bytes:
        twin = replica.ordering.epoch.sign_block(
            self.device.key, block.depth, block.pointers, payload
        )
        return encode(replace(message, blocks=(twin,)))
