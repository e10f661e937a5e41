"""The peer as an orderer.

A false transaction is ordered just ahead of its true form. The checkpoint that the peer signs then
shows which of the two it took.
"""

import os
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial

from msgspec.structs import replace

from grassroots.devnet.bench.harness.crowd import person
from grassroots.devnet.conformance.live.checks.serving import ignores_stranger, with_false_ticket
from grassroots.devnet.conformance.live.community import Community, encoded, spoiled
from grassroots.devnet.conformance.live.line import Line
from grassroots.devnet.conformance.live.rounds import Rounds
from grassroots.devnet.conformance.live.stage import Check, Stage
from grassroots.devnet.conformance.live.verdicts import Failed, Undecided, expect
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.acts import Stamp
from grassroots.protocol.consensus.block import Block
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.wire import Blocks, Frontier, Nack, Submit

Play = Callable[[Stage, Rounds], Awaitable[None]]
BlockForgery = Callable[[Rounds, Block], Block]


def as_orderer(name: str, requirements: str, play: Play) -> Check:
    return Check(name, requirements, lambda stage: play(stage, _rounds_of(stage)), "orderer")


@lru_cache(maxsize=1)
def _rounds_of(stage: Stage) -> Rounds:
    return Rounds(stage)


def trifle(stage: Stage) -> list[bytes]:
    return encoded([stage.community.trifle()])


async def _orders_a_wave(stage: Stage, rounds: Rounds) -> None:
    await rounds.order(*trifle(stage))


async def _orders_rivals(stage: Stage, rounds: Rounds) -> None:
    # Each is refused after the next, so another order gives another batch.
    for place in sorted(rounds.ours):
        rounds.propose(trifle(stage), place)
    await rounds.order()


async def _tips(stage: Stage, rounds: Rounds) -> tuple[bytes, ...]:
    """Frames are taken in order, so this shows what became of those sent before."""
    since = len(stage.asker.heard)
    stage.asker.send(rounds.frontier("ask"))

    def informs() -> list[Frontier]:
        return [each for each in stage.asker.all_of(Frontier, since) if each.mood == "inform"]

    return (await stage.until(informs, "it did not answer a Frontier that asks"))[-1].tips


async def _shows_frontier(stage: Stage, rounds: Rounds) -> None:
    await stage.flush(*stage.member_lines.values())
    true = {tip.id for tip in rounds.blocklace.tips()}
    expect(set(await _tips(stage, rounds)) == true, "its tips are not those of the blocks issued")


def _nack_all(rounds: Rounds) -> Nack:
    own = max(
        rounds.blocklace.vertices.values(), key=lambda k: (k.block.creator == rounds.place, k.bit)
    )
    return rounds.nack([own.id], [0] * len(rounds.blocklace.depths))


async def _answers_nack(stage: Stage, rounds: Rounds) -> None:
    line, nack = stage.line_of(stage.community.bystander), _nack_all(rounds)
    line.send(replace(nack, depths=nack.depths[1:]), replace(nack, epoch=nack.epoch + 1))
    await stage.flush(line)
    expect(not line.all_of(Blocks), "it answered a Nack of another epoch, or short of a depth")
    answer = await stage.ask(line, nack, Blocks)
    expect(answer.is_answer and answer.blocks, "its Blocks is empty, or not marked as an answer")
    wanted, given = rounds.blocklace.vertices[nack.wanted[0]], set[bytes]()
    for block in answer.blocks:
        vertex = rounds.blocklace.vertices.get(rounds.epoch.block_id(block))
        expect(vertex and wanted.observes(vertex), "it sent a block that was not wanted")
        expect(given.issuperset(block.pointers), "it sent a block before its predecessors")
        given.add(rounds.epoch.block_id(block))


async def _ignores_strangers_questions(stage: Stage, rounds: Rounds) -> None:
    await ignores_stranger(lambda _: _nack_all(rounds), Blocks, stage)
    await ignores_stranger(lambda _: rounds.frontier("ask"), Frontier, stage)


async def _orders_submitted(stage: Stage, rounds: Rounds) -> None:
    stranger, (smuggled,), (sound,) = await stage.visit(), trifle(stage), trifle(stage)
    stranger.send(Submit(stage.community.id, (smuggled,)))
    await stage.flush(stranger)
    stage.line_of(stage.community.bystander).send(Submit(stage.community.id, (sound,)))
    await rounds.play(lambda: sound in rounds.ordered, "it did not propose a member's transaction")
    await rounds.certify()
    expect(smuggled not in rounds.ordered, "it proposed what a stranger submitted")


async def _ignores(stage: Stage, rounds: Rounds, line: Line, forge: BlockForgery) -> None:
    false = forge(rounds, rounds.draft(rounds.speaker, rounds.blocklace.depth + 1, trifle(stage)))
    line.send(rounds.blocks(false))
    await stage.flush(line)
    tips = await _tips(stage, rounds)
    pointers = (p for each in stage.all_of(Blocks) for b in each.blocks for p in b.pointers)
    expect(rounds.epoch.block_id(false) not in {*tips, *pointers}, "it took the block")
    await _orders_a_wave(stage, rounds)


async def ignores_block(forge: BlockForgery, stage: Stage, rounds: Rounds) -> None:
    await _ignores(stage, rounds, stage.asker, forge)


async def _ignores_strangers_block(stage: Stage, rounds: Rounds) -> None:
    await _ignores(stage, rounds, await stage.visit(), lambda _, block: block)


def _falsely_signed(_: Rounds, block: Block) -> Block:
    return replace(block, signature=spoiled(block.signature))


def _resigned(rounds: Rounds, block: Block, **epoch: object) -> Block:
    block_id = replace(rounds.epoch, **epoch).block_id(block)
    return replace(block, signature=rounds.ours[block.creator].key.sign(block_id))


def _of_another_community(rounds: Rounds, block: Block) -> Block:
    return _resigned(rounds, block, community=os.urandom(32))


def of_last_epoch(rounds: Rounds, block: Block) -> Block:
    return _resigned(rounds, block, number=rounds.epoch.number - 1)


def _too_deep(rounds: Rounds, block: Block) -> Block:
    return _resigned(rounds, replace(block, depth=block.depth + 1))


def _too_soon(rounds: Rounds, block: Block) -> Block:
    """It sees only its creator's block of the round before."""
    own = (p for p in block.pointers if rounds.blocklace.vertices[p].block.creator == block.creator)
    return _resigned(rounds, replace(block, pointers=tuple(own)))


async def _waits_for_finality(stage: Stage, rounds: Rounds) -> None:
    rounds.propose(trifle(stage))
    await rounds.play_round()
    await rounds.play_round()
    await rounds.play_round(speakers=rounds.epoch.orderers.quorum - 2)  # and the peer
    await stage.flush(*stage.member_lines.values())
    await _tips(stage, rounds)
    expect(not rounds.signed_by_peer(stage.height + 1), "it signed a batch that was not final")
    await rounds.order()


async def _counts_true_signatures(stage: Stage, rounds: Rounds) -> None:
    community, orderers = stage.community, rounds.epoch.orderers
    rounds.propose(trifle(stage))
    await rounds.play()
    true = await rounds.expect_signature()
    first, second, _ = community.signatures(true.statement(community.id), orderers)
    _, _, foreign = community.signatures(true.statement(os.urandom(32)), orderers)
    # With the peer's own, the one that is true leaves the quorum one short.
    for signed in (first, first, (second[0], spoiled(second[1])), foreign):
        stage.asker.send(rounds.frontier("news", Certificate(true, (signed,))))
    await _tips(stage, rounds)
    await stage.flush(stage.asker)
    expect(stage.height < true.height, "it took the height as certified")
    rounds.send_signatures(true)
    try:
        await stage.until(lambda: stage.height >= true.height, "it made no certificate itself")
    except Failed as failure:
        await rounds.certify()
        raise Undecided(f"{failure}, which it need not") from None
    community.append(rounds.ahead.pop(0))
    await stage.catch_up()


async def _refuses(pair: Callable[[Community], list[bytes]], stage: Stage, rounds: Rounds) -> None:
    await expect_only_last(stage, rounds, *pair(stage.community))


async def expect_only_last(stage: Stage, rounds: Rounds, *transactions: bytes) -> None:
    before = len(stage.community.entries)
    await rounds.order(*transactions)
    logged = [d for entry in stage.community.entries[before:] for d in entry.batch.transactions]
    assert [data for data in logged if data in transactions] == [transactions[-1]]


def _false_signature(community: Community) -> list[bytes]:
    true = community.trifle()
    return encoded([replace(true, signature=spoiled(true.signature)), true])


def _foreign_signature(community: Community) -> list[bytes]:
    true = community.trifle()
    return encoded([acts.sign(community.bystander.key, os.urandom(32), true.body), true])


def _malformed(community: Community) -> list[bytes]:
    (true,) = encoded([community.trifle()])
    return [b"", b"\xdc\x00\x02" + true[1:], true]


def _repeated(community: Community) -> list[bytes]:
    return 2 * encoded([community.trifle()])


def _false_ticket(community: Community) -> list[bytes]:
    newcomer = person("Newcomer")
    return [with_false_ticket(community, newcomer), community.petition(newcomer)]


async def _stamps(stage: Stage, rounds: Rounds) -> None:
    """The petition of the test before has opened a round."""
    await expect_duty(stage, rounds, Stamp)


async def expect_duty(stage: Stage, rounds: Rounds, kind: type[acts.Body]) -> None:
    def ordered() -> set[bytes]:
        return rounds.ordered.intersection(encoded(stage.acts(kind)))

    await rounds.play(ordered, f"it proposed no {kind.__name__}")
    batches = [entry.batch for entry in stage.community.entries]
    batches += (outcome.batch for outcome in rounds.ahead)
    logged = {data for batch in batches for data in batch.transactions}
    expect(ordered() & logged, f"the rules refuse its {kind.__name__}")
    expect(len(stage.acts(kind)) == 1, f"it signed two of {kind.__name__}")
    await rounds.certify()


async def _refuses_old_stamp(stage: Stage, rounds: Rounds) -> None:
    community = stage.community
    true, last, _ = community.duties(rounds.state)
    key = next(each.key for each in community.members if each.me == true.author)
    old = acts.sign(key, community.id, true.body, rounds.epoch.number - 1)
    await expect_only_last(stage, rounds, *encoded([old, true]))
    await rounds.order(*encoded([last]))


def _block(what: str, requirements: str, forge: BlockForgery) -> Check:
    cited = f"MSG-25 {requirements}"
    return as_orderer(f"ignores a block {what}", cited, partial(ignores_block, forge))


def _transaction(what: str, requirements: str, pair: Callable[[Community], list[bytes]]) -> Check:
    return as_orderer(f"leaves out {what}", f"RUN-1 {requirements}", partial(_refuses, pair))


CHECKS = (
    as_orderer("orders a wave", "CON-2 CON-3 CON-10 CON-11 CON-12 CERT-3", _orders_a_wave),
    as_orderer("orders rival proposals", "CON-4 CON-6 CON-7 CON-8 CON-9", _orders_rivals),
    as_orderer("waits for a quorum to ratify", "CON-6 CON-8", _waits_for_finality),
    as_orderer("shows its frontier", "MSG-27", _shows_frontier),
    as_orderer("answers a sound Nack, and no other", "MSG-23 MSG-26 CON-12", _answers_nack),
    as_orderer(
        "ignores a stranger's Nack and Frontier", "MSG-2 MSG-23", _ignores_strangers_questions
    ),
    as_orderer("proposes only what members submit", "MSG-23 MSG-24 CON-13", _orders_submitted),
    as_orderer("ignores a block from a stranger", "MSG-23", _ignores_strangers_block),
    _block("with a false signature", "CON-2 ENC-12", _falsely_signed),
    _block("signed for another community", "CON-2 ENC-13", _of_another_community),
    _block("of the wrong depth", "CON-3", _too_deep),
    _block("whose round has not come", "CON-3 CON-4", _too_soon),
    as_orderer("counts only true signatures", "MSG-27 CERT-4", _counts_true_signatures),
    _transaction("an act with a false signature", "RUN-3 ENC-12", _false_signature),
    _transaction("an act signed for another community", "RUN-3 ENC-13", _foreign_signature),
    _transaction("a malformed transaction", "ENC-3 CON-2", _malformed),
    _transaction("a repeated act", "RUN-10", _repeated),
    _transaction("a petition with a false ticket", "RUN-21 ENC-14", _false_ticket),
    as_orderer("stamps, once", "SEED-12 SEED-17 SEED-18", _stamps),
    as_orderer("leaves out a stamp signed for another epoch", "RUN-3 ENC-13", _refuses_old_stamp),
)
