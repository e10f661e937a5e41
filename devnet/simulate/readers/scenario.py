"""The reader of scenarios: one JSON event a line. What it returns can be played to the end."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from grassroots.devnet.simulate.limits import MAX_SIZE, MAX_TERMS, MAX_TIME
from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from grassroots.devnet.simulate.model.graph import Graph
from grassroots.devnet.simulate.readers.text import (
    check_name,
    excerpt,
    fault,
    located,
    read_text,
    tidy,
)
from grassroots.protocol.base.errors import GrassrootsError, Malformed

_OPS = "participate, federate, join, leave, quit or end"


@dataclass(frozen=True, slots=True)
class Scenario:
    events: tuple[Event, ...]
    end: int
    warnings: tuple[str, ...] = ()

    def instants(self) -> Iterator[tuple[int, tuple[Event, ...]]]:
        """Each time at which something happens, with its events in order."""
        for t, events in groupby(self.events, key=lambda event: event.t):
            yield t, tuple(events)


def read_scenario(path: Path, code_page: str | None = None) -> Scenario:
    graph = Graph()
    events: list[Event] = []
    now = end_line = 0
    for line, text in enumerate(read_text(path, code_page).split("\n"), start=1):
        if not text.strip():
            continue
        try:
            if end_line:
                raise Malformed(f"nothing can follow the end, which is on line {end_line}")
            fields = _fields(text.strip())
            t = _number(fields, "t", 0, MAX_TIME)
            if t < now:
                raise Malformed(f"time goes back, from {now} to {t}; put the events in order")
            if t > now:
                graph.collect()
                now = t
            if event := _event(fields, t, line):
                graph.apply(event)
                events.append(event)
            else:
                end_line = line
        except GrassrootsError as error:
            raise fault(path, line, error) from None

    terms = sum((now - event.t) // event.term for event in events if isinstance(event, Federate))
    if terms > MAX_TERMS:
        cause = f"ending at {now} takes up to {terms:,} terms, over the limit of {MAX_TERMS:,}"
        raise fault(path, end_line or events[-1].line, f"{cause}; end sooner")
    if end_line:
        return Scenario(tuple(events), now)
    warning = located(path, None, f"there is no end event, so the run stops at t={now}")
    return Scenario(tuple(events), now, (warning,))


def _fields(text: str) -> dict[str, object]:
    try:
        fields = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise Malformed(
            f"bad JSON ({cause} at column {error.colno}); write one whole event a line"
        ) from None
    except (ValueError, RecursionError):
        raise Malformed("bad JSON (a number is too long, or the nesting too deep)") from None
    if not isinstance(fields, dict):
        raise Malformed('an event is a JSON object, such as {"t": 9, "op": "end"}')
    return fields


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        if key in fields:
            raise Malformed(f"{excerpt(key)} is given twice")
        fields[key] = value
    return fields


def _event(fields: dict[str, object], t: int, line: int) -> Event | None:
    """None for the end."""
    match _name(fields, "op"):
        case "participate":
            return Participate(t, _name(fields, "person"), line=line)
        case "federate":
            child, name = _name(fields, "child"), _name(fields, "name")
            size, term = _number(fields, "size", 1, MAX_SIZE), _number(fields, "term", 1, MAX_TIME)
            return Federate(t, child, name, size, term, line=line)
        case "join":
            return Join(t, _name(fields, "parent"), _name(fields, "child"), line=line)
        case "leave":
            return Leave(t, _name(fields, "parent"), _name(fields, "child"), line=line)
        case "quit":
            return Quit(t, _name(fields, "person"), line=line)
        case "end":
            return None
        case op:
            raise Malformed(f"unknown op {excerpt(op)}; use {_OPS}")


def _field(fields: dict[str, object], key: str) -> object:
    if key not in fields:
        raise Malformed(f'"{key}" is missing')
    return fields[key]


def _name(fields: dict[str, object], key: str) -> str:
    value = _field(fields, key)
    if not isinstance(value, str):
        raise Malformed(f'"{key}" must be text in quotes, not {excerpt(value)}')
    return check_name(tidy(value), f'"{key}"')


def _number(fields: dict[str, object], key: str, least: int, most: int) -> int:
    value = _field(fields, key)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise Malformed(
            f'"{key}" must be a whole number from {least} to {most:,}, not {excerpt(value)}'
        )
    return value
