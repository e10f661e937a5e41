"""Everything that the members of one community agree on."""

from grassroots.crypto.merkle import Loader
from grassroots.protocol.community.model.charter import Charter, Constitution, Profile
from grassroots.protocol.community.model.edges import Claim, Edge, Page, ProvenTie, Tie, Veterans
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.records import (
    Account,
    Admission,
    Allowance,
    Change,
    Child,
    Draw,
    Era,
    Motion,
    Nominee,
    Offer,
    Parent,
    Question,
    Remark,
    Restart,
    Seat,
    Settlement,
    StampRound,
    Timer,
)
from grassroots.protocol.community.model.tables import Cell, Rows, Tables, key
from grassroots.protocol.consensus.orderers import Orderers

# What other communities are shown: the first three as news, the rest to prove a recovery.
EDGES = Rows[Edge](1)
TIES = Rows[Tie](2)
PAGES = Rows[Page](3)
PEOPLE = Rows[tuple[bytes, ...]](6)
BRANCHES = Rows[tuple[tuple[int, int], ...]](9)
CHILDREN = Rows[Child](17)
POPULATION = Cell[int](22, 0)


class State(Tables):
    """A copy costs nothing, so a rule that may fail runs on one. Comments give each table's key."""

    id = Cell[bytes](0)
    charter = Cell[Charter](1)
    constitution = Cell[Constitution](2)

    # Consensus.
    height = Cell[int](3, 0)
    epoch = Cell[int](4, 0)
    position = Cell[tuple[int, int]](5, (0, 0))  # wave and part of the epoch's last batch
    orderers = Cell[Orderers](6)
    generation = Cell[int](29, 0)  # how often the orderers have changed
    log_bytes = Cell[int](30, 0)  # of all transactions so far
    nominees = Cell[tuple[Nominee, ...]](7, ())
    posts = Cell[int](23, 0)  # how many of the nominees will order
    makes_do = Cell[bool](24, False)  # with the provisional orderers who have answered
    must_renew = Cell[bool](25, False)
    resumes = Rows[tuple[int, int]](26)  # person: number, and the first epoch safe for them
    backings = Rows[tuple[int, int]](27)  # person: the rank of the last plan
    restarts = Rows[Restart](28)  # height
    alumni = Rows[int](4)  # person: the last height that they may read

    # Time.
    time = Cell[int](8, 0)  # of the last settlement
    stamped = Cell[int](26, 0)  # the time of the last round of stamps
    passed = Cell[int](9, 0)  # the latest deadline that enough orderers call due
    dues = Cell[tuple[tuple[int, int], ...]](10, ())
    rounds = Cell[int](11, 0)
    stamp_round = Cell[StampRound | None](12)
    timers = Rows[Timer](5)  # kind, subject

    # What GFP reads. Only a settlement changes these.
    seats = Cell[tuple[Seat, ...]](13, ())
    entitlement = Cell[bytes](14, b"")
    population = POPULATION
    people = PEOPLE  # person: the children that hold them
    entries = Rows[Claim](7)  # a person who is a child
    claims = Rows[Claim](8)  # child community, person
    branches = BRANCHES  # child community: its overlaps
    accounts = Rows[Account](10)  # person
    away = Rows[bool](29)  # person
    uncounted = Rows[Claim](30)  # child community, person: past the growth cap
    allowances = Rows[Allowance](31)  # child community
    profiles = Rows[Profile](11)  # person, past or present

    # Settlements.
    queue = Rows[Change](12)  # number
    queued = Cell[int](15, 0)
    settlement = Cell[Settlement | None](16)
    frozen_veterans = Rows[Veterans](40)  # child, as the open settlement found them
    settlements = Cell[int](17, 0)
    draws = Rows[Draw](13)  # settlement
    is_dissolved = Cell[bool](18, False)

    veterans = Cell[tuple[tuple[bytes, int], ...]](27, ())

    # For members who follow lightly.
    names = Cell[tuple[tuple[bytes, str], ...]](31, ())  # of those on the last receipt or seated
    urgent_at = Cell[int](32, 0)  # the last height that changed a parent, or most orderers
    news_at = Cell[int](33, 0)  # and that changed a post, or a motion other than to admit
    era = Cell[Era](34, Era())
    last_era = Cell[Era](35, Era())

    # Attendance.
    summons = Rows[int](32)  # person: the height at which they were asked
    presences = Rows[int](33)  # person: the number of their last word
    roll_calls = Cell[int](28, 0)

    # Motions.
    motions = Rows[Motion](14)  # id
    moved = Rows[tuple[int, int]](37)  # person: since when, and how many
    questions = Rows[Question](34)  # motion
    standing = Rows[bytes](35)  # hash of a title: the motion that last decided it
    comments = Rows[Remark](36)  # motion, author, id
    admissions = Rows[Admission](15)  # invitation

    # As a parent.
    edges = EDGES  # child
    offers = Rows[Offer](16)  # child
    children = CHILDREN  # child community
    barred = Rows[bool](18)  # a child that was refused or expelled
    wasted_offers = Rows[int](25)  # an invitation, or an inviter who has left
    held_pages = Rows[Page](19)  # child, index
    consents = Rows[ProvenTie](20)  # parent, child, number: of edges at or below ours
    stretches = Rows[Proof](38)  # community at or below a child, the anchor at its end
    disclaimed = Rows[bool](21)  # claim
    level = Cell[int](19, 0)
    level_needs = Rows[int](22)  # child
    descendants = Cell[tuple[bytes, ...]](20, ())
    depth = Cell[int](21, 1)

    # As a child.
    ties = TIES  # parent
    pages = PAGES  # parent, index
    parents = Rows[Parent](23)  # parent
    consents_sent = Rows[bool](24)  # parent, then the consent's key; or a stretch's, and 0
    stretches_above = Rows[Proof](39)  # parent, the anchor at its end
    to_found = Rows[tuple[bytes, ...]](41)  # person: new parents that they order, until heard from

    @classmethod
    def genesis(cls, charter: Charter, load: Loader | None = None) -> "State":
        state = cls.of(charter.id, None, load)
        state.id = charter.id
        state.charter = charter
        state.constitution = charter.constitution
        state.orderers = charter.orderers
        state.level = charter.level
        for person, profile in charter.assembly:
            state.profiles[person] = profile
        return state

    @property
    def hash(self) -> bytes:
        return self.tree.root()

    @property
    def seat_holders(self) -> tuple[bytes, ...]:
        return tuple(sorted(seat.person for seat in self.seats))

    @property
    def is_founded(self) -> bool:
        """Whether the first settlement has taken effect."""
        return self.settlements > (0 if self.settlement is None else 1)

    @property
    def available(self) -> int:
        return self.population - len(self.away)

    def enqueue(self, change: Change) -> None:
        self.queue[key(self.queued)] = change
        self.queued += 1

    def has_part(self, person: bytes) -> bool:
        """Whether they follow this log: a member, or someone who orders it or is about to."""
        return (
            person in self.orderers.people
            or person in self.people
            or any(nominee.person == person for nominee in self.nominees)
        )

    def readable_height(self, person: bytes) -> int:
        """Someone who has gone may read as far as their going. A stranger may read nothing."""
        return self.height if self.has_part(person) else self.alumni.get(person) or 0

    def name_of(self, party: bytes) -> str:
        """A person, child or parent; the start of the id, for anyone else."""
        if profile := self.profiles.get(party):
            return profile.name
        if child := self.children.get(party):
            return child.tie.constitution.name
        if parent := self.parents.get(party):
            return parent.name
        return dict(self.names).get(party) or party.hex()[:8]
