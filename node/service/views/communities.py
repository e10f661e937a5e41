"""Views of the node, its communities and what is under way in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, dataclass_transform

import msgspec

SHORT_ID = 8  # digits

Role = Literal["member", "orderer", "former", "dissolved"]
Mode = Literal["whole", "light"]
Wish = Literal["auto", "whole"]
# "kept": whole for a while after a post, or while the community is only just large.
ModeReason = Literal["small", "asked", "post", "host", "kept", "large", "former"]
MotionKind = Literal[
    "admit",
    "admit-ahead",
    "federate",
    "join",
    "leave",
    "expel",
    "revoke",
    "resolution",
    "question",
    "amendment",
    "recovery",
    "growth",
    "recall",
]
WaitKind = Literal[
    "alarm",
    "catching-up",
    "request",
    "act",
    "motion",
    "offer",
    "level",
    "settlement",
    "handover",
    "recovery",
    "restored",
    "upgrade",
]


_RELEASED_NAMES = {"role": "standing"}


@dataclass_transform(frozen_default=True)
class View(msgspec.Struct, frozen=True):
    pass


class Party(View):
    """A person or a community."""

    id: str
    name: str
    label: str


# What is under way.


class MotionView(View):
    motion: str
    community: str
    community_label: str
    kind: MotionKind
    subject: str  # the name by which it can be given to `vote`
    summary: str
    status: str
    yes: int
    no: int
    needed: int
    missing: tuple[Party, ...]
    my_vote: str | None  # counting one that is not in the log yet
    lapses: int | None
    # A question or an amendment takes values, and has these in place of `yes` and `no`.
    answered: int | None
    result: str | None
    is_held_open: bool  # by a vote that asks to wait, counting one that is not in the log yet
    # Every member votes, and not the assembly. Among over 500, `missing` is left empty.
    is_member_vote: bool
    voters: int


class Wait(View):
    kind: WaitKind
    community: str
    community_label: str
    text: str
    motion: str | None = None


class Outcome(View):
    """How a request to join ended, or an edge that the other side ended."""

    community: str
    child: str
    status: str
    text: str


# Trouble.


class Stuck(View):
    offline: tuple[Party, ...]  # the orderers to whom this node has no link
    lacking: int  # how many of them must come online
    cause: str
    is_cut_off: bool = False  # in a crowd, where it cannot tell which orderers are online


class PlanView(View):
    plan: str
    number: int
    orderers: tuple[Party, ...]
    backers: tuple[Party, ...]
    weight: str  # a decimal, rounded for showing
    needed: str  # which the weight must pass
    has_majority: bool
    accepted_at: int | None  # by this node


class RestartView(View):
    """A recovery that took place."""

    height: int
    former: tuple[Party, ...]
    orderers: tuple[Party, ...]


class RecoveryView(View):
    community: Party
    height: int
    stuck: Stuck | None
    delay: int
    plans: tuple[PlanView, ...]  # the latest first
    is_child: bool  # so the owner can back a plan in person
    through: tuple[Party, ...]  # the owner's communities that can back one by motion
    past: tuple[RestartView, ...]
    mode: Mode  # a light node hears of no plan, and holds only the last recovery
    sees_orderers: bool  # false in a crowd, where they may be gone though nothing is `stuck`


class HistorySide(View):
    height: int  # that it has reached; the other side's is as claimed when we met
    restarted_with: tuple[Party, ...]
    acts: tuple[str, ...]  # in its first entry that differs


class SplitView(View):
    height: int
    ours: HistorySide
    theirs: HistorySide


class HoldingBack(View):
    """A restored node signs no block until it has heard from `needed` of these."""

    unheard: tuple[Party, ...]
    needed: int


# The node.


class Progress(View):
    held: int
    total: int


class Following(View):
    community: str
    mode: Mode
    wish: Wish
    reason: ModeReason  # for the mode that it has, or is on its way to
    light_above: int  # people
    is_fetching: bool  # the whole state, or the history behind it
    snapshot: Progress | None  # in rows, while one is being copied
    history: Progress | None  # in entries, while any are missing
    is_borrowed: bool  # the state was taken on a certificate, and not replayed from the start
    is_refreshing: bool  # a fresh light copy has been asked for


class Membership(Party, rename=_RELEASED_NAMES):
    role: Role
    mode: Mode
    following: Following
    height: int
    population: int
    is_seated: bool
    is_away: bool
    stuck: Stuck | None
    notices: tuple[str, ...]


class Status(View):
    id: str
    name: str
    addresses: tuple[str, ...]
    web: str
    peers: int
    communities: tuple[Membership, ...]
    former: tuple[Membership, ...]
    inbox: int
    motions: tuple[MotionView, ...]
    waiting: tuple[Wait, ...]
    outcomes: tuple[Outcome, ...]


class Branch(Party):
    """A community in the federation's tree. Its children may be shared, so they are ids."""

    population: int | None
    is_member: bool
    people: int | None  # children who are people; unknown unless we follow its log
    children: tuple[str, ...]
    unlisted: int = 0  # further child communities, of which this node holds or shows no more


class Tree(View):
    roots: tuple[str, ...]
    communities: tuple[Branch, ...]


# One community.


class Report(View):
    """How far a parent has followed a child community."""

    height: int  # of the child's log, when last heard
    population: int  # by the child's newest word that this node has
    pages_behind: int


class ChildView(Party):
    kind: Literal["person", "community"]
    population: int
    share: float
    floor: int
    seats: int | None  # held by its members, whatever their colour
    report: Report | None
    away: int | None
    floor_in_force: int | None  # less than `floor` if too few of its people are available
    held_back: int | None  # people past the growth cap, who are not counted yet
    allowance: int | None  # how many may count with no vote, under a cap


class SeatView(View):
    person: str
    name: str
    label: str
    colour: str | None
    colour_label: str | None
    since: int
    until: int
    ends_early: bool  # before its term is up, as the population has doubled since it was given


class ConstitutionView(View):
    size: int
    term: int
    threshold: str
    sigma: str
    delta: int
    lapse: int
    answer_window: int
    recovery_delay: int
    upward_mobility: bool
    growth_cap: int | None  # per cent in a term
    # None under rules 1, and for a child whose own state this node does not hold.
    draw: str | None = None
    member_support: str | None = None


class UpgradeView(View):
    """A move to rules 2 that is under way."""

    motion: str
    is_willed: bool
    must_update: tuple[Party, ...]  # orderers whose devices are not known to run rules 2
    lacking: int  # how many of them it takes


class Summoned(Party):
    deadline: int | None  # after which their silence makes them away


class PredecessorView(Party):
    height: int
    state_hash: str


class Orderer(Party):
    is_online: bool | None  # whether this node has a link to them; None if it does not seek one


class Evidence(Party):
    """Two conflicting blocks by this person."""

    epoch: int
    blocks: tuple[str, str]


class StepView(View):
    rule: str
    person: Party
    colour: Party | None
    # Among how many the lot chose; 1 if it was simply their turn. None if the step unseats, under
    # rules 1, which do not record it, or if the pool was too large to count.
    among: int | None


class DrawView(View):
    height: int
    time: int
    seed: str
    population: int
    threshold: int
    orderers: tuple[Party, ...]
    dealers: tuple[Party, ...]
    rule: str  # the setting `draw` at the time
    has_odds: bool  # false if it was made under rules 1, so that no step has an `among`
    steps: tuple[StepView, ...]
    silent: tuple[Party, ...]  # if any, it was dealt again because of them


class Community(Party, rename=_RELEASED_NAMES):
    role: Role
    mode: Mode
    following: Following
    height: int
    state_hash: str
    population: int
    draws: int
    open_motions: int
    parents: tuple[Party, ...]
    children: tuple[ChildView, ...]  # if light, only those that hold the owner
    child_count: int
    child_communities: int
    page: int
    pages: int
    assembly: tuple[SeatView, ...]
    constitution: ConstitutionView
    rules: int
    upgrade: UpgradeView | None
    outdated: tuple[Party, ...]  # members whom this node has turned away until they upgrade
    # Whether the assembly may remove one more person with no members' vote. None under rules 1,
    # which have no quota, and in a light copy.
    is_within_quota: bool | None
    epoch: int
    orderers: tuple[Orderer, ...]
    quorum: int
    last_draw: DrawView | None
    evidence: tuple[Evidence, ...]
    away: tuple[Party, ...]  # the first 1,000; if light, only the owner
    away_count: int
    summoned: tuple[Summoned, ...]
    stuck: Stuck | None
    plans: tuple[PlanView, ...]
    recoveries: tuple[RestartView, ...]  # if light, only the last
    recovery_count: int
    predecessor: PredecessorView | None
    split: SplitView | None
    holding_back: HoldingBack | None
    advice: tuple[str, ...]  # on safeguards that it lacks
    warnings: tuple[str, ...]
    waiting: tuple[Wait, ...]


@dataclass(frozen=True, slots=True)
class History:
    """An export. It is sent as it is, and not as JSON."""

    community: str
    height: int
    state_hash: str  # as certified at that height
    pieces: Iterator[bytes]  # read as they are taken; raises if the history is cut off


# What an act gives, once it is on disk.


class Receipt(View):
    community: str
    done: str
    waits_for: tuple[str, ...]
    motion: str | None


class Founded(Receipt):
    id: str


class Invited(Receipt):
    invite: str
