"""The report's charts of one community."""

from dataclasses import dataclass

from grassroots.devnet.simulate.report import chart as c
from grassroots.devnet.simulate.report.history import SeatCount, Spread, Track
from grassroots.protocol.base.text import printable

_WIDE, _SMALL = (480, 240), (320, 170)
_OUTER = "#dcebf6"


@dataclass(frozen=True, slots=True)
class Clock:
    """How the time axis reads."""

    title: str
    unit: int
    end: int

    @property
    def axis(self) -> c.Axis:
        return c.linear(self.title, self.end / self.unit, whole=True, exact=True)


def seats_chart(child: str, seat_counts: list[SeatCount], clock: Clock) -> str:
    def over_time(figure: str) -> list[c.Point]:
        return [(s.t / clock.unit, getattr(s, figure)) for s in seat_counts]

    seats = over_time("seats")
    lines = [
        c.Line("", c.PALE, seats, stepped=True, lower=[(t, 0) for t, _ in seats]),
        c.Line("", c.BLUE, over_time("mean")),
        c.Line("", c.ORANGE, over_time("floor"), stepped=True),
        c.Line("", c.INK, over_time("share"), stepped=True, dashed=True),
    ]
    y = c.linear("seats", max(max(s.seats, s.share, s.mean) for s in seat_counts), whole=True)
    title = f"Seats of {printable(child)} against its floor and share"
    return c.chart(title, clock.axis, y, lines, _SMALL, captioned=False)


def spread_chart(spreads: list[Spread], clock: Clock) -> str:
    def over_time(figure: str) -> list[c.Point]:
        return [(s.t / clock.unit, getattr(s, figure)) for s in spreads]

    # Twice the fair time is as far above 1 as half of it is below, and 0 still has a place.
    highest = max(spread.highest for spread in spreads)
    ticks = [0, 0.25, 0.5, 1, 2, *([4] if highest > 2 else [])]
    if highest > 4:
        ticks.append(max(10, c.logarithmic("", 1, highest).ticks[-1]))
    y = c.Axis("ratio", ticks, lambda ratio: ratio / (1 + ratio))
    lines = [
        c.Line("", _OUTER, over_time("highest"), lower=over_time("lowest")),
        c.Line("", c.PALE, over_time("high"), lower=over_time("low")),
        c.Line("", c.INK, [(0, 1), (clock.end / clock.unit, 1)], dashed=True),
        c.Line("", c.BLUE, over_time("median")),
    ]
    return c.chart("The spread of ratios", clock.axis, y, lines, _WIDE, captioned=False)


def cuts_chart(track: Track, clock: Clock) -> str:
    line = c.Line("", c.ORANGE, [(t / clock.unit, n) for t, n in track.cuts], stepped=True)
    y = c.linear("so far", track.cuts[-1][1], whole=True)
    return c.chart("Terms cut short", clock.axis, y, [line], _WIDE, captioned=False)
