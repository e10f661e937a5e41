"""Any exception as one line that is safe to show."""

import os
from pathlib import Path

from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.base.text import printable

DEBUG = "GRASSROOTS_DEBUG"


def wants_tracebacks() -> bool:
    return bool(os.environ.get(DEBUG))


def root_cause(error: BaseException) -> BaseException:
    """Out of trio's groups."""
    while isinstance(error, BaseExceptionGroup):
        error = (error.subgroup(GrassrootsError) or error).exceptions[0]
    return error


def one_line(error: BaseException) -> str:
    error = root_cause(error)
    if isinstance(error, GrassrootsError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = (
            f"a fault in Grassroots itself ({error!r:.300}{_place(error)}); "
            f"please report it, with the output of a run with {DEBUG}=1"
        )
    return printable(" ".join(text.splitlines()))


def _place(error: BaseException) -> str:
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    return f" at {Path(trace.tb_frame.f_code.co_filename).name}:{trace.tb_lineno}" if trace else ""
