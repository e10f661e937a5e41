"""The pages' addresses, and the round that each request makes.

A page looks on GET and acts on POST, at one address. An act that is done redirects. One that is
refused shows its page again, with the reason and all that was typed.
"""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from itertools import count
from tempfile import TemporaryFile
from typing import Any

import trio
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import Route

from grassroots.node.home.folder import Home
from grassroots.node.http.web.pages import community as community
from grassroots.node.http.web.pages import motions as motions
from grassroots.node.http.web.pages import owner as own
from grassroots.node.http.web.pages import safeguards as safeguards
from grassroots.node.http.web.rendering import STATIC, read_form, render
from grassroots.node.http.web.request import (
    Act,
    Done,
    Fields,
    Look,
    RequestContext,
    Screen,
    SlowFile,
    Unconfirmed,
    attachment,
)
from grassroots.node.service.names import Unresolved
from grassroots.node.service.queries.modes import NotHeld
from grassroots.node.service.service import Service
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.durations import MINUTE
from grassroots.protocol.base.errors import GrassrootsError, Malformed, Refused
from grassroots.protocol.engine.queries import Quarantined

log = logging.getLogger(__name__)

_MESSAGES_KEPT = 32
_PIECE_BYTES = 256 * 1024
_PAGES: tuple[tuple[str, Look, Act | None], ...] = (
    ("/", own.home, own.answer),
    ("/found", own.founding, own.found),
    ("/join", own.joining, own.join),
    ("/you", own.you, own.part),
    ("/backup", own.backup_form, own.back_up),
    ("/calendar.ics", own.calendar, None),
    ("/c/{c}", community.overview, community.attend),
    ("/c/{c}/members", community.members, None),
    ("/c/{c}/people/{person}", community.person, community.treat),
    ("/c/{c}/federation", community.federation, community.part),
    ("/c/{c}/federate", community.federating, community.federate),
    ("/c/{c}/constitution", community.constitution, None),
    ("/c/{c}/online", community.online, community.mend),
    ("/c/{c}/copy", community.copy, community.follow),
    ("/c/{c}/invite", community.inviting, community.invite),
    ("/c/{c}/calendar.ics", community.calendar, None),
    ("/c/{c}/history", community.history, None),
    ("/c/{c}/decisions", motions.decisions, None),
    ("/c/{c}/decisions.csv", motions.spreadsheet, None),
    ("/c/{c}/move", motions.kinds, None),
    ("/c/{c}/move/{kind}", motions.drafting, motions.move),
    ("/c/{c}/amend/{setting}", motions.amending, motions.amend),
    ("/c/{c}/upgrade", safeguards.upgrading, safeguards.upgrade),
    ("/c/{c}/recall", safeguards.recalling, safeguards.recall),
    ("/m/{motion}", motions.motion, motions.contribute),
)


def _wall_clock() -> int:
    return time.time_ns() // 1_000_000


def web_app(service: Service, home: Home, clock: Callable[[], int] = _wall_clock) -> Starlette:
    site = _Site(service, home, clock)
    routes = [STATIC, Route("/pulse", site.pulse), *(site.route(*page) for page in _PAGES)]
    handlers: dict[Any, Any] = {HTTPException: site.explain}
    return Starlette(routes=routes, exception_handlers=handlers)


class _Site:
    def __init__(self, service: Service, home: Home, clock: Callable[[], int]) -> None:
        self._service = service
        self._home = home
        self._clock = clock
        # An address holds only a number, so no link can put words in the app's mouth.
        self._messages: dict[str, Done] = {}
        self._numbers = count(1)

    async def pulse(self, _: Request) -> Response:
        try:
            return PlainTextResponse(self._pulse())
        except GrassrootsError:  # the daemon is stopping
            return Response(status_code=503)

    def route(self, path: str, look: Look, act: Act | None) -> Route:
        # Async, or Starlette would run it in a thread, in the middle of the node's step.
        async def endpoint(request: Request) -> Response:
            form = await read_form(request) if request.method == "POST" else Fields()
            query = Fields(request.query_params.multi_items())
            is_opened = request.method == "GET" and "x-refresh" not in request.headers
            path, now = request.path_params, self._clock()
            context = RequestContext(self._service, self._home, path, query, form, now, is_opened)
            try:
                if act and request.method == "POST":
                    return await self._act(request, context, look, act)
                if is_opened and "c" in path:
                    self._service.look(path["c"])
                return self._show(request, look(context), context.form)
            except Exception as error:
                return await self.explain(request, error)

        return Route(path, endpoint, methods=["GET", "POST"] if act else ["GET"])

    async def explain(self, request: Request, error: Exception) -> Response:
        status, reason = 500, one_line(error)
        if isinstance(error, HTTPException):
            status, reason = error.status_code, error.detail
        elif isinstance(error, Unresolved | Malformed):
            status = 404
        elif isinstance(error, NotHeld):
            lacking = community.not_held(self._service.outline(error.community))
            return self._show(request, lacking, Fields())
        elif isinstance(error, Quarantined):
            return self._show(request, Screen("stopped", {"reason": reason}), Fields())
        elif isinstance(error, Refused):
            # Such as a motion that is not agreed yet. The page turns into it by itself.
            return self._show(request, Screen("waiting", {"reason": reason}), Fields())
        else:
            log.error("A page failed: %s", reason)
        return render(request, "trouble", {"status": status, "reason": reason}, status)

    async def _act(
        self, request: Request, context: RequestContext, look: Look, act: Act
    ) -> Response:
        if context["back"]:
            return self._show(request, look(context), context.form)
        try:
            result = act(context)
        except Unconfirmed as asked:
            return self._show(request, Screen("confirm", {"asked": asked}, False), context.form)
        except (Malformed, Refused, Unresolved) as error:
            return self._show(request, look(context), context.form, one_line(error))
        if isinstance(result, SlowFile):
            return await self._send(result)
        if isinstance(result, Screen):
            return self._show(request, result, context.form)
        number = str(next(self._numbers))
        self._messages[number] = result
        if len(self._messages) > _MESSAGES_KEPT:
            del self._messages[next(iter(self._messages))]
        return RedirectResponse(f"{request.scope['root_path']}{result.path}?said={number}", 303)

    async def _send(self, slow: SlowFile) -> Response:
        """Whole before its first byte goes, so a failure is a page and not half a file."""
        with ExitStack() as stack:
            file = stack.enter_context(TemporaryFile(dir=self._home.path))
            await trio.to_thread.run_sync(slow.write, file)
            headers = attachment(slow.name) | {"content-length": str(file.tell())}
            file.seek(0)
            stack.pop_all()

        async def pieces() -> AsyncIterator[bytes]:
            with file:
                while piece := file.read(_PIECE_BYTES):
                    yield piece

        return StreamingResponse(pieces(), 200, headers, "application/octet-stream")

    def _show(
        self, request: Request, page: Screen | Response, form: Fields, error: str = ""
    ) -> Response:
        if isinstance(page, Response):
            return page
        number = request.query_params.get("said", "")
        said = None if error else self._messages.get(number)
        if said and not said.links:  # a link must outlive a reload
            del self._messages[number]
        shared = {"form": form, "error": error, "said": said, "now": self._clock()}
        shared["pulse"] = self._pulse() if page.is_live else ""
        return render(request, page.template, {**shared, **page.values}, 422 if error else 200)

    def _pulse(self) -> str:
        """Time passes too: "in 5 minutes" must not stand for an hour."""
        return f"{self._service.pulse()}-{self._clock() // MINUTE}"
