"""What any stranger can test: the handshake, versions and frames."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import trio

from grassroots.devnet.conformance.live.line import framed, hello, read_exactly
from grassroots.devnet.conformance.live.stage import ATTEMPTS, Check, Stage, expect_silence
from grassroots.devnet.conformance.live.verdicts import Failed, expect
from grassroots.node.network.transport.muxer import Stream
from grassroots.node.network.transport.tcp import Broken, Wire
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.base.limits import FRAME_BYTES
from grassroots.protocol.wire import Fetch, Hello, Pages

_MULTISTREAM = b"/multistream/1.0.0"
_NOWHERE = os.urandom(32)
_FETCH = encode(Fetch(_NOWHERE, 5))


def frame_of(size: int) -> bytes:
    """A large one with a sound message, which is to be ignored."""
    half = size // 2
    wrapping = len(encode(Pages(_NOWHERE, (bytes(half),)))) - half
    return framed(encode(Pages(_NOWHERE, (bytes(size - wrapping),))))


async def _say(channel: Stream | Wire, word: bytes) -> bytes:
    """One turn of multistream-select. All its words here are shorter than 128 bytes."""
    await channel.write(bytes([len(word) + 1]) + word + b"\n")
    (length,) = await read_exactly(channel, 1)
    return (await read_exactly(channel, length)).removesuffix(b"\n")


async def _greets_first(stage: Stage) -> None:
    line = await stage.visit(greets=False)
    first, *_ = await stage.until(lambda: line.heard, "it sent no Hello")
    expect(isinstance(first, Hello), f"its first message is {type(first).__name__}")
    expect(isinstance(first, Hello) and first.version == 1, "its Hello does not say 1")


async def _links(stage: Stage) -> None:
    line = await stage.visit()
    await stage.flush(line)
    expect(line.is_up, f"it closed a sound link: {line.ending}")


async def _agrees_to(stage: Stage, protocol: bytes) -> bool:
    for attempt in ATTEMPTS:
        wire, is_heard = await stage.connect(attempt), False
        with trio.move_on_after(stage.target.patience), suppress(Broken, trio.BrokenResourceError):
            try:
                is_heard = await _say(wire, _MULTISTREAM) == _MULTISTREAM
                return await _say(wire, protocol) == protocol
            finally:
                await wire.close()
        if is_heard:
            return False
    raise Failed("it does not speak multistream-select 1.0.0")


async def _refuses_plaintext(stage: Stage) -> None:
    expect(await _agrees_to(stage, b"/noise"), "it did not agree to /noise")
    for protocol in (b"/plaintext/2.0.0", b"/plaintext/1.0.0"):
        expect(not await _agrees_to(stage, protocol), f"it agreed to {protocol.decode()}")


async def _declines_later_protocol(stage: Stage) -> None:
    async def opening(stream: Stream) -> None:
        await _say(stream, _MULTISTREAM)
        expect(await _say(stream, b"/grassroots/999") == b"na", "it agreed to an unknown version")
        expect(
            await _say(stream, b"/grassroots/1") == b"/grassroots/1", "it then refused version 1"
        )

    line = await stage.visit(opening=opening)
    await stage.until(lambda: line.all_of(Hello), "it sent no Hello")


async def _drops(bad: Callable[[], bytes], stage: Stage, *, greets: bool = True) -> None:
    """The control gets the sound form first, and must outlast the other."""
    control, line = await stage.visit(), await stage.visit(greets=greets)
    control.write(framed(_FETCH))
    line.write(bad())
    await stage.until(lambda: line.ending, "it did not drop the link")
    await stage.flush(control)
    expect(control.is_up, "it also dropped a link that had only sound frames")
    expect(greets or line.all_of(Hello), "it dropped the link before it sent its own Hello")


async def _ignores_unknown_community(stage: Stage) -> None:
    line, control = await stage.visit(), await stage.visit()
    # In two pieces, since a frame need not arrive in one.
    frame = framed(_FETCH)
    line.write(frame[:2])
    await stage.flush(line)
    line.write(frame[2:])
    control.write(framed(_FETCH[:-1]))
    await stage.until(lambda: control.ending, "it does not read frames: a bad one had no effect")
    await stage.flush(line)
    expect(line.is_up, "it dropped the link")
    expect_silence(line, "a stranger")


def _bad_frame(what: str, requirements: str, data: bytes) -> Check:
    run = partial(_drops, lambda: framed(data))
    return Check(f"drops a frame {what}", f"NET-14 MSG-1 {requirements}", run, is_vital=False)


CHECKS = (
    Check("links under its own key, and answers a ping", "NET-1 NET-2 NET-3 NET-6", _links),
    Check("says Hello first, unasked", "NET-4 NET-11", _greets_first, is_vital=False),
    Check("refuses plaintext", "NET-1", _refuses_plaintext, is_vital=False),
    Check("declines a version that it lacks", "NET-15", _declines_later_protocol, is_vital=False),
    Check(
        "refuses a Hello of another version",
        "NET-13 MSG-1",
        partial(_drops, lambda: framed(encode(hello(2**20))), greets=False),
        is_vital=False,
    ),
    _bad_frame("that is empty", "ENC-3", b""),
    _bad_frame("that is cut short", "ENC-3", _FETCH[:-1]),
    _bad_frame("with a byte left over", "ENC-3", _FETCH + b"\0"),
    _bad_frame("with an unknown tag", "ENC-3", encode(("Fitch", _NOWHERE, 5))),
    _bad_frame("with a field too many", "ENC-2 REC-1", encode(("Fetch", _NOWHERE, 5, None))),
    _bad_frame("with a default left out", "ENC-2 REC-1", encode(("Status", _NOWHERE, 5, 0))),
    _bad_frame("with a short id", "ENC-4 REC-1", encode(("Fetch", _NOWHERE[1:], 5))),
    _bad_frame("with a number out of bounds", "ENC-4", encode(("Fetch", _NOWHERE, 2**62 + 1))),
    _bad_frame("with a padded integer", "ENC-1 ENC-3", _FETCH[:-1] + b"\xcc\x05"),
    _bad_frame("with a padded length", "ENC-1 ENC-3", b"\xdc\x00\x03" + _FETCH[1:]),
    Check(
        "drops an oversized frame",
        "NET-4 LIM-2",
        # All of it, or a peer could pass by growing tired of waiting for the rest.
        partial(_drops, lambda: frame_of(FRAME_BYTES + 1)),
        is_vital=False,
    ),
    Check(
        "ignores a community that it does not follow",
        "MSG-1 MSG-2 NET-4",
        _ignores_unknown_community,
        is_vital=False,
    ),
)
