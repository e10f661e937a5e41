"""What can happen to a federation. `t` is the time, and `line` the place in the scenario's file."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class _Event:
    t: int
    line: int = field(default=0, kw_only=True, compare=False)


@dataclass(frozen=True, slots=True)
class Participate(_Event):
    person: str


@dataclass(frozen=True, slots=True)
class Federate(_Event):
    child: str
    name: str
    size: int
    term: int


@dataclass(frozen=True, slots=True)
class Join(_Event):
    parent: str
    child: str


@dataclass(frozen=True, slots=True)
class Leave(_Event):
    parent: str
    child: str


@dataclass(frozen=True, slots=True)
class Quit(_Event):
    person: str


Event = Participate | Federate | Join | Leave | Quit
