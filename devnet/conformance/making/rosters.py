"""States that hold only what a draw reads, and the lot as the specification words it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from grassroots.devnet.conformance.making.cast import COMMUNITY, PEOPLE, START, some_id
from grassroots.devnet.conformance.making.reference import digest
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.edges import Hop
from grassroots.protocol.community.model.records import Account, AddBranch, Place, Seat
from grassroots.protocol.community.model.state import State

IDS = [person.public for person in PEOPLE]
NORTH, SOUTH = sorted((some_id("north"), some_id("south")))
SEED = some_id("seed")
TERM = 10 * DAY
NOW = START + DAY
ENDED = NOW - TERM


def lot(*bounds: int) -> list[int]:
    stream = (int.from_bytes(digest("lot", SEED, each.to_bytes(8))) for each in count())
    return [next(x for x in stream if x < 2**256 - 2**256 % bound) % bound for bound in bounds]


def state_with(
    size: int,
    entries: Iterable[int] = (),
    children: Mapping[bytes, Iterable[int]] | None = None,
    seats: Sequence[tuple[int, bytes | None, int]] = (),
    served: Mapping[int, int] | None = None,
    away: Iterable[int] = (),
) -> State:
    """People are indices of PEOPLE, and `served` is in days. All have been here for 100."""
    state = State.of(COMMUNITY)
    state.constitution, state.time = Constitution("Co-op", size, TERM), START
    state.entitlement = roster.shortest_bytes(100 * DAY * 2**96 // 3)
    places = [Place(IDS[each], IDS[each], PEOPLE[each].claim(COMMUNITY)) for each in entries]
    for child, members in (children or {}).items():
        roster.apply_changes(state, [AddBranch(child, 0)])
        places += (Place(child, IDS[i], PEOPLE[i].claim(child, Hop(child, 1))) for i in members)
    roster.apply_changes(state, places)
    state.profiles.clear()
    state.allowances.clear()
    state.seats = tuple(Seat(IDS[person], colour, since) for person, colour, since in seats)
    for person, days in (served or {}).items():
        state.accounts[IDS[person]] = Account(days * DAY, b"", b"")
    for person in away:
        state.away[IDS[person]] = True
    return state
