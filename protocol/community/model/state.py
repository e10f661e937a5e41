"""Everything that the members of one community agree on."""

from grassroots.crypto.merkle import Loader
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.model.charter import Charter, Constitution, Profile, Safeguards
from grassroots.protocol.community.model.edges import (
    Claim,
    Edge,
    ProvenTie,
    ReportPart,
    Tie,
    Veterans,
)
from grassroots.protocol.community.model.proofs import Proof
from grassroots.protocol.community.model.records import (
    Account,
    Admission,
    Allowance,
    Ballot,
    Change,
    Child,
    Draw,
    DrawOdds,
    Era,
    MemberVote,
    Motion,
    Nominee,
    Offer,
    Parent,
    Question,
    Restart,
    Seat,
    Settlement,
    StampRound,
    Stance,
    StoredComment,
    Tenure,
    Timer,
)
from grassroots.protocol.community.model.tables import Cell, Rows, Tables, key
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.fairness.gfp import earners

# What other communities are shown: the first three as news, the rest to prove a recovery.
EDGES = Rows[Edge](1, "child")
TIES = Rows[Tie](2, "parent")
REPORT_PARTS = Rows[ReportPart](3, "parent, u64 index")
PEOPLE = Rows[tuple[bytes, ...]](6, "person")
BRANCHES = Rows[tuple[tuple[int, int], ...]](9, "child")
CHILDREN = Rows[Child](17, "child")
POPULATION = Cell[int](22, 0)
# What a light member's own rows depend on.
RULES = Cell[int](36, 1)
OPEN_MEMBER_VOTES = Cell[tuple[bytes, ...]](41, ())

# Rules 2: for how long an assembly can put off its own replacement.
LONGEST_WAIT = 30 * DAY


class State(Tables):
    """A copy costs nothing, so a rule that may fail runs on one.

    `invariants` says what holds of every state that the rules can reach (STA-1 to STA-3).
    """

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
    resumes = Rows[tuple[int, int]](26, "person")  # number, and the first epoch safe for them
    backings = Rows[tuple[int, int]](27, "person")  # the rank of the last plan
    restarts = Rows[Restart](28, "u64 height")
    alumni = Rows[int](4, "person")  # the last height that they may read

    # Time.
    time = Cell[int](8, 0)  # of the last settlement
    stamped = Cell[int](26, 0)  # the time of the last round of stamps
    passed = Cell[int](9, 0)  # the latest deadline that enough orderers call due
    dues = Cell[tuple[tuple[int, int], ...]](10, ())
    rounds = Cell[int](11, 0)
    stamp_round = Cell[StampRound | None](12)
    timers = Rows[Timer](5, "u8 kind, subject")

    # What GFP reads. Only a settlement changes these.
    seats = Cell[tuple[Seat, ...]](13, ())
    entitlement = Cell[bytes](14, b"")
    population = POPULATION
    people = PEOPLE  # the children that hold them
    direct_members = Rows[Claim](7, "person")  # those who are children in person
    claims = Rows[Claim](8, "child, person")
    branches = BRANCHES  # its overlaps
    accounts = Rows[Account](10, "person")
    away = Rows[bool](29, "person")
    uncounted = Rows[Claim](30, "child, person")  # past the growth cap
    allowances = Rows[Allowance](31, "child")
    profiles = Rows[Profile](11, "person")

    # Settlements.
    queue = Rows[Change](12, "u64 number")
    queued = Cell[int](15, 0)
    settlement = Cell[Settlement | None](16)
    frozen_veterans = Rows[Veterans](40, "child")  # as the open settlement found them
    settlements = Cell[int](17, 0)
    draws = Rows[Draw](13, "u64 number of the settlement")
    is_dissolved = Cell[bool](18, False)

    veterans = Cell[tuple[tuple[bytes, int], ...]](27, ())

    # For members who follow lightly.
    names = Cell[tuple[tuple[bytes, str], ...]](31, ())  # of those on the last receipt or seated
    urgent_at = Cell[int](32, 0)  # the last height that changed a parent, or most orderers
    news_at = Cell[int](33, 0)  # and that changed a post, or a motion other than to admit
    era = Cell[Era](34, Era())
    last_era = Cell[Era](35, Era())

    # Attendance.
    summons = Rows[int](32, "person")  # the height at which they were asked
    presences = Rows[int](33, "person")  # the number of their last word
    roll_calls = Cell[int](28, 0)

    # Motions.
    motions = Rows[Motion](14, "motion")
    moved = Rows[tuple[int, int]](37, "person")  # since when, and how many
    questions = Rows[Question](34, "motion")
    standing_questions = Rows[bytes](35, "title hash")  # the motion that last decided it
    comments = Rows[StoredComment](36, "motion, author, act id")
    admissions = Rows[Admission](15, "invitation")

    # As a parent.
    edges = EDGES
    offers = Rows[Offer](16, "child")
    children = CHILDREN
    barred = Rows[bool](18, "child")  # refused or expelled
    wasted_offers = Rows[int](25, "invitation or inviter or child")
    held_parts = Rows[ReportPart](19, "child, u64 index")
    consents = Rows[ProvenTie](
        20, "parent, child, u64 number of the edge"
    )  # of edges at or below ours
    segments = Rows[Proof](38, "community, anchor id")
    disclaimed = Rows[bool](21, "claim id")
    level = Cell[int](19, 0)
    level_needs = Rows[int](22, "child")
    descendants = Cell[tuple[bytes, ...]](20, ())
    depth = Cell[int](21, 1)

    # As a child.
    ties = TIES
    report_parts = REPORT_PARTS
    parents = Rows[Parent](23, "parent")
    consents_sent = Rows[bool](24, "parent, community, child or anchor id, u64 number or 0")
    segments_above = Rows[Proof](39, "parent, anchor id")
    to_found = Rows[tuple[bytes, ...]](
        41, "person"
    )  # new parents that they order, until heard from

    # Rules 2. Under rules 1 these cells have their defaults, and these tables are empty.
    rules = RULES
    next_rules = Cell[int](42, 0)  # only during the batch that upgrades
    safeguards = Cell[Safeguards](37, Safeguards())
    tenures = Cell[tuple[Tenure, ...]](38, ())  # one for each seat, from the first settlement on
    extra_seats = Cell[int](39, 0)  # that outlast a smaller size
    recalled = Cell[tuple[Seat, ...]](40, ())  # only while a settlement is applied
    open_recall = Cell[bytes | None](43)
    open_member_votes = OPEN_MEMBER_VOTES
    member_votes = Rows[MemberVote](42, "motion")
    member_ballots = Rows[Ballot](43, "motion, voter")
    member_ideals = Rows[Stance](44, "motion, voter")
    joined = Rows[int](45, "person")  # by which settlement, if under these rules
    arrivals = Rows[bool](46, "person")
    removals = Rows[int](47, "u64 number")  # until when each counts against the assembly
    counted_removals = Rows[bool](48, "motion")
    draw_odds = Rows[DrawOdds](49, "u64 number of the settlement")

    @classmethod
    def genesis(cls, charter: Charter, load: Loader | None = None) -> "State":
        """STA-4."""
        state = cls.of(charter.id, None, load)
        state.id = charter.id
        state.charter = charter
        state.constitution = charter.constitution
        state.orderers = charter.orderers
        state.level = charter.level
        if charter.rules > 1:
            state.rules, state.safeguards = charter.rules, Safeguards("turns")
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
    def size(self) -> int:
        """The seats that there are now, if there are people for them."""
        return self.constitution.size + self.extra_seats

    @property
    def seat_ends(self) -> list[int]:
        """When each seat ends, in the order of `seats`."""
        if self.tenures:
            return [tenure.ends_at for tenure in self.tenures]
        return [seat.since + self.constitution.term for seat in self.seats]

    @property
    def latest_time(self) -> int:
        """That the orderers have agreed on. The true time may be far later."""
        return max(self.time, self.stamped, self.passed)

    @property
    def is_founded(self) -> bool:
        """Whether the first settlement has taken effect."""
        return self.settlements > (0 if self.settlement is None else 1)

    @property
    def available(self) -> int:
        return self.population - len(self.away)

    @property
    def patience(self) -> int:
        """How long a settlement waits for orderers. Until it is over, no seat can end."""
        window = self.constitution.answer_window
        return window if self.rules == 1 else min(window, LONGEST_WAIT)

    @property
    def earners(self) -> int:
        """GFP-3. Among how many the seats' time is shared out as entitlement."""
        return earners(self.population, len(self.away), self.safeguards.draw)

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
