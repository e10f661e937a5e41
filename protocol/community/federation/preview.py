"""What admitting a community would do, for its parent's assembly to see before it votes."""

from dataclasses import dataclass

from grassroots.protocol.community.federation import reports
from grassroots.protocol.community.membership import roster
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.records import AddBranch
from grassroots.protocol.community.model.state import State
from grassroots.protocol.fairness.shares import full_assembly


@dataclass(frozen=True)
class Preview:
    constitution: Constitution
    # False while its report is on its way; until then the figures below count nobody of it.
    is_reported: bool
    population: int
    overlap: int  # of its people, those who are ours already
    floors_now: dict[bytes, int]
    floors_after: dict[bytes, int]


def preview_join(state: State, child: bytes) -> Preview:
    """Of a child community whose offer is pending. It counts only people who are proved."""
    tie, parts = state.children[child].tie, reports.whole_reports(state, child)
    after = state.copy()
    after.queue.clear()
    reports.queue_whole_reports(after, child)
    branch = AddBranch(child, reports.first_count(state, child))
    roster.apply_changes(after, [branch, *after.queue.values()])
    people = list(after.claims.under(child))
    overlap = sum(person in state.people for person in people)
    return Preview(
        tie.constitution, bool(parts), len(people), overlap, _floors(state), _floors(after)
    )


def _floors(state: State) -> dict[bytes, int]:
    return roster.Roster(state).floors(full_assembly(state.constitution.size, len(state.people)))
