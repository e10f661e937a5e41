"""The service of a running daemon, from another process.

It uses http.client, which is quick to import and obeys no proxy setting: the secret stays here.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import Any, TypeVar
from urllib.parse import urlencode

import msgspec

from grassroots.node.home.folder import Home
from grassroots.node.service.operations import Operation, Operations
from grassroots.node.service.views.communities import (
    History,
)
from grassroots.node.service.views.decisions import (
    Decision,
)
from grassroots.protocol.base.errors import GrassrootsError, Malformed

T = TypeVar("T")

PATIENCE = 60
_PIECE_BYTES = 256 * 1024


class NoDaemon(GrassrootsError):
    """None runs, or it did not answer."""


class Declined(GrassrootsError):
    """The daemon's own word on why it did not do as asked."""


class Client(Operations):
    def __init__(self, home: Home) -> None:
        self._home = home

    def perform(self, operation: Operation, arguments: Mapping[str, object]) -> Any:
        result = operation.signature.return_annotation
        return self._call(operation.verb, operation.name, result, **arguments)

    def history(self, community: str) -> History:
        """The connection stays open until the last piece is taken, or they are dropped."""
        connection = ExitStack()
        response = connection.enter_context(self._open("GET", "history", {"community": community}))
        headers, pieces = response.headers, self._pieces(connection, response)
        return History(
            headers["x-community"], int(headers["x-height"]), headers["x-state-hash"], pieces
        )

    def decisions(
        self, community: str, search: str = "", admissions: bool = False
    ) -> list[Decision]:
        """In parts, so that no one answer holds the daemon up."""
        found: list[Decision] = []
        after: str | None = ""
        while after is not None:
            part = self.record(community, search, admissions, after)
            found += part.decisions
            after = part.more_after
        return sorted(found, key=lambda decision: decision.height)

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

    def _pieces(self, connection: ExitStack, response: HTTPResponse) -> Iterator[bytes]:
        with connection, self._explained("GET"):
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
