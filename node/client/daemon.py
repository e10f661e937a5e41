"""The service of a running daemon, from another process.

It uses http.client, which is quick to import and obeys no proxy setting: the secret stays here.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import TypeVar
from urllib.parse import urlencode

import msgspec

from grassroots.node.home.folder import Home
from grassroots.node.service.views.communities import (
    Community,
    Following,
    Founded,
    Invited,
    MotionView,
    Receipt,
    RecoveryView,
    Status,
    Tree,
    Wish,
)
from grassroots.node.service.views.decisions import Decision, InvitationView, MotionPage, RecordPart
from grassroots.protocol.base.errors import GrassrootsError, Malformed

T = TypeVar("T")

PATIENCE = 60
_PIECE_BYTES = 256 * 1024


class NoDaemon(GrassrootsError):
    """None runs, or it did not answer."""


class Declined(GrassrootsError):
    """The daemon's own word on why it did not do as asked."""


@dataclass(frozen=True, slots=True)
class Download:
    community: str
    height: int
    state_hash: str
    pieces: Iterator[bytes]  # raises if the history is cut off


class Client:
    def __init__(self, home: Home) -> None:
        self._home = home

    def status(self) -> Status:
        return self._call("GET", "status", Status)

    def show(self, community: str, page: int = 1) -> Community:
        return self._call("GET", "show", Community, community=community, page=page)

    def tree(self) -> Tree:
        return self._call("GET", "tree", Tree)

    def inbox(self) -> list[MotionView]:
        return self._call("GET", "inbox", list[MotionView])

    def motions(self, community: str | None = None, decided: bool = False) -> list[MotionView]:
        return self._call("GET", "motions", list[MotionView], community=community, decided=decided)

    @contextmanager
    def history(self, community: str) -> Iterator[Download]:
        with self._open("GET", "history", {"community": community}) as response:
            headers = response.headers
            height, pieces = int(headers["x-height"]), self._pieces(response)
            yield Download(headers["x-community"], height, headers["x-state-hash"], pieces)

    def following(self, community: str) -> Following:
        return self._call("GET", "following", Following, community=community)

    def follow(self, community: str, wish: Wish) -> Following:
        return self._call("POST", "follow", Following, community=community, wish=wish)

    def look(self, community: str) -> Following:
        return self._call("POST", "look", Following, community=community)

    def create(
        self,
        name: str,
        size: int | None = None,
        term: str | None = None,
        successor_of: str | None = None,
    ) -> Founded:
        return self._call(
            "POST", "create", Founded, name=name, size=size, term=term, successor_of=successor_of
        )

    def federate(
        self, community: str, name: str, size: int | None = None, term: str | None = None
    ) -> Receipt:
        return self._call(
            "POST", "federate", Receipt, community=community, name=name, size=size, term=term
        )

    def invite(self, community: str, admit: int = 0, replaces: str | None = None) -> Invited:
        return self._call(
            "POST", "invite", Invited, community=community, admit=admit, replaces=replaces
        )

    def join(self, invite: str, child: str | None = None) -> Receipt:
        return self._call("POST", "join", Receipt, invite=invite, child=child)

    def leave(self, parent: str, child: str | None = None) -> Receipt:
        return self._call("POST", "leave", Receipt, parent=parent, child=child)

    def expel(self, community: str, child: str) -> Receipt:
        return self._call("POST", "expel", Receipt, community=community, child=child)

    def vote(self, motion: str, choice: str, wait: bool = False) -> Receipt:
        return self._call("POST", "vote", Receipt, motion=motion, choice=choice, wait=wait)

    def motion(self, motion: str) -> MotionPage:
        return self._call("GET", "motion", MotionPage, motion=motion)

    def decisions(
        self, community: str, search: str = "", admissions: bool = False
    ) -> list[Decision]:
        found: list[Decision] = []
        asked = {"community": community, "search": search, "admissions": admissions}
        after: str | None = ""
        while after is not None:
            part = self._call("GET", "record", RecordPart, **asked, after=after)
            found += part.decisions
            after = part.more_after
        return sorted(found, key=lambda decision: decision.height)

    def invitations(self, community: str) -> list[InvitationView]:
        return self._call("GET", "invitations", list[InvitationView], community=community)

    def revoke(self, community: str, invitation: str) -> Receipt:
        return self._call("POST", "revoke", Receipt, community=community, invitation=invitation)

    def resolve(self, community: str, title: str, text: str = "") -> Receipt:
        return self._call("POST", "resolve", Receipt, community=community, title=title, text=text)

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
    ) -> Receipt:
        return self._call(
            "POST",
            "ask",
            Receipt,
            community=community,
            kind=kind,
            title=title,
            text=text,
            options=options,
            status_quo=status_quo,
            seats=seats,
            unit=unit,
            standing=standing,
            period=period,
        )

    def amend(self, community: str, setting: str, value: str) -> Receipt:
        return self._call(
            "POST", "amend", Receipt, community=community, setting=setting, value=value
        )

    def propose(self, motion: str, value: str) -> Receipt:
        return self._call("POST", "propose", Receipt, motion=motion, value=value)

    def comment(self, motion: str, text: str) -> Receipt:
        return self._call("POST", "comment", Receipt, motion=motion, text=text)

    def decline(self, community: str) -> Receipt:
        return self._call("POST", "decline", Receipt, community=community)

    def resign(self, community: str) -> Receipt:
        return self._call("POST", "resign", Receipt, community=community)

    def come_back(self, community: str) -> Receipt:
        return self._call("POST", "come_back", Receipt, community=community)

    def roll_call(self, community: str) -> Receipt:
        return self._call("POST", "roll_call", Receipt, community=community)

    def resume(self, community: str) -> Receipt:
        return self._call("POST", "resume", Receipt, community=community)

    def quit(self) -> list[Receipt]:
        return self._call("POST", "quit", list[Receipt])

    def recovery(self, community: str) -> RecoveryView:
        return self._call("GET", "recovery", RecoveryView, community=community)

    def recover(
        self, community: str, orderers: Sequence[str] | None = None, child: str | None = None
    ) -> Receipt:
        return self._call(
            "POST", "recover", Receipt, community=community, orderers=orderers, child=child
        )

    def move_key(self, new: str) -> list[Invited]:
        return self._call("POST", "move_key", list[Invited], new=new)

    def _call(self, verb: str, route: str, result: type[T], /, **arguments: object) -> T:
        with self._open(verb, route, arguments) as response, self._explained(verb):
            body = response.read()
        try:
            return msgspec.json.decode(body, type=result)
        except msgspec.DecodeError as error:
            raise Declined(
                f"cannot read the daemon's answer ({error}); restart it after an upgrade"
            ) from None

    @contextmanager
    def _open(self, verb: str, route: str, arguments: dict[str, object]) -> Iterator[HTTPResponse]:
        target, body = _encode(verb, route, arguments)
        runtime = self._home.runtime()
        if runtime is None:
            raise self._absence()
        headers = {"Authorization": f"Bearer {runtime.secret}", "Content-Type": "application/json"}
        with closing(HTTPConnection(runtime.address, timeout=PATIENCE)) as connection:
            with self._explained(verb):
                connection.request(verb, target, body, headers)
                response = connection.getresponse()
                if response.status != 200:
                    raise Declined(_reason(response))
            yield response

    def _pieces(self, response: HTTPResponse) -> Iterator[bytes]:
        with self._explained("GET"):
            while piece := response.read(_PIECE_BYTES):
                yield piece

    def _absence(self) -> NoDaemon:
        home = self._home
        if home.is_running():
            return NoDaemon(f"the daemon on {home.path} is still starting; try again in a moment")
        home.stored_key()  # having none is the first thing to mend
        return NoDaemon(f"no daemon is running on {home.path}; start one with `grassroots run`")

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, HTTPException) as error:
            what = "does not answer" if isinstance(error, TimeoutError) else "broke off"
            advice = "see its log"
            if verb == "POST":
                advice += ", and check with `grassroots status` whether the act was taken"
            raise NoDaemon(f"the daemon on {self._home.path} {what}; {advice}") from error


def _encode(verb: str, route: str, arguments: dict[str, object]) -> tuple[str, bytes | None]:
    given = {key: value for key, value in arguments.items() if value is not None}
    try:
        if verb == "GET":
            return f"/api/{route}?{urlencode(given)}", None
        return f"/api/{route}", json.dumps(given, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        raise Malformed("an argument is not valid text; type it in a UTF-8 terminal") from None


def _reason(response: HTTPResponse) -> str:
    with suppress(ValueError):
        match json.loads(response.read()):
            case {"error": str(reason)}:
                return reason
    return f"the daemon declined the request (HTTP {response.status}); an argument may be too long"
