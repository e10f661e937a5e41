"""An outcome, for people to read. Names go in as `Text`, which Rich never takes for markup."""

from collections import Counter
from collections.abc import Mapping

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from grassroots.devnet.simulate.engine.guard_audit import BREACHES, Breach
from grassroots.devnet.simulate.output.outcome import CommunityOutcome, Outcome
from grassroots.node.service.text.words import counted
from grassroots.protocol.base.text import printable
from grassroots.protocol.fairness.gfp import Rule

# A screen or two, however large the federation.
_ROWS = 15
_DETAILED = 3
_NAMES = 20


def print_summary(
    outcome: Outcome, cut_short: Counter[Rule], breaches: Mapping[Breach, int] | None
) -> None:
    """`breaches` is None under a draw that has no guards."""
    console = Console()
    people = counted(outcome.people, "person", "people")
    communities = counted(len(outcome.communities), "community", "communities")
    console.print(Text(f"{people}, {communities}."))
    if outcome.floor_violations:
        violations = counted(outcome.floor_violations, "floor violation", "floor violations")
        console.print(Text(f"{violations}: a child held too few seats.", "bold red"))
    else:
        console.print(Text("No floor violations: every child always held its floor.", "green"))
    if breaches:
        for breach, count in breaches.items():
            violations = counted(count, "guard violation", "guard violations")
            console.print(Text(f"{violations}: {BREACHES[breach]}.", "bold red"))
    elif breaches is not None:
        console.print(Text("No guard violations.", "green"))
    if cut_short:
        terms = counted(cut_short.total(), "term was", "terms were")
        early = f", {cut_short['R4']:,} because the population doubled" if cut_short["R4"] else ""
        console.print(Text(f"{terms} cut short by joins and leaves{early}."))
    if not outcome.communities:
        return

    largest = sorted(outcome.communities, key=lambda c: (-c.population, -len(c.children)))
    table = _table("Community", "Population", "Seats", "Lowest ratio", "Highest ratio")
    for c in largest[:_ROWS]:
        figures = f"{c.population:,}", str(len(c.assembly)), f"{c.min_ratio:.3f}"
        table.add_row(Text(printable(c.name)), *figures, f"{c.max_ratio:.3f}")
    _print_table(console, table, len(largest))
    console.print(Text("A ratio is a person's time served over their fair share of it.", "dim"))
    for community in largest[:_DETAILED]:
        _print_community(console, community)
    if len(largest) > _DETAILED:
        console.print(Text("\nFor the rest, use --report, --assemblies or --json.", "dim"))


def _print_community(console: Console, community: CommunityOutcome) -> None:
    console.print(Text(f"\n{printable(community.name)}", "bold"))
    names = ", ".join(map(printable, community.assembly[:_NAMES]))
    more = len(community.assembly) - _NAMES
    console.print(Text(f"Assembly: {names}" + (f" and {more:,} more" if more > 0 else "")))
    if community.children:
        table = _table("Child", "Population", "Share", "Floor", "Seats", "Mean seats")
        for c in sorted(community.children, key=lambda child: -child.share)[:_ROWS]:
            figures = f"{c.population:,}", f"{c.share:.2f}", str(c.floor), str(c.seats)
            table.add_row(Text(printable(c.name)), *figures, f"{c.mean_seats:.2f}")
        _print_table(console, table, len(community.children))


def _table(names: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(names, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _print_table(console: Console, table: Table, total: int) -> None:
    console.print()
    console.print(table)
    if total > table.row_count:
        console.print(Text(f"and {total - table.row_count:,} more", "dim"))
