"""Files as people save them read like the clean file; impossible ones name the line and cause."""

import json
import random
import unicodedata

import pytest

from grassroots.devnet.simulate.engine.federation import run_table
from grassroots.devnet.simulate.model.events import Federate, Participate
from grassroots.devnet.simulate.model.sorting import BATCH, merge
from grassroots.devnet.simulate.output.outcome import outcome
from grassroots.devnet.simulate.readers import text
from grassroots.devnet.simulate.readers.files import read_file
from grassroots.devnet.simulate.readers.table import Listing
from grassroots.protocol.base.errors import GrassrootsError
from tests.protocol.fairness.build import SCENARIO, TABLE

HEADER = "member,community,people\n"


@pytest.fixture
def read(tmp_path):
    def read(suffix, content):
        path = tmp_path / f"file{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(path)

    return read


ANY_FILE = {
    "utf-8 mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 big-endian, unmarked": lambda s: s.encode("utf-16-be"),
    "utf-32": lambda s: s.encode("utf-32"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "blank lines": lambda s: "\n" + s.replace("\n", "\n \n"),
    "no last newline": str.rstrip,
    "stray spaces": lambda s: s.replace(",", " , ").replace("\n", " \n"),
    "one name decomposed": lambda s: s.replace("É", unicodedata.normalize("NFD", "É"), 1),
    "no-break space": lambda s: s.replace("Alder House", "Alder\u00a0House", 1),
    "zero-width space": lambda s: s.replace("Dalia", "Dalia\u200b", 1),
}
TABLES_ONLY = {
    "semicolons": lambda s: s.replace(",", ";"),
    "tabs": lambda s: s.replace(",", "\t"),
    "sep line": lambda s: "sep=;\n" + s.replace(",", ";"),
    "sep line of its own": lambda s: "sep=:\n" + s.replace(",", ":"),
    "title": lambda s: "Our members, 2031\n\n" + s,
    "header case": lambda s: s.replace(HEADER, "Member,COMMUNITY,People\n"),
    "header twice": lambda s: s + HEADER,
    "empty rows": lambda s: s + ",,\n,,\n",
    "short rows": lambda s: s.replace(",\n", "\n"),
    "other columns": lambda s: "".join(f"note,{line}\n" for line in s.splitlines()),
    "padded quotes": lambda s: s.replace("Dalia,", ' "Dalia" ,'),
    "thousands with a comma": lambda s: s.replace("1250", '"1,250"'),
    "thousands with a space": lambda s: s.replace("1250", "1\u202f250"),
    "decimal zero": lambda s: s.replace("1250", "1250.0"),
}


@pytest.mark.parametrize("change", ANY_FILE)
def test_scenario_variants_read_like_the_clean_file(read, change):
    assert read(".jsonl", ANY_FILE[change](SCENARIO.read_text("utf-8"))) == read_file(SCENARIO)


@pytest.mark.parametrize("change", ANY_FILE | TABLES_ONLY)
def test_table_variants_read_like_the_clean_file(read, change):
    assert read(".csv", (ANY_FILE | TABLES_ONLY)[change](TABLE.read_text("utf-8"))) == read_file(
        TABLE
    )


def event(op, t=1, **fields):
    return json.dumps({"t": t, "op": op, **fields})


def federate(child, name, size=2, term=5):
    return event("federate", child=child, name=name, size=size, term=term)


OPENING = [event("participate", person="a"), federate("a", "X"), federate("X", "Y")]
LEAVE = event("leave", parent="X", child="a")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (['{"t": 1, "op"'], "bad JSON"),
        (["[" * 100_000], "bad JSON"),
        (["[1]"], "a JSON object"),
        (['{"t": 1, "t": 2, "op": "end"}'], "'t' is given twice"),
        ([event("merge")], "unknown op 'merge'"),
        ([event("join", parent="X")], '"child" is missing'),
        ([event("end", t=0)], "time goes back, from 1 to 0"),
        ([event("end", t=1.5)], '"t" must be a whole number'),
        ([event("end", t=10**12)], "over the limit of 10,000,000"),
        ([event("end"), event("end")], "nothing can follow the end, which is on line 4"),
        ([event("participate", person=7)], '"person" must be text'),
        ([event("participate", person=" ")], '"person" is empty'),
        ([event("participate", person="b" * 201)], "limit of 200 characters"),
        ([event("participate", person="\ud800")], "surrogate"),
        ([event("participate", person="a")], "'a' already participates"),
        ([event("participate", person="X")], "'X' names a community"),
        ([federate("X", "a")], "'a' names a person"),
        ([federate("a", "Y")], "already a community named 'Y'"),
        ([federate("b", "Z")], "unknown name 'b'"),
        ([federate("a", "Z", size=0)], '"size" must be a whole number from 1 to 10,000, not 0'),
        ([federate("a", "Z", size=True)], '"size" must be'),
        ([federate("a", "Z", term=-1)], '"term" must be'),
        ([event("join", parent="a", child="X")], "'a' is a person, not a community"),
        ([event("join", parent="X", child="a")], "'a' is already a child of 'X'"),
        ([event("join", parent="X", child="X")], "cycle: 'X' in 'X'"),
        ([event("join", parent="X", child="Y")], "cycle: 'Y' in 'X' in 'Y'"),
        ([event("leave", parent="Y", child="a")], "'a' cannot leave 'Y'"),
        ([event("quit", person="X")], "'X' is a community, not a person"),
        ([event("quit", person="a")] * 2, "'a' has quit"),
        ([LEAVE, event("join", 2, parent="Y", child="a")], "'Y' was removed"),
    ],
)
def test_an_impossible_line_is_named_with_its_cause(read, lines, cause):
    with pytest.raises(GrassrootsError) as raised:
        read(".jsonl", "\n".join(OPENING + lines))
    assert f"line {len(OPENING + lines)}: " in str(raised.value)
    assert cause in str(raised.value)


def test_a_community_can_be_emptied_and_refilled_in_one_instant(read):
    lines = [*OPENING, LEAVE, event("join", parent="X", child="a"), event("quit", 2, person="a")]
    scenario = read(".jsonl", "\n".join(lines))
    assert scenario.events[:2] == (Participate(1, "a"), Federate(1, "a", "X", 2, 5))
    assert scenario.end == 2
    assert "no end event" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,club\na,X", "line 1: expected a header"),
        ("member,community,Member\n", "line 1: two columns are headed 'member'"),
        (HEADER, "has no people"),
        (HEADER + "a,X,0", "has no people"),
        (HEADER + "\n,X,", "line 3: member is empty"),
        (HEADER + "a", "line 2: community is empty"),
        (HEADER + "Lee, Jo,X,3", "line 2: 4 cells under 3 headings"),
        (HEADER + 'a,X\n"b,X\nc,X', "line 3: a quote"),
        (HEADER + "a,X\ncommunity,member", "line 3: a second header"),
        (HEADER + "a,X\nb,#N/A", "line 3: community is '#N/A'"),
        (HEADER + "1.23457E+15,X", "line 2: member is .* lost the value"),
        (HEADER + "a,X,-3", "line 2: people must be a whole number"),
        (HEADER + "a,X,1.000", "line 2: people must be a whole number"),
        (HEADER.replace(",", ";") + "a;X;1,250", "line 2: people must be a whole number"),
        (HEADER + "a,X,10000000001", "line 2: 10,000,000,001 people is over the limit"),
        (HEADER + "a,X,3\na,Y,4", "line 3: 'a' has 4 people here, but 3 on line 2"),
        (HEADER + "X,Y,3\na,X", "line 2: 'X' has a people count here, and a member of its own on"),
        (HEADER + "X,Y,3\nX #2,Y", "line 3: 'X #2' is what results call"),
        (HEADER + "X,X", "line 2: this row makes a cycle: 'X' in 'X'"),
        (HEADER + "X,Y\nY,Z\na,X\nZ,X", "line 5: .* 'X' in 'Y' in 'Z' in 'X' .lines 2, 3, 5"),
        ((HEADER + "Émile,X").encode("cp1252"), "line 2: byte 0xc9 .*cp1252 reads 'Émile'"),
        (b"PK\3\4\0\0\xff", "binary file"),
        (" \n", "is empty"),
    ],
)
def test_an_impossible_table_is_refused_with_its_cause(read, content, message):
    with pytest.raises(GrassrootsError, match=message):
        read(".csv", content)


def test_a_file_that_cannot_be_taken_is_refused(read, tmp_path, monkeypatch):
    with pytest.raises(GrassrootsError, match=r"cannot read .*absent\.csv"):
        read_file(tmp_path / "absent.csv")
    with pytest.raises(GrassrootsError, match="expected a scenario"):
        read(".pdf", "")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(GrassrootsError, match="over the limit"):
        read(".csv", HEADER)


def test_harmless_oddities_are_warned_of(read):
    table = read(".csv", HEADER + "007,X\n007,X\nRuin,Y,0\nY,X\nx.,X")
    assert table.people == ("007", "x.")
    assert table.communities == (Listing("X", ("007", "x.")),)
    causes = ["repeats line 2", "'Ruin' has 0", "'Y' has no people", "look alike"]
    assert all(cause in warning for cause, warning in zip(causes, table.warnings, strict=True))


@pytest.mark.parametrize(
    ("rows", "doubted"),
    [
        ("P,X,3\nQ,X,\nR,X,5", {3: "Q"}),
        ("P,X,3\nQ,X,\nR,X,", {3: "Q", 4: "R"}),
        ("P,X,3\nQ,Y,\nR,Z,5", {3: "Q"}),
        ("P,X,3\nR,Y,5\nQ,Y,\nQ,X,", {4: "Q"}),
        ("P,X,3\na,Y\nb,Z\nX,Top\nY,Top\nQ,Top", {7: "Q"}),
        ("P,Top,3\na,X\nb,X\nX,Top", {}),
        ("a,X\nb,X", {}),
    ],
)
def test_a_count_that_may_be_forgotten_is_warned_of(read, rows, doubted):
    table = read(".csv", HEADER + rows)
    assert set(doubted.values()) <= set(table.people)
    for (line, name), warning in zip(doubted.items(), table.warnings, strict=True):
        assert f"line {line}: {name!r} has no people count" in warning


def test_a_long_table_is_checked_to_its_end(read):
    names = [f"p{n}" for n in range(3 * BATCH)]
    rows = HEADER + "".join(f"{name},X{n % 3}\n" for n, name in enumerate(names))
    table = read(".csv", rows + "p0 ,X0\nP1,X2\np2,X0")
    assert table.people == tuple(sorted([*names, "P1"]))
    causes = [f"line {len(names) + 2}: repeats line 2", "'P1' and 'p1' look alike"]
    assert all(cause in warning for cause, warning in zip(causes, table.warnings, strict=True))
    with pytest.raises(GrassrootsError, match=f"line {len(names) + 2}: member is '#N/A'"):
        read(".csv", rows + "#N/A,X0")


@pytest.mark.parametrize("runs", [0, 1, 20, 400])
def test_merging_runs_is_sorting_their_union(runs):
    draw = random.Random(runs)
    names = [str(n) for n in range(5 * BATCH)]
    sizes = [len(names) // draw.randint(1, 100) for _ in range(runs)]
    parts = [sorted(draw.sample(names, size)) for size in sizes]
    assert merge([[], *parts]) == sorted(set().union(*parts))


def test_counted_people_are_the_same_wherever_they_appear_and_cost_nothing_each(read):
    table = read(".csv", HEADER + "City,X,8000000000\nCity,Y\nX,Top\nY,Top")
    result = outcome(run_table(table, b"", size=10, term=1, terms=3))
    top = next(community for community in result.communities if community.name == "Top")
    assert result.people == top.population == 8_000_000_000
    assert [(child.floor, child.seats) for child in top.children] == [(5, 10), (5, 10)]


def test_results_do_not_depend_on_row_order(read):
    header, *rows = TABLE.read_text("utf-8").splitlines()
    results = set()
    for seed in range(5):
        random.Random(seed).shuffle(rows)
        table = read(".csv", "\n".join([header, *rows]))
        assert table == read_file(TABLE)
        results.add(outcome(run_table(table, b"", size=3, term=1, terms=12)))
    assert len(results) == 1


def test_a_sample_keeps_its_people_in_their_communities():
    table = read_file(TABLE)
    sample = table.sample(8, b"seed")
    assert sample == table.sample(8, b"seed") != table.sample(8, b"other")
    assert outcome(run_table(sample, b"", size=3, term=1, terms=1)).people == 8
    everyone = {c.name: c.children for c in table.sample(10_000, b"seed").communities}
    assert len(everyone["Mill Lane Flats"]) == 13
    assert everyone["Garden Group"] == ("Dalia", "Émile")
