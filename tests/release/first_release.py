"""Daemons and commands of the first release, which is taken from this repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from grassroots.devnet.local.cluster import Daemon

COMMIT = "29f21dd"


def unpack(folder):
    """Returns an environment in which `grassroots` is that release."""
    command = [
        "git",
        "archive",
        "--prefix=grassroots/",
        COMMIT,
        "crypto",
        "protocol",
        "node",
        "devnet",
    ]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip(f"this copy lacks commit {COMMIT}, so the first release was not tried")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    # A module that only that release has.
    subprocess.run(
        [sys.executable, "-Pc", "import grassroots.node.links"], env=environment, check=True
    )
    return environment


class Updatable(Daemon):
    """It runs the first release for as long as it has that release's environment."""

    old = None

    def environment(self):
        return self.old or os.environ

    def run(self, *arguments):
        """Its own release's command line."""
        command = [sys.executable, "-Pm", "grassroots.node.cli", "--home", self.home.path]
        command += map(str, arguments)
        return subprocess.run(command, env=self.environment(), capture_output=True, text=True)

    def ask(self, *arguments):
        done = self.run(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def update(self):
        self.ask_to_stop()
        self.reap()
        self.old = None
        self.start()


def mixed(environment, old_names):
    """For `open_cluster`."""

    def make(name, folder):
        daemon = Updatable(name, folder)
        daemon.old = environment if name in old_names else None
        return daemon

    return make
