"""GFP: each rule, ties, those who are away, veterans, and the ranking after the blind tries."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import COMMUNITY, PEOPLE, START, some_id
from grassroots.devnet.conformance.making.reference import digest
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.edges import Hop
from grassroots.protocol.community.model.records import Account, AddBranch, Place, Seat
from grassroots.protocol.community.model.state import State

_IDS = [person.public for person in PEOPLE]
_NORTH, _SOUTH = sorted((some_id("north"), some_id("south")))
_SEED = some_id("seed")
_TERM = 10 * DAY
_NOW = START + DAY
_ENDED = _NOW - _TERM


def write(book: Book) -> None:
    # The last bound turns away nearly half of all numbers.
    bounds = [10, 1, 1000, 2**53 + 1, *[2**255 + 1] * 4]
    given = {"seed": _SEED, "bounds": [str(bound) for bound in bounds]}
    book.accept("the lot", "GFP-4", "lot", given, {"numbers": [*map(str, _lot(*bounds))]})
    _seating(book)
    _unseating(book)
    _floors(book)
    _veterans(book)


def _lot(*bounds: int) -> list[int]:
    stream = (int.from_bytes(digest("lot", _SEED, each.to_bytes(8))) for each in count())
    return [next(x for x in stream if x < 2**256 - 2**256 % bound) % bound for bound in bounds]


def _state(
    size: int,
    entries: Iterable[int] = (),
    children: Mapping[bytes, Iterable[int]] | None = None,
    seats: Sequence[tuple[int, bytes | None, int]] = (),
    served: Mapping[int, int] | None = None,
    away: Iterable[int] = (),
) -> State:
    """People are indices of PEOPLE, and `served` is in days. All have been here for 100."""
    state = State.of(COMMUNITY)
    state.constitution, state.time = Constitution("Co-op", size, _TERM), START
    state.entitlement = roster.shortest_bytes(100 * DAY * 2**96 // 3)
    places = [Place(_IDS[each], _IDS[each], PEOPLE[each].claim(COMMUNITY)) for each in entries]
    for child, members in (children or {}).items():
        roster.apply_changes(state, [AddBranch(child, 0)])
        places += (Place(child, _IDS[i], PEOPLE[i].claim(child, Hop(child, 1))) for i in members)
    roster.apply_changes(state, places)
    state.profiles.clear()
    state.allowances.clear()
    state.seats = tuple(Seat(_IDS[person], colour, since) for person, colour, since in seats)
    for person, days in (served or {}).items():
        state.accounts[_IDS[person]] = Account(days * DAY, b"", b"")
    for person in away:
        state.away[_IDS[person]] = True
    return state


def _add(
    book: Book,
    name: str,
    cites: str,
    state: State,
    steps: str,
    veterans: Sequence[tuple[int, int]] = (),
    **expected: object,
) -> None:
    """`steps` gives each rule, and after a colon its person, where chance has no say in that."""
    given = {"seed": _SEED, "now": _NOW, "veterans": [(_IDS[p], ended) for p, ended in veterans]}
    people = len(state.people)
    earned = DAY * min(state.constitution.size, people) * 2**96 // people if people else 0
    expected["total"] = str(int.from_bytes(state.entitlement) + earned)
    output = book.accept(name, f"{cites} GFP-5 GFP-6", "maintain", given, expected, state.tree)
    found = [f"{rule}:{_IDS.index(bytes.fromhex(person))}" for rule, person, _ in output["steps"]]
    stated = steps.split()
    is_met = len(found) == len(stated) and all(
        step in (each, each.partition(":")[0]) for step, each in zip(stated, found, strict=True)
    )
    insist(is_met, f"{name}: the steps are {found}, not {stated}")


def _seating(book: Book) -> None:
    (first,) = _lot(8)
    fresh = _state(3, range(8))
    _add(book, "A2 among people who never served", "GFP-1 GFP-8", fresh, f"A2:{first} A2 A2")
    _add(book, "nobody to seat", "GFP-2 GFP-3", _state(3), "", seats=[])
    ranked = _state(2, range(4), served={0: 9, 1: 2, 2: 7, 3: 1})
    _add(book, "A2 takes the lowest ratios", "GFP-3 GFP-8", ranked, "A2:3 A2:1")

    late = _state(1, range(3), served={0: 9, 1: 2, 2: 5})
    total = int.from_bytes(late.entitlement)
    late.accounts[_IDS[1]] = Account(2 * DAY, b"", roster.shortest_bytes(total * 9 // 10))
    half = roster.shortest_bytes(total // 2)
    late.accounts[_IDS[2]] = Account(5 * DAY, half, half)
    _add(book, "a ratio counts only the time spent here", "GFP-3 GFP-8", late, "A2:2")

    close = _state(1, range(3), served={0: 5, 1: 5, 2: 5})
    close.accounts[_IDS[1]] = Account(5 * DAY, roster.shortest_bytes(total >> 58), b"")
    _add(book, "ratios that a double cannot tell apart", "GFP-3 ENC-7", close, "A2:1")

    for people, tries in ((6, 6), (66, 64)):
        tied = [0, 2, 3, 4, 5]
        state = _state(2, range(people), served={p: 1 if p in tied else 2 for p in range(people)})
        *_, one, other = _lot(*[people] * tries, 5, 4)
        steps = f"A2:{tied.pop(one)} A2:{tied.pop(other)}"
        _add(book, f"the ranking after {tries} blind tries", "GFP-4 GFP-8", state, steps)

    absent = _state(3, range(5), away=(0, 2, 4))
    _add(book, "seats stay empty if the rest are away", "GFP-1 GFP-8", absent, "A2 A2")


def _unseating(book: Book) -> None:
    rest = _state(2, range(4), seats=[(1, None, START), (0, None, _ENDED + 1)])
    _add(book, "a term one millisecond from its end", "GFP-3", rest, "", changes={})
    seats = [(1, None, _ENDED), (2, None, START), (0, None, _ENDED)]
    ended = _state(3, range(5), seats=seats, served={3: 1})
    _add(book, "R3 ends every term before any is filled", "GFP-3", ended, "R3:1 R3:0 A2:4 A2:3")
    again = _state(1, range(2), seats=[(0, None, _ENDED)], served={1: 11})
    _add(book, "R3 and then the same person again", "GFP-3 GFP-8", again, "R3:0 A2:0")
    gone = _state(2, range(4), seats=[(9, None, START), (0, None, START)], served={1: 1}, away=[0])
    _add(book, "D for one who has left and one who is away", "GFP-3", gone, "D:9 D:0 A2 A2")

    three = [(2, None, START), (0, None, START), (1, None, START)]
    shrunk = _state(2, range(4), seats=three, served={0: 4})
    _add(book, "R2 takes the highest ratio", "GFP-7", shrunk, "R2:0")
    loser = three[_lot(3)[0]][0]
    _add(book, "R2 among equals", "GFP-4 GFP-7", _state(2, range(4), seats=three), f"R2:{loser}")


def _floors(book: Book) -> None:
    halves = {_NORTH: range(4), _SOUTH: range(4, 8)}
    cites, both = "GFP-1 GFP-2", [(_NORTH, 1), (_SOUTH, 1)]
    _add(book, "A1 and then A2", cites, _state(3, (), halves), "A1 A1 A2", floors=both)

    # North weighs 1 + 3 × 1/3, and so exactly one seat of three.
    thirds = _state(3, (1, 2, 3), {_NORTH: range(4), _SOUTH: range(1, 6)})
    _add(book, "weights in thirds", f"{cites} ENC-7", thirds, "A1 A1 A2", floors=both)
    everyone = [(person, 1) for person in _IDS[:3]]
    few = _state(5, range(3))
    _add(book, "people's own floors, if all sit", cites, few, "A1:0 A1:1 A1:2", floors=everyone)

    north = [(0, _NORTH, START), (1, _NORTH, START)]
    over = _state(2, (), halves, north, served={1: 3})
    _add(book, "R1 trims a colour to its floor", "GFP-2 GFP-7", over, "R1:1 A1", floors=both)
    plain = _state(2, (), halves, [(0, _NORTH, START), (1, None, START)])
    _add(book, "A1 pushes out a seat with no colour", "GFP-2 GFP-7", plain, "A1 R2:1")
    moved = _state(1, (), halves, [(5, _NORTH, START)])
    _add(book, "a seat loses its colour", "GFP-1", moved, "", seats=[(_IDS[5], None, START)])
    empty = _state(2, (), halves, away=range(4))
    _add(book, "a floor whose people are all away", "GFP-2 GFP-8", empty, "A1 A2", floors=both)

    overlapping = {_NORTH: range(5), _SOUTH: range(5)}
    ranked = _state(4, (), overlapping, served={person: person + 1 for person in range(5)})
    _add(book, "two pools with the same people", "GFP-2 GFP-8", ranked, "A1:0 A1:1 A1:2 A1:3")


def _veterans(book: Book) -> None:
    cites, open_seat = "GFP-8 GFP-9", _state(1, range(8))
    drawn, pick = _lot(8, 2)
    one, other = [person for person in range(8) if person != drawn][:2]
    veterans = [(one, START - 1), (other, START)]
    _add(book, "the latest veteran wins a tie", cites, open_seat, f"A2:{other}", veterans)
    veterans = [(other, START), (one, START)]
    _add(book, "veterans of one time", cites, open_seat, f"A2:{veterans[pick][0]}", veterans)
    behind = _state(1, range(8), served={one: 1}, away=[other])
    _add(book, "veterans who are not tied, or are away", cites, behind, f"A2:{drawn}", veterans)
    ranked = _state(3, range(6), served=dict.fromkeys(range(6), 1))
    _add(book, "a veteran voids the ranking", cites, ranked, "A2:4 A2 A2", [(4, START)])
