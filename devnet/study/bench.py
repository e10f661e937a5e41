"""The simulator's speed against its targets. Everything is timed in a fresh process."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryFile

import msgspec

from grassroots.devnet.study import race
from grassroots.devnet.study.race import SEATS, Lap, Span
from grassroots.protocol.base.errors import GrassrootsError, require

# One thread that waits this much longer than it works is sharing its core.
_BUSY = 1.15
_MAIN = "import sys; from grassroots.node.cli import main; sys.exit(main())"


@dataclass(frozen=True, slots=True)
class Figure:
    name: str
    value: float | None  # None if it could not be measured
    target: str
    met: bool | None
    wall: float | None = None
    cpu: float | None = None
    note: str = ""


@dataclass(frozen=True, slots=True)
class _Finished:
    span: Span
    megabytes: float
    output: bytes


@dataclass(frozen=True, slots=True)
class _Verdict:
    floor_violations: int


def table_figures(
    name: str, path: Path | None, terms: int, seconds: int, megabytes: int
) -> Iterator[Figure]:
    limit = f"under {seconds}"
    if path is None:
        yield Figure(f"{name}: seconds", None, limit, None, note="not run: give its table's path")
        return
    run = _simulate(path, terms)
    value, note = _judge(run.span, run.span)
    yield Figure(
        f"{name}: seconds", value, limit, value < seconds, run.span.wall, run.span.cpu, note
    )
    yield Figure(f"{name}: MB", run.megabytes, f"under {megabytes}", run.megabytes < megabytes)


def named_figures(folder: Path, people: int) -> Iterator[Figure]:
    paths = {count: folder / f"{count}.csv" for count in (people // 10, people, people * 10)}
    for count, path in paths.items():
        race.write_people(path, count)
    laps = {n: _lap("ours", path, 3 if n <= people else 1) for n, path in paths.items()}
    commands = {count: _simulate(path, 1).span for count, path in paths.items()}
    ours = laps[people]
    spans = {"draw": ours.draw, "load and draw": ours.total, "whole command": commands[people]}
    for what, span in spans.items():
        yield _seconds(f"{people:,} named people, {what}: seconds", span)

    if find_spec("sortition_algorithms"):
        peer = _lap("peer", paths[people], 1)
        yield _seconds("the peer's draw: seconds", peer.draw)
        yield _seconds("the peer's load and draw: seconds", peer.total)
        yield _ratio("draw: times faster than the peer", peer.draw, ours.draw, least=100)
        yield _ratio("load and draw: times faster", peer.total, ours.total, least=5)
        yield _ratio("whole command: times faster", peer.total, commands[people], least=5)
    else:
        note = "not run: install grassroots-federation[bench]"
        yield Figure("times faster than the peer", None, "at least 100, and 5", None, note=note)

    for count in people // 10, people:
        name = f"{count:,} to {count * 10:,} named people"
        yield _ratio(f"{name}, load and draw: times", laps[count * 10].total, laps[count].total)
        yield _ratio(f"{name}, whole command: times", commands[count * 10], commands[count])


def unnamed_figures(folder: Path) -> Iterator[Figure]:
    spans = []
    for count in 10_000, 100_000:
        path = folder / f"places-{count}.csv"
        rows = (f"Place {n},Region {n % 10},{count}\n" for n in range(100))
        path.write_text("member,community,people\n" + "".join(rows), "utf-8")
        spans.append(_simulate(path, 2).span)
    yield _ratio("1 to 10 million unnamed people, whole command: times", spans[1], spans[0])


def _judge(span: Span, *witnesses: Span) -> tuple[float, str]:
    if any(witness.wall > _BUSY * witness.cpu for witness in witnesses):
        return span.cpu, "by CPU time: the machine was busy"
    return span.wall, "by wall time"


def _seconds(name: str, span: Span) -> Figure:
    value, note = _judge(span, span)
    return Figure(name, value, "", None, span.wall, span.cpu, note)


def _ratio(name: str, slow: Span, fast: Span, least: int | None = None) -> Figure:
    """Without `least`, it is the cost of ten times the people."""
    ratios = Span(slow.wall / fast.wall, slow.cpu / fast.cpu)
    value, note = _judge(ratios, slow, fast)
    target, met = (f"at least {least}", value >= least) if least else ("at most 12", value <= 12)
    return Figure(name, value, target, met, ratios.wall, ratios.cpu, note)


def _simulate(path: Path, terms: int) -> _Finished:
    options = f"--size={SEATS}", f"--terms={terms}", "--json"
    run = _python("-c", _MAIN, "simulate", *options, "--", str(path))
    violations = msgspec.json.decode(run.output, type=_Verdict).floor_violations
    require(not violations, f"{path.name} ended with {violations} floor violations")
    return run


def _lap(side: str, path: Path, repeats: int) -> Lap:
    """The median run."""
    outputs = (_python("-m", race.__name__, side, str(path)).output for _ in range(repeats))
    laps = [msgspec.json.decode(output.splitlines()[-1], type=Lap) for output in outputs]
    return sorted(laps, key=lambda lap: lap.total.cpu)[repeats // 2]


def _python(*arguments: str) -> _Finished:
    require(hasattr(os, "wait4"), "the benchmarks need Linux or macOS, to measure memory")
    with TemporaryFile() as output, TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=errors)
        try:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            process.kill()
        span = Span(time.perf_counter() - start, usage.ru_utime + usage.ru_stime)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise GrassrootsError(f"a timed run failed: {cause or process.returncode}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return _Finished(span, peak / 10**6, output.read())
