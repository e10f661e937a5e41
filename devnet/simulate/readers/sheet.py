"""A table's cells under its header, whatever kind of file they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from grassroots.devnet.simulate.readers.text import tidy

# Room for a title, or for Excel's `sep=` line.
HEADER_WITHIN = 20


def heading(cell: str) -> str:
    return tidy(cell).casefold()


@dataclass(frozen=True, slots=True)
class Layout:
    """What the user said about a file. To name a column is to say that it is a membership list."""

    member_column: str | None = None
    community_columns: tuple[str, ...] = ()
    root: str | None = None
    code_page: str | None = None
    sheet: str | None = None

    @property
    def is_list(self) -> bool:
        return self.member_column is not None or bool(self.community_columns)

    @property
    def needed(self) -> list[str]:
        """The headings that the file must have, the member's first."""
        others = self.community_columns if self.is_list else ("community",)
        return list(dict.fromkeys(map(heading, (self.member_column or "member", *others))))

    def matches(self, cells: Iterable[str]) -> int:
        """How many of the needed headings a row has."""
        return len(set(self.needed).intersection(map(heading, cells)))

    def no_header(self, cells: Iterable[str]) -> str:
        found = ", ".join(repr(tidy(cell)[:40]) for cell in [c for c in cells if c.strip()][:12])
        wanted = ", ".join(map(repr, self.needed))
        return (
            f"expected a header with the columns {wanted}, but found {found or 'nothing'};"
            " simulate takes other columns by --member-column and --community-column"
        )


PLAIN = Layout()


@dataclass(frozen=True, slots=True)
class Sheet:
    """`cells` holds rows of one `width` end to end, the header first; `lines` says where each is.

    A list for each row would take more time and memory than all the rest of reading.
    """

    lines: Sequence[int]
    cells: list[str]
    width: int
    delimiter: str = ","
    # By line and column: why a cell cannot be trusted. It matters only if the column is used.
    flaws: Mapping[tuple[int, int], str] = field(default_factory=dict)
