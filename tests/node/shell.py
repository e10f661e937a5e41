"""The command line in this process, which spares each command Python's start."""

import io
import json
import sys
import time
from contextlib import redirect_stderr, redirect_stdout

from grassroots.node.cli import main

LOOPBACK = ("--listen", "/ip4/127.0.0.1/tcp/0", "--web", "127.0.0.1:0")
# For the tests that need a process of its own.
PROGRAM = [sys.executable, "-c", "from grassroots.node.cli import main; exit(main())"]


def invoke(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return status, out.getvalue(), err.getvalue()


def says(daemon, *arguments):
    status, out, err = invoke("--home", daemon.home.path, *arguments)
    assert status == 0, err
    return out


def ask(daemon, *arguments):
    return json.loads(says(daemon, *arguments, "--json"))


def error_of(*arguments):
    status, out, err = invoke(*arguments)
    assert (status != 0, out, err.count("\n")) == (True, "", 1), err
    assert err.startswith("error: ")
    return err


def until(probe, within=60):
    deadline = time.monotonic() + within
    while not (result := probe()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return result
