"""A progress bar on standard error, once a run has proved long."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from grassroots.devnet.simulate.engine.federation import Federation

PATIENCE_SECONDS = 1.0


@contextmanager
def showing_progress(federation: Federation, end: int, term: int) -> Iterator[None]:
    """In a table, drawing every assembly once is one `term` of the work. A scenario gives 0."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task("Drawing assemblies", total=end or 1)
    due = time.monotonic() + PATIENCE_SECONDS
    draws = 0

    def observe(t: int, name: str, steps: object) -> None:
        nonlocal draws, due
        draws += bool(term) and t % term == 0
        if time.monotonic() >= due:
            due = time.monotonic() + 0.1
            bar.update(task, completed=max(t, term * draws / len(federation.communities)))
            if not bar.live.is_started:
                stack.enter_context(bar)

    with ExitStack() as stack:
        federation.observers.append(observe)
        yield
