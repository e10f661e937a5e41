"""The peer as an orderer through one draw and the handover that follows, a step to each test."""

from functools import partial

from msgspec.structs import replace

from grassroots.crypto import pvss
from grassroots.devnet.conformance.live.checks.ordering import (
    as_orderer,
    expect_duty,
    expect_only_last,
    ignores_block,
    of_last_epoch,
    trifle,
)
from grassroots.devnet.conformance.live.community import encoded, spoiled
from grassroots.devnet.conformance.live.rounds import Rounds
from grassroots.devnet.conformance.live.stage import Stage
from grassroots.devnet.conformance.live.verdicts import expect
from grassroots.protocol.community.model.acts import Body, Deal, Ready, Reveal, Signed
from grassroots.protocol.community.sortition import settlement
from grassroots.protocol.consensus.block import Epoch
from grassroots.protocol.wire import Blocks


def _founders_duty(stage: Stage, rounds: Rounds, kind: type[Body]) -> Signed[Body]:
    return next(act for act in _duties(stage, rounds, kind) if act.author == stage.asker.key.public)


def _duties(stage: Stage, rounds: Rounds, kind: type[Body]) -> list[Signed[Body]]:
    return [act for act in stage.community.duties(rounds.state) if isinstance(act.body, kind)]


def _as_founder(stage: Stage, rounds: Rounds, body: Body) -> bytes:
    return stage.community.act(stage.community.founder, body, rounds.state)


async def _deals(stage: Stage, rounds: Rounds) -> None:
    community = stage.community
    # One seat falls free, and two could take it.
    going, coming = community.second_to_go, community.first_to_go
    await rounds.order(community.presence(going, True), community.presence(coming, False))
    await expect_duty(stage, rounds, Deal)


async def _refuses_false_dealing(stage: Stage, rounds: Rounds) -> None:
    true = _founders_duty(stage, rounds, Deal)
    assert isinstance(true.body, Deal)
    proof, shares = true.body.dealing[:64], true.body.dealing[64:]
    false = _as_founder(stage, rounds, replace(true.body, dealing=spoiled(proof) + shares))
    await expect_only_last(stage, rounds, false, *encoded([true]))


async def _refuses_early_share(stage: Stage, rounds: Rounds) -> None:
    """It is true, since both dealings are in. Only the time is not fixed yet."""
    opened, place = rounds.state.settlement, rounds.speaker
    assert opened is not None
    secret = stage.community.founder.sharing_secret
    binding = settlement.context(rounds.state, opened, place)
    share = Reveal(opened.number, pvss.reveal(secret, opened.encrypted_sums[place], binding))
    await expect_only_last(stage, rounds, _as_founder(stage, rounds, share), *trifle(stage))


async def _keeps_share(stage: Stage, rounds: Rounds) -> None:
    rounds.propose(encoded(_duties(stage, rounds, Deal)[:1]))
    await rounds.play()
    await rounds.expect_signature()
    # A whole wave more, in which it could propose the share. It gets no certificate.
    rounds.propose(trifle(stage))
    await rounds.play()
    await stage.flush(*stage.member_lines.values())
    expect(not stage.acts(Reveal), "it let its share out before the dealings were certified")
    await rounds.certify()
    await rounds.play(lambda: stage.acts(Reveal), "it let no share out afterwards either")


async def _reveals(stage: Stage, rounds: Rounds) -> None:
    await expect_duty(stage, rounds, Reveal)


async def _draws(stage: Stage, rounds: Rounds) -> None:
    true = _founders_duty(stage, rounds, Reveal)
    assert isinstance(true.body, Reveal)
    false = _as_founder(stage, rounds, replace(true.body, share=spoiled(true.body.share)))
    await expect_only_last(stage, rounds, false, *encoded([true]))
    assert rounds.state.nominees, "the draw has changed a seat"


async def _waits_for_nominees(stage: Stage, rounds: Rounds) -> None:
    def is_ready() -> bool:
        return any(each.person == stage.peer and each.is_ready for each in rounds.state.nominees)

    await rounds.play(is_ready, "it proposed no Ready")
    await rounds.order(*encoded(_duties(stage, rounds, Ready)[:1]))
    assert rounds.state.nominees, "two of four are one short"


async def _hands_over(stage: Stage, rounds: Rounds) -> None:
    rounds.propose(encoded(_duties(stage, rounds, Ready)))
    await rounds.play()
    await rounds.certify(but_last=1)
    coronation = await rounds.expect_signature()
    assert coronation.successors is not None


async def _waits_for_coronation(stage: Stage, rounds: Rounds) -> None:
    community, state = stage.community, rounds.state
    coming = Epoch(community.id, state.epoch, state.orderers)
    # The founder issues the same block below, so a peer that keeps it meets no equivocation.
    block = coming.sign_block(community.founder.key, 1, (), tuple(work := trifle(stage)))
    stage.asker.send(Blocks(community.id, coming.number, (block,), False))
    await stage.flush(*stage.member_lines.values())
    is_early = any(each.epoch == coming.number for each in stage.all_of(Blocks))
    expect(not is_early, "it signed a block of the next epoch before it held the coronation")
    await rounds.certify()
    await rounds.order(*work)


CHECKS = (
    as_orderer("deals, once", "SEED-4 SEED-5 SEED-13 SEED-17 SEED-18", _deals),
    as_orderer("leaves out a false dealing", "SEED-6 SEED-14", _refuses_false_dealing),
    as_orderer("leaves out a share that comes early", "SEED-14", _refuses_early_share),
    as_orderer("keeps its share until the dealings are certified", "SEED-18", _keeps_share),
    as_orderer("reveals its share", "SEED-3 SEED-7 SEED-17", _reveals),
    as_orderer("leaves out a false share, and draws", "SEED-8 SEED-9 SEED-15 GFP-6", _draws),
    as_orderer("waits for a quorum of nominees", "RUN-9 RUN-10 RUN-11", _waits_for_nominees),
    as_orderer("signs the handover", "RUN-11 RUN-12 CERT-3 CON-11", _hands_over),
    as_orderer("begins the next epoch only once crowned", "CON-11 MSG-23", _waits_for_coronation),
    as_orderer(
        "ignores a block signed for the last epoch",
        "MSG-25 CON-2 ENC-13",
        partial(ignores_block, of_last_epoch),
    ),
)
