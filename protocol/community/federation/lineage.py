"""Following a proof from what we trust to its certificate, through handovers and recoveries.

A recovery is the one link that the old orderers did not sign. In their place stand the words of
children who held most of the weight, with Merkle proofs of that weight under the last certificate,
so that someone who does not run the log can check it too.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, NamedTuple, Protocol

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Id, Record, Tagged, reader
from grassroots.protocol.base.errors import Malformed, Refused, require
from grassroots.protocol.community.model.acts import Back, Departure, Signed
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.edges import Edge, ProvenTie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import (
    Anchor,
    Link,
    Pin,
    Proof,
    Proven,
    Recovered,
    certificate_in,
    generation_ended_by,
    open_entry,
)
from grassroots.protocol.community.model.records import Child
from grassroots.protocol.community.model.state import (
    BRANCHES,
    CHILDREN,
    EDGES,
    PEOPLE,
    POPULATION,
    TIES,
    State,
)
from grassroots.protocol.consensus.certificates import Checkpoint
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.fairness import shares

# A child's word may rest on that child's own recovery, and so on down.
NESTING = 3


class PersonAttestation(Tagged, tag="PersonsWord"):
    """Backs a plan, or has left and so does not count against one."""

    signed: Signed[Back | Departure]
    edge: Proven[Edge]
    children: Proven[tuple[Id, ...]]


class CommunityAttestation(Tagged, tag="CommunitysWord"):
    """Likewise, by a tie that backs the plan or is closed."""

    tie: ProvenTie
    known: Proven[Child]
    overlaps: Proven[tuple[tuple[int, int], ...]]


Attestation = PersonAttestation | CommunityAttestation
AttestationList = Annotated[tuple[Attestation, ...], Meta(max_length=limits.RECOVERY_ATTESTATIONS)]


class Recovery(Record):
    plan: Plan
    population: Proven[int]
    attestations: AttestationList


class Backing(NamedTuple):
    """What one word comes to."""

    child: Id
    weight: Fraction
    plan: Plan | None  # None for a leave


_read_recovery = reader(Recovery, "a recovery")


class Segments(Protocol):
    """Those of one community that we have checked, by the id of the anchor at which each ends."""

    def get(self, end: bytes, /) -> Proof | None: ...


def follow(
    proof: Proof,
    anchor: Anchor | None = None,
    pin: Pin | None = None,
    nesting: int = NESTING,
    segments: Segments | None = None,
) -> Anchor:
    """CERT-7. From the anchor, or else from the charter; and through the pin."""
    community = proof.community
    if proof.charter is not None:
        require(proof.charter.id == community, "the charter is another community's")
    # Only the pinned orderers' own signatures show that the line runs through them.
    signed, pins = [proof.certificate.checkpoint], [pin] if pin else []
    if proof.start is not None and (anchor is None or anchor.generation < proof.start.generation):
        for _, segment in segments_behind(proof, {} if segments is None else segments):
            links = links_after(segment, segment.start.generation if segment.start else 0)
            signed += (certificate_in(link).checkpoint for link in links)
        pins += [anchor.pin] if anchor else []
        anchor = proof.start
    if anchor is None:
        if proof.charter is None:
            raise Refused("the proof lacks its charter")
        anchor = first_anchor(proof.charter)
    generation, orderers, last = anchor.generation, anchor.orderers, None
    for link in links_after(proof, generation):
        certificate = certificate_in(link)
        checkpoint = certificate.checkpoint
        require(generation_ended_by(link) == generation, "the line of handovers has a gap")
        require(checkpoint.height >= anchor.height, "a newer certificate is already known")
        if checkpoint != last:  # a recovery may start from the coronation just before it
            require(checkpoint.generation == generation, "the line of handovers has a gap")
            certificate.check(community, orderers)
            signed.append(checkpoint)
        if isinstance(link, Recovered):
            _check_recovered(community, link, nesting)
        else:
            require(checkpoint.next_generation > generation, "a coronation names no successors")
        generation, orderers, last = generation + 1, successors_in(link), checkpoint

    checkpoint = proof.certificate.checkpoint
    require(
        checkpoint.generation >= generation
        and checkpoint.height >= anchor.height
        and (last is None or checkpoint.height > last.height),
        "a newer certificate is already known",
    )
    require(checkpoint.generation == generation, "the line of handovers has a gap")
    proof.certificate.check(community, orderers)
    for point in pins:
        require(
            any(each.orderers == point.orderers and each.height >= point.height for each in signed),
            "the certificate does not follow from the invitation's",
        )
    return Anchor(checkpoint.epoch, generation, orderers, checkpoint.height, checkpoint.log_hash)


def unreached(pin: Pin | None, anchor: Anchor | None) -> Pin | None:
    """One who comes back has an old anchor, whose orderers could fork from it."""
    return None if pin and anchor and anchor.height >= pin.height else pin


def first_anchor(charter: Charter) -> Anchor:
    return Anchor(0, 0, charter.orderers, 0, charter.id)


def links_after(proof: Proof, generation: int) -> list[Link]:
    return [link for link in proof.lineage if generation_ended_by(link) >= generation]


def segments_behind(proof: Proof, segments: Segments) -> Iterator[tuple[bytes, Proof]]:
    """The latest first."""
    while proof.start is not None:
        end, generation = proof.start.id, proof.start.generation
        earlier = segments.get(end)
        if earlier is None or (earlier.start and earlier.start.generation >= generation):
            raise Refused("the beginning of its line of handovers has not come yet")
        yield end, (proof := earlier)


def plan_in(link: Recovered) -> Plan:
    return _read_recovery(link.recovery).plan


def successors_in(link: Link) -> Orderers:
    """Of a link that has been followed."""
    if isinstance(link, Recovered):
        return plan_in(link).orderers
    assert link.checkpoint.successors is not None
    return link.checkpoint.successors


def epoch_of_recovery(base: Checkpoint) -> int:
    """Past any that the old orderers were signing in, so that no signature is ever contradicted."""
    return base.epoch + 2


def check_recovery(
    community: bytes, base: Checkpoint, recovery: Recovery, nesting: int = NESTING - 1
) -> None:
    """CERT-13."""
    plan = recovery.plan
    require(
        (plan.height, plan.log_hash) == (base.height, base.log_hash),
        "the recovery starts from another certificate",
    )
    backings = [
        weigh(community, base, attestation, nesting) for attestation in recovery.attestations
    ]
    require(
        all(backing.plan in (plan, None) for backing in backings), "a word in it backs another plan"
    )
    require(
        len({backing.child for backing in backings}) == len(backings),
        "a child speaks twice in the recovery",
    )
    population = open_entry(base, POPULATION.key, recovery.population)
    backing, needed = backing_of(plan, backings, population)
    require(backing > needed, "children with more than half of the weight must back a recovery")


def backing_of(plan: Plan, backings: list[Backing], population: int) -> tuple[Fraction, Fraction]:
    """The weight behind the plan, and the weight that it must pass."""
    backing = sum((backing.weight for backing in backings if backing.plan == plan), Fraction(0))
    gone = sum((backing.weight for backing in backings if backing.plan is None), Fraction(0))
    return backing, (population - gone) / 2


def weigh(
    community: bytes, base: Checkpoint, attestation: Attestation, nesting: int = NESTING - 1
) -> Backing:
    """CERT-11, CERT-12."""
    if isinstance(attestation, PersonAttestation):
        person, body = attestation.signed.author, attestation.signed.body
        require(attestation.signed.epoch is None, "the log would not take that word")
        attestation.signed.check(community)
        children = open_entry(base, PEOPLE.prefix + person, attestation.children)
        edge = open_entry(base, EDGES.prefix + person, attestation.edge)
        require(person in children, "only a child has a say in a recovery")
        require(isinstance(body, Back) or body.number >= edge.number, "that leave is an old one")
        return Backing(
            person, Fraction(1, len(children)), body.plan if isinstance(body, Back) else None
        )

    proof, child = attestation.tie.proof, attestation.tie.proof.community
    known = open_entry(base, CHILDREN.prefix + child, attestation.known)
    weight = shares.weight(open_entry(base, BRANCHES.prefix + child, attestation.overlaps))
    follow(proof, known.anchor, nesting=nesting)
    tie = proof.open(TIES.prefix + community, attestation.tie.tie)
    has_left = not tie.is_open or tie.number > known.tie.number
    require(has_left or tie.backs is not None, "that child has said nothing")
    return Backing(child, weight, None if has_left else tie.backs)


def attestation_of(state: State, said: Signed[Back | Departure] | ProvenTie) -> Attestation:
    """Add the proofs of its weight. Refused if it has none."""
    if isinstance(said, Signed):
        person = said.author
        require(person in state.direct_members, "only a child has a say in a recovery")
        return PersonAttestation(said, state.edges.prove(person), state.people.prove(person))
    child = said.proof.community
    require(child in state.branches, "only a child has a say in a recovery")
    return CommunityAttestation(said, state.children.prove(child), state.branches.prove(child))


def _check_recovered(community: bytes, link: Recovered, nesting: int) -> None:
    require(nesting, "the proof rests on too many recoveries within recoveries")
    try:
        recovery = _read_recovery(link.recovery)
    except Malformed as fault:
        raise Refused(str(fault)) from None
    check_recovery(community, link.base.checkpoint, recovery, nesting - 1)
