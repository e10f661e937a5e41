"""The web app of a person on the simulated network, behind the real guard."""

import secrets
import socket
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import NamedTuple
from urllib.parse import urlencode

import trio

from grassroots.node.home.folder import Runtime
from grassroots.node.http.api import application
from grassroots.node.http.guard import COOKIE, Guard, Session
from grassroots.node.http.server import serve
from grassroots.node.http.sockets import address_of
from grassroots.node.http.web.app import web_app


class Answer(NamedTuple):
    status: int
    headers: object
    body: bytes

    @property
    def text(self):
        return self.body.decode()


class Site:
    def __init__(self, runtime, call):
        self.runtime, self.session = runtime, Session.of(runtime.secret)
        self.call = call  # runs a function between requests

    def url(self, path):
        return f"http://{self.runtime.address}{self.session.root}{path}"

    def request(self, target, body=None, **headers):
        headers = {"Cookie": f"{COOKIE}={self.session.cookie}"} | headers
        sent = {name.replace("_", "-"): value for name, value in headers.items() if value}
        with closing(HTTPConnection(self.runtime.address, timeout=60)) as connection:
            connection.request("GET" if body is None else "POST", target, body, sent)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def get(self, path, **headers):
        return self.request(self.session.root + path, **headers)

    def post(self, path, /, **fields):
        """Follows a redirect."""
        body = urlencode({"token": self.session.token} | fields, doseq=True)
        answer = self.request(self.session.root + path, body)
        return self.request(answer.headers["location"]) if answer.status == 303 else answer


@contextmanager
def serving(town, device, home):
    service = town.service(device)
    listener = socket.create_server(("127.0.0.1", 0))
    runtime = Runtime(address_of(listener), secrets.token_urlsafe())
    pages = web_app(service, home, lambda: device.node.context.now.wall)
    stop, started, tokens = trio.Event(), threading.Event(), []

    async def run():
        tokens.append(trio.lowlevel.current_trio_token())
        async with trio.open_nursery() as nursery:
            await nursery.start(serve, Guard(application(service), pages, runtime), listener, stop)
            started.set()

    def call(function):
        return trio.from_thread.run_sync(function, trio_token=tokens[0])

    thread = threading.Thread(target=trio.run, args=(run,), daemon=True)
    thread.start()
    assert started.wait(30)
    try:
        yield Site(runtime, call)
    finally:
        call(stop.set)
        thread.join()
