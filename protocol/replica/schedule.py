"""When a replica next needs a tick."""

from collections.abc import Iterable

from grassroots.protocol.runtime.context import Context, earliest


class Schedule:
    def __init__(self, context: Context) -> None:
        self.is_dirty = True
        self.has_blocks = False  # most steps bring nothing else, and need far less looking at
        self.sync_at: int | None = None
        self._context = context
        self._steady_at: int | None = None
        self._wall_at: int | None = None

    @property
    def wake_at(self) -> int | None:
        """Worked out anew at each step, since the wall clock may have been set."""
        now = self._context.now
        by_wall = None if self._wall_at is None else now.steady + self._wall_at - now.wall
        return earliest(self._steady_at, by_wall)

    @property
    def needs_full_tick(self) -> bool:
        return self.is_dirty or (
            (at := self.wake_at) is not None and self._context.now.steady >= at
        )

    def end_tick(self, steady: Iterable[int | None], wall: Iterable[int | None]) -> None:
        """Takes the times at which the parts want the next, by each clock."""
        now = self._context.now
        self._steady_at = earliest(self.sync_at, *steady)
        self._wall_at = earliest(*(at for at in wall if at is not None and at > now.wall))
        self.is_dirty = self.has_blocks = False
