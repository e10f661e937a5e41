"""What the service gives back about people and invitations. The conventions are in `views`."""

from typing import Literal

from grassroots.node.service.views.communities import DrawView, Party, SeatView, View


class Member(Party):
    # A light node knows these two only of its owner.
    is_child: bool | None  # joined in person
    through: tuple[Party, ...] | None  # the child communities that hold them
    is_seated: bool
    is_away: bool


class Members(View):
    members: tuple[Member, ...]  # by name; but all of a large roster, by id
    found: int
    page: int
    pages: int
    is_by_name: bool
    is_cut_short: bool  # the search read only a run of the roster
    more_after: str | None  # the `after` that searches the next run


class Reason(View):
    """How someone came by their seat. Only `floor` and `open` have a draw."""

    rule: Literal["floor", "open", "founding", "everyone"]
    child: Party | None  # whose floor it filled
    pool: int | None  # the community's people at the draw, or the child's people now
    draw: DrawView | None
    among: int | None = None  # as in a step of the draw


class PersonView(Member):
    seat: SeatView | None
    reason: Reason | None  # a light node knows it only for a seat of the last draw
    served: int | None
    fair_share: int | None


class OwnSeat(View):
    community: Party
    since: int
    until: int


class InvitationPreview(View):
    """What a link says of itself. Its name is only a claim until the history is fetched."""

    community: Party
    inviter: Party | None  # if this node knows them
    contacts: int
    is_member: bool
    is_succession: bool
    population: int | None  # if this node follows the community
    candidates: tuple[Party, ...]  # the owner's communities that are not its children yet
