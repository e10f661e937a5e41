"""Certificates, lineages, segments and recoveries, over checkpoints that are made up."""

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import (
    ELSEWHERE,
    PEOPLE,
    Person,
    certify,
    charter_of,
    orderers_of,
    some_id,
)
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.federation.lineage import (
    Attestation,
    CommunityAttestation,
    PersonAttestation,
    Recovery,
)
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.edges import Edge, ProvenTie, Tie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Anchor, Link, Pin, Proof, Recovered
from grassroots.protocol.community.model.records import Child
from grassroots.protocol.community.model.state import POPULATION, State
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.orderers import Orderers

_CHARTER = charter_of(PEOPLE[:4], Constitution("Co-op"))
_ID = _CHARTER.id
_FIRST, _SECOND, _THIRD = (orderers_of(PEOPLE[start : start + 4]) for start in (0, 2, 4))
_GAP, _STALE = "has a gap", "a newer certificate is already known"


def write(book: Book) -> None:
    _quorums(book)
    _certificates(book)
    _lineages(book)
    _recoveries(book)


def _checkpoint(
    generation: int, height: int, orderers: Orderers, successors: Orderers | None = None
) -> Checkpoint:
    log_hash, state_hash = some_id(f"log {height}"), some_id(f"state {height}")
    return Checkpoint(generation, generation, height, log_hash, state_hash, orderers.id, successors)


def _certificate(
    generation: int, height: int, orderers: Orderers, successors: Orderers | None = None
) -> Certificate:
    return certify(_ID, _checkpoint(generation, height, orderers, successors), orderers)


def _anchor(certificate: Certificate, orderers: Orderers) -> Anchor:
    point = certificate.checkpoint
    return Anchor(point.epoch, point.generation, orderers, point.height, point.log_hash)


def _quorums(book: Book) -> None:
    for n, sigma, q, k in (
        (1, (2, 3), 1, 1),
        (3, (2, 3), 3, 2),
        (7, (2, 3), 5, 3),
        (6, (1, 2), 4, 3),
    ):
        given = {"orderers": replace(orderers_of(PEOPLE[:n]), sigma=Threshold(*sigma))}
        name = f"the quorum of {n} at {sigma[0]}/{sigma[1]}"
        book.accept(name, "CERT-1", "quorum", given, {"q": q, "k": k})


def _certificates(book: Book) -> None:
    point = _checkpoint(0, 5, _FIRST)
    true = certify(_ID, point, _FIRST, (0, 2, 3))
    given = {"community": _ID, "orderers": _FIRST, "certificate": true}
    book.accept("a certificate", "CERT-4 ENC-13", "check_certificate", given)
    earlier = certify(_ID, replace(point, epoch=1), _FIRST).signatures
    beyond = (*true.signatures[:2], (4, true.signatures[2][1]))
    for name, certificate, reason in (
        ("a quorum one short", certify(_ID, point, _FIRST, (0, 1)), "2 signatures, not 3"),
        ("a signature too many", certify(_ID, point, _FIRST, range(4)), "4 signatures, not 3"),
        ("one signer twice", certify(_ID, point, _FIRST, (0, 1, 1)), "twice or out of order"),
        ("signers out of order", certify(_ID, point, _FIRST, (1, 0, 2)), "twice or out of order"),
        ("a position past the last", Certificate(point, beyond), "false signature"),
        ("signatures for another community", certify(ELSEWHERE, point, _FIRST), "false signature"),
        ("signatures of another epoch", Certificate(point, earlier), "false signature"),
        (
            "a checkpoint that names other orderers",
            certify(_ID, replace(point, orderers=_SECOND.id), _FIRST),
            "other orderers",
        ),
    ):
        wrong = given | {"certificate": certificate}
        book.refuse(name, "CERT-4", "check_certificate", wrong, reason)


def _following(
    proof: Proof, anchor: Anchor | None = None, pin: Pin | None = None, *segments: Proof
) -> dict[str, object]:
    return {"proof": proof, "anchor": anchor, "pin": pin, "stretches": segments}


def _lineages(book: Book) -> None:
    one, two = _certificate(0, 10, _FIRST, _SECOND), _certificate(1, 20, _SECOND, _THIRD)
    last = _certificate(2, 30, _THIRD)
    whole, middle = Proof(_ID, _CHARTER, (one, two), last), _anchor(two, _SECOND)
    segment, rest = Proof(_ID, _CHARTER, (one,), two), Proof(_ID, _CHARTER, (two,), last, middle)
    pin, first_pin = Pin(15, some_id("log 15"), _SECOND.id), Pin(5, some_id("log 5"), _FIRST.id)
    expected = {"anchor": _anchor(last, _THIRD)}
    for name, cites, given in (
        ("two handovers from the charter", "CERT-3 CERT-7", _following(whole)),
        ("links before the anchor are skipped", "CERT-7", _following(whole, middle)),
        ("a lineage through its pin", "CERT-7 CERT-8", _following(whole, None, pin)),
        ("a proof after a stretch", "CERT-7 CERT-9", _following(rest, None, None, segment)),
        ("a pin within a stretch", "CERT-8 CERT-9", _following(rest, None, first_pin, segment)),
    ):
        book.accept(name, cites, "follow", given, expected)

    def linked(*links: Link) -> dict[str, object]:
        return _following(replace(whole, lineage=links))

    usurped = _certificate(0, 10, _SECOND, _SECOND)
    other = replace(_CHARTER, nonce=ELSEWHERE)
    newer, forked = _anchor(_certificate(2, 31, _THIRD), _THIRD), replace(pin, height=21)
    nowhere = Proof(_ID, _CHARTER, (), one)
    for name, cites, given, reason in (
        ("a first link left out", "CERT-7", linked(two), _GAP),
        ("a last link left out", "CERT-7", linked(one), _GAP),
        ("orderers who crown themselves", "CERT-7", linked(usurped, two), "other orderers"),
        (
            "a renewal as a link",
            "CERT-3 CERT-7",
            linked(_certificate(0, 9, _FIRST, _FIRST), two),
            "names no successors",
        ),
        ("another's charter", "CERT-7", _following(replace(whole, charter=other)), "another"),
        ("no charter or anchor", "CERT-7", _following(replace(whole, charter=None)), "lacks"),
        ("a proof older than the anchor", "CERT-7", _following(whole, newer), _STALE),
        ("a handover before the pin", "CERT-8", _following(whole, None, forked), "invitation's"),
        (
            "a stretch through the anchor, but not the pin",
            "CERT-7 CERT-8",
            _following(rest, _anchor(one, _FIRST), forked, segment),
            "invitation's",
        ),
        ("a stretch that has not come", "CERT-7 CERT-9", _following(rest), "has not come"),
        ("a stretch with no link", "CERT-9", _following(whole, None, None, nowhere), "nowhere"),
    ):
        book.refuse(name, cites, "follow", given, reason)


class _Stalled:
    """Six people: four are children, one of whom is also among the three of a child community."""

    def __init__(self) -> None:
        self.child = charter_of(PEOPLE[3:4], Constitution("Street"))
        self.tie = Tie(1, True, None, 1, 0, self.child.constitution, 3, (), (), 1, 1)
        state = self.state = State.genesis(_CHARTER)
        state.population = 6
        for person in PEOPLE[:4]:
            state.edges[person.public] = Edge(2, "standing", 2, 0)
            state.people[person.public] = (person.public,)
        state.people[PEOPLE[3].public] = tuple(sorted((PEOPLE[3].public, self.child.id)))
        state.branches[self.child.id] = ((1, 2), (2, 1))
        anchor = Anchor(0, 0, self.child.orderers, 0, self.child.id)
        state.children[self.child.id] = Child(anchor, self.tie)
        self.base = replace(_checkpoint(0, 10, _FIRST), state_hash=state.hash)
        self.plan = Plan(10, 1, self.base.log_hash, _SECOND)

    def says(
        self, person: Person, body: acts.Back | acts.Departure, where: bytes = _ID
    ) -> Attestation:
        edge, children = (
            self.state.edges.prove(person.public),
            self.state.people.prove(person.public),
        )
        return PersonAttestation(acts.sign(person, where, body), edge, children)

    def child_says(self, tie: Tie) -> Attestation:
        below, child = State.genesis(self.child), self.child.id
        below.ties[_ID] = tie
        point = replace(_checkpoint(0, 4, self.child.orderers), state_hash=below.hash)
        proof = Proof(child, None, (), certify(child, point, self.child.orderers))
        proven = ProvenTie(proof, _ID, below.ties.prove(_ID))
        return CommunityAttestation(
            proven, self.state.children.prove(child), self.state.branches.prove(child)
        )

    def recovery(self, *words: Attestation) -> Recovery:
        return Recovery(self.plan, POPULATION.prove(self.state), words)


def _recoveries(book: Book) -> None:
    stalled = _Stalled()
    recovery, says, plan = stalled.recovery, stalled.says, stalled.plan
    ada, ben, cai, half = (says(person, acts.Back(plan)) for person in PEOPLE[:4])
    street = stalled.child_says(replace(stalled.tie, backs=plan))
    street_left = stalled.child_says(replace(stalled.tie, is_open=False))
    majority = recovery(ada, ben, cai, half)

    def given(checked: Recovery) -> dict[str, object]:
        return {"community": _ID, "base": stalled.base, "recovery": checked}

    for name, cites, checked in (
        ("three and a half of six back a plan", "CERT-11", majority),
        ("a community and a person back a plan", "CERT-12 GFP-2", recovery(street, ada)),
        (
            "a person's leave lowers the bar",
            "CERT-11",
            recovery(ada, ben, cai, says(PEOPLE[3], acts.Departure(2, None))),
        ),
        ("a closed tie lowers the bar", "CERT-12", recovery(ada, ben, street_left)),
    ):
        book.accept(name, f"{cites} CERT-13", "check_recovery", given(checked))

    def but(word: Attestation) -> Recovery:
        return recovery(ada, ben, cai, word)

    fewer = replace(majority, population=replace(majority.population, value=5))
    other_plan, last = acts.Back(replace(plan, number=2)), PEOPLE[3]
    for name, cites, checked, reason in (
        ("exactly half back a plan", "CERT-13", recovery(street, half), "more than half"),
        ("one child's word twice", "CERT-13", but(ada), "speaks twice"),
        ("a word for another plan", "CERT-13", but(says(last, other_plan)), "another plan"),
        ("a false population", "CERT-13", fewer, "not in that state"),
        (
            "a plan from another height",
            "CERT-13",
            replace(majority, plan=replace(plan, height=9)),
            "another certificate",
        ),
        ("a leave of an old edge", "CERT-11", but(says(last, acts.Departure(1, None))), "old one"),
        (
            "a word for another community",
            "CERT-11",
            but(says(last, acts.Back(plan), ELSEWHERE)),
            "signature is false",
        ),
        ("a tie that backs nothing", "CERT-12", but(stalled.child_says(stalled.tie)), "nothing"),
    ):
        book.refuse(name, cites, "check_recovery", given(checked), reason)

    base, after = certify(_ID, stalled.base, _FIRST), _certificate(1, 11, _SECOND)

    def through(encoded: bytes) -> dict[str, object]:
        return _following(Proof(_ID, _CHARTER, (Recovered(base, encoded),), after))

    expected = {"anchor": _anchor(after, _SECOND)}
    cites = "CERT-7 CERT-13"
    book.accept("a recovery as a link", cites, "follow", through(encode(majority)), expected)
    minority = through(encode(recovery(ada)))
    book.refuse("a minority's recovery as a link", cites, "follow", minority, "more than half")
    book.refuse("a link whose recovery is junk", "CERT-7", "follow", through(b"\0"), "malformed")
