"""How a test of a live peer can end, and the roles that it can be held to."""

from dataclasses import dataclass
from typing import Literal, get_args

from grassroots.devnet.conformance.results import Result
from grassroots.protocol.base.errors import GrassrootsError

Role = Literal["light", "follower", "orderer"]
ROLES: tuple[Role, ...] = get_args(Role)


class Failed(GrassrootsError):
    """The peer did not do as it must."""


class Undecided(GrassrootsError):
    """The peer left out something that it may, without which the test shows nothing."""


@dataclass(frozen=True)
class NotRun:
    name: str
    requirements: tuple[str, ...]
    reason: str


Verdict = Result | NotRun


def expect(condition: object, failure: str) -> None:
    if not condition:
        raise Failed(failure)
