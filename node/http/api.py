"""One route for each method of the service: GET with a query to look, POST with JSON to act."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from grassroots.node.http.bodies import flow, read_body
from grassroots.node.http.guard import refusal
from grassroots.node.service.commands.following import History
from grassroots.node.service.names import Unresolved
from grassroots.node.service.service import Service
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused

BODY_BYTES = 128 * 1024
_STATUSES: dict[type[Exception], int] = {Malformed: 400, Unresolved: 404, Refused: 409}


class _Arguments(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass's fields are the parameters of one method of the service."""


def application(service: Service) -> Starlette:
    def route(verb: str, method: Callable[..., object]) -> Route:
        return Route(f"/api/{method.__name__}", _endpoint(method), methods=[verb])

    routes = [
        route("GET", service.status),
        route("GET", service.tree),
        route("GET", service.inbox),
        route("GET", service.show),
        route("GET", service.motions),
        route("GET", service.history),
        route("GET", service.motion),
        route("GET", service.decisions),
        route("GET", service.record),
        route("GET", service.following),
        route("GET", service.invitations),
        route("GET", service.recovery),
        route("GET", service.members),
        route("GET", service.person),
        route("GET", service.seats),
        route("GET", service.pulse),
        # It changes nothing, but an invitation is a secret and has no place in an address.
        route("POST", service.preview),
        route("POST", service.look),
        route("POST", service.follow),
        route("POST", service.create),
        route("POST", service.federate),
        route("POST", service.invite),
        route("POST", service.join),
        route("POST", service.leave),
        route("POST", service.expel),
        route("POST", service.vote),
        route("POST", service.resolve),
        route("POST", service.ask),
        route("POST", service.amend),
        route("POST", service.propose),
        route("POST", service.comment),
        route("POST", service.revoke),
        route("POST", service.decline),
        route("POST", service.resign),
        route("POST", service.come_back),
        route("POST", service.roll_call),
        route("POST", service.quit),
        route("POST", service.recover),
        route("POST", service.move_key),
        route("POST", service.resume),
    ]
    handlers: dict[Any, Any] = dict.fromkeys((HTTPException, GrassrootsError, Exception), _explain)
    return Starlette(routes=routes, exception_handlers=handlers)


def _arguments_of(method: Callable[..., object]) -> type[Any]:
    fields = [
        (name, each.annotation, msgspec.NODEFAULT if each.default is each.empty else each.default)
        for name, each in inspect.signature(method).parameters.items()
    ]
    return msgspec.defstruct(method.__name__, fields, bases=(_Arguments,), frozen=True)


def _endpoint(method: Callable[..., object]) -> Callable[[Request], Awaitable[Response]]:
    arguments = _arguments_of(method)

    # Async, or Starlette would run it in a thread, in the middle of the node's step.
    async def endpoint(request: Request) -> Response:
        result = method(**msgspec.structs.asdict(await _read(request, arguments)))
        if isinstance(result, History):
            headers = {
                "x-community": result.community.id,
                "x-height": str(result.height),
                "x-state-hash": result.state_hash,
            }
            return StreamingResponse(flow(result.pieces), 200, headers, "application/octet-stream")
        return Response(msgspec.json.encode(result), media_type="application/json")

    return endpoint


async def _read(request: Request, arguments: type[_Arguments]) -> _Arguments:
    try:
        if request.method == "POST":
            return msgspec.json.decode(await read_body(request, BODY_BYTES), type=arguments)
        return msgspec.convert(dict(request.query_params), arguments, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Malformed(f"the request is malformed: {error!s:.200}") from None


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
    return refusal(status, one_line(error))
