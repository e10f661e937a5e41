"""The table of operations: all that an owner can ask of their node.

Each is declared here once. `Service` implements it, `http.api` derives its route, and
`client.daemon` its call. Arguments are as a person types them. An act is on disk when it returns,
and one that raises has changed nothing.

Every command imports this, so it imports only views.
"""

# mypy: disable-error-code="empty-body"

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal, TypeVar, cast

from grassroots.node.service.views.communities import (
    Community,
    Following,
    Founded,
    History,
    Invited,
    MotionView,
    Receipt,
    RecoveryView,
    Status,
    Tree,
    Wish,
)
from grassroots.node.service.views.decisions import (
    Decision,
    InvitationView,
    MotionDetail,
    RecordPart,
)
from grassroots.node.service.views.people import InvitationPreview, Members, OwnSeat, PersonView
from grassroots.protocol.base.encoding import LATEST_RULES

F = TypeVar("F", bound=Callable[..., object])
Verb = Literal["GET", "POST"]


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    verb: Verb
    declaration: Callable[..., object]

    @property
    def signature(self) -> inspect.Signature:
        """Without `self`."""
        whole = inspect.signature(self.declaration)
        return whole.replace(parameters=list(whole.parameters.values())[1:])


OPERATIONS: dict[str, Operation] = {}


def _declare(verb: Verb, declaration: F) -> F:
    operation = Operation(declaration.__name__, verb, declaration)
    OPERATIONS[operation.name] = operation

    @wraps(declaration)
    def perform(self: "Operations", *given: object, **named: object) -> object:
        return self.perform(operation, operation.signature.bind(*given, **named).arguments)

    return cast(F, perform)


def get(declaration: F) -> F:
    """It only looks. Its arguments go in the query."""
    return _declare("GET", declaration)


def post(declaration: F) -> F:
    """Its arguments go in a JSON body."""
    return _declare("POST", declaration)


class Operations:
    def perform(self, operation: Operation, arguments: Mapping[str, object]) -> Any:
        """What each method does, unless a subclass overrides that method."""
        raise NotImplementedError(operation.name)

    @get
    def status(self) -> Status: ...

    @get
    def tree(self) -> Tree: ...

    @get
    def inbox(self) -> list[MotionView]: ...

    @get
    def show(self, community: str, page: int = 1) -> Community: ...

    @get
    def motions(self, community: str | None = None, decided: bool = False) -> list[MotionView]: ...

    @get
    def history(self, community: str) -> History: ...

    @get
    def motion(self, motion: str) -> MotionDetail: ...

    @get
    def decisions(
        self, community: str, search: str = "", admissions: bool = False
    ) -> list[Decision]: ...

    @get
    def record(
        self, community: str, search: str = "", admissions: bool = False, after: str = ""
    ) -> RecordPart: ...

    @get
    def following(self, community: str) -> Following: ...

    @get
    def invitations(self, community: str) -> list[InvitationView]: ...

    @get
    def recovery(self, community: str) -> RecoveryView: ...

    @get
    def members(
        self, community: str, search: str = "", page: int = 1, after: str = ""
    ) -> Members: ...

    @get
    def person(self, community: str, person: str) -> PersonView: ...

    @get
    def seats(self) -> list[OwnSeat]: ...

    @get
    def pulse(self) -> str: ...

    # It changes nothing, but an invitation is a secret and has no place in an address.
    @post
    def preview(self, invite: str) -> InvitationPreview: ...

    @post
    def look(self, community: str) -> Following: ...

    @post
    def follow(self, community: str, wish: Wish) -> Following: ...

    @post
    def create(
        self,
        name: str,
        size: int | None = None,
        term: str | None = None,
        successor_of: str | None = None,
        rules: int = LATEST_RULES,
    ) -> Founded: ...

    @post
    def federate(
        self, community: str, name: str, size: int | None = None, term: str | None = None
    ) -> Receipt: ...

    @post
    def invite(self, community: str, admit: int = 0, replaces: str | None = None) -> Invited: ...

    @post
    def join(self, invite: str, child: str | None = None) -> Receipt: ...

    @post
    def leave(self, parent: str, child: str | None = None) -> Receipt: ...

    @post
    def expel(self, community: str, child: str) -> Receipt: ...

    @post
    def vote(self, motion: str, choice: str, wait: bool = False) -> Receipt: ...

    @post
    def resolve(
        self, community: str, title: str, text: str = "", members: bool = False
    ) -> Receipt: ...

    @post
    def ask(
        self,
        community: str,
        kind: str,
        title: str,
        text: str = "",
        options: Sequence[str] = (),
        status_quo: str | None = None,
        seats: int | None = None,
        unit: str | None = None,
        standing: bool = False,
        period: str | None = None,
        members: bool = False,
    ) -> Receipt: ...

    @post
    def recall(self, community: str) -> Receipt: ...

    @post
    def amend(self, community: str, setting: str, value: str) -> Receipt: ...

    @post
    def propose(self, motion: str, value: str) -> Receipt: ...

    @post
    def comment(self, motion: str, text: str) -> Receipt: ...

    @post
    def revoke(self, community: str, invitation: str) -> Receipt: ...

    @post
    def decline(self, community: str) -> Receipt: ...

    @post
    def resign(self, community: str) -> Receipt: ...

    @post
    def come_back(self, community: str) -> Receipt: ...

    @post
    def roll_call(self, community: str) -> Receipt: ...

    @post
    def quit(self) -> list[Receipt]: ...

    @post
    def recover(
        self, community: str, orderers: Sequence[str] | None = None, child: str | None = None
    ) -> Receipt: ...

    @post
    def move_key(self, new: str) -> list[Invited]: ...

    @post
    def resume(self, community: str) -> Receipt: ...
