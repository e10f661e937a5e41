"""Machines on a bridge, each a network namespace with no route to anywhere else.

The namespaces have no names. Only our descriptors and our daemons hold them, and the daemons are
tethered, so nothing is left behind however the test ends.
"""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from grassroots.devnet.local.cluster import Daemon
from tests.node.shell import ask, invoke

SUBNET = "10.77.0"
_NEW_NETWORK = 0x40000000
_OWN = "/proc/thread-self/ns/net"


def _call(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def _moved(name, *arguments):
    """Moves this thread alone, with the sockets and processes that it makes meanwhile."""
    before = os.open(_OWN, os.O_RDONLY)
    try:
        _call(name, *arguments, _NEW_NETWORK)
        try:
            yield
        finally:
            _call("setns", before, _NEW_NETWORK)
    finally:
        os.close(before)


class Namespace:
    def __init__(self, stack):
        with _moved("unshare"):
            self.descriptor = os.open(_OWN, os.O_RDONLY)
        stack.callback(os.close, self.descriptor)
        self.path = f"/proc/{os.getpid()}/fd/{self.descriptor}"

    def entered(self):
        return _moved("setns", self.descriptor)

    def ip(self, *commands):
        with self.entered():
            script = "\n".join(commands)
            subprocess.run(["ip", "-batch", "-"], input=script, text=True, check=True)


class Machine:
    def __init__(self, namespace, daemon):
        self.namespace, self.daemon = namespace, daemon

    def launch(self, *options):
        tethered = [sys.executable, "-P", "-m", "grassroots.devnet.local.tether"]
        command = [*tethered, "--home", str(self.daemon.home.path), "run", *options]
        with self.namespace.entered(), self.daemon.log.open("ab") as log:
            self.daemon.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log
            )

    def ask(self, *arguments):
        with self.namespace.entered():
            return ask(self.daemon, *arguments)

    def vote_for_everything(self):
        for motion in self.ask("inbox"):
            # Others' votes may have decided it by now.
            with self.namespace.entered():
                invoke("--home", self.daemon.home.path, "vote", motion["motion"], "yes")

    def connections(self):
        """The far end of each TCP connection that leaves the machine."""
        command = ["ss", "-Htn", "state", "established", "dst", f"{SUBNET}.0/24"]
        with self.namespace.entered():
            rows = subprocess.check_output(command, text=True).splitlines()
        return [row.split()[-1] for row in rows]

    def move_to(self, number):
        self.namespace.ip("address flush dev eth0", f"address add {SUBNET}.{number}/24 dev eth0")


class Bridge:
    def __init__(self, stack, folder):
        self._stack, self._folder, self._count = stack, folder, 0
        self._switch = Namespace(stack)
        self._switch.ip("link add switch type bridge mcast_snooping 0", "link set switch up")

    def add(self, name, *options):
        self._count += 1
        namespace, port = Namespace(self._stack), f"port{self._count}"
        self._switch.ip(
            f"link add {port} type veth peer name eth0 netns {namespace.path}",
            f"link set {port} master switch up",
        )
        namespace.ip("link set lo up", "link set eth0 up")
        machine = Machine(namespace, Daemon(name, self._folder / name))
        self._stack.callback(machine.daemon.kill)
        machine.move_to(self._count)
        machine.launch(*options)
        return machine


@contextmanager
def open_bridge(folder):
    if sys.platform != "linux" or shutil.which("ip") is None:
        pytest.skip("network namespaces need Linux and iproute2")
    with ExitStack() as stack:
        try:
            bridge = Bridge(stack, folder)
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(f"cannot make a network namespace with a bridge, as root could: {error}")
        yield bridge
