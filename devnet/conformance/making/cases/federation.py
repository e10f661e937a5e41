"""The state machine between communities. Each has one seat, to keep the states small."""

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import ELSEWHERE, PEOPLE, certify
from grassroots.devnet.conformance.making.reference import identify
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.edges import ChildSegment, Placement, ProvenTie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import FromChild, FromParent, ParentSegment

_ADA, _BEN, _CAI = PEOPLE[:3]


def write(book: Book) -> None:
    street = Script.founded(book, _ADA, Constitution("Street", 1))
    street.accept(
        "Federate",
        "RUN-18 RUN-33 RUN-37 POP-6",
        [street.move(_ADA, acts.Federate(Constitution("Union", 1, growth_cap=0)))[1]],
        lambda s: len(s.ties) == len(s.report_parts) == 1,
    )
    (parent,) = street.state.parents.values()
    assert parent.charter is not None
    union = Script(book, parent.charter)
    _false_reports(street, union)
    _first_edge(street, union)
    for chapter in (_segments, _levels, _growth, _parting):
        chapter(street.fork(), union.fork())
    _mobility(book)
    _second_offer(book)


def _from_child(child: Script, parent: bytes) -> bytes:
    state = child.state
    tie = ProvenTie(child.log.proof(), parent, state.ties.prove(parent))
    pages = (state.report_parts.prove(parent + row) for row in state.report_parts.under(parent))
    return encode(FromChild(tie, tuple(pages)))


def _from_parent(parent: Script, child: bytes) -> bytes:
    return encode(FromParent(parent.log.proof(), parent.state.edges.prove(child)))


def _false_reports(street: Script, union: Script) -> None:
    row = key(union.id, 0)
    for name, placement, reason in (
        ("another's petition", Placement(_BEN.public, _ADA.claim(street.id)), "another's petition"),
        ("a petition to elsewhere", Placement(_BEN.public, _BEN.claim(ELSEWHERE)), "is false"),
    ):
        liar = street.fork()
        liar.state.report_parts[row] = replace(liar.state.report_parts[row], items=(placement,))
        point = replace(liar.entries[-1].certificate.checkpoint, state_hash=liar.state.hash)
        liar.log.certificate = certify(liar.id, point, liar.state.orderers)
        union.refuse(
            f"a certified report with {name}", "POP-8", _from_child(liar, union.id), reason
        )

    liar = street.fork()
    liar.state.ties[union.id] = replace(liar.state.ties[union.id], population=1000)
    uncertified = _from_child(liar, union.id)
    union.refuse("a tie that is not certified", "RUN-25 MAP-5", uncertified, "not in that state")


def _first_edge(street: Script, union: Script) -> None:
    offer = _from_child(street, union.id)
    street.refuse("FromChild in another's log", "RUN-25", offer, "for another community")
    union.accept(
        "FromChild, of the founder",
        "RUN-25 RUN-27 RUN-28 RUN-30 RUN-31 RUN-36 POP-7 POP-8 POP-9",
        [offer],
        lambda s: s.edges[street.id].status == "standing" and s.descendants == (street.id,),
    )
    union.accept(
        "the first settlement seats the founder's assembly",
        "SEED-15 POP-1 POP-2 POP-3 POP-5",
        [union.deal(0)],
        lambda s: s.seats[0].colour == street.id and s.branches[street.id] == ((1, 1),),
    )
    union.settle()
    union.refuse("FromChild again", "RUN-25", offer, "nothing new")
    answer = _from_parent(union, street.id)
    union.refuse("FromParent with no offer", "RUN-34", answer, "made no offer")
    street.accept(
        "FromParent",
        "RUN-34",
        [answer],
        lambda s: (
            s.parents[union.id].edge == union.state.edges[street.id] and not len(s.report_parts)
        ),
    )
    street.refuse("FromParent again", "RUN-34", answer, "nothing new")


def _hand_over(community: Script) -> Script:
    """A new Δ makes a new generation of the same orderer."""
    community = community.fork()
    community.carry(acts.Amend("delta", (600, 1)))
    community.settle()
    community.carry(acts.Resolve("Sign once more", ""))
    return community


def _segments(street: Script, union: Script) -> None:
    upward = ChildSegment(_hand_over(street).log.proof())
    downward = ParentSegment(_hand_over(union).log.proof())
    short = encode(ParentSegment(union.log.proof()))
    street.refuse("a ParentsStretch with no link", "RUN-35 CERT-9", short, "leads nowhere")
    street.accept(
        "a ParentsStretch", "RUN-35 CERT-9", [encode(downward)], lambda s: len(s.segments_above)
    )
    stranger = encode(ChildSegment(downward.proof))
    union.refuse("a stranger's ChildsStretch", "RUN-26", stranger, "invitation is not valid")
    union.accept(
        "a ChildsStretch",
        "RUN-26 CERT-9",
        [encode(upward)],
        lambda s: len(s.segments) == s.wasted_offers[street.id] == 1,
    )


def _join(child: Script, parent: Script, pin: Pin | None = None) -> bytes:
    ticket = parent.seated[0].ticket(parent.id, child.id)
    proposal = acts.Join(parent.id, "Parent", ticket, pin or parent.log.pin, ())
    return child.move(child.seated[0], proposal)[1]


def _second_offer(book: Book) -> None:
    high = Script.founded(book, _ADA, Constitution("High", 1))
    low = Script.founded(book, _BEN, Constitution("Low", 1))
    low.run(_join(low, high))
    vote = acts.Vote(identify("offer", [high.id, low.id, 1]), 1, "no")
    high.run(_from_child(low, high.id), high.act(_ADA, vote))
    low.run(_from_parent(high, low.id))
    low.accept(
        "a second Join keeps the anchor, and takes the new pin",
        "RUN-33",
        [_join(low, high, pin := Pin(high.log.height + 1, high.id, low.log.pin.orderers))],
        lambda s: s.parents[high.id].anchor is not None and s.parents[high.id].pin == pin,
    )
    high.run(_from_child(low, high.id))
    news = _from_parent(high, low.id)
    low.refuse("news that follows the anchor, but not that pin", "RUN-34", news, "invitation's")


def _levels(street: Script, union: Script) -> None:
    union.refuse("a Join that would close a cycle", "RUN-18", _join(union, street), "close a cycle")
    lane = Script.founded(street.book, _BEN, Constitution("Lane", 1))
    lane.accept("Join", "RUN-33 POP-6", [_join(lane, street)], lambda s: s.ties[street.id].is_open)
    vote = acts.Vote(identify("offer", [street.id, lane.id, 1]), 1, "yes")
    street.accept(
        "a willed offer waits for room above",
        "RUN-25 RUN-28 RUN-30 RUN-36",
        [_from_child(lane, street.id), street.act(_ADA, vote)],
        lambda s: s.edges[lane.id].status == "pending" and s.ties[union.id].wants_level == 3,
    )
    requests = _from_child(street, union.id)
    union.accept("a parent rises when asked", "RUN-27 RUN-36", [requests], lambda s: s.level == 3)
    street.accept(
        "the child then rises, and commits the offer",
        "RUN-31 RUN-34 RUN-36",
        [_from_parent(union, street.id)],
        lambda s: s.level == 2 and s.edges[lane.id].status == "standing",
    )
    street.settle()
    union.accept(
        "a report of a grandchild's people brings its offer",
        "POP-6 POP-7 POP-8 POP-9",
        [_from_child(street, union.id)],
        lambda s: key(street.id, lane.id, 1) in s.consents,
    )


def _growth(street: Script, union: Script) -> None:
    street.carry(acts.AdmitAhead(_ADA.invitation.public, 1, DAY))
    street.run(street.petition(_CAI, _ADA))
    street.settle()
    union.run(_from_child(street, union.id))
    grow = ["Grow", street.id, 2]
    motion = identify("growth", [union.id, grow, 1, 1])
    union.accept(
        "a newcomer past the growth cap waits",
        "POP-1 POP-2 POP-5 ENC-9",
        [union.deal(0)],
        lambda s: street.id + _CAI.public in s.uncounted and motion in s.motions,
    )
    union.run(union.act(_ADA, acts.Vote(motion, 1, "yes")))
    union.accept(
        "Grow, once carried, counts them",
        "POP-2 RUN-18",
        [union.deal(0)],
        lambda s: s.population == 2 and not len(s.uncounted),
    )


def _mobility(book: Book) -> None:
    street = Script.founded(book, _ADA, Constitution("Street", 1, DAY))
    street.run(*street.dues(street.clock + DAY))
    street.settle()
    street.carry(acts.Federate(Constitution("Union", 1, upward_mobility=True)))
    (parent,) = street.state.parents.values()
    assert parent.charter is not None
    union = Script(book, parent.charter)
    union.accept(
        "a settlement freezes a child's veterans",
        "SEED-13 RUN-37",
        [_from_child(street, union.id)],
        lambda s: s.frozen_veterans[street.id] == ((_ADA.public, street.clock),),
    )


def _parting(street: Script, union: Script) -> None:
    claim = union.state.claims[street.id + _ADA.public].id
    other = union.act(_ADA, acts.Disclaim(street.id, ELSEWHERE))
    union.refuse("Disclaim of another claim", "POP-10", other, "by that claim")
    disclaim = union.act(_ADA, acts.Disclaim(street.id, claim))
    union.fork().accept("Disclaim", "POP-10", [disclaim], lambda s: claim in s.disclaimed)

    plan = Plan(union.state.height, 1, union.log.hash, union.state.orderers)
    backing = street.move(_ADA, acts.BackRecovery(union.id, plan))[1]
    street.fork().accept("BackRecovery", "RUN-18", [backing], lambda s: s.ties[union.id].backs)
    leave = street.move(_ADA, acts.Leave(union.id, 1))[1]
    street.accept("Leave", "RUN-18 RUN-32", [leave], lambda s: not s.ties[union.id].is_open)
    union.accept(
        "FromChild with a closed tie",
        "RUN-22 RUN-23 RUN-25",
        [_from_child(street, union.id)],
        lambda s: s.edges[street.id].status == "left" and not s.descendants,
    )
