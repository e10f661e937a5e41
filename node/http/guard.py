"""Lets through only the owner's requests.

Other users of this machine can reach loopback, and so can any page in the owner's browser. The
secret stops both. The Host and Origin checks stop a page even if it has learnt the secret.

A program shows the secret itself. A browser trades it for a cookie, which opens the pages and not
the API. Browsers send a cookie to every port of its host, so this one is tied to a path that no
other server on loopback can guess.
"""

import hmac
from dataclasses import dataclass, field
from typing import Self

from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grassroots.node.home.folder import Runtime

COOKIE = "grassroots"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"content-security-policy", _POLICY.encode()),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    # Under no-referrer, a browser would send our own forms with the origin "null".
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
]
_SIGNED_OUT = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark"><title>Sign in · Grassroots</title>
<main><h1>This browser is not signed in</h1>
<p>The link changes each time that Grassroots starts. On this device, run
<code>grassroots status</code>, and paste the link that it gives into the address bar.</p></main>"""


@dataclass(frozen=True, slots=True)
class Session:
    """What a signed-in browser holds. No part gives away another, or the secret."""

    root: str
    cookie: str = field(repr=False)
    token: str = field(repr=False)  # which every form carries

    @classmethod
    def of(cls, secret: str) -> Self:
        def derived(purpose: bytes) -> str:
            return hmac.digest(secret.encode(), purpose, "sha256").hex()

        return cls(f"/{derived(b'root')[:16]}", derived(b"cookie"), derived(b"token"))


def refusal(status: int, reason: str) -> JSONResponse:
    return JSONResponse({"error": reason}, status)


def is_same(shown: str, secret: str) -> bool:
    return hmac.compare_digest(shown.encode(errors="replace"), secret.encode())


class Guard:
    def __init__(self, api: ASGIApp, pages: ASGIApp, runtime: Runtime) -> None:
        self._api = api
        self._pages = pages
        self._secret = runtime.secret
        self._session = Session.of(runtime.secret)
        hosts = {runtime.address, f"localhost:{runtime.address.rpartition(':')[2]}"}
        # Clients leave out the default port.
        self._hosts = hosts | {host.removesuffix(":80") for host in hosts}
        self._origins = {None, *(f"http://{host}" for host in self._hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._api(scope, receive, send)
            return
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        app = self._choose(HTTPConnection(scope))
        if app is self._pages:
            scope = {**scope, "root_path": self._session.root, "owner": self._session}
        await app(scope, receive, send_guarded)

    def _choose(self, request: HTTPConnection) -> ASGIApp:
        headers, path = request.headers, request.scope["path"]
        if headers.get("host", "").lower() not in self._hosts:
            return refusal(403, "the request is for another host")
        if headers.get("origin") not in self._origins:
            return refusal(403, "the request is from another origin")
        if path == "/" and is_same(request.query_params.get("secret", ""), self._secret):
            return self._sign_in()
        has_cookie = is_same(request.cookies.get(COOKIE, ""), self._session.cookie)
        if has_cookie and path.startswith(f"{self._session.root}/"):
            # A link or an image has no Origin, and another port counts as the same site.
            if headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
                return refusal(403, "the request is from another origin")
            return self._pages
        scheme, _, shown = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and is_same(shown, self._secret):
            return self._api
        if "text/html" in headers.get("accept", ""):
            return HTMLResponse(_SIGNED_OUT, 401)
        return refusal(401, "the secret is missing or old; `grassroots status` gives a link")

    def _sign_in(self) -> Response:
        root = f"{self._session.root}/"
        response = RedirectResponse(root, 303)
        response.set_cookie(
            COOKIE, self._session.cookie, path=root, httponly=True, samesite="strict"
        )
        return response
