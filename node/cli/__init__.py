"""The `grassroots` command. It loads only the one command that was asked for."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

INTERRUPTED = 130
BROKEN_PIPE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status. Whatever goes wrong is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Imported here, so that an early Ctrl-C is caught too.
        from grassroots.node.cli.dispatch import dispatch

        status = dispatch(sys.argv[1:] if arguments is None else arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        _abandon_output()
        return BROKEN_PIPE
    except Exception as error:
        from grassroots.node.cli.dispatch import UsageError
        from grassroots.node.system.faults import one_line, wants_tracebacks

        if wants_tracebacks():
            raise
        return _fail(one_line(error), 2 if isinstance(error, UsageError) else 1)
    return _fail("interrupted", status) if status == INTERRUPTED else status


def _fail(reason: str, status: int) -> int:
    try:
        print(end="", flush=True)
    except OSError:
        _abandon_output()
    with suppress(OSError):
        print(f"error: {reason}", file=sys.stderr)
    return status


def _abandon_output() -> None:
    """Or Python's last flush would fail again, and say so."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
