"""Runs a `grassroots` command that cannot outlive the process that started it.

The starter holds the writing end of this process's standard input. However the starter ends, even
by SIGKILL, the system closes that pipe. A thread watches it, so a busy daemon ends too.
"""

import os
import sys
import threading

from grassroots.node.cli import main


def _end_with_starter() -> None:
    while os.read(0, 1):
        pass
    # As abrupt as a power cut, which a node is built to survive.
    os._exit(0)


def tether() -> None:
    threading.Thread(target=_end_with_starter, daemon=True).start()


if __name__ == "__main__":
    tether()
    sys.exit(main())
