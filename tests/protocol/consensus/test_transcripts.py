"""Consensus as stories in `transcripts/`, in the manner of etcd raft's testdata.

A paragraph is comments, commands, a line `----`, and what the commands must print. The commands
are the public methods of `Story`. A, B, C and D order, so a quorum is three; B leads wave 1, C wave
2 and D wave 3. `A2` is A's block of round 2, and `A2'` its equivocation.

With REWRITE_TRANSCRIPTS=1 the files get what was printed. Check the diff against the comments.
"""

import os
import shlex
from collections import defaultdict
from itertools import permutations
from pathlib import Path

import pytest

from grassroots.devnet.fuzz.planted import BUGS, plant
from grassroots.protocol.consensus.block import SECOND, THIRD, round_in_wave
from grassroots.protocol.consensus.block_buffer import BlockBuffer
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.order import Order
from grassroots.protocol.consensus.pacemaker import Pacemaker
from tests.protocol.consensus.test_consensus import DELTA, EPOCH, KEYS, QUIESCENCE_AS_IN_THE_PAPER

TRANSCRIPTS = Path(__file__).with_name("transcripts")
EVERYONE = "ABCD"
SUPPORT = {SECOND: "endorsing", THIRD: "ratifying"}


class Orderer:
    def __init__(self, position):
        self.name, self.key = EVERYONE[position], KEYS[position]
        self.blocklace = Blocklace(EPOCH.orderers)
        self.buffer = BlockBuffer(EPOCH, self.blocklace)
        self.pacemaker = Pacemaker(self.blocklace, position)
        self.order = Order(self.blocklace)
        self.pool = []
        self.known = set()

    def sign(self, depth, payload):
        pointers = tuple(sorted(tip.id for tip in self.blocklace.tips(below=depth)))
        return EPOCH.sign_block(self.key, depth, pointers, tuple(map(str.encode, payload)))

    def tips(self):
        return [tip.block for tip in self.blocklace.tips()]


class Story:
    def __init__(self):
        self.printed = []
        self._orderers = {name: Orderer(position) for position, name in enumerate(EVERYONE)}
        self._now = 0
        self._links = set(permutations(EVERYONE, 2))
        self._in_flight = defaultdict(list)
        self._names = {}
        self._said = defaultdict(list)

    def propose(self, who, item):
        self._orderers[who].pool.append(item)
        self._step(who)

    def equivocate(self, who, one, to, other, to_others):
        """Open a wave with two blocks, and endorse each to its own side. Go on from the first."""
        liar = self._orderers[who]
        depth = liar.pacemaker.next_depth(True, self._now)
        twin = liar.sign(depth, [other])
        backing = EPOCH.sign_block(liar.key, depth + 1, (EPOCH.block_id(twin),), ())
        self._issue(liar, liar.sign(depth, [one]), to)
        self._issue(liar, liar.sign(depth + 1, []), to)
        self._names |= {EPOCH.block_id(b): f"{who}{b.depth}'" for b in (twin, backing)}
        self._send(who, to_others, [twin, backing])
        self._say(who, f"""also signed {who}{depth}' with "{other}", and {who}{depth + 1}' on it""")
        self._flush()

    def deliver(self, senders=EVERYONE, receivers=EVERYONE):
        """One hop: what is on its way now, and not what that leads to."""
        routes = [(sender, receiver) for receiver in receivers for sender in senders]
        for (sender, receiver), blocks in [(r, self._in_flight.pop(r, [])) for r in routes]:
            self._receive(self._orderers[receiver], self._orderers[sender], blocks)
        self._step(receivers)

    def settle(self, among=EVERYONE):
        """Deliver until nothing is on its way between them. No time passes."""
        for _ in range(20):
            if not any(self._in_flight.get(route) for route in permutations(among, 2)):
                return
            self.deliver(among, among)
        self.printed.append("they do not go quiet")

    def tick(self, delays):
        self._now += int(delays.removesuffix("Δ")) * DELTA
        self._step(EVERYONE)

    def partition(self, *groups):
        """Blocks between groups are lost. Those who meet again show their tips (CON-14)."""
        before, self._links = self._links, {r for g in groups for r in permutations(g, 2)}
        for route in before - self._links:
            self._in_flight.pop(route, None)
        for sender, receiver in self._links - before:
            self._send(sender, receiver, self._orderers[sender].tips())

    def heal(self):
        self.partition(EVERYONE)

    def status(self, who=EVERYONE):
        for orderer in map(self._orderers.get, who):
            depth, wake_at = orderer.blocklace.highest_advanced(), orderer.pacemaker.wake_at()
            tips = self._list(tip.id for tip in orderer.blocklace.tips())
            timer = "no timer" if wake_at is None else f"timer in {(wake_at - self._now) // DELTA}Δ"
            self._say(orderer.name, f"at round {depth}, tips {tips}, {timer}")
        self._flush()

    def _receive(self, orderer, sender, blocks):
        """What they lack comes from their sender at once, as the answer to a nack would."""
        _, held = orderer.buffer.receive(blocks, ())
        fetched = []
        while missing := [each for each in orderer.buffer.missing(held) if each not in fetched]:
            orderer.buffer.receive([sender.blocklace.vertices[each].block for each in missing], ())
            fetched += missing
        if fetched:
            self._say(orderer.name, f"fetched {self._list(fetched)}")

    def _step(self, who):
        for orderer in map(self._orderers.get, who):
            self._report(orderer)
            while depth := orderer.pacemaker.next_depth(bool(orderer.pool), self._now):
                payload, orderer.pool = orderer.pool, []
                self._issue(orderer, orderer.sign(depth, payload), EVERYONE)
                self._report(orderer)
            if (leader := orderer.pacemaker.leader_to_inform(self._now)) is not None:
                self._say(orderer.name, f"informed the leader, {EVERYONE[leader]}")
                self._send(orderer.name, EVERYONE[leader], orderer.tips())
        self._flush()

    def _issue(self, orderer, block, to):
        vertex = orderer.blocklace.add(EPOCH.block_id(block), block)
        self._names[vertex.id] = f"{orderer.name}{block.depth}"
        self._send(orderer.name, to, [block])
        text = f"issued round {block.depth}"
        text += f" on {self._list(block.pointers)}" if block.pointers else ""
        text += f" with {quoted(block.payload)}" if block.payload else ""
        if verb := SUPPORT.get(round_in_wave(block.depth)):
            text += f", {verb} {self._names[vertex.supports.id] if vertex.supports else 'nothing'}"
        self._say(orderer.name, text)

    def _report(self, orderer):
        blocklace = orderer.blocklace
        facts = [f"caught {EVERYONE[liar]} equivocating" for liar in blocklace.equivocations]
        for wave in range(1, blocklace.depth // 3 + 1):
            if final := blocklace.final(wave, blocklace.everything):
                facts.append(f"saw {self._names[final.id]} final")
        for fact in facts:
            if fact not in orderer.known:
                orderer.known.add(fact)
                self._say(orderer.name, fact)
        for batch in orderer.order.advance():
            self._say(orderer.name, f"output wave {batch.wave}: [{quoted(batch.transactions)}]")

    def _send(self, sender, receivers, blocks):
        for receiver in receivers:
            if (sender, receiver) in self._links:
                self._in_flight[sender, receiver] += blocks

    def _list(self, ids):
        return " ".join(sorted(map(self._names.get, ids), key=lambda n: (int(n[1:].strip("'")), n)))

    def _say(self, who, text):
        self._said[text].append(who)

    def _flush(self):
        """Those who did the same in one step share a line."""
        self.printed += [f"{''.join(who):4} {text}" for text, who in self._said.items()]
        self._said.clear()


def quoted(items):
    return " ".join(f'"{item.decode()}"' for item in items)


def replay(transcript):
    """The transcript, with what is printed now after each `----`."""
    story, paragraphs = Story(), []
    for paragraph in transcript.strip().split("\n\n"):
        script = paragraph.partition("\n----")[0]
        commands = list(filter(None, (shlex.split(s, comments=True) for s in script.splitlines())))
        for name, *arguments in commands:
            getattr(story, name)(*arguments)
        printed, story.printed = story.printed or ["(nothing)"], []
        paragraphs.append("\n".join([script, "----", *printed]) if commands else script)
    return "\n\n".join(paragraphs) + "\n"


@pytest.mark.parametrize("path", sorted(TRANSCRIPTS.glob("*.txt")), ids=lambda path: path.stem)
def test_transcript(path):
    expected = path.read_text(encoding="utf-8")
    printed = replay(expected)
    if os.environ.get("REWRITE_TRANSCRIPTS") == "1":
        path.write_text(printed, encoding="utf-8")
    else:
        assert printed == expected


@pytest.mark.parametrize(
    ("bug", "name", "symptom"),
    [
        (BUGS["finality-one-short"], "minority_partition", "A    saw A1 final"),
        (QUIESCENCE_AS_IN_THE_PAPER, "straggler", "issued round 7"),
    ],
    ids=["finality-one-short", "quiescence-as-in-the-paper"],
)
def test_a_planted_bug_fails_a_transcript(bug, name, symptom):
    expected = (TRANSCRIPTS / f"{name}.txt").read_text(encoding="utf-8")
    assert symptom not in expected
    with plant(bug):
        assert symptom in replay(expected)
