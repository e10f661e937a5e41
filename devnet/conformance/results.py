"""The outcome of one conformance check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    name: str
    requirements: tuple[str, ...]
    failure: str | None
