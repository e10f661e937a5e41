"""Ways to give the peer its invitation. A peer joins only when its owner says so."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import trio

from grassroots.devnet.conformance.live.stage import Target
from grassroots.devnet.conformance.live.verdicts import Role, expect
from grassroots.devnet.local.cluster import Daemon, open_cluster
from grassroots.node.network import parse_full_address
from grassroots.node.network.addresses import Address, parse_route
from grassroots.protocol.base.errors import Refused, require

_STANDARD_ERROR = 2


@contextmanager
def own_daemon(
    role: Role, patience: float, kind: Callable[[str, Path], Daemon] = Daemon
) -> Iterator[Target]:
    """Its local API gives its address and takes the link, as an owner would. No test reads it."""
    with open_cluster(kind) as cluster:
        (daemon,) = cluster.add(["Candidate"])

        async def invite(link: str) -> None:
            await trio.to_thread.run_sync(daemon.client.join, link)

        address, key = _parse(daemon.client.status().addresses[0])
        yield Target(address, key, role, patience, invite, patience)


@contextmanager
def other_peer(
    multiaddr: str | None,
    role: Role,
    patience: float,
    join_command: str | None,
    invitation_file: Path | None,
    wait: float | None,
) -> Iterator[Target]:
    """With no `wait`, nobody is there to take an invitation."""
    address, key = (None, None) if multiaddr is None else _parse(multiaddr)
    command = None if join_command is None else _split(join_command)
    if invitation_file is not None:
        require(not os.path.lexists(invitation_file), f"{invitation_file} exists; name a new file")
        is_writable = os.access(invitation_file.parent, os.W_OK) and invitation_file.parent.is_dir()
        require(is_writable, f"cannot write in {invitation_file.parent}; name another file")

    with ExitStack() as cleanup:

        async def invite(link: str) -> None:
            print(
                f"Give the peer this link within {wait:g} s:\n{link}", file=sys.stderr, flush=True
            )
            if invitation_file is not None:
                cleanup.enter_context(_holding(invitation_file, link))
            if command is not None:
                await _watch(cleanup.enter_context(_running([*command, link])))

        yield Target(address, key, role, patience, invite if wait else None, wait or 0)


def _parse(multiaddr: str) -> tuple[Address, bytes]:
    text, key = parse_full_address(multiaddr)
    route = parse_route(text)
    if not isinstance(route, Address) or not route.is_destination:
        raise Refused(f"cannot test a peer at {text}; give the address that it listens at")
    return route, key


def _split(command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise Refused(f"cannot read --join-command: {str(error).lower()}") from None
    require(words, "--join-command is empty")
    require(shutil.which(words[0]), f"--join-command names {words[0]}, which is not a program here")
    return words


@contextmanager
def _holding(path: Path, link: str) -> Iterator[None]:
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(link + "\n")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def _running(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    """It may run on through the tests. It then ends, with all that it has started."""
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=_STANDARD_ERROR, start_new_session=True
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


async def _watch(process: subprocess.Popen[bytes]) -> None:
    while (status := process.poll()) is None:
        await trio.sleep(0.05)
    expect(status == 0, f"the join command ended with status {status}")
