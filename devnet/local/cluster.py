"""Daemons on loopback, one for each person, that end with the devnet."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from grassroots.crypto.keys import SigningKey
from grassroots.node.client.daemon import Client
from grassroots.node.home.folder import Home
from grassroots.protocol.base.errors import GrassrootsError, require
from grassroots.protocol.base.text import clean_name

# Each takes about 100 MB.
MOST_NODES = 100
_LOOPBACK = ("--listen", "/ip4/127.0.0.1/tcp/0", "--web", "127.0.0.1:0")
_START_WITHIN = 120
_STOP_WITHIN = 10


class DevnetFailed(GrassrootsError):
    """The daemons did not do as they should."""


class Daemon:
    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.home = Home(folder)
        self.client = Client(self.home)
        self.log = folder / "daemon.log"
        self.id = SigningKey(self.home.create_key(clean_name(name)).seed).public.hex()
        self.process: subprocess.Popen[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    @property
    def pid(self) -> int:
        assert self.process is not None
        return self.process.pid

    @property
    def peak_resident_bytes(self) -> int:
        """On Linux. It includes the pages of the store that have been read."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    @property
    def link(self) -> str:
        return self.client.status().web

    def launcher(self) -> list[str]:
        """The module that runs the command, and its own arguments. It must be tethered."""
        return [f"{__package__}.tether"]

    def options(self) -> Sequence[str]:
        """Those of `run`. These give it new ports each time."""
        return _LOOPBACK

    def environment(self) -> Mapping[str, str]:
        return os.environ

    def launch(self) -> None:
        assert not self.is_running
        self.reap()
        tethered = [sys.executable, "-P", "-m", *self.launcher()]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*tethered, "--home", str(self.home.path), "run", *self.options()],
                env=self.environment(),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                # Ctrl-C is for the devnet, which then stops its daemons in order.
                start_new_session=True,
            )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_WITHIN
        while self.home.runtime() is None:
            self.check_alive()
            if time.monotonic() > deadline:
                raise DevnetFailed(f"the daemon of {self.name} did not start in {_START_WITHIN} s")
            time.sleep(0.05)

    def start(self) -> None:
        self.launch()
        self.wait_until_ready()

    def check_alive(self) -> None:
        """One that was stopped on purpose passes."""
        if self.process is not None and (status := self.process.poll()) is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise DevnetFailed(f"the daemon of {self.name} ended with status {status}: {last}")

    def kill(self) -> None:
        if self.process is not None:
            self.process.kill()
        self.reap()

    def ask_to_stop(self) -> None:
        if self.process is not None:
            self.process.terminate()

    def reap(self) -> None:
        process, self.process = self.process, None
        if process is None:
            return
        try:
            process.wait(_STOP_WITHIN)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        finally:
            assert process.stdin is not None
            process.stdin.close()


class Cluster:
    def __init__(self, folder: Path, kind: Callable[[str, Path], Daemon] = Daemon) -> None:
        self.folder = folder
        self._kind = kind
        self.daemons: dict[str, Daemon] = {}

    def __getitem__(self, name: str) -> Daemon:
        return self.daemons[name]

    def running(self) -> list[Daemon]:
        return [daemon for daemon in self.daemons.values() if daemon.process is not None]

    def add(self, names: Sequence[str]) -> Iterator[Daemon]:
        """Start a daemon for each, and give each once it answers."""
        total = len(self.daemons) + len(names)
        require(total <= MOST_NODES, f"a devnet can run {MOST_NODES} nodes, and this has {total:,}")
        starting: list[Daemon] = []
        for name in names:
            # Numbered, because a name can hold anything.
            daemon = self._kind(name, self.folder / f"node{len(self.daemons) + 1}")
            self.daemons[name] = daemon
            daemon.launch()
            starting.append(daemon)
            if len(starting) > (os.cpu_count() or 1):
                yield from _ready([starting.pop(0)])
        yield from _ready(starting)

    def stop(self) -> None:
        for daemon in self.daemons.values():
            daemon.ask_to_stop()
        for daemon in self.daemons.values():
            daemon.reap()


@contextmanager
def open_cluster(kind: Callable[[str, Path], Daemon] = Daemon) -> Iterator[Cluster]:
    """In a temporary folder, which is kept only as evidence of a failure."""
    cluster = Cluster(Path(tempfile.mkdtemp(prefix="grassroots-")), kind)
    is_evidence = False
    try:
        yield cluster
    except GrassrootsError as error:
        is_evidence = bool(cluster.daemons)
        if not is_evidence:
            raise
        raise DevnetFailed(f"{error}; the homes and logs are kept in {cluster.folder}") from error
    finally:
        cluster.stop()
        if not is_evidence:
            shutil.rmtree(cluster.folder, ignore_errors=True)


def _ready(daemons: Iterable[Daemon]) -> Iterator[Daemon]:
    for daemon in daemons:
        daemon.wait_until_ready()
        yield daemon
