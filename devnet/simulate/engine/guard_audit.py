"""A second opinion on the guards of `turns` and `lot`, from the edges and who sat down or stood up.

Like the audit of floors, it imports nothing from the rules or the model. It keeps its own record of
arrivals and of service, and takes no step's word for why a seat ended.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Literal

from grassroots.devnet.simulate.engine.audit import Audit

Breach = Literal["over share", "ousted", "overstayed", "ahead"]
BREACHES: Mapping[Breach, str] = {
    "over share": "an arrival was seated over their share while someone else was free",
    "ousted": "a seat was taken away though the assembly had room for it",
    "overstayed": "a seat was held past its end",
    "ahead": "someone over half a term ahead was seated while another qualified",
}
# A name, or a place and a number in it.
Member = tuple[str, int]
# Whether a seat was taken or left, by whom, and for which child's floor.
Move = tuple[bool, Member, str | Member | None]
# Among the unnamed people of a place: the numbers that left, and how many came.
Turnover = tuple[str, Sequence[int], int]

# The rules may only sample a larger pool. They are then blamed if they overlook one in twenty of
# it, which an honest sample does with a chance under 2^-75.
_READ_WHOLE, _PLAIN_TO_SEE = 1024, 20
# In terms. The sums here are floats, so a case this near the line is not judged.
_SLACK = 1e-6


@dataclass(slots=True)
class _Seat:
    since: int
    among: int  # the population when it was given
    has_left: bool = False  # its holder, from the community
    is_blamed: bool = False


@dataclass(slots=True)
class _Record:
    """Of one community."""

    size: int
    term: int
    now: int
    seats: dict[Member, _Seat]
    heads: int = 0
    # What someone there from the start is due, in terms.
    due: float = 0
    # For each named person who is here: what to take off `due`, to get their own.
    missed: dict[str, float] = field(default_factory=dict)
    left_with: dict[str, float] = field(default_factory=dict)
    # For each place, its later comers: a first number, what they missed, and if they are arrivals.
    cohorts: dict[str, list[tuple[int, float, bool]]] = field(default_factory=dict)
    served: dict[Member, int] = field(default_factory=dict)
    # By name or place. An unnamed arrival is one no more once in `served`.
    arrivals: Counter[str] = field(default_factory=Counter)
    arrived: int = 0

    def cohort(self, member: Member) -> tuple[int, float, bool]:
        cohorts = self.cohorts.get(member[0], [])
        at = bisect_right(cohorts, member[1], key=itemgetter(0))
        return cohorts[at - 1] if at else (1, 0, False)

    def is_arrival(self, member: Member) -> bool:
        if member[1]:
            return self.cohort(member)[2] and member not in self.served
        return member[0] in self.arrivals

    def arrive(self, name: str, count: int) -> None:
        self.arrivals[name] += count
        self.arrived += count
        if not self.arrivals[name]:
            del self.arrivals[name]

    def strike(self, member: Member) -> None:
        if self.is_arrival(member):
            self.arrive(member[0], -1)

    def see_off(self, member: Member) -> None:
        self.strike(member)
        if member in self.seats:
            self.seats[member].has_left = True

    def terms_ahead(self, member: Member) -> float:
        missed = self.cohort(member)[1] if member[1] else self.missed[member[0]]
        return self.served.get(member, 0) / self.term - (self.due - missed)

    def is_over(self, seat: _Seat, now: int) -> bool:
        is_early = self.heads > self.size and self.heads >= 2 * seat.among
        return (now - seat.since) * (12 if is_early else 1) >= self.term

    def is_established(self) -> bool:
        times = (self.served.get(m, 0) + self.now - seat.since for m, seat in self.seats.items())
        return len(self.seats) >= self.size or 12 * max(times, default=0) >= self.term


class GuardAudit:
    def __init__(self, graph: Audit, *, is_lot: bool) -> None:
        """`graph` must have taken in an instant's changes before `follow` is told of them."""
        self.breaches: Counter[Breach] = Counter()
        self._graph = graph
        self._is_lot = is_lot
        self._records: dict[str, _Record] = {}
        self._issued: dict[str, int] = {}

    def found(self, name: str, size: int, term: int, now: int, child: str | None = None) -> None:
        """Over a child, it starts with that child's assembly."""
        seats = {}
        if child in self._records:
            below = self._records[child]
            seats = {m: _Seat(now, max(below.heads, len(below.seats))) for m in below.seats}
        elif child is not None:
            seats = {(child, 0): _Seat(now, 1)}
        self._records[name] = _Record(size, term, now, seats)

    def follow(
        self,
        now: int,
        changed: Iterable[str],
        relinked: Mapping[str, Set[str]],
        turnovers: Sequence[Turnover] = (),
    ) -> None:
        """`relinked` has the children that came or went, and `changed` all that is above them."""
        for name in relinked:
            if not self._graph.heads(name):
                self._records.pop(name, None)
        movers = self._graph.named_under(set().union(*relinked.values()))
        waves = {}
        for place, leavers, newcomers in turnovers:
            issued = self._issued.get(place, self._records[place].heads)
            waves[place] = issued + 1, leavers, newcomers
            self._issued[place] = issued + newcomers
        for name in changed:
            record = self._advance(name, now)
            is_late = record.heads > 0 and record.is_established()
            if record.heads:
                self._move_named(name, movers, is_late)
            else:
                record.missed = dict.fromkeys(self._graph.named_under([name]), 0)
                for member, seat in record.seats.items():
                    seat.has_left = not self._graph.holds(name, member[0])
            for place in waves.keys() & self._graph.places(name) if waves else ():
                first, leavers, newcomers = waves[place]
                for number in leavers:
                    record.see_off((place, number))
                    record.served.pop((place, number), None)
                record.cohorts.setdefault(place, []).append((first, record.due, is_late))
                record.arrive(place, newcomers * is_late)
            record.heads = self._graph.heads(name)

    def check(self, name: str, now: int, moves: Iterable[Move]) -> None:
        """Judge one maintenance, a move at a time."""
        record = self._advance(name, now)
        full = min(record.size, record.heads)
        for is_taken, member, child in moves:
            if is_taken:
                # A person's own floor leaves no choice.
                if not isinstance(child, tuple):
                    self._judge_choice(record, member, name if child is None else child)
                record.seats[member] = _Seat(now, record.heads)
                continue
            seat = record.seats.pop(member)
            if not seat.has_left:
                # Only an assembly that is too large may take a seat back.
                if not record.is_over(seat, now) and len(record.seats) < full:
                    self.breaches["ousted"] += 1
                record.strike(member)
            # A number never comes back, so its record can go.
            if not (seat.has_left and member[1]):
                record.served[member] = record.served.get(member, 0) + now - seat.since
        self._blame_overstays(record, now)

    def stop(self, now: int) -> None:
        """Seats that end at this very instant may still be held."""
        for name in self._records:
            self._advance(name, now)

    def _advance(self, name: str, now: int) -> _Record:
        record = self._records[name]
        if now > record.now:
            self._blame_overstays(record, now - 1)
            terms = (now - record.now) / record.term
            record.due += terms * min(record.size, record.heads) / record.heads
            record.now = now
        return record

    def _blame_overstays(self, record: _Record, now: int) -> None:
        for seat in record.seats.values():
            if not seat.is_blamed and record.is_over(seat, now):
                seat.is_blamed = True
                self.breaches["overstayed"] += 1

    def _move_named(self, community: str, people: Iterable[str], is_late: bool) -> None:
        record = self._records[community]
        for person in people:
            is_here = self._graph.holds(community, person)
            if is_here and person not in record.missed:
                record.missed[person] = record.due - record.left_with.pop(person, 0)
                if is_late:
                    record.arrive(person, 1)
            elif not is_here and person in record.missed:
                record.left_with[person] = record.due - record.missed.pop(person)
                record.see_off((person, 0))

    def _judge_choice(self, record: _Record, member: Member, pool: str) -> None:
        is_arrival = record.is_arrival(member)
        is_ahead = self._is_lot and record.terms_ahead(member) > 0.5 + _SLACK
        if not (is_arrival or is_ahead):
            return
        sitting = sum(map(record.is_arrival, record.seats))
        is_capped = sitting * record.heads >= min(record.size, record.heads) * record.arrived
        if is_arrival and is_capped and self._has_others(record, pool, record.seats.keys(), True):
            self.breaches["over share"] += 1
        if is_ahead:
            here = (m for m in record.served if m[1] or m[0] in record.missed)
            out = record.seats.keys() | {m for m in here if record.terms_ahead(m) > 0.5 - _SLACK}
            if self._has_others(record, pool, out, is_capped and not is_arrival):
                self.breaches["ahead"] += 1

    def _has_others(self, record: _Record, pool: str, out: Set[Member], is_capped: bool) -> bool:
        """Whether the pool has anyone who is not `out`, nor an arrival if those are capped."""
        others = heads = self._graph.heads(pool)
        if is_capped:
            others -= sum(n for name, n in record.arrivals.items() if self._graph.holds(pool, name))
            out = {member for member in out if not record.is_arrival(member)}
        others -= sum(self._graph.holds(pool, name) for name, _ in out)
        return others > (0 if heads <= _READ_WHOLE else heads // _PLAIN_TO_SEE)
