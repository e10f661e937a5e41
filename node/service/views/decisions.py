"""What the service gives back about motions and decisions. The conventions are those of `views`."""

from grassroots.node.service.views.communities import (
    ConstitutionView,
    MotionKind,
    MotionView,
    Party,
    View,
)


class ValueView(View):
    text: str  # which `vote` accepts
    # Indices of options, a budget's amounts, or a number's numerator and denominator.
    parts: tuple[int, ...]


class ProposalView(View):
    value: ValueView
    support: int  # voters who prefer it to the status quo
    score: str  # a decimal, rounded for showing
    is_positive: bool


class TallyView(View):
    status_quo: ValueView
    result: ValueView
    voters: int
    needed: int
    proposals: tuple[ProposalView, ...]  # the best first; none for σ and Δ
    explanation: str
    # False if the ideals of a members' vote are too many, or not held. There are then no
    # `proposals`, and until it closes `result` is only the status quo.
    is_scored: bool


class CompromiseView(View):
    author: Party
    value: ValueView


class QuestionView(View):
    kind: str
    setting: str | None
    options: tuple[str, ...]
    unit: str | None
    total: int | None
    seats: int | None
    hint: str
    is_standing: bool
    compromises: tuple[CompromiseView, ...]
    tally: TallyView


class VoteView(View):
    voter: Party
    vote: str
    waits: bool  # asks to keep the question open


class CommentView(View):
    author: Party
    text: str


class FloorChange(Party):
    now: int
    after: int


class JoinPreview(View):
    is_reported: bool  # until then, nobody of it is counted here
    is_too_large: bool  # to work out; `population` is then its own word, and there are no floors
    population: int
    overlap: int | None
    constitution: ConstitutionView
    floors: tuple[FloorChange, ...]


class MotionDetail(MotionView):
    sponsor: Party  # the mover, the inviter, or the child that has outgrown its cap
    text: str
    may_vote: bool
    votes: tuple[VoteView, ...]  # 1,000 at most; of a members' vote, a light node has only its own
    vote_count: int
    comments: tuple[CommentView, ...]
    comment_count: int | None  # a light node holds no comments
    question: QuestionView | None
    preview: JoinPreview | None
    my_ideal: ValueView | None


class Decision(View):
    motion: str
    kind: MotionKind
    summary: str
    text: str
    status: str
    result: str | None  # of a question or an amendment
    sponsor: Party
    height: int  # at which it opened
    decided_after: int | None  # the log's last agreed time before it ended
    voters: int
    is_member_vote: bool
    votes: tuple[VoteView, ...]  # 1,000 at most
    vote_count: int
    comments: tuple[CommentView, ...]  # 1,000 at most
    comment_count: int


class RecordPart(View):
    """The decisions among one run of a community's motions, which are in order of id."""

    decisions: tuple[Decision, ...]  # oldest first
    more_after: str | None  # the `after` that gives the next run


class InvitationView(View):
    """One that is approved ahead."""

    invitation: str
    motion: str
    mover: Party
    people: int
    left: int
    expires: int | None
