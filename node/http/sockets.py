"""The local API's listening socket."""

import errno
import socket

from grassroots.node.home.web_address import BadWebAddress, parse_web_address


def listen_on(text: str) -> socket.socket:
    host, port = parse_web_address(text)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        why = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise BadWebAddress(
            f"cannot serve the local API on {text}: {why}; "
            "choose another with --web (port 0 picks a free one)"
        ) from error


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
