"""The three draws: the guards, recall, seats that keep their terms, the lot, and large pools."""

from collections.abc import Iterable, Sequence

from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import START
from grassroots.devnet.conformance.making.reference import digest
from grassroots.devnet.conformance.making.rosters import (
    ENDED,
    IDS,
    NORTH,
    NOW,
    SEED,
    SOUTH,
    TERM,
    lot,
    state_with,
)
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Safeguards
from grassroots.protocol.community.model.records import Tenure
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness.selection import DrawRule

_HEIGHT = 9
_CROWD = 1100


def write(book: Book) -> None:
    for chapter in (_arrivals, _colours, _ends, _recalled, _by_lot, _crowds):
        chapter(book)


def _under(
    draw: DrawRule, state: State, arrivals: Iterable[int] = (), tenures: Sequence[Tenure] = ()
) -> State:
    state = state.copy()
    state.rules, state.height, state.safeguards = 2, _HEIGHT, Safeguards(draw)
    state.direct_members.clear()  # they are large, and nobody here has a floor of their own
    state.tenures = tuple(tenures)
    state.extra_seats = max(0, len(tenures) - state.constitution.size)
    for person in arrivals:
        state.arrivals[IDS[person]] = True
    return state


def _add(
    book: Book,
    name: str,
    cites: str,
    state: State,
    steps: str,
    veterans: Sequence[tuple[int, int]] = (),
    crowd: tuple[int, int] = (0, 0),
    **expected: object,
) -> None:
    """`steps` gives each rule, and after a colon who it may be, where chance has no free say."""
    given = {"seed": SEED, "now": NOW, "veterans": [(IDS[p], ended) for p, ended in veterans]}
    given["crowd"] = crowd
    earners = len(state.people) + crowd[0]
    earners -= 0 if state.safeguards.draw == "paper" else len(state.away)
    filled = min(state.constitution.size + state.extra_seats, earners)
    expected["total"] = str(int.from_bytes(state.entitlement) + DAY * filled * 2**96 // earners)
    output = book.accept(name, f"{cites} CAP-6 GFP-15", "seat", given, expected, state.tree)
    names = {person.hex(): str(index) for index, person in enumerate(IDS)}
    found = [(rule, names.get(person, "crowd")) for rule, person, _ in output["steps"]]
    stated = [step.partition(":") for step in steps.split()]
    is_met = len(found) == len(stated) and all(
        rule == wanted and (not among or person in among.split(","))
        for (rule, person), (wanted, _, among) in zip(found, stated, strict=True)
    )
    insist(is_met, f"{name}: the steps are {found}, not {steps}")


def _arrivals(book: Book) -> None:
    club, new = state_with(3, range(7), served={0: 4, 1: 3, 2: 5, 3: 6}), (4, 5, 6)
    arrival = "A2:4,5,6"
    paper, turns = _under("paper", club, new), _under("turns", club, new)
    _add(book, "paper seats every arrival", "GFP-14", paper, f"{arrival} " * 3, among=[1, 1, 1])
    steps = f"{arrival} {arrival} A2:1"
    _add(book, "turns gives arrivals their share", "GFP-14 GFP-18", turns, steps, among=[3, 3, 1])
    alone = _under("turns", state_with(3, range(7), away=range(4)), new)
    _add(book, "arrivals pass it if the rest are away", "GFP-3 GFP-14", alone, f"{arrival} " * 3)
    _add(book, "under paper, those away are earners", "GFP-3", _under("paper", alone), "A2 A2 A2")

    ended = state_with(1, range(3), seats=[(0, None, ENDED)], served={1: 20, 2: 30})
    name, served = "an arrival is one until a seat ends", _under("turns", ended, [0, 2])
    _add(book, name, "GFP-11", served, "R3:0 A2:0", arrivals=[IDS[2]])

    halves = {NORTH: range(4), SOUTH: range(4, 8)}
    mixed = state_with(2, (), halves, served={1: 3, 2: 2, 3: 4}, away=[7])
    name, promised = "a floor of arrivals uses up their share", _under("turns", mixed, [0, *new])
    _add(book, name, "GFP-14", promised, "A1:2 A1:4,5,6")


def _colours(book: Book) -> None:
    halves = {NORTH: range(4), SOUTH: range(4, 8)}
    fallen = state_with(3, (), halves, [(0, NORTH, START), (1, NORTH, START), (4, SOUTH, START)])
    seats = [(IDS[0], None, START), (IDS[1], NORTH, START), (IDS[4], SOUTH, START)]
    name = "a floor falls, and the oldest seat loses its colour"
    _add(book, name, "GFP-12", _under("turns", fallen), "", seats=seats)
    _add(book, "under paper it loses its holder", "GFP-7", _under("paper", fallen), "R1:0,1 A2")

    risen = state_with(3, (), halves, [(0, None, START), (1, None, START), (4, SOUTH, START)])
    name = "a floor rises, and the newest seat takes its colour"
    _add(book, name, "GFP-12", _under("lot", risen), "", seats=seats)
    lacking = state_with(2, (), halves, [(0, None, START), (1, None, START)])
    name = "a floor with nobody sitting still takes a seat"
    _add(book, name, "GFP-12", _under("turns", lacking), "A1:4,5,6,7 R2:0")


def _ends(book: Book) -> None:
    early = NOW - TERM // 12
    club = state_with(3, range(8), seats=[(0, None, early), (1, None, early + 1), (2, None, early)])
    given = [Tenure(TERM, population, 0, 1) for population in (4, 4, 5)]
    tenures = [
        (TERM, 4, NOW + 1, 1, False),
        (TERM, 5, early + TERM, 1, False),
        (TERM, 8, NOW + TERM, _HEIGHT, False),
    ]
    name, doubled = "a seat ends early once the people double", _under("turns", club, (), given)
    _add(book, name, "GFP-13", doubled, "R4:0 A2", tenures=tenures)
    _add(book, "under paper it does not", "GFP-13", _under("paper", doubled, (), given), "")

    club = state_with(2, range(4), seats=[(0, None, START), (1, None, START)], served={3: 1})
    own = _under("paper", club, (), [Tenure(DAY, 4, 0, 1), Tenure(2 * TERM, 4, 0, 1)])
    tenures = [(TERM, 4, START + TERM, 1, False), (TERM, 4, NOW + TERM, _HEIGHT, False)]
    name = "a seat has the shorter of its own term and the constitution's"
    _add(book, name, "CAP-2 GFP-13", own, "R3:0 A2:2", tenures=tenures)

    seats = [(0, None, START), (1, None, START), (2, None, START)]
    spared, plain = Tenure(TERM, 4, 0, 1, True), Tenure(TERM, 4, 0, 1)
    cut = _under("paper", state_with(1, range(4), seats=seats), (), [spared, plain, spared])
    _add(book, "R2 spares the seats that outlast a size", "CAP-2", cut, "R2:1", extra_seats=1)
    coloured = [(0, NORTH, START), (1, NORTH, START)]
    cut = _under("paper", state_with(1, (), {NORTH: range(4)}, coloured), (), [spared, spared])
    _add(book, "and so does R1", "CAP-2 GFP-12", cut, "", extra_seats=1)


def _recalled(book: Book) -> None:
    seats = [(0, None, START), (1, None, START)]
    state = _under("paper", state_with(2, range(3), seats=seats, served={1: 1, 2: 50}))
    state.recalled = state.seats
    name = "the recalled are the last choice"
    _add(book, name, "CAP-4 GFP-14", state, "R4:0 R4:1 A2:2 A2:0", among=[1, 1])
    state = state.copy()
    state.recalled = state_with(2, seats=[(0, None, START - 1), (1, None, START)]).seats
    _add(book, "a seat given since the recall stays", "CAP-4", state, "R4:1 A2:2")


def _by_lot(book: Book) -> None:
    """All are owed a little under 34 days, and a term is 10."""
    cites = "GFP-16 GFP-17 GFP-18"
    tiers = state_with(3, range(6), served={0: 30, 1: 13, 2: 39, 3: 38, 4: 14, 5: 2})
    steps = "A2:1,5 A2:1,5 A2:0,3,4"
    name = "lot takes those two terms behind, and then any who are near their due"
    _add(book, name, cites, _under("lot", tiers), steps, among=[1, 1, 3])
    _add(book, "turns goes by ratio", cites, _under("turns", tiers), "A2:5 A2:1 A2:4")
    name = "a veteran wins within a tier"
    _add(book, name, cites, _under("lot", tiers), "A2:1,5 A2:1,5 A2:3", [(2, START), (3, START)])
    ahead = _under("lot", state_with(1, range(3), served={0: 60, 1: 40, 2: 50}))
    _add(book, "lot takes the lowest ratio if all are far ahead", cites, ahead, "A2:1")

    young = _under("lot", state_with(1, range(8), served=dict.fromkeys(range(8), 1)))
    young.entitlement = roster.shortest_bytes(DAY * 2**96)
    name = "lot tries blind while nobody can be two terms behind"
    _add(book, name, cites, young, f"A2:{lot(8)[0]}", among=[8])

    # A third of a day cannot be kept exactly, so the ledger has rounded 0's due down.
    edge = _under("lot", state_with(1, range(3), served={0: 6, 1: 6, 2: 7}))
    edge.entitlement = roster.shortest_bytes(DAY * 2**96 * 2 // 3 - 5)
    _add(book, "exactly half a term ahead, but for rounding", cites, edge, "A2:0,1", among=[2])


def _crowds(book: Book) -> None:
    cites = "GFP-17 GFP-18"
    few = state_with(1, range(2))
    pool = sorted([*IDS[:2], *(digest("crowd", each.to_bytes(4)) for each in range(_CROWD))])
    draws = [len(pool)] * 1024
    sample = list(dict.fromkeys(lot(*draws)))
    drawn = pool[sample[lot(*draws, len(sample))[-1]]]
    name, seats = "lot draws from a sample of a large pool", [(drawn, None, NOW)]
    _add(book, name, cites, _under("lot", few), "A2", (), (_CROWD, DAY), seats=seats, among=[None])
    name = "a pool of 1024 is read whole"
    _add(book, name, cites, _under("lot", few), "A2", (), (1022, DAY), among=[1024])

    ahead = (_CROWD, 50 * DAY)
    name, behind = "a sample that runs out is taken again", _under("lot", state_with(4, range(3)))
    _add(book, name, cites, behind, "A2:0,1,2 A2 A2 A2:crowd", (), ahead)
    club = state_with(3, range(6), served=dict.fromkeys(range(6), 1) | {0: 0, 1: 0})
    name = "turns reads a whole pool, and then a sample once arrivals are barred"
    _add(book, name, f"GFP-14 {cites}", _under("turns", club, [0, 1]), "A2:0,1 A2 A2", (), ahead)
