"""The setting `web`: where the local API and the web app are served."""

import re
from contextlib import suppress
from ipaddress import ip_address

from grassroots.protocol.base.errors import GrassrootsError


class BadWebAddress(GrassrootsError):
    pass


def parse_web_address(text: str) -> tuple[str, int]:
    """Loopback only: the API is plain HTTP, and its secret would cross the network bare."""
    form = re.fullmatch(r"\[?(.+?)\]?:([0-9]{1,5})", text)
    if form is None or int(form[2]) >= 1 << 16:
        raise BadWebAddress(f"--web {text[:100]!r} is not HOST:PORT; write it like 127.0.0.1:8080")
    with suppress(ValueError):
        host = ip_address("127.0.0.1" if form[1].lower() == "localhost" else form[1])
        if host.is_loopback:
            return str(host), int(form[2])
    raise BadWebAddress(
        f"--web must be a loopback address such as 127.0.0.1:{form[2]}, not {text[:100]!r}; "
        "the local API is for this machine alone"
    )
