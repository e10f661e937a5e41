"""The local API and the web app, behind one guard."""

from functools import cache

from starlette.types import ASGIApp, Receive, Scope, Send

from grassroots.node.home.folder import Home, Runtime
from grassroots.node.http.api import application
from grassroots.node.http.guard import Guard
from grassroots.node.service.service import Service


def front(service: Service, home: Home, runtime: Runtime) -> ASGIApp:
    @cache
    def load() -> ASGIApp:
        """A daemon that nobody browses never imports the templates' engine."""
        from grassroots.node.http.web.app import web_app

        return web_app(service, home)

    async def pages(scope: Scope, receive: Receive, send: Send) -> None:
        await load()(scope, receive, send)

    return Guard(application(service), pages, runtime)
