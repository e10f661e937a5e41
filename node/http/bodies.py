"""Reading a request's body within a limit, and sending a long answer without holding the loop."""

from collections.abc import AsyncIterator, Iterator

import trio
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from grassroots.protocol.base.encoding import in_chunks
from grassroots.protocol.base.errors import Malformed

_CHUNK_BYTES = 256 * 1024
_CHUNK_PIECES = 256


async def read_body(request: Request, most: int) -> bytes:
    body = bytearray()
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > most:
                raise HTTPException(413, f"the request is over the limit of {most:,} bytes")
    except ClientDisconnect:
        raise Malformed("the request is cut off") from None
    return bytes(body)


async def flow(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    for chunk in in_chunks(pieces, len, _CHUNK_BYTES, _CHUNK_PIECES):
        yield b"".join(chunk)
        await trio.lowlevel.checkpoint()
