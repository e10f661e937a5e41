"""The JavaScript peer as a process, and copies of it with a fault planted."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).parent
ROOT = SOURCE.parents[1]

# The file, what it says, and what it says instead.
FAULTS = {
    "no floors": ("draw/roster.js", "floor > 0", "floor > Infinity"),
    "a shifted lot": ("draw/lot.js", "this.counter = 0", "this.counter = 1"),
    "a wrong seed": ("draw/sharing.js", "BigInt(position) + 1n", "BigInt(position) + 2n"),
    "no cap on arrivals": ("draw/guarded.js", "left <= promised", "false"),
    "a short sample": ("draw/selection.js", "{ length: SAMPLE }", "{ length: SAMPLE - 1 }"),
    "no odds wanted": ("trust/wants.js", "yield hasRules2(state) ?", "yield false ?"),
}


def with_fault(fault: str, folder: Path) -> Path:
    copy = folder / "tests" / "js"
    shutil.copytree(SOURCE, copy, ignore=shutil.ignore_patterns("node_modules", "__pycache__"))
    (copy / "node_modules").symlink_to(SOURCE / "node_modules")
    (folder / "docs").symlink_to(ROOT / "docs")
    name, right, wrong = FAULTS[fault]
    text = (copy / name).read_text()
    assert text.count(right) == 1
    (copy / name).write_text(text.replace(right, wrong))
    return copy


def run_vectors(source: Path, file: Path) -> dict[str, Any]:
    command = ["node", source / "vectors" / "run.js", file]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


class Peer:
    def __init__(self, process: subprocess.Popen[bytes], output: Path) -> None:
        self._process = process
        self._output = output

    def events(self, kind: str) -> list[dict[str, Any]]:
        assert self._process.poll() is None, f"the peer has ended; see {self._output}"
        whole_lines = self._output.read_text().split("\n")[:-1]
        return [event for event in map(json.loads, whole_lines) if event["event"] == kind]

    def draws(self) -> dict[int, dict[str, Any]]:
        """Those that it worked out itself, by height."""
        return {draw["height"]: draw for each in self.events("computed") for draw in each["draws"]}

    def rules_used(self) -> set[str]:
        return {step["rule"] for draw in self.draws().values() for step in draw["steps"]}

    def differences(self) -> set[str]:
        return {name for each in self.events("computed") for name in each["differences"]}


@contextmanager
def running(source: Path, link_file: Path, output: Path) -> Iterator[Peer]:
    # Its input ends with this process, however that ends.
    command = ["node", source / "main.js", "--link-file", link_file, "--until-input-ends"]
    with (
        output.open("wb") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file) as process,
    ):
        try:
            yield Peer(process, output)
        finally:
            process.kill()
