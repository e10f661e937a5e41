"""How many Ed25519 signatures this machine can check, if it does nothing else."""

import os
import subprocess
import sys
import time

from nacl import bindings

_START_WITHIN = 0.4


def cores() -> int:
    return len(os.sched_getaffinity(0))


def checks_a_second(seconds: float) -> float:
    """One process for each core, all at once, with libsodium and none of the project's code.

    Each counts its own processor time, so that other work on the machine cannot lower the floor.
    """
    start = time.monotonic() + _START_WITHIN
    command = [sys.executable, "-P", "-m", __name__, str(start), str(seconds)]
    checkers = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(cores())]
    return sum(float(checker.communicate()[0]) for checker in checkers)


def _check(start: float, seconds: float) -> float:
    public, secret = bindings.crypto_sign_keypair()
    signed = [bindings.crypto_sign(os.urandom(32), secret) for _ in range(100)]
    time.sleep(max(0, start - time.monotonic()))
    began, count = time.process_time(), 0
    while (elapsed := time.process_time() - began) < seconds:
        for each in signed:
            bindings.crypto_sign_open(each, public)
        count += len(signed)
    return count / elapsed


if __name__ == "__main__":
    print(_check(*map(float, sys.argv[1:])))
