"""Typed values, text files and `tally`, none of which needs a node."""

import json
from fractions import Fraction

import pytest

from grassroots.node.cli.commands.governance import wording
from grassroots.node.service.text.values import Scale, format_number, make_space, parse_number
from grassroots.protocol.base.errors import GrassrootsError
from grassroots.protocol.decisions.spaces import Number
from tests.node.shell import error_of, invoke

FRUIT = ["Apple", "Pear, green", "Plum"]


@pytest.mark.parametrize("amount", ["0", "-7", "1/3", "0.1", "0.125", "1.125", "-12.5", "1e15"])
def test_a_number_reads_back_exactly(amount):
    assert parse_number(format_number(Fraction(amount))) == Fraction(amount)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "ambiguous") for text in ("1,250", "1.250", "1,5", "1.250,50")),
        *((text, "not a number") for text in ("1e3", "nan", "1/0", "1 250", "", "1_0", "1 1/2")),
        ("9" * 16, "too many digits"),
        ("9" * 5000, "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubtful_number_is_refused(text, message):
    with pytest.raises(GrassrootsError, match=message):
        parse_number(text)


@pytest.mark.parametrize(
    ("scale", "text", "value"),
    [
        (Scale(Number("EUR")), "12.50", (25, 2)),
        (Scale(Number(), "delta"), "250ms", (250, 1)),
        (Scale(Number(), "term"), "2w", (1_209_600_000, 1)),
        (Scale(Number(), "sigma"), "75%", (3, 4)),
        (Scale(Number(), "growth_cap"), "25 %", (25, 1)),
        (Scale(Number(), "growth_cap"), "None", (1_000_000, 1)),
        (Scale(make_space("option", FRUIT, None)), "pear, GREEN", (1,)),
        (Scale(make_space("option", FRUIT, None)), "none", ()),
        (Scale(make_space("budget", FRUIT, "5,5,0")), "plum=7, #2=0, apple=3", (3, 0, 7)),
        (Scale(make_space("ranking", FRUIT, None)), "Plum; Apple; Pear, green", (2, 0, 1)),
        (Scale(make_space("board", FRUIT, None, 1)), "#2", (1,)),
    ],
)
def test_each_kind_of_value_is_read_and_reads_back(scale, text, value):
    assert scale.parse(text) == scale.parse(scale.format(value)) == value


@pytest.mark.parametrize(
    ("arguments", "result"),
    [
        ("number --status-quo 10 --votes 5,14,16,18,25", 16),
        ("number --status-quo 10 --votes 5,14,16,18,25 --threshold 2/3", 14),
        ("number --status-quo 10 --votes 14,16 --voters 4", 10),
        ("number --status-quo 0 --votes 0.1,0.3,1/3", 0.3),
        ("number --status-quo 0 --votes 1/3", "1/3"),
        ("officer --options Ada,Bo --votes bo,Bo,Ada", "Bo"),
        ("ranking --options a,b,c --votes c,a,b;c,b,a;a,b,c", "c, a, b"),
        ("board --options a,b,c --seats 2 --status-quo a,b --votes a,c;c,a;a,b", "a, c"),
        (
            "budget --options a,b,c --status-quo 10,0,0 --votes 0,10,0;0,0,10 --compromise 0,5,5",
            "a=0, b=5, c=5",
        ),
    ],
)
def test_tally(arguments, result):
    status, out, err = invoke("tally", *arguments.split(), "--json")
    assert status == 0, err
    assert json.loads(out)["result"] == result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("number --votes 1,2", "give the status quo"),
        ("number --status-quo 1 --votes 1,000", "ambiguous"),
        ("number --status-quo 1 --votes 1,,2", "empty"),
        ("number --status-quo 1 --votes 1,2 --voters 1", "at least as many voters"),
        ("number --status-quo 1 --votes 2 --threshold 1/3", "under 1/2"),
        ("option --options a,A --votes a", "listed twice"),
        ("budget --options a,b --status-quo 5,5 --votes 5,6", "add up to 11, not 10"),
        ("budget --options a,b --status-quo a=1,250,b=5 --votes 5,5", "no comma inside"),
        ("board --options a,b --seats 3 --votes a", "more seats than candidates"),
        ("poll --votes a", "no kind of question"),
    ],
)
def test_tally_names_what_is_wrong(arguments, message):
    assert message in error_of("tally", *arguments.split())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_text_file_is_read_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "text").write_bytes(f"Café {end}{end}\tBjörn{end}".encode(encoding))
    assert wording(None, tmp_path / "text") == "Café\n\n\tBjörn"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"One\nCaf\xe9", "line 2"),
        (b"{\\rtf1 Hello}", "formatted document"),
        (b"\n", "is empty"),
        (b"\x1b[2J", "control character"),
        (b"x" * 20_001, "20,000 characters"),
    ],
    ids=range(5),
)
def test_a_file_that_is_not_plain_text_is_refused(tmp_path, content, message):
    (tmp_path / "text").write_bytes(content)
    assert message in error_of("resolve", "Club", "Title", "--file", tmp_path / "text")
