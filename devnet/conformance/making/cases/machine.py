"""The state machine within one community: from its founding and first draw to its end."""

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import ELSEWHERE, PEOPLE, START, Person, charter_of
from grassroots.devnet.conformance.making.reference import commitment, identify, pack
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY, HOUR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import MarkAway
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tickets import Succession
from grassroots.protocol.community.model.transactions import Act

_MEMBERS, _STRANGER = PEOPLE[:4], PEOPLE[4]
_ADA, _BEN = _MEMBERS[:2]
_RULES = Constitution("Co-op", 3, 30 * DAY)
_RESOLVE = acts.Resolve("Paint the door", "Green.")


def write(book: Book) -> None:
    club = Script(book, charter_of([_ADA], _RULES))
    _founding(club)
    alone = club.fork()
    _first_draw(club)
    club.settle()
    for chapter in (_signatures, _motions, _time, _attendance, _orderers, _offers):
        chapter(club.fork())
    _alone(alone)


def _unseated(club: Script) -> Person:
    (person,) = set(_MEMBERS) - set(club.seated)
    return person


def _status(state: State, person: Person) -> str:
    return state.edges[person.public].status


def _founding(club: Script) -> None:
    charter = club.log.charter
    rows = {
        b"\0\0": pack(club.id),
        b"\0\1": encode(charter),
        b"\0\2": encode(_RULES),
        b"\0\6": pack([[_ADA.public], [2, 3], 500]),
        b"\0\x13": pack(1),
        b"\x0b" + _ADA.public: encode(_ADA.profile),
    }
    expected = {
        "changes": {key.hex(): data for key, data in rows.items()},
        "hash": commitment(rows)[8:],
    }
    cites = "STA-1 STA-2 STA-3 STA-4"
    club.book.accept("the state at height 0", cites, "genesis", {"charter": charter}, expected)

    uninvited = club.act(_BEN, acts.Petition(1, _BEN.profile, None))
    club.refuse("a Petition with no ticket", "RUN-21 RUN-24", uninvited, "not valid")
    club.accept(
        "the founder's Petition opens a settlement",
        "RUN-1 RUN-2 RUN-23 RUN-24 RUN-31 SEED-13 CERT-2 CERT-3",
        [club.act(_ADA, acts.Petition(1, _ADA.profile, None))],
        lambda s: _status(s, _ADA) == "standing" and s.settlement and not s.settlement.keys,
    )
    club.accept(
        "a Deal with no draw seats the founder",
        "SEED-14 SEED-15 POP-2 POP-3 POP-4 STA-6",
        [club.deal(0)],
        lambda s: s.seat_holders == (_ADA.public,) and s.time == START and not len(s.draws),
    )


def _first_draw(club: Script) -> None:
    club.accept(
        "AdmitAhead, carried by the only seat",
        "RUN-14 RUN-15 RUN-16 RUN-19 RUN-29",
        [club.move(_ADA, acts.AdmitAhead(_ADA.invitation.public, 3, DAY))[1]],
        lambda s: s.admissions[_ADA.invitation.public].left == 3,
    )
    club.accept(
        "three Petitions use it up, and provisional orderers are asked",
        "RUN-9 RUN-24 RUN-29 RUN-31 SEED-13 STA-5",
        [club.petition(person, _ADA) for person in _MEMBERS[:0:-1]],
        lambda s: (len(s.nominees), s.posts, len(s.admissions), s.settlement) == (4, 3, 0, None),
    )
    height = club.state.height
    club.refuse(
        "Ready too early", "RUN-10", club.act(_BEN, acts.Ready(height - 1)), "nothing waits"
    )
    club.refuse("Ready in the future", "RUN-10", club.act(_BEN, acts.Ready(height + 2)), "to come")
    _make_do(club.fork())
    club.accept(
        "a quorum is Ready, and takes over",
        "RUN-10 RUN-11 RUN-12 CERT-3 SEED-13",
        [club.act(person, acts.Ready(height)) for person in _MEMBERS[:3]],
        lambda s: (s.epoch, s.generation) == (1, 1) and s.settlement and s.settlement.keys,
    )

    stolen = club.deal(1, club.dealing(0))
    club.refuse("a Deal with a false dealing", "SEED-6 SEED-14", stolen, "the dealing is false")
    stale = Act(acts.sign(_ADA, club.id, acts.Deal(2, START, club.dealing(0)), 0))
    club.refuse("a Deal of the last epoch", "RUN-3", encode(stale), "another epoch")
    club.accept(
        "two Deals, which are k but not q",
        "SEED-4 SEED-6 SEED-14",
        [club.deal(2, ahead=DAY), club.deal(0, ahead=HOUR)],
        lambda s: s.settlement and (s.settlement.dealers, s.settlement.time) == ((2, 0), None),
    )
    club.refuse("a second Deal by one orderer", "SEED-10", club.deal(0), "stamped already")
    club.refuse("a Reveal before the time is fixed", "SEED-14", club.reveal(0), "not fixed yet")
    club.accept(
        "a dealing that is not needed is not looked at, and the time is the k-th highest",
        "SEED-10 SEED-14",
        [club.deal(1, b"junk")],
        lambda s: s.settlement and s.settlement.time == START + HOUR,
    )
    false = club.reveal(0, club.share(1))
    club.refuse("a Reveal with a false share", "SEED-8 SEED-14", false, "the share is false")
    first = club.reveal(2)
    club.accept(
        "k Reveals draw the assembly, and a repeat is left out",
        "SEED-8 SEED-9 SEED-14 SEED-15 GFP-3 GFP-10 POP-4 RUN-1",
        [first, first, club.reveal(1)],
        lambda s: (len(s.draws), len(s.seats), s.population) == (1, 3, 4),
        applied=[first, club.reveal(1)],
    )
    club.clock += HOUR


def _make_do(club: Script) -> None:
    ready = (club.act(person, acts.Ready(club.state.height)) for person in (_ADA, _BEN))
    club.run(*ready, *club.stamps())
    club.accept(
        "too few are Ready in time, and the community makes do with them",
        "RUN-11 SEED-11 SEED-13",
        club.dues(club.clock + _RULES.answer_window),
        lambda s: s.orderers.people == (_ADA.public, _BEN.public) and s.settlement,
    )


def _signatures(club: Script) -> None:
    body = acts.RollCall(1)
    for name, community, epoch, reason in (
        ("another community", ELSEWHERE, None, "signature is false"),
        ("an epoch, though it is no duty", club.id, club.state.epoch, "another epoch"),
    ):
        wrong = encode(Act(acts.sign(_ADA, community, body, epoch)))
        club.refuse(f"an act signed for {name}", "RUN-3 ENC-13", wrong, reason)
    padded = b"\xdc\0\2" + club.act(_ADA, body)[1:]
    club.refuse("a transaction in a longer form", "RUN-1 ENC-3", padded, "canonical", "malformed")


def _motions(club: Script) -> None:
    one, two, three = club.seated
    outsider = _unseated(club)
    club.refuse("a stranger's Move", "RUN-16", club.move(_STRANGER, _RESOLVE)[1], "only a member")
    for proposal, reason in (
        (acts.Expel(_STRANGER.public, 1), "not a child"),
        (acts.Leave(ELSEWHERE, 1), "not a parent"),
        (acts.Revoke(ELSEWHERE), "not approved"),
    ):
        name = f"a Move of {type(proposal).__name__} with nothing to act on"
        club.refuse(name, "RUN-18", club.move(one, proposal)[1], reason)
    expulsion, move = club.move(one, acts.Expel(outsider.public, 1))
    club.fork().accept(
        "Expel",
        "RUN-17 RUN-18 RUN-19 RUN-22",
        [move, club.act(two, acts.Vote(expulsion, 1, "yes"))],
        lambda s: _status(s, outsider) == "expelled" and outsider.public in s.barred,
    )

    motion, move = club.move(outsider, _RESOLVE)

    def vote(voter: Person, number: int, choice: acts.Choice) -> bytes:
        return club.act(voter, acts.Vote(motion, number, choice))

    comment = club.act(outsider, acts.Comment(motion, "Or blue.", ELSEWHERE))
    club.accept(
        "a Move from the floor, a Comment, and a Vote that is withdrawn",
        "RUN-14 RUN-16 RUN-17 RUN-20 SEED-11 SEED-12",
        [move, comment, vote(one, 1, "yes"), vote(one, 2, "withdraw"), vote(two, 1, "yes")],
        lambda s: s.motions[motion].status == "open" and len(s.comments) == len(s.moved) == 1,
    )
    club.refuse("a Move again", "RUN-16", move, "in the log already")
    club.refuse("a Comment again", "RUN-20", comment, "in the log already")
    club.refuse("an old Vote again", "RUN-17", vote(one, 1, "yes"), "a later vote")
    club.refuse("a Vote with no seat", "RUN-17", vote(outsider, 1, "yes"), "only those who sat")
    for status, votes in (
        ("carried", [vote(three, 1, "yes")]),
        ("rejected", [vote(one, 3, "no"), vote(three, 1, "no")]),
    ):
        _decide(club.fork(), motion, status, votes)


def _decide(club: Script, motion: bytes, status: str, votes: list[bytes]) -> None:
    club.accept(
        f"a motion is {status}",
        "RUN-15 RUN-17",
        votes,
        lambda s: s.motions[motion].status == status and not len(s.timers),
    )


def _time(club: Script) -> None:
    term_ends = min(seat.since for seat in club.state.seats) + _RULES.term
    club.refuse("Due when nothing is", "SEED-12", club.dues(term_ends - 1)[0], "nothing falls due")
    club.refuse("a Stamp with no round", "SEED-12", club.stamps()[0], "not open")
    outsider = club.act(_unseated(club), acts.Due(term_ends))
    club.refuse("Due from someone who is no orderer", "RUN-3", outsider, "only an orderer")
    rotating = club.fork()
    rotating.accept(
        "k are Due at the end of a term",
        "SEED-11 SEED-12 SEED-13",
        rotating.dues(term_ends),
        lambda s: s.passed == term_ends and s.settlement,
    )
    rotating.run(*map(rotating.deal, range(3)))
    rotating.accept(
        "a rotation",
        "SEED-15 GFP-3 GFP-10 RUN-9",
        [rotating.reveal(0), rotating.reveal(1)],
        lambda s: (
            set(dict(s.veterans)) == set(club.state.seat_holders)
            and _unseated(club).public in s.seat_holders
        ),
    )

    motion, move = club.move(_ADA, _RESOLVE)
    club.run(move)
    opened = START + DAY
    clocks = zip(club.orderers, (opened + 99 * DAY, 0, opened), strict=True)
    club.accept(
        "Stamps start a timer, whatever one fast and one slow clock say",
        "SEED-10 SEED-11 SEED-12",
        [club.act(orderer, acts.Stamp(club.state.rounds, clock)) for orderer, clock in clocks],
        lambda s: s.motions[motion].opened == opened and s.stamp_round is None,
    )
    club.accept(
        "a motion lapses",
        "RUN-2 SEED-11 SEED-12",
        club.dues(opened + _RULES.lapse),
        lambda s: s.motions[motion].status == "lapsed",
    )


def _attendance(club: Script) -> None:
    away = acts.Presence(1, True)
    club.refuse("a stranger's Presence", "RUN-7", club.act(_STRANGER, away), "only a member")
    club.refuse("a RollCall out of turn", "RUN-8", club.act(_ADA, acts.RollCall(2)), "been called")
    club.fork().accept(
        "Presence",
        "RUN-7",
        [club.act(_BEN, away)],
        lambda s: list(s.queue.values()) == [MarkAway(_BEN.public, True)],
    )
    club.accept(
        "a RollCall",
        "RUN-6 RUN-8",
        [club.act(_unseated(club), acts.RollCall(1))],
        lambda s: tuple(s.summons) == s.seat_holders,
    )
    *awake, silent = club.seated
    club.run(*club.stamps(), *(club.act(each, acts.Ready(club.state.height)) for each in awake))
    club.accept(
        "someone who does not answer is marked away",
        "RUN-6 SEED-11",
        club.dues(club.clock + _RULES.answer_window),
        lambda s: list(s.queue.values()) == [MarkAway(silent.public, True)],
    )


def _orderers(club: Script) -> None:
    epoch, generation = club.state.epoch, club.state.generation
    plan = Plan(club.state.height, 1, club.log.hash, club.state.orderers)
    ahead = club.act(_BEN, acts.Back(replace(plan, height=plan.height + 1)))
    club.refuse("Back for a height to come", "RUN-13", ahead, "still to come")
    club.refuse("a stranger's Resume", "RUN-10", club.act(_STRANGER, acts.Resume(1)), "a member")
    club.fork().accept(
        "Back",
        "RUN-13",
        [club.act(_BEN, acts.Back(plan))],
        lambda s: s.backings[_BEN.public] == (plan.height, 1),
    )

    def is_renewed(state: State) -> bool:
        return (state.epoch, state.generation) == (epoch + 1, generation)

    resume = club.act(club.orderers[0], acts.Resume(1))
    club.fork().accept(
        "an orderer's Resume renews the epoch", "RUN-10 RUN-12", [resume], is_renewed
    )
    club.accept("an empty batch ends a long epoch", "RUN-1 RUN-11", [], is_renewed, wave=128)


def _offers(club: Script) -> None:
    leaver = _unseated(club)
    unknown = club.petition(_STRANGER, PEOPLE[5])
    club.refuse("a Petition on a stranger's invitation", "RUN-21", unknown, "not a member")
    club.fork().accept(
        "a Petition waits for a vote",
        "RUN-14 RUN-21 RUN-24",
        [club.petition(_STRANGER, _BEN)],
        lambda s: _status(s, _STRANGER) == "pending",
    )
    motion = identify("offer", [club.id, _STRANGER.public, 1])
    noes = [club.act(voter, acts.Vote(motion, 1, "no")) for voter in club.seated[:2]]
    club.fork().accept(
        "a Petition is turned down",
        "RUN-22 RUN-30 ENC-9",
        [club.petition(_STRANGER, _BEN), *noes],
        lambda s: _status(s, _STRANGER) == "refused" and len(s.wasted_offers) == 1,
    )
    succession = Succession(leaver.public, 1, ())
    signed = replace(
        succession, signature=leaver.sign(succession.statement(club.id, _STRANGER.public))
    )
    ticket = leaver.ticket(club.id, _STRANGER.public)
    club.fork().accept(
        "a new key succeeds an old one",
        "RUN-24 RUN-31",
        [club.act(_STRANGER, acts.Petition(1, _STRANGER.profile, ticket, signed))],
        lambda s: (_status(s, leaver), _status(s, _STRANGER)) == ("moved", "standing"),
    )
    departure = club.act(leaver, acts.Departure(1, None))
    club.accept("a Departure", "RUN-22 RUN-23", [departure], lambda s: _status(s, leaver) == "left")
    club.refuse("a Departure again", "RUN-23", departure, "has ended")
    club.refuse(
        "an old Petition again", "RUN-24", club.petition(leaver, _ADA), "in the log already"
    )


def _alone(club: Script) -> None:
    invitation = _ADA.invitation.public
    revoking = club.fork()
    revoking.carry(acts.AdmitAhead(invitation, 3, DAY))
    revoking.accept(
        "Revoke",
        "RUN-16 RUN-18 RUN-29 LIM-1",
        [revoking.move(_ADA, acts.Revoke(invitation))[1]],
        lambda s: not len(s.admissions) and s.wasted_offers[invitation] == 256,
    )
    late = revoking.petition(_BEN, _ADA)
    revoking.refuse("a Petition on a revoked invitation", "RUN-21", late, "revoked")

    club.run(club.act(_ADA, acts.Departure(1, None)))
    club.accept("the last member is gone", "RUN-4 POP-4", [club.deal(0)], lambda s: s.is_dissolved)
    club.accept(
        "a Petition on a former member's invitation",
        "RUN-21 RUN-24",
        [club.petition(_BEN, _ADA)],
        lambda s: _status(s, _BEN) == "uninvited",
    )
