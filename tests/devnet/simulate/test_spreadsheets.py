"""Workbooks, code pages and membership lists."""

import csv
from datetime import date

import openpyxl
import pytest

from grassroots.devnet.simulate.readers import workbook
from grassroots.devnet.simulate.readers.files import read_file
from grassroots.devnet.simulate.readers.sheet import Layout
from grassroots.protocol.base.errors import GrassrootsError
from tests.protocol.fairness.build import TABLE

HEADER = ["member", "community", "people"]
LIST = Layout("name", ("Town", "TRADE"))


@pytest.fixture
def save(tmp_path):
    def save(rows, change=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        if change:
            change(book.active)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.fixture
def listed(tmp_path):
    def listed(text, layout=LIST):
        (tmp_path / "list.csv").write_text(text, "utf-8")
        table = read_file(tmp_path / "list.csv", layout)
        return {c.name: c.children for c in table.communities}, "\n".join(table.warnings)

    return listed


def test_a_workbook_reads_like_the_csv(save):
    rows = csv.reader(TABLE.read_text("utf-8").splitlines())
    cells = [[None, *(int(c) if c.isdigit() else c or None for c in row)] for row in rows]
    path = save([["Members"], [], *cells], lambda page: page.parent.create_sheet("Notes", 0))
    assert read_file(path) == read_file(TABLE)


def test_cells_read_as_they_are_shown(save):
    def change(page):
        page["A2"].number_format = "0000"
        page.merge_cells("B2:B4")

    table = read_file(save([HEADER, [7, "X"], ["08"], [9.0, None, None, date.today()]], change))
    assert [c.children for c in table.communities] == [("0007", "08", "9")]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", "X", "=1+2"], "row 2: people is a formula with no result"),
        (["a", "#REF!"], "row 2: community is the error #REF!"),
        ([date(2030, 3, 1), "X"], "row 2: member is a date"),
        ([10**17, "X"], "row 2: member is a number too long"),
        (["a", "X", 2.5], "row 2: people must be a whole number"),
    ],
)
def test_a_doubtful_cell_is_named(save, row, message):
    with pytest.raises(GrassrootsError, match=message):
        read_file(save([HEADER, row]))


def test_two_sheets_with_a_table_need_a_choice(save):
    path = save([HEADER, ["a", "X"]], lambda page: page.parent.copy_worksheet(page))
    with pytest.raises(GrassrootsError, match="pick one with --sheet"):
        read_file(path)
    assert read_file(path, Layout(sheet="sheet copy")).people == ("a",)


def test_a_damaged_or_huge_workbook_is_refused(save, monkeypatch):
    path = save([HEADER, ["a", "X"]])
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(GrassrootsError, match="unpacks to over"):
        read_file(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(GrassrootsError, match="damaged"):
        read_file(path)


@pytest.mark.parametrize("saved_as", ["cp1252", "utf-8", "utf-16"])
def test_a_code_page_is_used_only_if_the_file_is_not_unicode(tmp_path, saved_as):
    (path := tmp_path / "t.csv").write_text(TABLE.read_text("utf-8"), saved_as)
    assert read_file(path, Layout(code_page="cp1252")) == read_file(TABLE)


def test_a_list_goes_under_one_root(listed):
    children, warnings = listed("Name;Town;Trade;Age\na;X;T;30\nb;Y;T;\nc;Y;;\nd;;;\n;;;")
    assert children == {
        "Everyone": ("T", "X", "Y", "d"),
        "T": ("a", "b"),
        "X": ("a",),
        "Y": ("b", "c"),
    }
    assert warnings.endswith("line 5: 'd' has no community; counted as one person, in 'Everyone'")


def test_a_word_that_names_two_things_is_told_apart(listed):
    children, warnings = listed("Name,Town,Trade\nFlorence,Bath,Bath\nb,Florence,")
    assert children["Everyone"] == ("Bath (Town)", "Bath (Trade)", "Florence (Town)")
    assert "line 3: 'Florence' names two things" in warnings


def test_numbered_columns_list_the_same_communities(listed):
    children, _ = listed("member,Club 1,Club 2\na,X,Y\nb,Y,", Layout(None, ("club 1", "club 2")))
    assert children["Y"] == ("a", "b")


def test_a_name_twice_is_one_person_with_a_warning(listed):
    children, warnings = listed("Name,Town,Trade\na,X,T\na,X,T\na,Y,T")
    assert children["X"] == children["Y"] == ("a",)
    assert "line 3: repeats line 2" in warnings and "line 4: 'a' is also on line 2" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A title\nName,City,Trade\na,X,T", "line 2: expected .* but found 'Name', 'City'"),
        ("Name,Town,Trade\n,X,T", "line 2: name is empty"),
        ("Name,Town,Trade\nEveryone,X,T", "line 2: .* --root"),
    ],
)
def test_an_impossible_list_is_refused(listed, text, message):
    with pytest.raises(GrassrootsError, match=message):
        listed(text)
