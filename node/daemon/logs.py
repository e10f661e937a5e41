"""The owner's log, on standard error: one line for each thing that happened."""

import logging
import time

from grassroots.node.system.faults import one_line, wants_tracebacks
from grassroots.protocol.base.text import printable


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        moment = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
        line = f"{moment} {level}{printable(record.getMessage())}"
        if not record.exc_info or record.exc_info[1] is None:
            return line
        if wants_tracebacks():
            return f"{line}\n{self.formatException(record.exc_info)}"
        return f"{line}: {one_line(record.exc_info[1])}"


def open_log() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    ours = logging.getLogger("grassroots")
    ours.handlers, ours.propagate = [handler], False
    ours.setLevel(logging.DEBUG if wants_tracebacks() else logging.INFO)
    # A closed terminal or a full disk must not stop the node, nor print a traceback.
    logging.raiseExceptions = False
