"""The parent's side of an edge: offers, their outcomes, and leaves.

    pending ──our will, and a level above the child's──▶ active ──▶ left, expelled or moved
       └──▶ refused, lapsed, uninvited, cycle or withdrawn

Committing here is the only way that an edge is born. Numbers only rise and a finished one never
reopens, so no replayed offer brings anyone back.
"""

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import identify
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.community import clock
from grassroots.protocol.community.federation import lineage, reports, segments
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import (
    Admit,
    AdmitAhead,
    Departure,
    Expel,
    Petition,
    Signed,
)
from grassroots.protocol.community.model.edges import (
    ACTIVE,
    ChildSegment,
    Claim,
    Edge,
    EdgeEnding,
    ProvenTie,
    Tie,
)
from grassroots.protocol.community.model.records import (
    AddBranch,
    Admission,
    Child,
    DropBranch,
    Offer,
    Place,
)
from grassroots.protocol.community.model.state import TIES, State
from grassroots.protocol.community.model.tickets import Succession, Ticket, keys_before
from grassroots.protocol.community.model.transactions import FromChild


def take_petition(state: State, petition: Signed[Petition]) -> None:
    """RUN-23."""
    person, body = petition.author, petition.body
    replaces = body.succession.old if body.succession else None
    admit = Admit(person, body.number, body.profile.name, None, replaces)
    _open_offer(state, admit, body.ticket, petition)


def take_departure(state: State, person: bytes, departure: Departure) -> None:
    _take_leave(state, person, departure.number, departure.ticket)


def take_news(state: State, news: FromChild) -> None:
    """RUN-25."""
    proof, child = news.tie.proof, news.tie.proof.community
    require(news.tie.parent == state.id and child != state.id, "this is for another community")
    known = state.children.get(child)
    held = state.segments.under(child)
    anchor = lineage.follow(proof, known.anchor if known else None, segments=held)
    tie = proof.open(TIES.prefix + state.id, news.tie.tie)
    is_new = known is None or known.tie != tie or proof.renews(known.anchor)
    if known and is_new:
        require(anchor.height > known.anchor.height, "a newer certificate is already known")
        is_kept = tie.number != known.tie.number or tie.level == known.tie.level
        require(is_kept, "an offer's level cannot change")
    state.children[child] = Child(anchor, tie)

    edge = state.edges.get(child)
    if not tie.is_open:
        require(not news.parts, "a leave has no report")
        _take_leave(state, child, tie.number, tie.ticket)
        return
    if edge is None or edge.number < tie.number:
        _take_offer(state, news.tie, tie)
        if not state.edges[child].is_live:
            return
    else:
        require(edge.number == tie.number and edge.is_live, "that edge has ended")
    read_any = reports.read_parts(state, proof, news.parts)
    require(is_new or read_any, "there is nothing new in this")
    is_alike = known and (known.tie.descendants, known.tie.depth) == (tie.descendants, tie.depth)
    _review_child(state, child, is_alike=bool(is_alike))


def take_segment(state: State, segment: ChildSegment) -> None:
    """RUN-26.

    It is charged like an offer that came to nothing, since it stays in the state for good.
    """
    child = segment.proof.community
    edge = state.edges.get(child)
    known = state.children.get(child)
    is_ours = known and known.tie.ticket == segment.ticket and edge and edge.is_live
    if is_ours or (edge is None and child == state.charter.founder):
        require((state.wasted_offers.get(child) or 0) < limits.WASTED_OFFERS, "there are too many")
        _waste(state, child)
    else:
        _waste(state, _account(state, _checked(state, child, segment.ticket)))
    is_new = segments.keep(state.segments.under(child), segment.proof)
    require(is_new, "that segment is in the log already")


def admit_ahead(state: State, proposal: AdmitAhead, approval: bytes) -> None:
    """RUN-29."""
    state.admissions[proposal.invitation] = Admission(approval, proposal.people)
    clock.set_timer(state, "invitation", proposal.invitation, proposal.lifetime)
    waiting = [(motion.height, motion_id) for motion_id, motion in motions.live(state)]
    for _, motion_id in sorted(waiting):
        _use_admission(state, motion_id)


def end_admissions(state: State, invitation: bytes) -> None:
    state.admissions.discard(invitation)
    clock.cancel(state, "invitation", invitation)


def revoke(state: State, invitation: bytes) -> None:
    end_admissions(state, invitation)
    state.wasted_offers[invitation] = limits.WASTED_OFFERS


def review_offers(state: State) -> None:
    """RUN-30. Give each offer the outcome of its motion, or ask for the level that it needs."""
    for child, offer in state.offers.items():
        status = state.motions[offer.motion].status
        if status in ("rejected", "lapsed"):
            end_edge(state, child, "refused" if status == "rejected" else "lapsed")
        elif status == "willed" and offer.petition is None:
            state.level_needs[child] = state.children[child].tie.level + 1
            _review_descendants(state)


def commit_offers(state: State) -> None:
    """RUN-31.

    In log order, which is also the order in which joiners become provisional orderers.
    """
    offers = [(state.motions[offer.motion], child, offer) for child, offer in state.offers.items()]
    for motion, child, offer in sorted(offers, key=lambda item: item[0].height):
        if motion.status != "willed":
            continue
        if succession := offer.petition and offer.petition.body.succession:
            if not _may_succeed(state, succession):
                end_edge(state, child, "lapsed")
                continue
            if _faces_expulsion(state, succession.old):
                continue
            end_edge(state, succession.old, "moved")
        if offer.petition is not None:
            state.enqueue(Place(child, child, Claim(offer.petition, ())))
        elif state.level > state.children[child].tie.level and reports.is_whole(state, child):
            state.enqueue(AddBranch(child, reports.first_count(state, child)))
        else:
            continue
        motions.mark(state, offer.motion, "carried")
        state.offers.discard(child)
        state.barred.discard(child)
        state.edges[child] = replace(state.edges[child], status=ACTIVE, level=state.level)
        if offer.petition is None:
            _review_child(state, child)


def end_edge(state: State, child: bytes, outcome: EdgeEnding) -> None:
    """RUN-22."""
    edge = state.edges[child]
    is_community = child in state.children
    if edge.is_active:
        state.enqueue(DropBranch(child) if is_community else Place(child, child, None))
    elif offer := state.offers.get(child):
        if state.motions[offer.motion].is_live:
            motions.mark(state, offer.motion, "void")
        state.offers.discard(child)
        admit = state.motions[offer.motion].proposal
        if isinstance(admit, Admit) and admit.invitation:
            _waste(state, admit.invitation)
    if outcome in ("refused", "expelled"):
        state.barred[child] = True
    state.edges[child] = replace(edge, status=outcome)
    if is_community:
        state.held_parts.under(child).clear()
        state.level_needs.discard(child)
        _review_descendants(state)


def _may_succeed(state: State, succession: Succession) -> bool:
    """One stay of one key makes one successor, who cannot leave out the keys before it."""
    claim = state.direct_members.get(succession.old)
    if claim is None:
        return False
    edge, petition = state.edges[succession.old], claim.petition.body
    is_current = edge.is_active and edge.number == petition.number == succession.number
    return is_current and succession.earlier == keys_before(petition.succession)


def _faces_expulsion(state: State, child: bytes) -> bool:
    proposals = (motion.proposal for _, motion in motions.live(state))
    return any(isinstance(each, Expel) and each.child == child for each in proposals)


def _take_offer(state: State, consent: ProvenTie, tie: Tie) -> None:
    child = consent.proof.community
    require(tie.level < min(state.level + limits.LEVEL_LEAP, limits.LEVEL), "its level is too high")
    reports.keep_consent(state, consent)
    admit = Admit(child, tie.number, tie.constitution.name, None, None)
    _open_offer(state, admit, tie.ticket, None)


def _open_offer(
    state: State, admit: Admit, ticket: Ticket | None, petition: Signed[Petition] | None
) -> None:
    """RUN-24."""
    child, number = admit.child, admit.number
    edge = state.edges.get(child)
    require(edge is None or edge.number < number, "this offer is in the log already")
    if edge is None and child == state.charter.founder:
        ticket = None  # the will that made the charter is both sides' will
    else:
        ticket = _checked(state, child, ticket)
    _end_by_leave(state, child)  # the child ended the last edge before it made this offer
    if ticket and not _is_good(state, ticket):
        _waste(state, ticket.inviter)
        state.edges[child] = Edge(number, "uninvited", state.level, 0)
        return

    motion_id = identify("offer", (state.id, child, number))
    if ticket:
        admit = replace(admit, invitation=ticket.invitation)
        motions.open_motion(state, motion_id, admit, ticket.inviter)
    else:
        motions.put(state, motion_id, admit, child)
    state.edges[child] = Edge(number, "pending", state.level, 0)
    state.offers[child] = Offer(motion_id, petition)
    succession = petition.body.succession if petition else None
    if ticket is None or (succession and succession.is_signed(state.id, child)):
        motions.mark(state, motion_id, "willed")
    else:
        _use_admission(state, motion_id)


def _checked(state: State, child: bytes, ticket: Ticket | None) -> Ticket:
    """A ticket lets an outsider write to our log, so only so many offers may come to nothing."""
    if ticket is None or not ticket.is_valid(state.id, child):
        raise Refused("the invitation is not valid for this community")
    require(
        _is_good(state, ticket) or ticket.inviter in state.alumni,
        "the invitation is from someone who is not a member; ask a member for a new one",
    )
    require(
        (state.wasted_offers.get(_account(state, ticket)) or 0) < limits.WASTED_OFFERS,
        "the invitation is revoked, or has been used too often; ask a member for a new one",
    )
    return ticket


def _is_good(state: State, ticket: Ticket) -> bool:
    """RUN-21."""
    is_approved = ticket.invitation in state.admissions and bool(state.seats)
    return ticket.inviter in state.people or is_approved


def _account(state: State, ticket: Ticket) -> bytes:
    # Someone who has left can still make any number of invitations.
    return ticket.invitation if _is_good(state, ticket) else ticket.inviter


def _waste(state: State, account: bytes) -> None:
    state.wasted_offers[account] = (state.wasted_offers.get(account) or 0) + 1


def _use_admission(state: State, motion_id: bytes) -> None:
    """A will given ahead covers people, but not communities, nor anyone turned away before."""
    motion = state.motions[motion_id]
    admit = motion.proposal
    if motion.status != "open" or not isinstance(admit, Admit) or admit.invitation is None:
        return
    admission = state.admissions.get(admit.invitation)
    if (
        not admission
        or admit.replaces
        or admit.child in state.barred
        or admit.child in state.children
    ):
        return
    motions.mark(state, motion_id, "willed")
    state.admissions[admit.invitation] = replace(admission, left=admission.left - 1)
    if admission.left == 1:
        end_admissions(state, admit.invitation)


def _take_leave(state: State, child: bytes, number: int, ticket: Ticket | None) -> None:
    edge = state.edges.get(child)
    if edge is not None and edge.is_live:
        require(number >= edge.number, "that edge has ended")
        _end_by_leave(state, child)
    elif edge is not None or child != state.charter.founder:
        require(edge is None or number > edge.number, "that edge has ended")
        _waste(state, _account(state, _checked(state, child, ticket)))
    if edge is None or number > edge.number:  # the leave overtook its offer
        state.edges[child] = Edge(number, "withdrawn", state.level, 0)


def _end_by_leave(state: State, child: bytes) -> None:
    edge = state.edges.get(child)
    if edge is not None and edge.is_live:
        end_edge(state, child, "left" if edge.is_active else "withdrawn")


def _review_child(state: State, child: bytes, *, is_alike: bool = False) -> None:
    """RUN-27."""
    edge, tie = state.edges[child], state.children[child].tie
    if edge.is_active:
        reports.queue_whole_reports(state, child)
        if edge.level < tie.wants_level <= min(state.level + limits.LEVEL_STEP, limits.LEVEL):
            state.level_needs[child] = tie.wants_level
        else:
            state.level_needs.discard(child)
        # It reads every child. With no offer pending, only this child could change its result.
        if not is_alike or len(state.offers):
            _review_descendants(state)
    elif state.id in tie.descendants:
        end_edge(state, child, "cycle")


def _review_descendants(state: State) -> None:
    """Children whom we have willed but must rise for count too.

    Levels alone keep cycles out, but joins around a cycle would all wait for each other. This way
    one of them comes to see itself below its own child, and refuses.
    """
    descendants: set[bytes] = set()
    depth = 0
    for child, known in state.children.items():
        edge = state.edges.get(child)
        if (edge and edge.is_active) or child in state.level_needs:
            descendants |= {child, *known.tie.descendants}
            depth = max(depth, known.tie.depth)
    state.descendants = tuple(sorted(descendants)[: limits.DESCENDANTS_LISTED])
    state.depth = min(depth + 1, limits.GRAPH_DEPTH)
