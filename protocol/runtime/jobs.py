"""Work that would hold up a step. It reads only states that no longer change, so any thread can."""

from collections.abc import Callable
from typing import Generic, TypeVar

from grassroots.protocol.community.model.edges import PART_ITEMS
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.runtime.sizes import Sizes

T = TypeVar("T", covariant=True)


class Job(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.is_done = False
        self._work = work
        self._outcome: tuple[T] | Exception | None = None

    def run(self) -> None:
        try:
            self._outcome = (self._work(),)
        except Exception as error:
            self._outcome = error
        self.is_done = True

    def result(self) -> T:
        """Or raise what the work raised."""
        assert self._outcome is not None, "the job is not done"
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome[0]


def is_heavy(sizes: Sizes, state: State, batch: Batch) -> bool:
    if sum(map(len, batch.transactions)) >= sizes.heavy_bytes:
        return True
    if not batch.transactions:
        return False
    if any(_answers(state, each) >= sizes.heavy_changes for each in state.open_member_votes):
        return True
    is_drawing = state.settlement and len(state.settlement.keys) >= sizes.heavy_orderers
    return (
        is_drawing or len(state.queue) + PART_ITEMS * len(state.held_parts) >= sizes.heavy_changes
    )


def _answers(state: State, motion: bytes) -> int:
    """Any batch may close a members' question, which reads them all."""
    return state.member_votes[motion].yes if motion in state.questions else 0
