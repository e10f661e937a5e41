"""Population reports: a child writes them in numbered parts, and its parent checks every line.

A child's word is not enough. Each person comes with their own signed petition, and each edge from
there up with the certified offer of its child, so nobody can report a sibling's people.
"""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import encoded_size, in_chunks
from grassroots.protocol.base.errors import require
from grassroots.protocol.community.federation import lineage, segments
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.acts import Disclaim
from grassroots.protocol.community.model.edges import (
    PART_ITEMS,
    ChildSegment,
    Claim,
    Hop,
    Placement,
    ProvenTie,
    ReportPart,
)
from grassroots.protocol.community.model.proofs import Proof, Proven
from grassroots.protocol.community.model.records import Allow, DropClaim, Place
from grassroots.protocol.community.model.state import REPORT_PARTS, TIES, State
from grassroots.protocol.community.model.tables import key

# Writing, as a child.


def write_report(state: State, parent: bytes, people: Iterable[bytes]) -> None:
    """POP-6. Say how each of these people stands now."""
    tie = state.ties[parent]
    items = (item for person in people for item in _items_for(state, parent, person))
    chunks = list(in_chunks(items, encoded_size, limits.PAGE_BYTES, PART_ITEMS))
    end = tie.parts_written + len(chunks)
    for index, chunk in enumerate(chunks, tie.parts_written):
        state.report_parts[key(parent, index)] = ReportPart(
            tie.number, index, index == end - 1, chunk
        )
    state.ties[parent] = replace(tie, parts_written=end)


def forget_read_parts(state: State, parent: bytes, parts_read: int) -> None:
    parts = state.report_parts.under(parent)
    for row, part in parts.items():
        if part.index < parts_read:
            parts.discard(row)


def _items_for(
    state: State, parent: bytes, person: bytes
) -> Iterator[ChildSegment | ProvenTie | Placement]:
    claim = roster.best_claim(state, person)
    if claim is None or len(claim.path) + 1 >= limits.GRAPH_DEPTH:
        yield Placement(person, None)
        return
    for edge in list(roster.edges_of(claim, state.id))[1:]:
        if key(parent, *edge) not in state.consents_sent:
            state.consents_sent[key(parent, *edge)] = True
            consent = state.consents[key(*edge)]
            for end, segment in segments.behind(state, consent.proof):
                if (row := key(parent, segment.community, end, 0)) not in state.consents_sent:
                    state.consents_sent[row] = True
                    yield ChildSegment(segment)
            yield consent
    yield Placement(person, claim)


# Reading, as a parent.


def keep_consent(state: State, consent: ProvenTie) -> None:
    """POP-7.

    It is checked from its charter on, as every ancestor that we pass it to will check it.
    """
    require(encoded_size(consent) <= limits.CONSENT_BYTES, "the offer's proof is too large")
    lineage.follow(consent.proof, segments=state.segments.under(consent.proof.community))
    tie = consent.proof.open(TIES.prefix + consent.parent, consent.tie)
    require(tie.is_open, "that is a leave, not an offer")
    row = key(consent.parent, consent.proof.community, tie.number)
    if row not in state.consents:
        state.consents[row] = consent


def read_parts(state: State, proof: Proof, parts: Iterable[Proven[ReportPart]]) -> bool:
    """POP-8. Check and hold the parts that come next. False if there were none."""
    child = proof.community
    edge = state.edges[child]
    held = state.held_parts.under(child)
    read = edge.parts_read
    for proven in parts:
        if proven.value.index != read:
            continue
        part = proof.open(REPORT_PARTS.prefix + key(state.id, read), proven)
        require(part.edge_number == edge.number, "the page is of another edge")
        require(len(held) < limits.HELD_PARTS, "the report is too long")
        for item in part.items:
            if isinstance(item, ChildSegment):
                segments.keep(state.segments.under(item.proof.community), item.proof)
            elif isinstance(item, ProvenTie):
                keep_consent(state, item)
            elif item.claim is not None:
                _check_claim(state, item.person, _through(item.claim, child, edge.number))
        held[key(read)] = part
        read += 1
    state.edges[child] = replace(edge, parts_read=read)
    return read > edge.parts_read


def is_whole(state: State, child: bytes) -> bool:
    return any(part.ends_report for part in state.held_parts.under(child).values())


def first_count(state: State, child: bytes) -> int:
    """The people in the report that came with the offer: what the assembly votes to admit."""
    count = 0
    for part in state.held_parts.under(child).values():
        count += sum(place.claim is not None for place in placements(state, child, part))
        if part.ends_report:
            break
    return count


def whole_reports(state: State, child: bytes) -> list[ReportPart]:
    """Half a report must not meet a draw: the people on its later parts would have no chance."""
    parts = list(state.held_parts.under(child).values())
    while parts and not parts[-1].ends_report:
        parts.pop()
    return parts


def placements(state: State, child: bytes, part: ReportPart) -> Iterator[Place]:
    """POP-9."""
    for item in part.items:
        if isinstance(item, Placement):
            claim = item.claim and _through(item.claim, child, part.edge_number)
            yield Place(child, item.person, claim if claim and _stands(state, claim) else None)


def queue_whole_reports(state: State, child: bytes) -> None:
    for part in whole_reports(state, child):
        for place in placements(state, child, part):
            state.enqueue(place)
        if part.ends_report:  # so that the growth cap judges each report by itself
            state.enqueue(Allow(child, 0))
        state.held_parts.discard(key(child, part.index))


def _through(claim: Claim, child: bytes, number: int) -> Claim:
    return Claim(claim.petition, (*claim.path, Hop(child, number)))


def _check_claim(state: State, person: bytes, claim: Claim) -> None:
    require(len(claim.path) < limits.GRAPH_DEPTH, "a reported person is too far below")
    require(claim.petition.author == person, "a reported person has another's petition")
    require(claim.petition.epoch is None, "a reported petition names an epoch")
    claim.petition.check(claim.path[0].community)
    for edge in list(roster.edges_of(claim, state.id))[1:]:
        require(key(*edge) in state.consents, "a reported person comes by an edge never offered")


def _stands(state: State, claim: Claim) -> bool:
    # A path through ourselves is left over from when the child was our parent.
    return claim.id not in state.disclaimed and all(hop.community != state.id for hop in claim.path)


def take_disclaimer(state: State, person: bytes, disclaim: Disclaim) -> None:
    """POP-10. For when the communities in between do not report a leave, or have forged an offer.

    It takes the person's own word, not a certificate of the community that left: from up here we
    cannot tell that community's present orderers from past ones who kept their keys.
    """
    claim = state.claims.get(disclaim.child + person)
    require(claim and claim.id == disclaim.claim, "they do not count here by that claim")
    require(disclaim.claim not in state.disclaimed, "that claim is disclaimed already")
    state.disclaimed[disclaim.claim] = True
    state.enqueue(DropClaim(disclaim.child, person, disclaim.claim))
