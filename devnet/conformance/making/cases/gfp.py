"""GFP: each rule, ties, those who are away, veterans, and the ranking after the blind tries."""

from collections.abc import Sequence

from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import START
from grassroots.devnet.conformance.making.rosters import (
    ENDED,
    IDS,
    NORTH,
    NOW,
    SEED,
    SOUTH,
    lot,
    state_with,
)
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.records import Account
from grassroots.protocol.community.model.state import State


def write(book: Book) -> None:
    # The last bound turns away nearly half of all numbers.
    bounds = [10, 1, 1000, 2**53 + 1, *[2**255 + 1] * 4]
    given = {"seed": SEED, "bounds": [str(bound) for bound in bounds]}
    book.accept("the lot", "GFP-4", "lot", given, {"numbers": [*map(str, lot(*bounds))]})
    _seating(book)
    _unseating(book)
    _floors(book)
    _veterans(book)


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
    given = {"seed": SEED, "now": NOW, "veterans": [(IDS[p], ended) for p, ended in veterans]}
    people = len(state.people)
    earned = DAY * min(state.constitution.size, people) * 2**96 // people if people else 0
    expected["total"] = str(int.from_bytes(state.entitlement) + earned)
    output = book.accept(name, f"{cites} GFP-5 GFP-6", "maintain", given, expected, state.tree)
    found = [f"{rule}:{IDS.index(bytes.fromhex(person))}" for rule, person, _ in output["steps"]]
    stated = steps.split()
    is_met = len(found) == len(stated) and all(
        step in (each, each.partition(":")[0]) for step, each in zip(stated, found, strict=True)
    )
    insist(is_met, f"{name}: the steps are {found}, not {stated}")


def _seating(book: Book) -> None:
    (first,) = lot(8)
    fresh = state_with(3, range(8))
    _add(book, "A2 among people who never served", "GFP-1 GFP-8", fresh, f"A2:{first} A2 A2")
    _add(book, "nobody to seat", "GFP-2 GFP-3", state_with(3), "", seats=[])
    ranked = state_with(2, range(4), served={0: 9, 1: 2, 2: 7, 3: 1})
    _add(book, "A2 takes the lowest ratios", "GFP-3 GFP-8", ranked, "A2:3 A2:1")

    late = state_with(1, range(3), served={0: 9, 1: 2, 2: 5})
    total = int.from_bytes(late.entitlement)
    late.accounts[IDS[1]] = Account(2 * DAY, b"", roster.shortest_bytes(total * 9 // 10))
    half = roster.shortest_bytes(total // 2)
    late.accounts[IDS[2]] = Account(5 * DAY, half, half)
    _add(book, "a ratio counts only the time spent here", "GFP-3 GFP-8", late, "A2:2")

    close = state_with(1, range(3), served={0: 5, 1: 5, 2: 5})
    close.accounts[IDS[1]] = Account(5 * DAY, roster.shortest_bytes(total >> 58), b"")
    _add(book, "ratios that a double cannot tell apart", "GFP-3 ENC-7", close, "A2:1")

    for people, tries in ((6, 6), (66, 64)):
        tied = [0, 2, 3, 4, 5]
        state = state_with(
            2, range(people), served={p: 1 if p in tied else 2 for p in range(people)}
        )
        *_, one, other = lot(*[people] * tries, 5, 4)
        steps = f"A2:{tied.pop(one)} A2:{tied.pop(other)}"
        _add(book, f"the ranking after {tries} blind tries", "GFP-4 GFP-8", state, steps)

    absent = state_with(3, range(5), away=(0, 2, 4))
    _add(book, "seats stay empty if the rest are away", "GFP-1 GFP-8", absent, "A2 A2")


def _unseating(book: Book) -> None:
    rest = state_with(2, range(4), seats=[(1, None, START), (0, None, ENDED + 1)])
    _add(book, "a term one millisecond from its end", "GFP-3", rest, "", changes={})
    seats = [(1, None, ENDED), (2, None, START), (0, None, ENDED)]
    ended = state_with(3, range(5), seats=seats, served={3: 1})
    _add(book, "R3 ends every term before any is filled", "GFP-3", ended, "R3:1 R3:0 A2:4 A2:3")
    again = state_with(1, range(2), seats=[(0, None, ENDED)], served={1: 11})
    _add(book, "R3 and then the same person again", "GFP-3 GFP-8", again, "R3:0 A2:0")
    gone = state_with(
        2, range(4), seats=[(9, None, START), (0, None, START)], served={1: 1}, away=[0]
    )
    _add(book, "D for one who has left and one who is away", "GFP-3", gone, "D:9 D:0 A2 A2")

    three = [(2, None, START), (0, None, START), (1, None, START)]
    shrunk = state_with(2, range(4), seats=three, served={0: 4})
    _add(book, "R2 takes the highest ratio", "GFP-7", shrunk, "R2:0")
    loser = three[lot(3)[0]][0]
    _add(
        book, "R2 among equals", "GFP-4 GFP-7", state_with(2, range(4), seats=three), f"R2:{loser}"
    )


def _floors(book: Book) -> None:
    halves = {NORTH: range(4), SOUTH: range(4, 8)}
    cites, both = "GFP-1 GFP-2", [(NORTH, 1), (SOUTH, 1)]
    _add(book, "A1 and then A2", cites, state_with(3, (), halves), "A1 A1 A2", floors=both)

    # North weighs 1 + 3 × 1/3, and so exactly one seat of three.
    thirds = state_with(3, (1, 2, 3), {NORTH: range(4), SOUTH: range(1, 6)})
    _add(book, "weights in thirds", f"{cites} ENC-7", thirds, "A1 A1 A2", floors=both)
    everyone = [(person, 1) for person in IDS[:3]]
    few = state_with(5, range(3))
    _add(book, "people's own floors, if all sit", cites, few, "A1:0 A1:1 A1:2", floors=everyone)

    north = [(0, NORTH, START), (1, NORTH, START)]
    over = state_with(2, (), halves, north, served={1: 3})
    _add(book, "R1 trims a colour to its floor", "GFP-2 GFP-7", over, "R1:1 A1", floors=both)
    plain = state_with(2, (), halves, [(0, NORTH, START), (1, None, START)])
    _add(book, "A1 pushes out a seat with no colour", "GFP-2 GFP-7", plain, "A1 R2:1")
    moved = state_with(1, (), halves, [(5, NORTH, START)])
    _add(book, "a seat loses its colour", "GFP-1", moved, "", seats=[(IDS[5], None, START)])
    empty = state_with(2, (), halves, away=range(4))
    _add(book, "a floor whose people are all away", "GFP-2 GFP-8", empty, "A1 A2", floors=both)

    overlapping = {NORTH: range(5), SOUTH: range(5)}
    ranked = state_with(4, (), overlapping, served={person: person + 1 for person in range(5)})
    _add(book, "two pools with the same people", "GFP-2 GFP-8", ranked, "A1:0 A1:1 A1:2 A1:3")


def _veterans(book: Book) -> None:
    cites, open_seat = "GFP-8 GFP-9", state_with(1, range(8))
    drawn, pick = lot(8, 2)
    one, other = [person for person in range(8) if person != drawn][:2]
    veterans = [(one, START - 1), (other, START)]
    _add(book, "the latest veteran wins a tie", cites, open_seat, f"A2:{other}", veterans)
    veterans = [(other, START), (one, START)]
    _add(book, "veterans of one time", cites, open_seat, f"A2:{veterans[pick][0]}", veterans)
    behind = state_with(1, range(8), served={one: 1}, away=[other])
    _add(book, "veterans who are not tied, or are away", cites, behind, f"A2:{drawn}", veterans)
    ranked = state_with(3, range(6), served=dict.fromkeys(range(6), 1))
    _add(book, "a veteran voids the ranking", cites, ranked, "A2:4 A2 A2", [(4, START)])
