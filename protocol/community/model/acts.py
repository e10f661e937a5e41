"""What one person can sign in one community."""

from typing import Annotated, Generic, Literal, TypeVar

from msgspec import Meta

from grassroots.crypto import pvss
from grassroots.crypto.keys import SigningKey, verify
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Signature, Tagged, Time
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.signing import statement
from grassroots.protocol.base.text import Name, ShortText, Text
from grassroots.protocol.community.model.charter import Constitution, Profile, Span
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.proofs import Pin
from grassroots.protocol.community.model.tickets import Contacts, Succession, Ticket
from grassroots.protocol.decisions.spaces import Space, Value

B = TypeVar("B")

Number = Annotated[int, Meta(ge=1, le=limits.NUMBER)]
_LONGEST_DEALING = pvss.dealing_bytes(limits.ASSEMBLY_SIZE, limits.ASSEMBLY_SIZE // 2 + 1)
Choice = Literal["yes", "no", "withdraw"]
Setting = Literal[
    "name",
    "size",
    "term",
    "threshold",
    "sigma",
    "delta",
    "lapse",
    "answer_window",
    "recovery_delay",
    "upward_mobility",
    "growth_cap",
    # Rules 2.
    "draw",
    "member_support",
]


# Proposals: what a motion asks for.


class Federate(Tagged, tag="Federate"):
    constitution: Constitution


class Join(Tagged, tag="Join"):
    parent: Id
    name: Name
    ticket: Ticket
    pin: Pin
    contacts: Contacts


class Leave(Tagged, tag="Leave"):
    parent: Id
    number: Number


class Expel(Tagged, tag="Expel"):
    child: Id
    number: Number


class AdmitAhead(Tagged, tag="AdmitAhead"):
    invitation: Id
    people: Annotated[int, Meta(ge=1, le=limits.ADMISSIONS_AHEAD)]
    lifetime: Span


class Revoke(Tagged, tag="Revoke"):
    """Ends an invitation. Whoever moved to approve it ahead needs no vote for this."""

    invitation: Id


class Resolve(Tagged, tag="Resolve"):
    title: Name
    text: Text


class Ask(Tagged, tag="Ask"):
    title: Name
    text: Text
    space: Space
    status_quo: Value
    period: Span
    # Asked again under the same title, it starts from its last result.
    is_standing: bool


class Amend(Tagged, tag="Amend"):
    setting: Setting
    value: Value  # the mover's ideal
    name: Name | None = None


class BackRecovery(Tagged, tag="BackRecovery"):
    parent: Id
    plan: Plan


class Grow(Tagged, tag="Grow"):
    """Opened when a child reports more people than the growth cap allows. Nobody moves it."""

    child: Id
    population: Count


class Admit(Tagged, tag="Admit"):
    """Opened by a child's offer. Nobody moves it."""

    child: Id
    number: Number
    name: Name
    invitation: Id | None
    replaces: Id | None


class Recall(Tagged, tag="Recall"):
    """Ends every seat. Only the members can will it."""


class AmendByMembers(Tagged, tag="AmendByMembers"):
    """Opened in place of an amendment that would weaken the members. They vote yes or no."""

    amend: Amend


YesOrNo = Federate | Join | Leave | Expel | AdmitAhead | Revoke | Resolve | BackRecovery
Movable = YesOrNo | Ask | Amend
Proposal = Movable | Admit | Grow | Recall | AmendByMembers


# Acts of will, which a node signs only when its owner says so.


class Petition(Tagged, tag="Petition"):
    """A person's offer to be a child. Each new offer to one community has a higher number."""

    number: Number
    profile: Profile
    ticket: Ticket | None
    succession: Succession | None = None


class Departure(Tagged, tag="Departure"):
    """Ends the petitions up to this number. The ticket lets it in ahead of its petition."""

    number: Number
    ticket: Ticket | None


class Move(Tagged, tag="Move"):
    proposal: Movable
    nonce: Id


class MoveToMembers(Tagged, tag="MoveToMembers"):
    """Rules 2. Every member votes on it, and not the assembly."""

    proposal: Resolve | Ask | Recall
    nonce: Id


AnyMove = Move | MoveToMembers


class Vote(Tagged, tag="Vote"):
    motion: Id
    number: Number  # the highest wins, so a replayed yes cannot undo a withdrawal
    choice: Choice


class Ideal(Tagged, tag="Ideal"):
    """A vote on a question or an amendment."""

    motion: Id
    number: Number
    value: Value | None  # None withdraws it
    is_final: bool  # False asks to keep the question open for compromises


class Compromise(Tagged, tag="Compromise"):
    motion: Id
    value: Value


class Comment(Tagged, tag="Comment"):
    motion: Id
    text: ShortText
    nonce: Id


class Presence(Tagged, tag="Presence"):
    """Declines or resigns a seat, or returns."""

    number: Number
    is_away: bool


class RollCall(Tagged, tag="RollCall"):
    number: Number


class Back(Tagged, tag="Back"):
    """Backs a recovery. If the orderers are there to log this, that itself voids the plan."""

    plan: Plan


# Duties, which a node signs by itself.


class Ready(Tagged, tag="Ready"):
    """My node holds the log up to this height. It answers a summons and a nomination alike."""

    height: Count


class Resume(Tagged, tag="Resume"):
    """My key was restored from a backup, and must sign no block in an epoch begun before this."""

    number: Number


class Disclaim(Tagged, tag="Disclaim"):
    """I do not count here by this claim: an edge that it rests on has ended, or never was."""

    child: Id
    claim: Id


class Stamp(Tagged, tag="Stamp"):
    round: Count
    clock: Time


class Due(Tagged, tag="Due"):
    """My clock has passed this deadline."""

    deadline: Time


class Deal(Tagged, tag="Deal"):
    settlement: Count
    clock: Time
    dealing: Annotated[bytes, Meta(max_length=_LONGEST_DEALING)]


class Reveal(Tagged, tag="Reveal"):
    settlement: Count
    share: Annotated[bytes, Meta(max_length=pvss.SHARE_BYTES)]


OrderersDuty = Stamp | Due | Deal | Reveal
Will = (
    Petition
    | Departure
    | AnyMove
    | Vote
    | Ideal
    | Compromise
    | Comment
    | Presence
    | RollCall
    | Back
)
Body = Will | Ready | Resume | Disclaim | OrderersDuty


class Signed(Record, Generic[B]):
    author: Id
    epoch: Count | None  # only an orderer's duty has one
    body: B
    signature: Signature

    def statement(self, community: bytes) -> bytes:
        """Also the act's id."""
        return statement("act", community, self.epoch, (self.author, self.body))

    def check(self, community: bytes) -> None:
        valid = verify(self.author, self.statement(community), self.signature)
        require(valid, "the signature is false, or was made for another community")


def sign(key: SigningKey, community: bytes, body: B, epoch: int | None = None) -> Signed[B]:
    message = Signed(key.public, epoch, body, b"").statement(community)
    return Signed(key.public, epoch, body, key.sign(message))
