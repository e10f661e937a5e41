"""The operations that look at people: who is a member, why they sit, and who is invited."""

from collections.abc import Iterator

from grassroots.node.service import bounds, lookup
from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import Names, fold, id_digits
from grassroots.node.service.queries.community import assembly, draw_view
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.views.people import (
    InvitationPreview,
    Member,
    Members,
    OwnSeat,
    PersonView,
    Reason,
)
from grassroots.protocol.base.errors import require
from grassroots.protocol.engine.queries import (
    ReplicaReader,
    Seat,
    State,
    active_parents,
    draw_of,
    is_inherited,
    people_in,
    read_invitation,
    seat_end,
    service_record,
)

MEMBERS_A_PAGE = 50


class PeopleQueries(ServiceContext):
    def members(self, community: str, search: str = "", page: int = 1, after: str = "") -> Members:
        with self._reading(community) as replica:
            require_whole(replica, "listing members")
            state, names, wanted = replica.state, Names(self._node), fold(search)
            found, last = None, None
            if wanted or state.population <= bounds.NAMES_SEARCHED:
                found, last = _search(state, wanted, lookup.cursor(after))
            count = state.population if found is None else len(found)
            pages = max(1, -(-count // MEMBERS_A_PAGE))
            page = min(max(1, page), pages)  # the list can shrink under whoever reads it
            places = range((page - 1) * MEMBERS_A_PAGE, min(page * MEMBERS_A_PAGE, count))
            shown = (state.people.nth(at) if found is None else found[at] for at in places)
            return Members(
                members=tuple(_member(state, person, names) for person in shown),
                found=count,
                page=page,
                pages=pages,
                is_by_name=found is not None,
                is_cut_short=bool(last or (after and found is not None)),
                more_after=last.hex() if last else None,
            )

    def person(self, community: str, person: str) -> PersonView:
        with self._reading(community) as replica:
            key, wall = lookup.member(replica, person), self._node.wall
            return _person(replica, key, wall, Names(self._node))

    def seats(self) -> list[OwnSeat]:
        """A node that is catching up passes through seats that ended long ago, so it has none."""
        node, names = self._node, Names(self._node)

        def own(replica: ReplicaReader) -> Iterator[OwnSeat]:
            for seat in replica.state.seats if replica.is_level else ():
                if seat.person == node.me:
                    until = seat_end(replica.state, seat)
                    yield OwnSeat(names.community(replica.id), seat.since, until)

        return node.across(node.active(), own)

    def preview(self, invite: str) -> InvitationPreview:
        """It calls nobody, so whoever sent the link does not learn that it was read."""
        node, names, invitation = self._node, Names(self._node), read_invitation(invite)
        target, inviter = invitation.community, invitation.inviter
        is_valid = invitation.ticket_for(node.me).is_valid(target, node.me)
        require(is_valid, "the invitation is not valid")
        own = [each.state for each in node.active() if node.me in each.state.people]
        known = next((state for state in own if state.id == target), None)
        shared = next((state for state in own if inviter in state.profiles), None)
        return InvitationPreview(
            community=names.community(target, invitation.name),
            inviter=names.person(shared, inviter) if shared else None,
            contacts=sum(bool(contact.addresses) for contact in invitation.contacts),
            is_member=known is not None and node.me in known.direct_members,
            is_succession=invitation.succession is not None,
            population=known.population if known else None,
            candidates=tuple(
                names.community(state.id)
                for state in own
                if invitation.succession is None
                and state.id != target
                and target not in active_parents(state)
            ),
        )


def _search(state: State, wanted: str, after: bytes) -> tuple[list[bytes], bytes | None]:
    """One run of the roster. The first also has whoever has that id, and the assembly."""
    rows, last = bounds.scan(state.people, bounds.NAMES_SEARCHED, after)
    read = (*(person for person, _ in rows), *(() if after else state.seat_holders))
    named, parts = {person: fold(state.name_of(person)) for person in read}, wanted.split()
    found = {person: name for person, name in named.items() if all(p in name for p in parts)}
    if not after and (digits := id_digits(wanted)):
        found |= {p: fold(state.name_of(p)) for p in bounds.starting_with(state.people, digits)}
    return sorted(found, key=lambda person: (found[person], person)), last


def _person(replica: ReplicaReader, person: bytes, wall: int, names: Names) -> PersonView:
    state = replica.state
    member = _member(state, person, names)
    seat = next((seat for seat in state.seats if seat.person == person), None)
    record = service_record(state, person, wall) if person in state.people else None
    return PersonView(
        id=member.id,
        name=member.name,
        label=member.label,
        is_child=member.is_child,
        through=member.through,
        is_seated=member.is_seated,
        is_away=member.is_away,
        seat=next((each for each in assembly(state, names) if each.person == member.id), None),
        reason=_reason(replica, seat, names) if seat else None,
        served=record.served if record else None,
        fair_share=record.fair_share if record else None,
    )


def _member(state: State, person: bytes, names: Names) -> Member:
    party, holders = names.person(state, person), state.people.get(person)
    through = (names.community(child) for child in holders or () if child != person)
    return Member(
        id=party.id,
        name=party.name,
        label=party.label,
        is_child=None if holders is None else person in holders,
        through=None if holders is None else tuple(through),
        is_seated=any(seat.person == person for seat in state.seats),
        is_away=person in state.away,
    )


def _reason(replica: ReplicaReader, seat: Seat, names: Names) -> Reason | None:
    state = replica.state
    if drawn := draw_of(state, seat):
        receipt, place = drawn
        draw, step = draw_view(state, receipt, names), receipt.draw.steps[place]
        if step.colour is None:
            return Reason("open", None, draw.population, draw, receipt.among[place])
        pool = people_in(state, step.colour) if replica.is_whole else None
        return Reason("floor", names.child(state, step.colour), pool, draw, receipt.among[place])
    if not replica.is_whole:
        return None
    return Reason("founding" if is_inherited(state, seat) else "everyone", None, None, None)
