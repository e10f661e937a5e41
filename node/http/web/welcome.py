"""The first start: a home with no key asks in the browser for a name, or for a backup.

It answers on the daemon's own socket, so the browser's next request waits there for the daemon.
Its link is printed and may reach a log, so the daemon has another secret.
"""

import secrets
import shutil
import socket
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import trio
from starlette.applications import Starlette
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from grassroots.node.home.folder import Home, Runtime
from grassroots.node.home.key_file import LockedIdentity
from grassroots.node.home.passphrases import Passphrase
from grassroots.node.http.guard import Guard, refusal
from grassroots.node.http.server import serve
from grassroots.node.http.sockets import address_of
from grassroots.node.http.web.rendering import STATIC, check_token, read_form, render
from grassroots.node.http.web.request import Fields
from grassroots.node.storage.backup import restore_backup
from grassroots.node.system.faults import one_line
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.base.text import clean_name

_LOOK_EVERY = 0.5
_TO_CLOSE = 0.3
_TO_LOAD_A_PAGE = 2


def welcome(
    home: Home,
    listener: socket.socket,
    passphrase: Passphrase | None,
    announce: Callable[[str], None],
) -> str:
    """Call with the home locked. Returns the daemon's secret, once the home has a key."""
    runtime = Runtime(address_of(listener), secrets.token_urlsafe(32))
    secret = secrets.token_urlsafe(32)

    async def wait_for_key() -> None:
        stop = trio.Event()
        pages = _pages(home, passphrase, f"/?secret={secret}", stop.set)
        async with trio.open_nursery() as nursery:
            await nursery.start(serve, Guard(_api(runtime), pages, runtime), listener.dup(), stop)
            home.publish(runtime)
            announce(runtime.link)
            # `grassroots init` in another terminal does as well.
            while not home.key_path.exists():
                await trio.sleep(_LOOK_EVERY)
            with trio.move_on_after(_TO_LOAD_A_PAGE):
                await stop.wait()
            stop.set()

    try:
        trio.run(wait_for_key)
    except* KeyboardInterrupt:
        raise KeyboardInterrupt from None
    finally:
        home.runtime_path.unlink(missing_ok=True)
    return secret


def _pages(
    home: Home, passphrase: Passphrase | None, onward: str, on_key: Callable[[], None]
) -> Starlette:
    async def leave(request: Request) -> Response:
        if passphrase is None and isinstance(home.stored_key(), LockedIdentity):
            return render(request, "locked", {})
        # Every other connection must be closed first, or the browser would bring the daemon's
        # secret to this server.
        on_key()
        await trio.sleep(_TO_CLOSE)
        return RedirectResponse(onward, 303, {"connection": "close"})

    async def name(request: Request) -> Response:
        if request.method != "POST":
            return render(request, "welcome", {})
        form = await read_form(request)
        try:
            home.create_key(clean_name(form.get("name", "")), passphrase=passphrase)
        except GrassrootsError as error:
            return render(request, "welcome", {"form": form, "error": one_line(error)}, 422)
        return await leave(request)

    async def restore(request: Request) -> Response:
        if request.method != "POST":
            return render(request, "restore", {})
        async with request.form(max_files=1, max_fields=4) as form:
            typed = Fields([(k, v) for k, v in form.multi_items() if isinstance(v, str)])
            check_token(request, typed.get("token", ""))
            if not isinstance(upload := form.get("file"), UploadFile):
                return render(request, "restore", {"error": "choose your backup file"}, 422)
            try:
                _restore(home, upload.file, Passphrase.of(typed.get("passphrase", "")))
            except GrassrootsError as error:
                return render(request, "restore", {"error": one_line(error)}, 422)
        return await leave(request)

    both = ["GET", "POST"]
    return Starlette(
        routes=[STATIC, Route("/", name, methods=both), Route("/restore", restore, methods=both)]
    )


def _restore(home: Home, upload: IO[bytes], passphrase: Passphrase) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "backup"
        with path.open("wb") as file:
            shutil.copyfileobj(upload, file)
        try:
            restore_backup(home, path, lambda: passphrase, holds_lock=True)
        except GrassrootsError as error:
            raise GrassrootsError(str(error).replace(str(path), "the file")) from None


def _api(runtime: Runtime) -> Starlette:
    async def not_yet(_: Request, __: Exception) -> Response:
        advice = f"open {runtime.link} or run `grassroots init --name NAME`"
        return refusal(409, f"this node waits for your name; {advice}")

    handlers: dict[Any, Any] = {HTTPException: not_yet}
    return Starlette(exception_handlers=handlers)
