"""One file of vectors in the making."""

import json
from collections.abc import Mapping
from typing import Any

import msgspec

from grassroots.crypto.merkle import MerkleMap
from grassroots.devnet.conformance.running import Denied, answer
from grassroots.devnet.conformance.vectors.files import (
    Fields,
    Given,
    Refusal,
    Rows,
    Vector,
    VectorFile,
    rows_of,
    to_json,
)


class Disagreement(Exception):
    """The code does not do what a vector states."""


def insist(condition: object, what: str) -> None:
    if not condition:
        raise Disagreement(what)


class Book:
    """`cites` is requirement numbers, with spaces between."""

    def __init__(self) -> None:
        self._vectors: list[Vector] = []
        self._states: dict[str, Rows] = {}

    def accept(
        self,
        name: str,
        cites: str,
        operation: str,
        given: Mapping[str, object],
        expected: Mapping[str, object] | None = None,
        state: MerkleMap[Any] | None = None,
    ) -> Fields:
        """`expected` is as much of the output as is known without running the operation."""
        vector, found = self._try(name, cites, operation, given, state)
        if isinstance(found, Denied):
            raise Disagreement(f"{name}: it must be accepted, but {found.reason}")
        for field, value in to_json(expected or {}).items():
            insist(found[field] == value, f"{name}: {field} is {found[field]}, not {value}")
        self._vectors.append(msgspec.structs.replace(vector, output=found))
        return found

    def refuse(
        self,
        name: str,
        cites: str,
        operation: str,
        given: Mapping[str, object],
        reason: str,
        state: MerkleMap[Any] | None = None,
        refusal: Refusal = "refused",
        diagnosis: str | None = None,
    ) -> None:
        """The code's message must hold `reason`; or, where it says only no, `diagnosis` must."""
        vector, found = self._try(name, cites, operation, given, state)
        if not isinstance(found, Denied):
            raise Disagreement(f"{name}: it must be {refusal}, but is accepted")
        said = found.reason if diagnosis is None else diagnosis
        insist(
            found.refusal == refusal and reason in said,
            f"{name}: it must be {refusal} for {reason!r}, but is {found.refusal} for {said!r}",
        )
        self._vectors.append(msgspec.structs.replace(vector, refusal=refusal, reason=reason))

    def judge(
        self,
        name: str,
        cites: str,
        operation: str,
        given: Mapping[str, object],
        reason: str,
        diagnosis: str,
    ) -> None:
        """For a check that says only yes or no. An empty reason or diagnosis is a yes."""
        if reason:
            self.refuse(name, cites, operation, given, reason, diagnosis=diagnosis)
        else:
            insist(not diagnosis, f"{name}: it must be accepted, but {diagnosis}")
            self.accept(name, cites, operation, given)

    def text(self) -> str:
        file = msgspec.to_builtins(VectorFile(1, tuple(self._vectors), self._states))
        return json.dumps(file, indent=1) + "\n"

    def _try(
        self,
        name: str,
        cites: str,
        operation: str,
        given: Mapping[str, object],
        state: MerkleMap[Any] | None,
    ) -> tuple[Vector, Fields | Denied]:
        insist(all(name != other.name for other in self._vectors), f"{name}: the name is taken")
        root = state.root().hex() if state else None
        rows = self._states.setdefault(root, rows_of(state)) if state and root else {}
        vector = Vector(
            name=name,
            requirements=tuple(cites.split()),
            operation=operation,
            state=root,
            input=to_json(given),
        )
        return vector, answer(operation, Given(vector.input, rows))
