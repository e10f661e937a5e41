"""Constitutional Consensus, block by block. A, B, C and D order; B leads wave 1 and C wave 2."""

import pytest

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.fuzz.planted import BUGS, Bug, plant
from grassroots.protocol.base import limits
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.consensus.block_buffer import BlockBuffer
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.consensus.pacemaker import Pacemaker

DELTA = 100
KEYS = sorted((SigningKey(bytes([i]) * 32) for i in range(4)), key=lambda key: key.public)
EPOCH = Epoch(bytes(32), 0, Orderers(tuple(key.public for key in KEYS), Threshold(2, 3), DELTA))
QUIESCENCE_AS_IN_THE_PAPER = Bug(
    Blocklace.is_quiescent,
    "self.non_empty & view",
    "(self.non_empty | self.closure_of(self.tips(3 * wave - 2))) & view",
)


class Script:
    """`A2` is A's block of depth 2, and `A2'` its equivocation."""

    def __init__(self):
        self.blocks = {}
        self.blocklace = Blocklace(EPOCH.orderers)

    def id(self, name):
        return EPOCH.block_id(self.blocks[name])

    def sign(self, name, after="", payload=""):
        pointers = tuple(self.id(earlier) for earlier in after.split())
        key, depth = KEYS["ABCD".index(name[0])], int(name[1:].rstrip("'"))
        items = (payload.encode(),) if payload else ()
        self.blocks[name] = EPOCH.sign_block(key, depth, pointers, items)
        return self.blocks[name]

    def add(self, names, after="", payload=""):
        for name in names.split():
            block = self.sign(name, after, payload)
            vertex = self.blocklace.add(self.id(name), block)
        return vertex

    def finish(self, wave, first, creators="ABC"):
        seconds = " ".join(f"{creator}{3 * wave - 1}" for creator in creators)
        self.add(seconds, first)
        self.add(" ".join(f"{creator}{3 * wave}" for creator in creators), seconds)

    def output(self):
        return [item.decode() for b in Order(self.blocklace).advance() for item in b.transactions]

    def is_quiescent(self, wave):
        return self.blocklace.is_quiescent(wave, self.blocklace.everything)

    def next_depth(self, who, payload=False):
        return Pacemaker(self.blocklace, "ABCD".index(who)).next_depth(payload, 0)


@pytest.fixture
def s():
    return Script()


@pytest.mark.parametrize(
    ("n", "q", "k", "f"),
    [(1, 1, 1, 0), (2, 2, 2, 0), (3, 3, 2, 0), (4, 3, 2, 1), (7, 5, 3, 2), (100, 67, 34, 33)],
)
def test_quorums_at_two_thirds(n, q, k, f):
    orderers = Orderers(tuple(bytes([i]) * 32 for i in range(n)), Threshold(2, 3), DELTA)
    assert (orderers.quorum, orderers.majority_of_quorum, orderers.liars_tolerated) == (q, k, f)


def test_after_a_quiescent_wave_anyone_with_payload_leads_and_is_final_in_three_rounds(s):
    assert s.next_depth("A") is None
    assert s.next_depth("A", payload=True) == 1
    s.add("A1", payload="x")
    s.add("A2 B2 C2", "A1")
    s.add("A3 B3", "A2 B2 C2")
    assert s.output() == []
    s.add("C3", "A2 B2 C2")
    assert s.output() == ["x"]
    assert [s.next_depth(who) for who in "ABCD"] == [None] * 4


def test_two_spontaneous_leaders_collide_and_the_formal_leader_orders_both(s):
    s.add("D1", payload="d")
    s.add("A1", payload="a")
    s.finish(1, "A1 D1")
    assert s.output() == []
    assert [s.next_depth(who) for who in "ABCD"] == [None, None, 4, None]
    s.add("C4", "A3 B3 C3")
    s.finish(2, "C4")
    assert s.output() == ["a", "d"]
    assert s.is_quiescent(2)


def test_a_silent_leader_is_informed_after_two_delays_and_passed_over_after_nine(s):
    s.add("A1 D1", payload="x")
    s.finish(1, "A1 D1", "ABD")
    pacemaker = Pacemaker(s.blocklace, 0)
    assert pacemaker.next_depth(False, 0) is None
    assert (pacemaker.leader_to_inform(2 * DELTA - 1), pacemaker.wake_at()) == (None, 2 * DELTA)
    assert (pacemaker.leader_to_inform(2 * DELTA), pacemaker.wake_at()) == (2, 9 * DELTA)
    assert pacemaker.next_depth(False, 9 * DELTA - 1) is None
    assert pacemaker.next_depth(False, 9 * DELTA) == 4


def test_payload_goes_into_the_current_round_of_someone_who_missed_it(s):
    s.add("A1 B1", payload="x")
    s.finish(1, "A1 B1")
    assert s.next_depth("D", payload=True) == 3
    assert s.next_depth("A", payload=True) is None


def test_a_block_is_invalid_unless_the_round_before_is_advanced_in_its_closure(s):
    s.add("A1", payload="x")
    s.add("A2 B2 C2", "A1")
    assert s.add("D3", "A2 B2") is None
    assert s.add("D7", "A2 B2 C2") is None


def test_an_equivocation_is_kept_and_neither_side_is_approved(s):
    s.add("D1", payload="one")
    s.add("D1'", payload="other")
    s.finish(1, "D1 D1'")
    s.add("C4", "A3 B3 C3")
    s.finish(2, "C4")
    assert s.blocklace.equivocations == {
        3: tuple(s.blocklace.vertices[s.id(name)] for name in ("D1", "D1'"))
    }
    assert s.blocklace.final(2, s.blocklace.everything) is not None
    assert s.output() == []


def test_a_quorum_counts_creators_and_not_blocks(s):
    s.add("A1", payload="x")
    s.add("A2 D2", "A1")
    s.add("D2'", "A1", payload="again")
    assert len(s.blocklace.round(2, s.blocklace.everything)) == 3
    assert s.blocklace.highest_advanced() == 1


def test_a_block_that_was_ratified_but_not_seen_final_still_comes_first(s):
    s.add("D1", payload="first")
    s.add("A1", payload="second")
    s.add("B2 C2 D2", "D1")
    s.add("A2", "A1")
    s.add("B3", "B2 C2 D2")
    s.add("A3 C3", "A2 B2 C2")
    assert s.output() == []
    s.add("C4", "A3 B3 C3")
    s.finish(2, "C4")
    assert s.output() == ["first", "second"]


def straggle(s, payload):
    s.add("A1", payload="x")
    s.finish(1, "A1")
    s.add("A4", "A3 B3 C3", payload="y")
    s.finish(2, "A4")
    s.add("D3", "A2 B2 C2", payload=payload)


def test_dagger_a_stragglers_empty_block_does_not_spoil_quiescence(s):
    straggle(s, payload="")
    assert s.is_quiescent(2)
    with plant(QUIESCENCE_AS_IN_THE_PAPER):
        assert not s.is_quiescent(2)


def test_a_stragglers_payload_calls_for_another_wave(s):
    straggle(s, payload="late")
    assert not s.is_quiescent(2)
    assert s.next_depth("D") == 7


def test_dagger_a_late_block_cannot_take_back_an_advanced_first_round(s):
    s.add("A1", payload="x")
    s.finish(1, "A1")
    s.add("A4", "A3 B3 C3", payload="y")
    assert s.blocklace.highest_advanced() == 4
    s.add("D2", "A1", payload="late")
    assert s.blocklace.highest_advanced() == 4
    with plant(BUGS["first-round-needs-quiescence"]):
        assert s.blocklace.highest_advanced() == 3
    assert s.add("B5", "A4 D2") is not None


def test_a_block_waits_for_its_predecessors_and_names_them(s):
    room = BlockBuffer(EPOCH, s.blocklace)
    first, second = s.sign("A1", payload="x"), s.sign("B2", "A1")
    assert room.receive([second], ()) == ([], [s.id("B2")])
    assert room.missing([s.id("B2")]) == [s.id("A1")]
    entered, _ = room.receive([first], ())
    assert [vertex.block for vertex in entered] == [first, second]


def test_a_known_equivocator_gets_in_only_when_someone_builds_on_it(s):
    room = BlockBuffer(EPOCH, s.blocklace)
    versions = [s.sign("D1" + "'" * i, payload=str(i)) for i in range(limits.WAITING_BLOCKS + 50)]
    room.receive(versions, ())
    assert (len(s.blocklace.vertices), len(room)) == (2, limits.WAITING_BLOCKS)
    entered, _ = room.receive([s.sign("A2", "D1" + "'" * 100)], ())
    assert len(entered) == 2


def test_a_block_from_another_epoch_or_community_is_not_taken(s):
    room = BlockBuffer(EPOCH, s.blocklace)
    for other in (Epoch(bytes(32), 1, EPOCH.orderers), Epoch(b"\1" * 32, 0, EPOCH.orderers)):
        assert room.receive([other.sign_block(KEYS[0], 1, (), (b"x",))], ()) == ([], [])
    assert room.receive([EPOCH.sign_block(KEYS[0], 1, (), (b"x",))], ())[0]
