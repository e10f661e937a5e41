"""Runs the owner's command when a seat or a vote waits for them.

Other people wrote the text, so it goes to the command as JSON on standard input and nowhere else.
"""

import logging
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import msgspec
import trio

from grassroots.node.home.config import Hook
from grassroots.node.service.service import Service
from grassroots.node.system import files
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.engine.node import Node
from grassroots.protocol.engine.queries import NodeReader

log = logging.getLogger(__name__)

LOOK_EVERY = 2.0
# Things that wait no longer are remembered too: a vote can be withdrawn, a store rolled back.
_PAST_REMEMBERED = 2048


@dataclass(frozen=True, slots=True)
class Notice:
    event: str  # "vote" or "seat"
    id: str
    community: str
    community_name: str
    text: str
    motion: str | None = None


def notices(node: Node, service: Service) -> Iterator[Notice]:
    # While catching up, a node passes through seats and motions that ended long ago.
    level = {replica.id.hex() for replica in NodeReader(node).active() if replica.is_level}
    for motion in service.inbox():
        if motion.community in level:
            label, key = motion.community_label, f"vote:{motion.community}:{motion.motion}"
            text = f"{label} waits for your vote: {motion.summary}"
            yield Notice("vote", key, motion.community, label, text, motion.motion)
    for seat in service.seats():
        community, label = seat.community.id, seat.community.label
        text = f"You have a seat in the assembly of {label}"
        yield Notice("seat", f"seat:{community}:{seat.since}", community, label, text)


async def watch(hook: Hook, record: Path, look: Callable[[], Iterable[Notice]]) -> NoReturn:
    """A thing is noted before its command runs, so that nothing can make it run twice."""
    told = _read_record(record)
    failed: set[str] = set()  # the command never began, so the next run of the daemon tries again
    while True:
        await trio.sleep(LOOK_EVERY)
        # The daemon may be stopping, which is for the driver to report.
        with suppress(GrassrootsError):
            while True:
                waiting = {notice.id: notice for notice in look()}
                new = waiting.keys() - told - failed
                if not new:
                    break
                notice = next(notice for key, notice in waiting.items() if key in new)
                past = [key for key in told if key not in waiting][-_PAST_REMEMBERED:]
                told = past + [key for key in told if key in waiting]
                try:
                    _write_record(record, [*told, notice.id])
                    await _run(hook, notice)
                    told.append(notice.id)
                except (OSError, UnicodeError) as error:
                    log.warning("Cannot run the hook %s: %s", hook.command[0], error)
                    failed.add(notice.id)
                    with suppress(OSError):
                        _write_record(record, told)


async def _run(hook: Hook, notice: Notice) -> None:
    with trio.move_on_after(hook.timeout / 1000) as limit:
        done = await trio.run_process(
            hook.command,
            stdin=msgspec.json.encode(notice) + b"\n",
            stdout=subprocess.DEVNULL,
            check=False,
            deliver_cancel=_end,
            start_new_session=True,
        )
        if done.returncode:
            log.warning("The hook %s ended with status %d", hook.command[0], done.returncode)
    if limit.cancelled_caught:
        log.warning("Ended the hook %s after %s", hook.command[0], format_duration(hook.timeout))


async def _end(process: trio.Process) -> None:
    """With whatever it has started."""
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


def _read_record(record: Path) -> list[str]:
    try:
        return record.read_text("ascii", "ignore").split()
    except OSError:
        return []


def _write_record(record: Path, told: list[str]) -> None:
    files.write_private(record, "".join(f"{key}\n" for key in told).encode(), replace=True)
