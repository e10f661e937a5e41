"""Joining and keeping up. Each lie is told in the form that the peer asks for: entry or excerpt."""

import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import trio
from msgspec.structs import replace

from grassroots.devnet.conformance.live import answers
from grassroots.devnet.conformance.live.community import Community, encoded, spoiled
from grassroots.devnet.conformance.live.line import Line, hello
from grassroots.devnet.conformance.live.stage import Check, Stage, act_in
from grassroots.devnet.conformance.live.verdicts import Failed, Undecided, expect
from grassroots.node.network.addresses import Address, dialable
from grassroots.node.system.faults import root_cause
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.base.signing import statement
from grassroots.protocol.community import machine
from grassroots.protocol.community.model.acts import Petition, Presence, Ready, Resume
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.wire import AddressRecords, Call, Entries, Excerpt, Fetch, FetchExcerpt

Lie = Callable[[Fetch | FetchExcerpt], Entries | Excerpt]
Forgery = Callable[[Community, Certificate, Orderers], Certificate]

# A peer need not ask again after a lie. This is how long it then gets to show that it believed it.
_SECOND_THOUGHTS = 2


async def _invite(stage: Stage, hand_over: Callable[[], Awaitable[None]]) -> list[Call]:
    """The owner's part may fail at once, or go on after the peer has called."""
    try:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(hand_over)
            patience = stage.target.invitation_patience
            calls = await stage.until(lambda: stage.all_of(Call), "no Call came", patience)
            nursery.cancel_scope.cancel()
    except ExceptionGroup as group:
        raise root_cause(group) from None
    return calls


async def _asks_to_join(stage: Stage) -> None:
    community, target = stage.community, stage.target
    assert target.invite is not None
    addresses: tuple[str, ...] = ()
    if target.address is None or target.address.is_loopback:
        addresses = (await stage.listen_as(community.founder),)
    else:
        stage.enlist(await stage.dial(community.founder.key))
    invitation = community.invitation(addresses)
    calls = await _invite(stage, partial(target.invite, invitation.link))
    act = act_in(calls[0].transaction)
    if act is None or act.author != stage.peer or not isinstance(act.body, Petition):
        raise Failed("its Call does not bring its own Petition")
    expect(invitation.secret not in calls[0].transaction, "it sent the invitation's secret")
    try:
        state = machine.apply(community.state, Act(act))
    except Refused as refusal:
        raise Failed(f"the rules refuse its petition: {refusal}") from None
    expect(stage.peer in state.offers, "its petition opens no offer")
    if stage.address is None:
        failure = "it gave no loopback address of its own in Whereabouts"
        stage.address, *_ = await stage.until(partial(_loopback_addresses, stage), failure)
    stage.eavesdropper = await stage.dial(community.outsider.key)
    stage.eavesdropper.send(hello())


def _loopback_addresses(stage: Stage) -> list[Address]:
    records = (record for each in stage.asker.all_of(AddressRecords) for record in each.records)
    own = (record for record in records if record.person == stage.peer and record.is_valid)
    routes = dialable((text for record in own for text in record.addresses), loopback_only=True)
    return [route for route in routes if isinstance(route, Address)]


async def _tell(stage: Stage, lie: Lie, believed_at: int) -> None:
    """Announce our new height, and lie to the first request of each kind. The rest must wait."""
    before = stage.height
    held = stage.held = []

    def requests() -> list[tuple[Line, Fetch | FetchExcerpt]]:
        return [
            (line, request)
            for line, request in held
            if isinstance(request, FetchExcerpt)
            or (isinstance(request, Fetch) and request.after == before)
        ]

    def has_reacted(asked: int) -> bool:
        return stage.height >= believed_at or len(held) > asked

    stage.publish()
    if not before:
        stage.answer_call(stage.asker)
    await stage.until(requests, "it asked for nothing newer")
    lied_to: dict[type, Line] = {}
    while first := next((each for each in requests() if type(each[1]) not in lied_to), None):
        line, request = first
        lied_to[type(request)] = line
        held.remove(first)
        line.send(lie(request))
        with suppress(Failed):
            await stage.until(partial(has_reacted, len(held)), "no word came", _SECOND_THOUGHTS)
    await stage.flush(*lied_to.values())
    expect(stage.height < believed_at, f"it took it, and claims height {stage.height}")


async def _tell_truth(stage: Stage) -> None:
    """The control."""
    await stage.link_members()
    stage.release()
    await stage.catch_up()


async def _refuses_false_past(stage: Stage) -> None:
    community, petition = stage.community, stage.all_of(Call)[0].transaction
    community.admit(petition)
    # The founder once ordered alone, and can still sign what might have followed.
    false = community.beginning.fork()
    false.admit(petition)
    while false.log.height < community.log.height:
        false.commit(false.act(false.founder, Resume(false.log.height)))

    def lie(request: Fetch | FetchExcerpt) -> Entries | Excerpt:
        if isinstance(request, Fetch):
            return Entries(false.id, tuple(false.entries))
        return answers.excerpt_for(false, stage.peer, request)

    await stage.link_members()
    await _tell(stage, lie, community.log.height)


def _with_certificate(stage: Stage, forge: Forgery) -> Lie:
    community = stage.community

    def forged(true: Certificate) -> Certificate:
        return forge(community, true, community.log.orderers_of(true.checkpoint.generation))

    def lie(request: Fetch | FetchExcerpt) -> Entries | Excerpt:
        if isinstance(request, Fetch):
            entry = community.entries[request.after]
            return Entries(community.id, (replace(entry, certificate=forged(entry.certificate)),))
        excerpt = answers.excerpt_for(community, stage.peer, request)
        return replace(excerpt, certificate=forged(excerpt.certificate))

    return lie


async def _refuses_certificate(forge: Forgery, stage: Stage) -> None:
    stage.community.hear_from_parent()
    await _tell(stage, _with_certificate(stage, forge), stage.height + 1)
    await _tell_truth(stage)


def _one_short(_: Community, true: Certificate, __: Orderers) -> Certificate:
    return replace(true, signatures=true.signatures[:-1])


def _one_over(community: Community, true: Certificate, orderers: Orderers) -> Certificate:
    message = true.checkpoint.statement(community.id)
    return replace(true, signatures=community.signatures(message, orderers))


def _one_twice(_: Community, true: Certificate, __: Orderers) -> Certificate:
    return replace(true, signatures=(true.signatures[0], *true.signatures[:-1]))


def _backwards(_: Community, true: Certificate, __: Orderers) -> Certificate:
    return replace(true, signatures=true.signatures[::-1])


def _one_false(_: Community, true: Certificate, __: Orderers) -> Certificate:
    *others, (place, signature) = true.signatures
    return replace(true, signatures=(*others, (place, spoiled(signature))))


def _of_another_community(ours: Community, true: Certificate, orderers: Orderers) -> Certificate:
    message = true.checkpoint.statement(os.urandom(32))
    return replace(true, signatures=ours.signatures(message, orderers)[: orderers.quorum])


def _of_another_epoch(community: Community, true: Certificate, orderers: Orderers) -> Certificate:
    message = statement("checkpoint", community.id, true.checkpoint.epoch - 1, true.checkpoint)
    return replace(true, signatures=community.signatures(message, orderers)[: orderers.quorum])


def _by_past_orderers(community: Community, true: Certificate, _: Orderers) -> Certificate:
    past = community.log.orderers_of(true.checkpoint.generation - 1)
    return community.certify(replace(true.checkpoint, orderers=past.id), past)


def _by_successors(community: Community, true: Certificate, _: Orderers) -> Certificate:
    successors = true.checkpoint.successors
    assert successors is not None
    return community.certify(replace(true.checkpoint, orderers=successors.id), successors)


async def _refuses_other_content(stage: Stage) -> None:
    community = stage.community
    community.hear_from_parent()

    def lie(request: Fetch | FetchExcerpt) -> Entries | Excerpt:
        if isinstance(request, Fetch):
            entry = community.entries[request.after]
            # A repeat is refused, so the state comes out the same and only the log hash can tell.
            batch = replace(entry.batch, transactions=2 * entry.batch.transactions)
            return Entries(community.id, (replace(entry, batch=batch),))
        state = community.state.copy()
        state.constitution = replace(state.constitution, name="Never certified")
        excerpt = answers.excerpt_for(community, stage.peer, request)
        return replace(excerpt, pieces=answers.pieces(state, stage.peer, request))

    await _tell(stage, lie, stage.height + 1)
    await _tell_truth(stage)


async def _follows_draw(stage: Stage) -> None:
    community = stage.community
    # Of the two who could take the seat, only the peer has never served.
    community.commit(community.presence(community.first_to_go, True))
    community.settle(withheld=[Ready])
    assert stage.peer in community.state.seat_holders and len(community.state.draws)
    await stage.catch_up()


async def _answers_summons(stage: Stage) -> None:
    is_orderer = stage.target.role == "orderer"
    kinds = (Ready,) if is_orderer else (Ready, Presence)
    try:
        act, *_ = await stage.until(lambda: stage.acts(*kinds), "it submitted no Ready")
    except Failed as failure:
        raise failure if is_orderer else Undecided(f"{failure}, which it only should") from None
    try:
        machine.apply(stage.community.state, Act(act))
    except Refused as refusal:
        raise Failed(f"the rules refuse its answer: {refusal}") from None


async def _follows_handover(stage: Stage) -> None:
    community = stage.community
    community.commit(*encoded([*stage.acts(Ready), *community.duties(community.state)]))
    await _tell(stage, _with_certificate(stage, _by_successors), stage.height + 1)
    await _tell_truth(stage)


async def _refuses_false_state(stage: Stage) -> None:
    community = stage.community
    community.commit(*encoded([community.trifle()]))
    await stage.catch_up()
    community.commit(*encoded([community.trifle()]))

    def forge(community: Community, true: Certificate, orderers: Orderers) -> Certificate:
        return community.certify(replace(true.checkpoint, state_hash=os.urandom(32)), orderers)

    def lie(request: Fetch | FetchExcerpt) -> Entries | Excerpt:
        if isinstance(request, FetchExcerpt):
            raise Undecided("it asked for an excerpt, and so ran no rules")
        return _with_certificate(stage, forge)(request)

    await _tell(stage, lie, stage.height + 1)


def _certificate(what: str, requirements: str, forge: Forgery) -> Check:
    cited = f"CERT-4 CERT-5 MSG-12 MSG-17 {requirements}"
    return Check(f"refuses a certificate {what}", cited, partial(_refuses_certificate, forge))


ASKING = Check("asks to join", "HIS-5 HIS-7 ENC-13 ENC-14 RUN-24 MSG-30", _asks_to_join)
JOINING = (
    Check("refuses a past that misses its pin", "CERT-8 MSG-33", _refuses_false_past),
    Check("joins, and catches up", "MSG-7 MSG-12 MSG-17 MSG-33 CERT-7", _tell_truth),
    _certificate("one short", "CERT-1", _one_short),
    _certificate("one over", "CERT-1", _one_over),
    _certificate("with a signer twice", "", _one_twice),
    _certificate("out of order", "", _backwards),
    _certificate("with a false signature", "ENC-12", _one_false),
    _certificate("signed for another community", "ENC-13", _of_another_community),
    _certificate("signed for another epoch", "ENC-13", _of_another_epoch),
    _certificate("by past orderers", "CERT-7", _by_past_orderers),
    Check(
        "refuses a batch or rows that were not certified",
        "CERT-2 CERT-5 MSG-17 MAP-15",
        _refuses_other_content,
    ),
)
SEATING = (
    Check("follows a draw that seats it", "MSG-12 MSG-19 SEED-9 SEED-14", _follows_draw),
    Check("answers its summons", "SEED-17 RUN-10 MSG-24", _answers_summons),
    Check("takes a handover only from the old orderers", "CERT-3 CERT-4 CERT-7", _follows_handover),
)
# The peer must stop following after this, so nothing can come later.
LAST = Check("refuses a certified state that is false", "CERT-6", _refuses_false_state, "follower")
