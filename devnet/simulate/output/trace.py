"""Writes every step of a run as it happens, one JSON object a line."""

import json
from typing import TextIO

from grassroots.devnet.simulate.engine.federation import Observer
from grassroots.devnet.simulate.model.population import Child
from grassroots.devnet.simulate.model.roll import Person
from grassroots.protocol.fairness.gfp import Step


def tracer(file: TextIO) -> Observer:
    def write(t: int, community: str, steps: list[Step[Person, Child]]) -> None:
        for step in steps:
            line = {
                "t": t,
                "community": community,
                "rule": step.rule,
                "person": str(step.person),
                "colour": None if step.colour is None else str(step.colour),
            }
            file.write(json.dumps(line) + "\n")

    return write
