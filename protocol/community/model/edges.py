"""What a child and its parent tell each other.

Neither sends a message. Each keeps a record of the edge in its own state (the child a Tie and its
unread report, the parent an Edge) and any member carries a proof of it to the other's log. A record
says how things stand, not what changed, so a late or repeated proof does no harm.
"""

from typing import Annotated, Final, Literal

from msgspec import Meta

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Tagged, Time, identify
from grassroots.protocol.community.model.acts import Number, Petition, Signed
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Proof, Proven
from grassroots.protocol.community.model.tickets import Ticket

People = Annotated[tuple[Id, ...], Meta(max_length=limits.ASSEMBLY_SIZE)]
# Who finished a term most lately, and when.
Veterans = Annotated[tuple[tuple[Id, Time], ...], Meta(max_length=limits.VETERANS)]
PART_ITEMS = 1024

EdgeEnding = Literal[
    "refused", "lapsed", "uninvited", "cycle", "withdrawn", "left", "expelled", "moved"
]
EdgeStatus = Literal["pending", "standing"] | EdgeEnding


# The status of an edge that both sides have agreed to, as the format spells it.
ACTIVE: Final = "standing"


class Edge(Record):
    """The parent's record. The last three outcomes end an edge that stood; the others, an offer."""

    number: Number
    status: EdgeStatus
    level: Count  # the parent is at least this high
    parts_read: Count

    @property
    def is_live(self) -> bool:
        return self.status in ("pending", ACTIVE)

    @property
    def is_active(self) -> bool:
        """The child is in the parent."""
        return self.status == ACTIVE


class Tie(Record):
    """The child's record."""

    number: Number
    is_open: bool
    ticket: Ticket | None
    # A promise to stay at or under this level until the parent is seen to be higher.
    level: Count
    wants_level: Count
    constitution: Constitution
    population: Count
    assembly: People
    descendants: Annotated[tuple[Id, ...], Meta(max_length=limits.DESCENDANTS_LISTED)]
    depth: Annotated[int, Meta(ge=0, le=limits.GRAPH_DEPTH)]
    parts_written: Count
    veterans: Veterans = ()
    backs: Plan | None = None


class ProvenTie(Tagged, tag="ProvenTie"):
    proof: Proof
    parent: Id
    tie: Proven[Tie]


class ChildSegment(Tagged, tag="ChildsStretch"):
    """See `segments`. In a report, it is of any community below, and needs no ticket."""

    proof: Proof
    ticket: Ticket | None = None


class Hop(Record):
    """A community, and the number of its edge to the next one up."""

    community: Id
    number: Number


class Claim(Record):
    """Why a person counts: their own petition, and the edges from there up to here."""

    petition: Signed[Petition]
    path: Annotated[tuple[Hop, ...], Meta(max_length=limits.GRAPH_DEPTH)]

    @property
    def id(self) -> bytes:
        return identify("claim", (self.petition.author, self.petition.body.number, self.path))


class Placement(Tagged, tag="Placement"):
    """A person is in the child's population by this claim, or with none, is not."""

    person: Id
    claim: Claim | None


class ReportPart(Record):
    """Part of a report. The offers behind a claim's path come before the claim, once."""

    edge_number: Number
    index: Count
    ends_report: bool
    items: Annotated[tuple[ChildSegment | ProvenTie | Placement, ...], Meta(max_length=PART_ITEMS)]
