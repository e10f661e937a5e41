"""Forms in, HTML out. Every value is escaped, and no template marks one as safe."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from urllib.parse import parse_qsl

import jinja2
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from grassroots.node.http.bodies import read_body
from grassroots.node.http.guard import Session, is_same
from grassroots.node.http.web import charts, draws, settings, wording
from grassroots.node.http.web.request import Fields
from grassroots.node.service.text import words
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Malformed

# The longest text, at twelve bytes for a character that is percent-encoded.
FORM_BYTES = 512 * 1024
_FORM_FIELDS = 512
_STATIC = {"app.css": "text/css", "app.js": "text/javascript", "icon.svg": "image/svg+xml"}


def render(
    request: Request, template: str, values: Mapping[str, object], status: int = 200
) -> Response:
    session: Session = request.scope["owner"]
    shared = {"root": session.root, "token": session.token, "here": request.scope["path"]}
    blank = {"form": Fields(), "error": "", "said": None, "pulse": ""}
    page = _environment().get_template(f"{template}.html")
    return HTMLResponse(page.render({**shared, **blank, **values}), status)


async def read_form(request: Request) -> Fields:
    try:
        body = (await read_body(request, FORM_BYTES)).decode()
        form = Fields(parse_qsl(body, True, errors="strict", max_num_fields=_FORM_FIELDS))
    except (ValueError, Malformed):
        raise HTTPException(400, "the form could not be read") from None
    check_token(request, form.get("token", ""))
    return form


def check_token(request: Request, token: str) -> None:
    if not is_same(token, request.scope["owner"].token):
        raise HTTPException(403, "that form did not come from this app, so nothing was done")


async def _static(request: Request) -> Response:
    name = request.path_params["name"]
    if name not in _STATIC:
        raise HTTPException(404)
    return Response((files(__package__) / "static" / name).read_bytes(), media_type=_STATIC[name])


STATIC = Route("/static/{name}", _static)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        charts=charts, draws=draws, limits=limits, settings=settings, wording=wording, words=words
    )
    return environment
