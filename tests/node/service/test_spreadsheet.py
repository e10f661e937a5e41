import pytest

from grassroots.node.service.text.spreadsheet import inert


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        (" =1", "' =1"),
        ("\tx", "'\tx"),
        ("3/4", "'3/4"),
        ("yes;=1", "yes;'=1"),
        ("Paint it\n@cmd", "Paint it\n'@cmd"),
        ("Émile-Jo; a=b", "Émile-Jo; a=b"),
    ],
)
def test_no_cell_that_a_spreadsheet_could_see_starts_a_formula(cell, written):
    assert inert(cell) == written
