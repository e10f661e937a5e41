"""One route for each operation: GET with a query to look, POST with JSON to act."""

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
from grassroots.node.service.names import Unresolved
from grassroots.node.service.operations import OPERATIONS, Operation
from grassroots.node.service.service import Service
from grassroots.node.service.views.communities import History
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused

BODY_BYTES = 128 * 1024
_STATUSES: dict[type[Exception], int] = {Malformed: 400, Unresolved: 404, Refused: 409}


class _Arguments(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass's fields are the parameters of one operation."""


def application(service: Service) -> Starlette:
    routes = [
        Route(
            f"/api/{name}", _endpoint(operation, getattr(service, name)), methods=[operation.verb]
        )
        for name, operation in OPERATIONS.items()
    ]
    handlers: dict[Any, Any] = dict.fromkeys((HTTPException, GrassrootsError, Exception), _explain)
    return Starlette(routes=routes, exception_handlers=handlers)


def _arguments_of(operation: Operation) -> type[Any]:
    fields = [
        (name, each.annotation, msgspec.NODEFAULT if each.default is each.empty else each.default)
        for name, each in operation.signature.parameters.items()
    ]
    return msgspec.defstruct(operation.name, fields, bases=(_Arguments,), frozen=True)


def _endpoint(
    operation: Operation, method: Callable[..., object]
) -> Callable[[Request], Awaitable[Response]]:
    arguments = _arguments_of(operation)

    # Async, or Starlette would run it in a thread, in the middle of the node's step.
    async def endpoint(request: Request) -> Response:
        result = method(**msgspec.structs.asdict(await _read(request, arguments)))
        if isinstance(result, History):
            headers = {
                "x-community": result.community,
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
