"""Population reports: a child writes them in numbered pages, and its parent checks every line.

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
    PAGE_ITEMS,
    ChildsStretch,
    Claim,
    Hop,
    Page,
    Placement,
    ProvenTie,
)
from grassroots.protocol.community.model.proofs import Proof, Proven
from grassroots.protocol.community.model.records import Allow, DropClaim, Place
from grassroots.protocol.community.model.state import PAGES, TIES, State
from grassroots.protocol.community.model.tables import key

# Writing, as a child.


def write_report(state: State, parent: bytes, people: Iterable[bytes]) -> None:
    """Say how each of these people stands now."""
    tie = state.ties[parent]
    items = (item for person in people for item in _items_for(state, parent, person))
    chunks = list(in_chunks(items, encoded_size, limits.PAGE_BYTES, PAGE_ITEMS))
    end = tie.pages_written + len(chunks)
    for index, chunk in enumerate(chunks, tie.pages_written):
        state.pages[key(parent, index)] = Page(tie.number, index, index == end - 1, chunk)
    state.ties[parent] = replace(tie, pages_written=end)


def forget_read_pages(state: State, parent: bytes, pages_read: int) -> None:
    pages = state.pages.under(parent)
    for row, page in pages.items():
        if page.index < pages_read:
            pages.discard(row)


def _items_for(
    state: State, parent: bytes, person: bytes
) -> Iterator[ChildsStretch | ProvenTie | Placement]:
    claim = roster.best_claim(state, person)
    if claim is None or len(claim.path) + 1 >= limits.GRAPH_DEPTH:
        yield Placement(person, None)
        return
    for edge in list(roster.edges_of(claim, state.id))[1:]:
        if key(parent, *edge) not in state.consents_sent:
            state.consents_sent[key(parent, *edge)] = True
            consent = state.consents[key(*edge)]
            for end, stretch in segments.behind(state, consent.proof):
                if (row := key(parent, stretch.community, end, 0)) not in state.consents_sent:
                    state.consents_sent[row] = True
                    yield ChildsStretch(stretch)
            yield consent
    yield Placement(person, claim)


# Reading, as a parent.


def keep_consent(state: State, consent: ProvenTie) -> None:
    """It is checked from its charter on, as every ancestor that we pass it to will check it."""
    require(encoded_size(consent) <= limits.CONSENT_BYTES, "the offer's proof is too large")
    lineage.follow(consent.proof, stretches=state.stretches.under(consent.proof.community))
    tie = consent.proof.open(TIES.prefix + consent.parent, consent.tie)
    require(tie.is_open, "that is a leave, not an offer")
    row = key(consent.parent, consent.proof.community, tie.number)
    if row not in state.consents:
        state.consents[row] = consent


def read_pages(state: State, proof: Proof, pages: Iterable[Proven[Page]]) -> bool:
    """Check and hold the pages that come next. False if there were none."""
    child = proof.community
    edge = state.edges[child]
    held = state.held_pages.under(child)
    read = edge.pages_read
    for proven in pages:
        if proven.value.index != read:
            continue
        page = proof.open(PAGES.prefix + key(state.id, read), proven)
        require(page.edge_number == edge.number, "the page is of another edge")
        require(len(held) < limits.HELD_PAGES, "the report is too long")
        for item in page.items:
            if isinstance(item, ChildsStretch):
                segments.keep(state.stretches.under(item.proof.community), item.proof)
            elif isinstance(item, ProvenTie):
                keep_consent(state, item)
            elif item.claim is not None:
                _check_claim(state, item.person, _through(item.claim, child, edge.number))
        held[key(read)] = page
        read += 1
    state.edges[child] = replace(edge, pages_read=read)
    return read > edge.pages_read


def is_whole(state: State, child: bytes) -> bool:
    return any(page.ends_report for page in state.held_pages.under(child).values())


def first_count(state: State, child: bytes) -> int:
    """The people in the report that came with the offer: what the assembly votes to admit."""
    count = 0
    for page in state.held_pages.under(child).values():
        count += sum(place.claim is not None for place in placements(state, child, page))
        if page.ends_report:
            break
    return count


def whole_reports(state: State, child: bytes) -> list[Page]:
    """Half a report must not meet a draw: the people on its later pages would have no chance."""
    pages = list(state.held_pages.under(child).values())
    while pages and not pages[-1].ends_report:
        pages.pop()
    return pages


def placements(state: State, child: bytes, page: Page) -> Iterator[Place]:
    for item in page.items:
        if isinstance(item, Placement):
            claim = item.claim and _through(item.claim, child, page.edge_number)
            yield Place(child, item.person, claim if claim and _stands(state, claim) else None)


def queue_whole_reports(state: State, child: bytes) -> None:
    for page in whole_reports(state, child):
        for place in placements(state, child, page):
            state.enqueue(place)
        if page.ends_report:  # so that the growth cap judges each report by itself
            state.enqueue(Allow(child, 0))
        state.held_pages.discard(key(child, page.index))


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
    """For when the communities in between do not report a leave, or have forged an offer.

    It takes the person's own word, not a certificate of the community that left: from up here we
    cannot tell that community's present orderers from past ones who kept their keys.
    """
    claim = state.claims.get(disclaim.child + person)
    require(claim and claim.id == disclaim.claim, "they do not count here by that claim")
    require(disclaim.claim not in state.disclaimed, "that claim is disclaimed already")
    state.disclaimed[disclaim.claim] = True
    state.enqueue(DropClaim(disclaim.child, person, disclaim.claim))
