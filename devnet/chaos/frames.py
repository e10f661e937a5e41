"""Frames that are over a limit, or as costly as the limits allow."""

import os
from dataclasses import dataclass

from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import VERSION, encode
from grassroots.protocol.community.federation.lineage import CommunityAttestation
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Body, Move, Petition, Resolve
from grassroots.protocol.community.model.charter import Charter, Constitution, Profile
from grassroots.protocol.community.model.edges import ProvenTie, Tie
from grassroots.protocol.community.model.proofs import Anchor, Proof, Proven
from grassroots.protocol.community.model.records import Child
from grassroots.protocol.community.model.tickets import Ticket
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.block import Block, Epoch
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint

_NOTHING = bytes(32)
_FULL = limits.FRAME_BYTES - 16 * limits.KIB
_MANY = 1000  # about as many frames as a daemon takes in one step


@dataclass(frozen=True, slots=True)
class Forger:
    key: SigningKey
    epoch: Epoch
    tips: tuple[bytes, ...]

    @property
    def community(self) -> bytes:
        return self.epoch.community

    def long_name(self) -> list[bytes]:
        profile = Profile("n" * (limits.NAME_CHARACTERS + 1), self.key.public)
        petition = acts.sign(self.key, self.community, Petition(1, profile, None))
        return [encode(wire.Status(self.community, 0, 0, petition=petition))]

    def long_motion(self) -> list[bytes]:
        move = Move(Resolve("Long", "m" * (limits.TEXT_CHARACTERS + 1)), _NOTHING)
        return [encode(wire.Submit(self.community, (self._act(move),)))]

    def large_block(self) -> list[bytes]:
        return [self._blocks([self._sign(1, (), (bytes(limits.PAYLOAD_BYTES + 1),))])]

    def deep_nesting(self) -> list[bytes]:
        return [encode(wire.Submit(self.community, ()))[:-1] + b"\x91" * 500_000]

    def tiny_payloads(self) -> list[bytes]:
        block = Block(0, 1, (), (b"ab",) * limits.PAYLOAD_TRANSACTIONS, bytes(64))
        return [self._blocks([block] * (_FULL // len(encode(block))))]

    def tiny_tuples(self) -> list[bytes]:
        """Three bytes on the wire for each pair."""
        rules, me = Constitution("Club"), self.key.public
        charter = Charter(VERSION, rules, me, _NOTHING, 1, ((me, Profile("Me", me)),))
        certificate = Certificate(Checkpoint(0, 0, 1, _NOTHING, _NOTHING, _NOTHING, None), ())
        tie = Tie(1, True, None, 1, 0, rules, 1, (), (), 0, 0)
        word = CommunityAttestation(
            ProvenTie(Proof(charter.id, charter, (), certificate), _NOTHING, Proven(tie, ())),
            Proven(Child(Anchor(0, 0, charter.orderers, 0, _NOTHING), tie), ()),
            Proven(((1, 1),) * (_FULL // 3), ()),
        )
        return [encode(wire.Attestations(self.community, 0, (word,), None))]

    def waiting_blocks(self) -> list[bytes]:
        """Heavy ones to fill the room, and then light ones, each of which must find a place."""
        payload = (b"ab",) * limits.PAYLOAD_TRANSACTIONS
        heavy = [self._sign(9, (os.urandom(32),), payload) for _ in range(400)]
        light = [self._sign(9, (os.urandom(32),), ()) for _ in range(wire.BLOCKS_AT_ONCE)]
        return [self._blocks(heavy[:200]), self._blocks(heavy[200:]), self._blocks(light)]

    def waiting_pointers(self) -> list[bytes]:
        """Each frontier makes the daemon look through all that its waiting blocks lack."""
        lacking = (tuple(os.urandom(32) for _ in range(limits.BLOCK_POINTERS)) for _ in range(200))
        blocks = [self._sign(9, pointers, ()) for pointers in lacking]
        frontier = wire.Frontier(self.community, self.epoch.number, (_NOTHING,), (), "ask")
        return [self._blocks(blocks[:100]), self._blocks(blocks[100:]), *[encode(frontier)] * _MANY]

    def equivocations(self) -> list[bytes]:
        versions = [self._sign(1, (), (os.urandom(3000),)) for _ in range(2 * wire.BLOCKS_AT_ONCE)]
        return [self._blocks(versions[::2]), self._blocks(versions[1::2])]

    def false_acts(self) -> list[bytes]:
        """Each costs a signature check."""
        signed: acts.Signed[Body] = acts.sign(self.key, self.community, acts.Ready(1))
        false = [
            encode(Act(replace(signed, body=acts.Ready(int.from_bytes(os.urandom(7))))))
            for _ in range(3 * limits.PAYLOAD_TRANSACTIONS)
        ]
        return [encode(wire.Submit(self.community, tuple(false[n::3]))) for n in range(3)] * 4

    def false_addresses(self) -> list[bytes]:
        signature = self.key.sign(_NOTHING)

        def record() -> wire.AddressRecord:
            serial = int.from_bytes(os.urandom(7))
            return wire.AddressRecord(self.key.public, serial, (), False, signature)

        return [
            encode(wire.AddressRecords(tuple(record() for _ in range(wire.RECORDS_AT_ONCE))))
            for _ in range(36)
        ]

    def stale_addresses(self) -> list[bytes]:
        """A daemon answers an old record of a peer's own with the newer one."""
        addresses = ("/" + "x" * (limits.ADDRESS_CHARACTERS - 1),) * limits.ADDRESSES
        long = wire.AddressRecord(self.key.public, 2, addresses, False, b"")
        long = replace(long, signature=self.key.sign(long.statement))
        stale = (replace(long, serial=1, addresses=()),) * wire.RECORDS_AT_ONCE
        return [encode(wire.AddressRecords((long,))), *[encode(wire.AddressRecords(stale))] * 300]

    def fetches(self) -> list[bytes]:
        return [encode(wire.Fetch(self.community, 0))] * _MANY

    def nacks(self) -> list[bytes]:
        depths = (0,) * len(self.epoch.orderers.people)
        return [encode(wire.Nack(self.community, self.epoch.number, self.tips, depths))] * _MANY

    def hellos(self) -> list[bytes]:
        """More than a stranger's burst."""
        return [encode(wire.Hello(wire.WIRE_VERSION, 0))] * 250

    def seeks(self) -> list[bytes]:
        return [encode(wire.FindPeers((_NOTHING,)))] * 30_000

    def join_request(self, ticket: Ticket) -> bytes:
        petition = Petition(1, Profile("Guest", self.key.public), ticket)
        return encode(wire.Call(self.community, self._act(petition)))

    def _act(self, body: Body) -> bytes:
        return encode(Act(acts.sign(self.key, self.community, body)))

    def _sign(self, depth: int, pointers: tuple[bytes, ...], payload: tuple[bytes, ...]) -> Block:
        return self.epoch.sign_block(self.key, depth, pointers, payload)

    def _blocks(self, blocks: list[Block]) -> bytes:
        return encode(wire.Blocks(self.community, self.epoch.number, tuple(blocks), False))
