import json
import os
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from grassroots.devnet.simulate.command import simulate
from grassroots.devnet.simulate.readers.files import read_file
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.errors import GrassrootsError
from tests.protocol.fairness.build import EXAMPLES, SCENARIO, TABLE, Move
from tests.protocol.fairness.oracle import judge


def invoke(*arguments):
    app = typer.Typer()
    app.command()(simulate)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.check_output(command, env=os.environ | environment)


def read_trace(path):
    return [Move(**json.loads(line)) for line in path.read_text().splitlines()]


def test_json_has_the_promised_fields():
    result = json.loads(invoke(TABLE, "--size", 4, "--json"))
    assert (result["people"], result["floor_violations"]) == (1315, 0)
    coop = result["communities"][-1]
    assert (coop["name"], coop["population"], len(coop["assembly"])) == ("Riverside Co-op", 20, 4)
    assert (coop["min_ratio"], coop["max_ratio"]) == (0, 5)
    flats = coop["children"][-1]
    assert (flats["name"], flats["share"], flats["floor"]) == ("Mill Lane Flats", 2.6, 2)
    assert flats["mean_seats"] == flats["seats"] >= 2


def test_the_trace_satisfies_the_oracle(tmp_path):
    invoke(SCENARIO, "--trace", tmp_path / "trace")
    judge(list(read_file(SCENARIO).events), read_trace(tmp_path / "trace"), 100)


def test_terms_counts_the_draws(tmp_path):
    invoke(TABLE, "--term", "90d", "--terms", 3, "--trace", tmp_path / "trace")
    assert {move.t for move in read_trace(tmp_path / "trace")} == {0, 90 * DAY, 180 * DAY}


def test_the_seed_decides_and_the_hash_seed_does_not():
    code = f"import typer; from {simulate.__module__} import simulate; typer.run(simulate)"
    first, second = (python(code, SCENARIO, "--json", PYTHONHASHSEED=seed) for seed in "12")
    assert first == second
    assert invoke(TABLE, "--seed", "one") != invoke(TABLE, "--seed", "two")


def test_importing_the_command_leaves_the_engine_alone():
    loaded = python(f"import sys, {simulate.__module__}; print(*sys.modules)").split()
    assert b"grassroots.protocol.fairness" not in loaded


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_names_are_shown_not_obeyed(tmp_path, options):
    path = tmp_path / "names.csv"
    rows = "member,community\n\x1b[2J\x9b\u202e,[red]:smile:[/]\n[red]:smile:[/],[/bold]"
    path.write_text(rows, "utf-8")
    output = invoke(path, *options)
    assert not set(output) & set("\x1b\x9b\u202e")
    assert "[red]:smile:[/]" in output
    assert "[/bold]" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([TABLE, "--size", 0], "--size must be from 1"),
        ([SCENARIO, "--draw", "hat"], "one of paper, turns, lot"),
        ([TABLE, "--terms", 0], "--terms must be at least 1"),
        ([TABLE, "--terms", 10**7], "over the limit"),
        ([TABLE, "--term", "soon"], "not a duration"),
        ([TABLE, "--term", 0], "--term must be longer"),
        ([TABLE, "--trace", EXAMPLES], "cannot write the trace"),
        ([SCENARIO, "--size", 3], "are for tables"),
        ([SCENARIO, "--member-column", "Name"], "has no columns"),
        ([TABLE, "--churn", 5], "such as 5%"),
        ([TABLE, "--churn", "nan"], "such as 5%"),
        ([TABLE, "--churn", "5%", "--term", 1], "needs a --term"),
        ([TABLE, "--churn", "100%", "--terms", 10**4], "would replace"),
        ([TABLE, "--root", "All"], "goes with --member-column"),
        ([TABLE, "--sheet", "One"], "is for workbooks"),
        ([TABLE, "--focus", "Alder House"], "goes with --report"),
        ([TABLE, "--report", EXAMPLES / "absent" / "page.html"], "cannot write the report"),
    ],
)
def test_bad_options_name_the_cause(arguments, message):
    with pytest.raises(GrassrootsError, match=message):
        invoke(*arguments)


@pytest.mark.parametrize("option", ["--trace", "--report", "--assemblies"])
def test_no_output_overwrites_the_input(tmp_path, option):
    path = tmp_path / "scenario.jsonl"
    path.write_bytes(SCENARIO.read_bytes())
    with pytest.raises(GrassrootsError, match="would overwrite"):
        invoke(path, option, path)
    assert path.read_bytes() == SCENARIO.read_bytes()
