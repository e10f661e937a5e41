"""The numbered requirements of the specification, read from its pages."""

import re
from pathlib import Path
from typing import NamedTuple

SPEC = Path(__file__).parents[3] / "docs" / "spec"

_DEFINITION = re.compile(r"^(?:- )?\*\*([A-Z]+-[0-9]+)\*\*", re.MULTILINE)
_CITATION = re.compile(r"\b[A-Z]{3,4}-[0-9]+\b")


class Requirement(NamedTuple):
    number: str
    page: str

    @property
    def prefix(self) -> str:
        return self.number.partition("-")[0]


def requirements(folder: Path) -> list[Requirement]:
    return [
        Requirement(number, page.relative_to(folder).as_posix())
        for page in sorted(folder.rglob("*.md"))
        for number in _DEFINITION.findall(page.read_text(encoding="utf-8"))
    ]


def citations(text: str, prefixes: set[str]) -> set[str]:
    """The prefixes tell a requirement from a name such as SHA-256."""
    return {number for number in _CITATION.findall(text) if number.partition("-")[0] in prefixes}
