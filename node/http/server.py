"""Serves an ASGI application in the daemon's own loop."""

import logging
import socket
from typing import Any

import trio
from hypercorn.config import Config
from hypercorn.trio import serve as serve_asgi
from starlette.types import ASGIApp

log = logging.getLogger(__name__)
# hypercorn announces itself at the level below.
log.setLevel(logging.WARNING)

_PATIENCE = 30
_LAST_ANSWERS = 1


async def serve(
    app: ASGIApp,
    listener: socket.socket,
    stop: trio.Event,
    task_status: Any = trio.TASK_STATUS_IGNORED,
) -> None:
    """Takes the listener over."""
    config = Config()
    config.bind = [f"fd://{listener.detach()}"]
    config.errorlog = log
    config.include_server_header = False
    config.read_timeout = _PATIENCE
    config.graceful_timeout = _LAST_ANSWERS
    await serve_asgi(
        app,  # type: ignore[arg-type]  # Starlette and hypercorn spell ASGI's types differently
        config,
        shutdown_trigger=stop.wait,
        task_status=task_status,
        mode="asgi",
    )
