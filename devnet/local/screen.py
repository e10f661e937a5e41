"""What a devnet tells whoever is watching."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import RenderableType
from rich.padding import Padding

from grassroots.devnet.local.cluster import Cluster
from grassroots.node.cli.rendering import terminal, text
from grassroots.node.service.text.words import counted

_INDENT = 8


class Screen:
    """With `--json` it writes to standard error, and leaves standard output to the result."""

    def __init__(self, as_json: bool) -> None:
        self._console = terminal(stderr=as_json)
        self._started = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def heading(self, title: str) -> None:
        self._console.print()
        self.step(title, "bold cyan")

    def step(self, line: str, style: str = "") -> None:
        self._console.print(text(f"{self.elapsed:4.0f} s  ", "dim") + text(line, style))

    def say(self, line: str, style: str = "") -> None:
        self.show(text(line, style))

    def show(self, drawn: RenderableType) -> None:
        self._console.print(Padding(drawn, (0, 0, 0, _INDENT), expand=False))

    def block(self, drawn: RenderableType) -> None:
        self._console.print(Padding(drawn, (1, 0, 1, _INDENT), expand=False))

    @contextmanager
    def busy(self, doing: str) -> Iterator[None]:
        """A spinner, on a terminal."""
        with self._console.status(text(doing, "dim")):
            yield

    def start(self, cluster: Cluster, names: Sequence[str]) -> None:
        with self._console.status(text("Starting daemons", "dim")) as spinner:
            for count, _ in enumerate(cluster.add(names), start=1):
                spinner.update(text(f"Started {count} of {len(names)} daemons", "dim"))
        self.step(f"Started {counted(len(names), 'daemon')} on loopback, each with its own key.")
