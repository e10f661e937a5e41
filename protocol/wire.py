"""The messages between nodes, one to a frame.

`Status`, `FindPeers`, `Referral`, `SegmentsHeld`, `Directions` and `Denial` are hints. What any
other message says proves itself, so it does not matter who brings it. A message that its sender has
no right to is met with silence.
"""

from collections.abc import Callable
from typing import Annotated, Literal

from msgspec import Meta

from grassroots.crypto.keys import verify
from grassroots.crypto.merkle_parts import LONGEST_KEY, MARK_BYTES, Piece
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Codec, Count, Id, Record, Signature, Tagged, Time
from grassroots.protocol.base.signing import statement
from grassroots.protocol.base.text import ONE_LINE
from grassroots.protocol.chain.excerpts import Membership
from grassroots.protocol.chain.log import Entry
from grassroots.protocol.community.federation.lineage import AttestationList
from grassroots.protocol.community.model.acts import Petition, Signed
from grassroots.protocol.community.model.proofs import Commitment, Links, Proof
from grassroots.protocol.community.model.tickets import Addresses, Contacts
from grassroots.protocol.community.model.transactions import FromParent, ParentSegment
from grassroots.protocol.consensus.block import Block, Payload, Pointers
from grassroots.protocol.consensus.certificates import Certificate

WIRE_VERSION = 2  # the latest; a link has the highest that both ends speak

ENTRIES_AT_ONCE = 64
BLOCKS_AT_ONCE = 1024
PARTIALS_AT_ONCE = 32
RECORDS_AT_ONCE = 256
PAGES_AT_ONCE = 256
PIECES_AT_ONCE = 65_536
ROWS_AT_ONCE = 64
MARKS_AT_ONCE = 8192
CALLS_AT_ONCE = 1024
CALL_SIGN_BYTES = 4
FAR = 24  # hops

Mood = Literal["news", "inform", "ask"]
Depth = Literal["common", "own", "pages"]
Ends = Annotated[tuple[Id, ...], Meta(max_length=limits.SEGMENTS)]
CallSign = Annotated[bytes, Meta(min_length=CALL_SIGN_BYTES, max_length=CALL_SIGN_BYTES)]
Pieces = Annotated[tuple[Piece, ...], Meta(max_length=PIECES_AT_ONCE)]


class About(Tagged):
    community: Id


# The certified log.


class Holding(Record):
    """What the sender has to offer, and wants to hear."""

    is_whole: bool = True  # whether it holds the whole state
    first_entry: Count = 1  # from which it holds every entry
    log_bytes: Count = 0
    urgent_at: Count = 0
    news_at: Count = 0
    is_keen: bool = False  # it follows lightly, yet wants to hear of every height
    hops: Annotated[int, Meta(ge=0, le=FAR)] = 0  # to an orderer; FAR if it will not feed us
    is_fed: bool = False  # it counts on the receiver for news
    is_wary: bool = False  # it has no fresh proof that the receiver is a member
    # The start of each key that is summoned or nominated, and has yet to answer.
    calls: Annotated[tuple[CallSign, ...], Meta(max_length=CALLS_AT_ONCE)] = ()


class Status(About, tag="Status"):
    """Sent to each member on a new link, and at each new height."""

    height: Count
    epoch: Count
    restarted_at: Count = 0  # the height of the last recovery
    holding: Holding = Holding()
    # For a member who does not hold the roster.
    membership: Membership | None = None
    # For a member who has been away so long that it does not know the sender.
    credential: Proof | None = None
    # The receiver's own, in case it was restored from before it joined.
    petition: Signed[Petition] | None = None

    @property
    def is_farewell(self) -> bool:
        """It gives the height at which the receiver went, and not the sender's own."""
        return self.holding.urgent_at == self.height > 0 and not self.holding.log_bytes


class Fetch(About, tag="Fetch"):
    after: Count


class Entries(About, tag="Entries"):
    entries: Annotated[tuple[Entry, ...], Meta(max_length=ENTRIES_AT_ONCE)]


class FetchEarlier(About, tag="FetchEarlier"):
    after: Count
    last: Count


class EarlierEntries(About, tag="EarlierEntries"):
    """As many as fit, oldest first, and ending with the last that was asked for."""

    log_hash: Id  # before the first
    entries: Annotated[tuple[Entry, ...], Meta(max_length=ENTRIES_AT_ONCE)]


# The certified state.


class FetchExcerpt(About, tag="Consult"):
    """Asks for the common part; or also for the sender's own rows; or also to copy the pages."""

    since: Count  # how many links of the lineage the sender holds
    depth: Depth
    rows: Annotated[
        tuple[Annotated[bytes, Meta(max_length=LONGEST_KEY)], ...], Meta(max_length=ROWS_AT_ONCE)
    ]
    # Of the nodes that the sender holds.
    marks: Annotated[
        tuple[Annotated[bytes, Meta(min_length=MARK_BYTES, max_length=MARK_BYTES)], ...],
        Meta(max_length=MARKS_AT_ONCE),
    ]


class Excerpt(About, tag="Excerpt"):
    links: Links
    certificate: Certificate
    pieces: Pieces


class Handovers(About, tag="Handovers"):
    """In place of an excerpt whose links would not fit: the first of them."""

    links: Links


class FetchPages(About, tag="FetchPages"):
    commitments: Annotated[tuple[Commitment, ...], Meta(max_length=PAGES_AT_ONCE)]


class Pages(About, tag="Pages"):
    """The first of those asked for, each as its encoded pieces. None if the first is not held."""

    pages: Annotated[tuple[bytes, ...], Meta(max_length=PAGES_AT_ONCE)]


# Finding one's way in a crowd.


class AskDirections(About, tag="Lost"):
    pass


class Directions(About, tag="Directions"):
    above: Contacts  # orderers, and the sender's feeds
    below: Contacts  # those whom it feeds


# Consensus.


class InEpoch(About):
    epoch: Count


class Blocks(InEpoch, tag="Blocks"):
    blocks: Annotated[tuple[Block, ...], Meta(max_length=BLOCKS_AT_ONCE)]
    is_answer: bool


class Frontier(InEpoch, tag="Frontier"):
    """The sender's tips, and the signatures that it holds of heights not yet certified.

    As `news` it carries a fresh signature, and the blocks may still be on their way. As `inform`
    the receiver should fetch what it lacks at once; as `ask`, also answer with its own frontier.
    """

    tips: Pointers
    partials: Annotated[tuple[Certificate, ...], Meta(max_length=PARTIALS_AT_ONCE)]
    mood: Mood


class Nack(InEpoch, tag="Nack"):
    """Asks for these blocks, and for those behind them that lie past each creator's depth."""

    wanted: Pointers
    depths: Annotated[tuple[Count, ...], Meta(max_length=limits.ASSEMBLY_SIZE)]


class Submit(About, tag="Submit"):
    transactions: Payload


# Recovery.


class Attestations(About, tag="Plea"):
    """The words on recovering from this height, and the new orderers' signatures so far."""

    height: Count
    attestations: AttestationList
    partial: Certificate | None


class ForkEvidence(About, tag="Rival"):
    """The first entry at which the sender's history differs from the receiver's."""

    entry: Entry
    height: Count


# Upgrading. Version 2 of the wire.


class UpgradeSignals(About, tag="UpgradeSignals"):
    """The motion to move to rules 2, and the orderers who are known to be able to run them."""

    motion: Id
    signals: Annotated[tuple[tuple[Id, Signature], ...], Meta(max_length=limits.ASSEMBLY_SIZE)]


# Guests: children who cannot read the parent's log.


class Call(About, tag="Call"):
    """Brings an offer or a leave, and asks to hear the outcome."""

    transaction: bytes
    # What the caller holds of this community's lineage: an anchor of a generation, and segments.
    since: Count | None = None
    reached: Ends = ()


class Answer(About, tag="Answer"):
    child: Id
    news: FromParent | ParentSegment


class SegmentsHeld(About, tag="Reached"):
    """Where the segments of this child's lineage end that the log holds."""

    child: Id
    ends: Ends


class Referral(About, tag="Referral"):
    """Orderers to call as well: the inviter may go offline, or have left."""

    contacts: Contacts


class Denial(About, tag="Denial"):
    """Why one member could not take a call. It proves nothing, and is only shown."""

    child: Id
    reason: Annotated[str, Meta(max_length=300, pattern=ONE_LINE)]


# Addresses.


class AddressRecord(Record):
    person: Id
    serial: Count  # the highest wins
    addresses: Addresses
    is_host: bool
    signature: Signature

    @property
    def statement(self) -> bytes:
        return statement(
            "address", None, None, (self.person, self.serial, self.addresses, self.is_host)
        )

    @property
    def is_valid(self) -> bool:
        return verify(self.person, self.statement, self.signature)


class Hello(Tagged, tag="Hello"):
    """The first message on a link. It keeps this shape in every version."""

    version: Count
    clock: Time


class FindPeers(Tagged, tag="Seek"):
    """Whom the sender cannot reach. It stands until the next one."""

    people: Annotated[tuple[Id, ...], Meta(max_length=limits.PEOPLE_SOUGHT)]


class AddressRecords(Tagged, tag="Whereabouts"):
    records: Annotated[tuple[AddressRecord, ...], Meta(max_length=RECORDS_AT_ONCE)]


OfLog = Status | Fetch | Entries | FetchEarlier | EarlierEntries
OfState = FetchExcerpt | Excerpt | Handovers | FetchPages | Pages
ToReplica = (
    OfLog
    | OfState
    | Directions
    | Blocks
    | Frontier
    | Nack
    | Submit
    | Attestations
    | ForkEvidence
    | UpgradeSignals
    | Call
)
Message = (
    ToReplica
    | AskDirections
    | Answer
    | SegmentsHeld
    | Referral
    | Denial
    | Hello
    | FindPeers
    | AddressRecords
)

read_message: Callable[[bytes], Message] = Codec(Message, "a message").decode
# These carry only proofs, which a parent and a child can read whatever their rules.
OfGuests = Call | Answer | SegmentsHeld | Referral | Denial

read_page: Callable[[bytes], Pieces] = Codec(Pieces, "a page").decode
