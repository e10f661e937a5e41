"""The values in a community's state that no other community reads."""

from typing import Literal, get_args

from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import Id, Record, Tagged
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.community.model.acts import Amend, Choice, Petition, Proposal, Signed
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.edges import Claim, Edge, Tie
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Anchor, Pin
from grassroots.protocol.community.model.tickets import Contacts
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.decisions.spaces import Space, Value
from grassroots.protocol.fairness.gfp import Rule
from grassroots.protocol.fairness.selection import DrawRule

# The assembly and its draws.


class Seat(Record):
    person: Id
    colour: Id | None
    since: int


class Tenure(Record):
    """Rules 2: what a seat keeps from when it was given."""

    term: int
    population: int
    ends_at: int
    height: int = 0  # of the settlement that gave it, or 0 for a charter or rules 1
    outlasts_size: bool = False  # the assembly has been made smaller since


class Account(Record):
    """A ledger's account. Its fixed-point numbers are too long for msgpack's integers."""

    served: int
    earned: bytes
    entered_at: bytes


class Settlement(Record):
    number: int
    queue_end: int
    # Who runs it. After a recovery they are no longer those who order the log.
    epoch: int
    orderers: Orderers
    # The orderers' sharing keys; none if everyone will be seated.
    keys: tuple[Id, ...]
    stamps: tuple[tuple[int, int], ...] = ()
    dealers: tuple[int, ...] = ()
    encrypted_sums: tuple[Id, ...] = ()
    time: int | None = None
    shares: tuple[tuple[int, bytes], ...] = ()
    silent: tuple[Id, ...] = ()  # because of whom it had to be dealt again


class DrawStep(Record):
    rule: Rule
    person: Id
    colour: Id | None


class Draw(Record):
    """A receipt: a draw is as fair as the orderers who ran it."""

    height: int
    time: int
    orderers: tuple[Id, ...]
    threshold: int
    dealers: tuple[Id, ...]
    seed: Id
    population: int
    steps: tuple[DrawStep, ...]
    silent: tuple[Id, ...]  # if any, this was a second try, after a recovery


class DrawOdds(Record):
    """Rules 2: how much of a draw was chance."""

    draw: DrawRule
    # For each step that seats someone, among how many the lot chose. Nil if too many to count.
    among: tuple[int | None, ...]


class Restart(Record):
    """A recovery that took place."""

    plan: Plan
    former: Orderers


class Nominee(Record):
    """One of the next orderers."""

    person: Id
    nominated_at: int
    is_ready: bool


# The queue of changes that wait for a settlement.


class Place(Tagged, tag="Place"):
    child: Id
    person: Id
    claim: Claim | None


class AddBranch(Tagged, tag="AddBranch"):
    child: Id
    population: int  # as the assembly was told when it voted


class DropBranch(Tagged, tag="DropBranch"):
    child: Id


class DropClaim(Tagged, tag="DropClaim"):
    """Unless the child has reported another for this person meanwhile."""

    child: Id
    person: Id
    claim: Id


class MarkAway(Tagged, tag="MarkAway"):
    person: Id
    is_away: bool


class Amendment(Tagged, tag="Amendment"):
    motion: Id
    amend: Amend
    value: Value


class Allow(Tagged, tag="Allow"):
    """Count this many of a child's people, whatever the growth cap says."""

    child: Id
    people: int


class EndSeats(Tagged, tag="EndSeats"):
    """A recall. A seat that has been given since is left alone."""

    seats: tuple[Seat, ...]


Change = Place | AddBranch | DropBranch | DropClaim | MarkAway | Amendment | Allow | EndSeats


class Allowance(Record):
    people: int
    since: int | None = None


# Time.

TimerKind = Literal[
    "motion", "invitation", "answer", "roll call", "provisional", "shares", "recall"
]


class Timer(Record):
    kind: TimerKind
    subject: Id
    length: int
    is_started: bool = False
    round: int | None = None  # of stamps, which will start it
    deadline: int | None = None

    @property
    def row(self) -> bytes:
        return timer_row(self.kind, self.subject)


def timer_row(kind: TimerKind, subject: bytes = b"") -> bytes:
    return bytes([get_args(TimerKind).index(kind)]) + subject


# A proof of membership holds for the rest of its era and all of the next.
ERA = 30 * DAY


class Era(Record):
    """Begins at the first settlement that comes an ERA or more after the last began."""

    height: int = 0
    generation: int = 0
    time: int = 0


class StampRound(Record):
    number: int
    stamps: tuple[tuple[int, int], ...]


# Motions.

MotionStatus = Literal["open", "willed", "carried", "rejected", "lapsed", "void"]


class Ballot(Record):
    voter: Id
    number: int
    choice: Choice


class Motion(Record):
    proposal: Proposal
    sponsor: Id  # the mover, or the inviter
    height: int
    electorate: tuple[Id, ...]
    needed: int
    ballots: tuple[Ballot, ...] = ()
    status: MotionStatus = "open"
    opened: int | None = None  # the agreed time, if it stayed open for a round of stamps
    decided_after: int | None = None  # the latest agreed time when it ended

    @property
    def is_live(self) -> bool:
        return self.status in ("open", "willed")

    def count(self, choice: Choice) -> int:
        return sum(ballot.choice == choice for ballot in self.ballots)

    def ballot_of(self, voter: bytes) -> Ballot | None:
        return next((ballot for ballot in self.ballots if ballot.voter == voter), None)


class Stance(Record):
    voter: Id
    number: int
    value: Value | None
    is_final: bool


class Question(Record):
    """What a motion that is decided on values has in place of ballots."""

    space: Space
    status_quo: Value
    threshold: Threshold
    stances: tuple[Stance, ...] = ()
    compromises: tuple[tuple[Id, Value], ...] = ()  # with who proposed each
    result: Value | None = None

    def stance_of(self, voter: bytes) -> Stance | None:
        return next((stance for stance in self.stances if stance.voter == voter), None)


# Who moved it, or what it is for. Each has room of its own, so that none crowds out another.
VoteOrigin = Literal["seat", "member", "removal", "recall"]


class MemberVote(Record):
    """Rules 2: a motion on which every member votes. Each vote has a row of its own."""

    origin: VoteOrigin
    voters: int
    settlement: int  # the last that had taken effect: whoever joined later has no vote
    needed: int
    yes: int = 0  # or, of a question, how many have given an ideal
    no: int = 0
    waiting: int = 0  # ideals that ask to keep it open


class StoredComment(Record):
    author: Id
    place: int
    text: str


class Admission(Record):
    """An invitation that is approved ahead."""

    motion: Id
    left: int


# Neighbours.


class Offer(Record):
    """A child's offer, until it has an outcome."""

    motion: Id
    petition: Signed[Petition] | None  # a person's


class Child(Record):
    """What we last heard from a community below."""

    anchor: Anchor
    tie: Tie


class Parent(Record):
    """What we know of a community above."""

    name: str
    contacts: Contacts
    pin: Pin | None
    charter: Charter | None = None
    anchor: Anchor | None = None
    edge: Edge | None = None
