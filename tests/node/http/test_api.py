"""The local API of a real daemon."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from grassroots.node.http.api import BODY_BYTES


def request(daemon, target, body=None, **headers):
    runtime = daemon.home.runtime()
    headers = {"Authorization": f"Bearer {runtime.secret}"} | headers
    with closing(HTTPConnection(runtime.address, timeout=30)) as connection:
        sent = {name: value for name, value in headers.items() if value is not None}
        connection.request("GET" if body is None else "POST", target, body, sent)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": None}, 401),
        ({"Authorization": "Bearer "}, 401),
        ({"Authorization": "Bearer wröng"}, 401),
        ({"Host": "example.invalid"}, 403),
        ({"Origin": "http://example.invalid"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_the_owner_gets_in(founder, headers, status):
    for target, body in (("/", None), ("/api/status", None), ("/api/create", '{"name": "X"}')):
        answer = request(founder, target, body, **headers)
        assert (answer[0], list(json.loads(answer[1]))) == (status, ["error"])
    assert len(founder.client.status().communities) == 1


def test_the_web_link_signs_a_browser_in_and_opens_nothing_else(founder):
    query = urlsplit(founder.client.status().web).query
    assert request(founder, f"/?{query}", Authorization=None) == (303, "")
    assert request(founder, f"/api/status?{query}", Authorization=None)[0] == 401
    assert founder.home.runtime().secret not in founder.log.read_text()


@pytest.mark.parametrize(
    ("target", "body", "status", "message"),
    [
        ("/api/create", "{", 400, "malformed"),
        ("/api/create", b'{"name": "\xff"}', 400, "malformed"),
        ("/api/create", '{"name": "X", "seats": 3}', 400, "unknown field"),
        ("/api/create", " " * (BODY_BYTES + 1), 413, "over the limit"),
        ("/api/create", None, 405, "Not Allowed"),
        ("/api/show?community=Club&page=x", None, 400, "malformed"),
        ("/api/show?community=Pub", None, 404, "no community called"),
        ("/api/nothing", None, 404, "Not Found"),
    ],
    ids=range(8),
)
def test_a_bad_request_gets_its_reason(founder, target, body, status, message):
    answer = request(founder, target, body)
    assert answer[0] == status
    assert message in json.loads(answer[1])["error"]
