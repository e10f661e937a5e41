"""Fills in the report. Every name is escaped, and the page fetches and runs nothing."""

from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.output.files import writing
from grassroots.devnet.simulate.output.outcome import ChildOutcome, CommunityOutcome, Outcome
from grassroots.devnet.simulate.report.diagram import diagram
from grassroots.devnet.simulate.report.figures import Clock, cuts_chart, seats_chart, spread_chart
from grassroots.devnet.simulate.report.history import History, Spread, Track
from grassroots.devnet.simulate.settings import Settings
from grassroots.protocol.base.text import printable

_CHILD_CHARTS = 6


@dataclass(frozen=True, slots=True)
class Run:
    file: str
    seed: str
    settings: Settings | None  # a scenario has none
    upward_mobility: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Section:
    community: CommunityOutcome
    children: list[ChildOutcome]  # by share
    seat_charts: list[tuple[str, Markup]]
    spread: Spread | None
    spread_chart: Markup | None
    cuts_chart: Markup | None


def write_report(
    path: Path, run: Run, federation: Federation, outcome: Outcome, history: History
) -> None:
    by_name = {community.name: community for community in outcome.communities}
    if run.settings:
        clock = Clock("terms", run.settings.term, federation.now)
    else:
        clock = Clock("time", 1, federation.now)
    picture, drawn = diagram(by_name) if by_name else ("", 0)

    environment = Environment(
        loader=PackageLoader("grassroots.devnet.simulate.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_plain,
    )
    environment.filters |= {"n": "{:,}".format, "f": "{:,.2f}".format}
    page = environment.get_template("report.html").generate(
        run=run,
        end=federation.now,
        outcome=outcome,
        picture=Markup(picture),
        drawn=drawn,
        sections=[_section(by_name[name], track, clock) for name, track in history.close().items()],
        causes=federation.cut_short(),
        draw=federation.draw,
        cuts={name: c.cut_short.total() for name, c in federation.communities.items()},
        full_terms=sum(c.full_terms for c in federation.communities.values()),
        seats=sum(len(community.assembly) for community in outcome.communities),
    )
    with writing(path, "report") as file:
        file.writelines(page)


def _plain(value: object) -> object:
    return printable(value) if type(value) is str else value


def _section(community: CommunityOutcome, track: Track, clock: Clock) -> Section:
    children = sorted(community.children, key=lambda child: -child.share)
    return Section(
        community,
        children,
        [
            (child.name, Markup(seats_chart(child.name, track.seat_counts[child.name], clock)))
            for child in children[:_CHILD_CHARTS]
        ],
        track.spreads[-1] if track.spreads else None,
        Markup(spread_chart(track.spreads, clock)) if track.spreads else None,
        Markup(cuts_chart(track, clock)) if track.community.cut_short else None,
    )
