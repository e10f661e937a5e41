"""Checks the shipped vectors against this implementation, from their JSON alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from importlib.resources.abc import Traversable

import msgspec

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import Misshapen
from grassroots.devnet.conformance.results import Result
from grassroots.devnet.conformance.vectors import formats, rules, rules2
from grassroots.devnet.conformance.vectors.files import (
    Fields,
    Given,
    Refusal,
    Vector,
    VectorFile,
    to_json,
)
from grassroots.protocol.base.errors import Malformed, Refused
from grassroots.protocol.consensus.order import Forked

SHIPPED = files("grassroots.devnet.conformance.vectors")
# Later rules have folders, so a program that loads each file of the first release finds no more.
_FOLDERS = {"": SHIPPED, "rules-2/": SHIPPED / "rules-2"}

OPERATIONS = {
    each.__name__: each for each in (*formats.OPERATIONS, *rules.OPERATIONS, *rules2.OPERATIONS)
}


@dataclass(frozen=True)
class Denied:
    refusal: Refusal
    reason: str


def run_vectors() -> Iterator[Result]:
    for kind, file in read_files().items():
        yield from run_file(kind, file)


def shipped_files() -> dict[str, Traversable]:
    """By kind, which is a file's path without `.json`."""
    return {
        prefix + each.name.removesuffix(".json"): each
        for prefix, folder in _FOLDERS.items()
        for each in sorted(folder.iterdir(), key=lambda each: each.name)
        if each.name.endswith(".json")
    }


def read_files() -> dict[str, VectorFile]:
    return {
        kind: msgspec.json.decode(file.read_bytes(), type=VectorFile)
        for kind, file in shipped_files().items()
    }


def run_file(kind: str, file: VectorFile) -> Iterator[Result]:
    for vector in file.vectors:
        try:
            given = Given(vector.input, file.states[vector.state] if vector.state else {})
            failure = _compare(vector, answer(vector.operation, given))
        except Exception as fault:  # one crash must not hide the other results
            failure = f"it crashed: {fault!r}"
        yield Result(f"{kind}: {vector.name}", vector.requirements, failure)


def answer(operation: str, given: Given) -> Fields | Denied:
    try:
        output: Fields = to_json(OPERATIONS[operation](given))
    except Malformed as fault:
        return Denied("malformed", str(fault))
    except (Refused, Misshapen, Absent) as fault:
        return Denied("refused", str(fault))
    except Forked as fault:
        return Denied("forked", str(fault))
    return output


def _compare(vector: Vector, found: Fields | Denied) -> str | None:
    if isinstance(found, Denied):
        if found.refusal == vector.refusal:
            return None
        return f"it is {found.refusal}, not {vector.refusal or 'accepted'}: {found.reason}"
    if vector.output is None:
        return f"it is accepted, not {vector.refusal}: {vector.reason}"
    names = sorted(found.keys() | vector.output.keys())
    wrong = [name for name in names if found.get(name, ...) != vector.output.get(name, ...)]
    return f"the output differs in {', '.join(wrong)}" if wrong else None
