"""What a part of the study is given, and what it gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from grassroots.devnet.simulate.readers.table import Table
from grassroots.devnet.simulate.settings import DRAWS
from grassroots.protocol.fairness.selection import DrawRule


@dataclass(frozen=True, slots=True)
class Brief:
    seed: str
    effort: float
    table: Table | None = None
    draws: Sequence[DrawRule] = DRAWS

    def scaled(self, count: float) -> int:
        return max(2, round(count * self.effort))

    def seed_for(self, *labels: object) -> bytes:
        return ascii((self.seed, *labels)).encode()


@dataclass(frozen=True, slots=True)
class Finding:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    files: Mapping[str, str] = field(default_factory=dict)  # by name

    def markdown(self) -> Iterator[str]:
        yield from (self.title, "", f"| {' | '.join(self.headings)} |")
        yield "|---" * len(self.headings) + "|"
        for row in self.rows:
            yield f"| {' | '.join(c if isinstance(c, str) else f'{c:,g}' for c in row)} |"
        yield ""
