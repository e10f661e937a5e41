"""A child community as its parent sees it: a charter, and reports that its orderers certify."""

from collections.abc import Sequence

from msgspec.structs import replace

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.synthetic.census import Census, petition_of, ticket_for
from grassroots.devnet.bench.synthetic.history_writer import certified
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import VERSION, encode, encoded_size, in_chunks
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.edges import (
    PART_ITEMS,
    Claim,
    Placement,
    ProvenTie,
    ReportPart,
    Tie,
)
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import FromChild
from grassroots.protocol.consensus.certificates import Checkpoint
from grassroots.protocol.runtime.context import Context

SEATS = 4


class District:
    def __init__(self, census: Census, parent: bytes, inviter: Context) -> None:
        self.assembly = [census.add() for _ in range(SEATS)]
        founder = self.assembly[0]
        seated = tuple(sorted((each.me, each.profile) for each in self.assembly))
        constitution = Constitution(f"District {founder.me.hex()[:6]}", SEATS)
        self.charter = Charter(VERSION, constitution, founder.me, founder.me, 1, seated)
        self.id = self.charter.id
        self.invitation = SigningKey(digest("bench/invitation", self.id))
        ticket, people = ticket_for(self.id, parent, inviter, self.invitation), dict(seated)
        self.tie = Tie(1, True, ticket, 1, 0, constitution, 0, tuple(people), (), 1, 0)
        self._census = census
        self._parent = parent
        self._height = 0

    def joining(self, person: Context) -> Placement:
        petition = petition_of(person, self.id, self.assembly[0], self.invitation)
        return Placement(person.me, Claim(petition, ()))

    def report(self, placements: Sequence[Placement]) -> list[bytes]:
        """The transactions that carry it, a page each."""
        chunks = list(in_chunks(placements, encoded_size, limits.PAGE_BYTES, PART_ITEMS))
        first = self.tie.parts_written
        pages = [
            ReportPart(self.tie.number, first + index, index == len(chunks) - 1, chunk)
            for index, chunk in enumerate(chunks)
        ]
        growth = sum(1 if each.claim else -1 for each in placements)
        tie, state = self.certify(pages, growth)
        proven = (state.report_parts.prove(key(self._parent, page.index)) for page in pages)
        return [encode(FromChild(tie, (page,))) for page in proven]

    def certify(self, pages: Sequence[ReportPart], growth: int) -> tuple[ProvenTie, State]:
        """The next height of a state that holds only our tie and our unread pages."""
        tie, orderers, state = self.tie, self.charter.orderers, State.of(self.id)
        for page in pages:
            state.report_parts[key(self._parent, page.index)] = page
        self.tie = state.ties[self._parent] = replace(
            tie, population=tie.population + growth, parts_written=tie.parts_written + len(pages)
        )
        self._height += 1
        checkpoint = Checkpoint(0, 0, self._height, state.hash, state.hash, orderers.id, None)
        certificate = certified(self._census, self.id, checkpoint, orderers)
        proof = Proof(self.id, self.charter, (), certificate)
        return ProvenTie(proof, self._parent, state.ties.prove(self._parent)), state
