"""What the peer tells members, guests, those who have gone, and strangers."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial

from msgspec.structs import replace

from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import LEAF, Want, assemble_checked, excerpt, take_apart
from grassroots.devnet.bench.harness.crowd import person
from grassroots.devnet.conformance.live import answers
from grassroots.devnet.conformance.live.checks.links import frame_of
from grassroots.devnet.conformance.live.community import Community, encoded, spoiled
from grassroots.devnet.conformance.live.stage import Check, Stage, expect_silence
from grassroots.devnet.conformance.live.verdicts import Failed, Role, Undecided, expect
from grassroots.protocol import wire
from grassroots.protocol.base.limits import FRAME_BYTES
from grassroots.protocol.chain import excerpts
from grassroots.protocol.chain.log import Entry
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.state import EDGES, State
from grassroots.protocol.community.model.transactions import FromParent
from grassroots.protocol.runtime.context import Context

Question = Callable[[Stage], wire.Message]


def _first_entry(stage: Stage) -> int:
    return stage.all_of(wire.Status)[-1].holding.first_entry


def _fetch(stage: Stage) -> wire.Fetch:
    return wire.Fetch(stage.community.id, _first_entry(stage) - 1)


def _fetch_earlier(stage: Stage) -> wire.FetchEarlier:
    return wire.FetchEarlier(stage.community.id, 0, stage.height)


def _consult(stage: Stage, depth: wire.Depth = "common", *rows: bytes) -> wire.FetchExcerpt:
    return wire.FetchExcerpt(stage.community.id, 0, depth, rows, ())


def _fetch_top(stage: Stage) -> wire.FetchPages:
    *_, top = answers.pages_of(stage.community.state)
    return wire.FetchPages(stage.community.id, (top,))


def _expect_entries(community: Community, entries: Sequence[Entry], after: int) -> None:
    true = community.entries[after : after + len(entries)]
    expect(entries and len(entries) == len(true), "it sent no entries, or more than there are")
    for given, entry in zip(entries, true, strict=True):
        checkpoint = entry.certificate.checkpoint
        is_same = (given.batch, given.certificate.checkpoint) == (entry.batch, checkpoint)
        expect(is_same, f"its entry for height {checkpoint.height} is not the one certified")
        given.certificate.check(community.id, community.log.orderers_of(checkpoint.generation))


def _expect_excerpt(community: Community, given: wire.Excerpt, wants: Iterable[Want]) -> None:
    log = community.log
    proof = replace(log.proof(), lineage=given.links, certificate=given.certificate)
    expect(lineage.follow(proof) == log.anchor, "its excerpt is not of the newest state")
    expect(len(given.links) == log.anchor.generation, "its excerpt has a link too many")
    try:
        seen = State.of(log.id, assemble_checked(given.pieces))
        expect(seen.hash == log.state_hash, "its excerpt is not of the state that was certified")
        excerpt(seen.tree, wants)
    except Absent:
        raise Failed("its excerpt lacks rows that were wanted") from None
    except ValueError as fault:
        raise Failed(f"its excerpt is misshapen: {fault}") from None


async def _serves_common(stage: Stage) -> None:
    given = await stage.ask(stage.asker, _consult(stage), wire.Excerpt)
    _expect_excerpt(stage.community, given, excerpts.common_wants(stage.community.state))


async def _serves_own(stage: Stage) -> None:
    community, state = stage.community, stage.community.state
    given = await stage.ask(stage.asker, _consult(stage, "own", EDGES.prefix), wire.Excerpt)
    own = excerpts.own_wants(state, community.founder.me)
    _expect_excerpt(community, given, [*excerpts.common_wants(state), *own, Want(EDGES.prefix)])


async def _is_whole(stage: Stage) -> None:
    failure = "its Status did not say is_whole"
    await stage.until(lambda: stage.all_of(wire.Status)[-1].holding.is_whole, failure)
    # So that even one who began from a snapshot has an entry to give.
    stage.community.commit(*encoded([stage.community.trifle()]))
    await stage.catch_up()


async def _serves_entries(stage: Stage) -> None:
    after = _fetch(stage).after
    while after < stage.height:
        given = await stage.ask(stage.asker, wire.Fetch(stage.community.id, after), wire.Entries)
        _expect_entries(stage.community, given.entries, after)
        after += len(given.entries)


async def _serves_earlier(stage: Stage) -> None:
    community = stage.community
    given = await stage.ask(stage.asker, _fetch_earlier(stage), wire.EarlierEntries)
    after = max(0, stage.height - len(given.entries))
    _expect_entries(community, given.entries, after)
    start = community.entries[after - 1].certificate.checkpoint.log_hash if after else community.id
    expect(given.log_hash == start, "log_hash is not the one before its first entry")


async def _serves_pages(stage: Stage) -> None:
    await stage.ask(stage.asker, _consult(stage, "pages"), wire.Excerpt)
    pages = answers.pages_of(stage.community.state)
    commitments = list(reversed(pages))
    while commitments:
        request = wire.FetchPages(stage.community.id, tuple(commitments))
        given = (await stage.ask(stage.asker, request, wire.Pages)).pages
        expect(given, "it has no page of the state that it has just shown")
        is_same = list(given) == [pages[commitment] for commitment in commitments[: len(given)]]
        expect(is_same, "its pages are not those asked for, cut as the specification says")
        del commitments[: len(given)]


async def ignores_stranger(question: Question, answer: type[wire.About], stage: Stage) -> None:
    stranger = await stage.visit()
    stranger.send(answers.status(stage.community), question(stage))
    await stage.flush(stranger)
    await stage.ask(stage.asker, question(stage), answer)
    await stage.flush(stranger)
    expect_silence(stranger, "a stranger")
    expect(stranger.is_up, "it dropped the stranger, which tells that it follows the community")


async def _bounds_entries_of_gone(stage: Stage) -> None:
    community = stage.community
    last = community.state.alumni[community.leaver.me]
    if _first_entry(stage) > last:
        raise Undecided("it does not hold the entries from before that member went")
    line = await stage.visit(community.leaver.key)
    line.send(wire.Fetch(community.id, last))
    await stage.flush(line)
    await stage.ask(line, wire.Fetch(community.id, last - 1), wire.Entries)
    await stage.flush(line)
    given = [entry for each in line.all_of(wire.Entries) for entry in each.entries]
    is_bounded = all(entry.certificate.checkpoint.height <= last for entry in given)
    expect(is_bounded, "it sent entries from after the asker went")


async def _bounds_rows_of_gone(stage: Stage) -> None:
    community, state = stage.community, stage.community.state
    line = await stage.visit(community.leaver.key)
    given = await stage.ask(line, _consult(stage, "own", EDGES.prefix), wire.Excerpt)
    own = list(excerpts.own_wants(state, community.leaver.me))
    _expect_excerpt(community, given, own)
    shown = {piece for piece in given.pieces if piece[0] == LEAF}
    expect(shown <= set(take_apart(excerpt(state.tree, own))), "it showed rows of others")


async def _answers_guest(stage: Stage) -> None:
    community, guest = stage.community, stage.community.guest
    line, petition = await stage.visit(guest.key), community.petition(guest)
    line.send(wire.Call(community.id, petition))
    await stage.flush(line)
    community.commit(petition)
    community.settle()
    await stage.catch_up()
    given, *_ = await stage.until(lambda: line.all_of(wire.Answer), "it sent the guest no Answer")
    news = given.news
    if not isinstance(news, FromParent) or news.proof.community != community.id:
        raise Failed("its Answer has no proof of the edge")
    lineage.follow(news.proof)
    edge = news.proof.open(EDGES.prefix + guest.me, news.edge)
    expect(edge == community.state.edges[guest.me], "its Answer proves another edge")


async def _ignores_call(bring: Callable[[Community, Context], bytes], stage: Stage) -> None:
    community, caller, invited = stage.community, person("Uninvited"), person("Invited")
    line, control = await stage.visit(caller.key), await stage.visit(invited.key)
    transaction = bring(community, caller)
    line.send(wire.Call(community.id, transaction))
    await stage.flush(line)
    since, petition = len(stage.heard), community.petition(invited)
    control.send(wire.Call(community.id, petition))
    await stage.flush(control)
    community.commit(petition)
    community.settle()
    await stage.catch_up()
    await stage.until(lambda: control.all_of(wire.Answer), "it ignored a sound Call too")
    await stage.flush(line)
    expect_silence(line, "that caller")
    passed_on = (each.transactions for each in stage.all_of(wire.Submit, since))
    expect(not any(transaction in each for each in passed_on), "it passed the petition on")


def with_false_ticket(community: Community, caller: Context) -> bytes:
    ticket = community.invitation().ticket_for(caller.me)
    return community.petition(caller, replace(ticket, issued=spoiled(ticket.issued)))


def _with_anothers_ticket(community: Community, caller: Context) -> bytes:
    ticket = community.invitation().ticket_for(community.guest.me)
    return community.petition(caller, ticket)


def _anothers_petition(community: Community, _: Context) -> bytes:
    return community.petition(community.guest)


def _record(key: SigningKey, serial: int) -> wire.AddressRecord:
    """It has no addresses, so the peer is led to dial nothing."""
    unsigned = wire.AddressRecord(key.public, serial, (), False, b"")
    return replace(unsigned, signature=key.sign(unsigned.statement))


async def _guards_addresses(stage: Stage) -> None:
    owner = stage.line_of(stage.community.second_to_go)
    true, later, seek = (
        _record(owner.key, 2),
        _record(owner.key, 3),
        wire.FindPeers((owner.key.public,)),
    )
    stranger, control = await stage.visit(), stage.asker
    for record in (true, replace(later, signature=spoiled(later.signature)), _record(owner.key, 1)):
        owner.send(wire.AddressRecords((record,)))
        await stage.flush(owner)
    stranger.send(seek)
    control.send(seek)

    def told(heard: list[wire.AddressRecords]) -> list[wire.AddressRecord]:
        return [each for message in heard for each in message.records if each.person == true.person]

    try:
        await stage.until(lambda: told(control.all_of(wire.AddressRecords)), "it answered no Seek")
    except Failed as failure:
        raise Undecided(f"{failure}, which it only should") from None
    await stage.flush(stranger, control)
    expect(not told(stranger.all_of(wire.AddressRecords)), "it told a stranger where a member is")
    kept = set(told(control.all_of(wire.AddressRecords)))
    expect(kept == {true}, "it passed on a record that is false or older")


async def _takes_largest_frame(stage: Stage) -> None:
    stage.asker.write(frame_of(FRAME_BYTES))
    await stage.ask(stage.asker, _consult(stage), wire.Excerpt)


async def _drops_malformed_transaction(stage: Stage) -> None:
    community = stage.community
    control, line = stage.asker, stage.line_of(community.bystander)
    stale = community.entries[-1].batch.transactions[0]
    control.send(wire.Submit(community.id, (stale,)))
    line.send(wire.Submit(community.id, (stale[:-1],)))
    await stage.until(lambda: line.ending, "it did not drop the link")
    await stage.flush(control)
    expect(control.is_up, "it also dropped a link for a transaction that was only stale")


async def _told_eavesdropper_nothing(stage: Stage) -> None:
    assert stage.eavesdropper is not None
    await stage.flush(stage.eavesdropper)
    # Its own call may go to anyone who has spoken of the community. This one never did.
    expect_silence(stage.eavesdropper, "a stranger who only listened")
    if not stage.eavesdropper.is_up:
        raise Undecided("it did not keep the link of a stranger who only listened")


def _aside(name: str, cited: str, run: Callable[[Stage], Awaitable[None]], role: Role) -> Check:
    return Check(name, cited, run, role, is_vital=False)


def _stranger(
    what: str, cited: str, question: Question, answer: type[wire.About], role: Role = "follower"
) -> Check:
    run = partial(ignores_stranger, question, answer)
    return _aside(f"ignores a stranger's {what}", f"MSG-1 MSG-2 {cited}", run, role)


def _call(what: str, cited: str, bring: Callable[[Community, Context], bytes]) -> Check:
    run = partial(_ignores_call, bring)
    return _aside(f"ignores a Call with {what}", f"MSG-2 MSG-30 {cited}", run, "follower")


CHECKS = (
    _aside("serves the common excerpt", "MSG-15 MSG-16 MAP-12", _serves_common, "light"),
    _stranger("Status and Consult", "MSG-16", _consult, wire.Excerpt, "light"),
    _aside("passes on only true addresses, to members", "MSG-5 MSG-6", _guards_addresses, "light"),
    _aside("takes a frame of the largest size", "NET-4 NET-6 LIM-2", _takes_largest_frame, "light"),
    Check("follows whole", "MSG-7 CERT-5 RUN-1", _is_whole, "follower"),
    _aside("serves entries", "MSG-11", _serves_entries, "follower"),
    _aside("serves earlier entries", "MSG-13", _serves_earlier, "follower"),
    _aside("serves a member's own rows", "MSG-16 MAP-13", _serves_own, "follower"),
    _aside("serves pages", "MSG-18 MAP-10", _serves_pages, "follower"),
    _stranger("Fetch", "MSG-11", _fetch, wire.Entries),
    _stranger("FetchEarlier", "MSG-13", _fetch_earlier, wire.EarlierEntries),
    _stranger("FetchPages", "MSG-18", _fetch_top, wire.Pages),
    _aside("gives one who has gone no later entry", "MSG-11", _bounds_entries_of_gone, "follower"),
    _aside("gives one who has gone only their rows", "MSG-16", _bounds_rows_of_gone, "follower"),
    Check("proves a guest's edge", "MSG-30 MSG-32 CERT-7", _answers_guest, "follower"),
    _call("a false ticket", "ENC-14", with_false_ticket),
    _call("another's ticket", "ENC-14", _with_anothers_ticket),
    _call("another's petition", "", _anothers_petition),
    _aside("drops a malformed transaction", "MSG-1", _drops_malformed_transaction, "follower"),
)
DISCRETION = _aside(
    "volunteers nothing to a stranger", "MSG-2", _told_eavesdropper_nothing, "light"
)
