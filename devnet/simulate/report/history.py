"""What the report's charts need from a run: a bounded number of samples of a few communities."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from heapq import nlargest

from grassroots.devnet.simulate.engine.community import Community
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.events import Federate
from grassroots.devnet.simulate.readers.scenario import Scenario
from grassroots.devnet.simulate.readers.table import Table
from grassroots.devnet.simulate.readers.text import excerpt, tidy
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.fairness import shares

_SAMPLES = 150
_CHARTED = 8
# A scenario's largest communities are not known until its end, so more are followed than charted.
_FOLLOWED = 64


@dataclass(frozen=True, slots=True)
class SeatCount:
    """Of one child."""

    t: int
    seats: int
    floor: int
    share: float
    mean: float


@dataclass(frozen=True, slots=True)
class Spread:
    """Of the ratios. Eight people in ten lie between `low` and `high`."""

    t: int
    lowest: float
    low: float
    median: float
    high: float
    highest: float
    never_served: int


@dataclass(slots=True)
class Track:
    community: Community
    next_sample: int = 0
    seat_counts: dict[str, list[SeatCount]] = field(default_factory=dict)
    spreads: list[Spread] = field(default_factory=list)
    cuts: list[tuple[int, int]] = field(default_factory=list)  # time, and the count so far

    def sample(self) -> None:
        community, population = self.community, self.community.population
        now, people = community.now, population.count()
        seats = shares.full_assembly(community.size, people)
        for child, weight in population.weights.items():
            tally, share = community.tallies[child], shares.share(weight, seats, people)
            if (past := self.seat_counts.get(child)) is None or past[-1].t < tally.since:
                past = self.seat_counts[child] = []
            past.append(SeatCount(now, tally.seats, int(share), float(share), tally.mean(now)))
        self.cuts.append((now, community.cut_short.total()))
        if ratios := community.ratios():
            zeros = people - len(ratios)
            ranks = (round(part * (people - 1)) - zeros for part in (0, 0.1, 0.5, 0.9, 1))
            lowest, low, median, high, highest = (ratios[r] if r >= 0 else 0.0 for r in ranks)
            self.spreads.append(Spread(now, lowest, low, median, high, highest, zeros))


def find_focus(source: Scenario | Table, names: Iterable[str]) -> list[str]:
    if isinstance(source, Scenario):
        known = {event.name for event in source.events if isinstance(event, Federate)}
    else:
        known = {listing.name for listing in source.communities}
    focus = [tidy(name) for name in names]
    for name in focus:
        if name not in known:
            near = sorted(n for n in known if name.casefold() in n.casefold())[:3]
            hint = " or ".join(map(repr, near or get_close_matches(name, known, cutoff=0)))
            raise Refused(f"--focus: no community is named {excerpt(name)}; try {hint or 'none'}")
    return focus


class History:
    def __init__(self, federation: Federation, end: int, focus: list[str]) -> None:
        self._federation = federation
        self._focus = focus
        self._interval = end // _SAMPLES
        self._tracks: dict[str, Track] = {}
        self._followed: set[str] = set()
        self._chosen_at = -1

    def observe(self, t: int, name: str, steps: object) -> None:
        communities = self._federation.communities
        if self._chosen_at < 0 or t > self._chosen_at + self._interval:
            self._followed = {*self._focus, *self._largest(communities, _FOLLOWED)}
            self._chosen_at = t
        if name in self._followed or len(communities) <= _FOLLOWED:
            track = self._track(name)
            if t >= track.next_sample:
                track.sample()
                track.next_sample = t + self._interval

    def close(self) -> dict[str, Track]:
        """The communities to chart, each with a last sample. The run must have stopped."""
        communities = self._federation.communities
        names = [*self._focus, *self._largest(communities, _CHARTED)]
        tracks = {name: self._track(name) for name in names if name in communities}
        for track in tracks.values():
            track.sample()
        return tracks

    def _track(self, name: str) -> Track:
        community = self._federation.communities[name]
        # A name may have passed to a new community.
        if name not in self._tracks or self._tracks[name].community is not community:
            self._tracks[name] = Track(community)
        return self._tracks[name]

    @staticmethod
    def _largest(communities: dict[str, Community], count: int) -> list[str]:
        """Those with child communities first: they have floors to show."""

        def rank(name: str) -> tuple[bool, int]:
            return bool(communities[name].tallies), communities[name].population.count()

        return nlargest(count, sorted(communities), key=rank)
