"""What the floods found, each in small."""

import os
import time
import tracemalloc

import pytest

from grassroots.devnet.chaos.frames import Forger
from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.node.daemon import cpu_quota
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.community.model.acts import Resolve
from grassroots.protocol.consensus.block import Block
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.events import Now, Received, Send, Unlinked
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from tests.protocol.village import Village


class Club:
    def __init__(self):
        self.v = Village(0)
        self.oracle = Oracle(self.v)
        self.people = self.ada, self.ben, self.cy, self.mal = self.v.people("Ada Ben Cy Mal")
        self.id = self.v.community(self.people)
        self.move("Hello")

    def move(self, text):
        motion = self.v.do(self.ada, commands.move, self.id, Resolve("Note", text))
        self.v.settle()
        return motion

    def ordering(self, device):
        return self.v.replica(device, self.id).ordering

    @property
    def forger(self):
        ordering = self.ordering(self.mal)
        return Forger(self.mal.key, ordering.epoch, tuple(t.id for t in ordering.blocklace.tips()))

    def answers(self, frames):
        now = Now(self.v.time, self.v.time, bytes(32))
        effects = self.ada.node.step(now, [Received(self.mal.id, frame) for frame in frames])
        return [wire.read_message(effect.frame) for effect in effects if isinstance(effect, Send)]


@pytest.fixture
def club():
    return Club()


def test_many_requests_in_one_step_get_one_answer_of_each_kind(club):
    fetches, nacks = club.forger.fetches(), club.forger.nacks()
    assert len(fetches) > 1 and len(nacks) > 1
    answers = club.answers(fetches + nacks)
    assert [type(answer) for answer in answers] == [wire.Blocks, wire.Entries]


def test_a_stale_address_is_corrected_once_a_message(club):
    stale = club.forger.stale_addresses()[1]
    assert len(wire.read_message(stale).records) > 1
    assert len(club.answers([stale])) == 1


def test_checking_that_a_frame_is_canonical_makes_no_copy_of_its_objects(club, monkeypatch):
    monkeypatch.setattr("grassroots.devnet.chaos.frames._FULL", 100_000)
    (frame,) = club.forger.tiny_tuples()
    tracemalloc.start()
    try:
        message = wire.read_message(frame)
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert message and peak < 1.5 * held


def test_a_waiting_block_is_measured_once(club, monkeypatch):
    forger, measured = club.forger, []
    blocks = [forger.epoch.sign_block(forger.key, 9, (os.urandom(32),), ()) for _ in range(20)]
    monkeypatch.setattr(Block, "size", property(lambda block: measured.append(block) or 100))
    club.ordering(club.ada).receive(club.mal.id, wire.Blocks(club.id, 0, tuple(blocks), False))
    assert measured == blocks


@pytest.mark.parametrize("room", [0, 30_000])
def test_old_large_blocks_leave_memory_and_are_still_ordered_and_served(club, monkeypatch, room):
    monkeypatch.setattr(limits, "LARGE_BLOCK_BYTES", room)
    v = club.v
    v.stop(club.cy)
    motions = [club.move("x" * 10_000) for _ in range(6)]
    for is_restarted in (False, True):
        if is_restarted:
            v.stop(club.ada)
            v.start(club.ada)
        stored = (len(data) for _, data in club.ada.disk.scan(KeyPrefix.BLOCK.key(club.id)))
        assert sum(size > 10_000 for size in stored) >= len(motions)
        vertices = club.ordering(club.ada).blocklace.vertices.values()
        assert sum(vertex.block.size for vertex in vertices if vertex.block.size > 1024) <= room
    v.start(club.cy)
    v.settle()
    v.stop(club.ben)  # so Cy must have fetched every block
    motions.append(club.move("Last"))
    state = v.agreed([club.ada, club.cy, club.mal], club.id)
    assert all(motion in state.motions for motion in motions)


def test_a_peer_who_takes_too_much_of_a_step_is_dropped_and_strangers_pay_together(monkeypatch):
    clock, dropped, taken = [0.0], [], []
    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    events = [Received(peer, b"") for peer in b"A x A y A z A B".split()] + [Unlinked(b"A")]
    for event in cpu_quota.within_quota(
        events, bytes.isupper, lambda peer, _: dropped.append(peer)
    ):
        clock[0] += 0.6 * cpu_quota.SECONDS_EACH
        taken.append(event.peer)
    assert (taken, dropped) == (b"A x A y B A".split(), [b"A", b"z"])
