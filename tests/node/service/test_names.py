import pytest

from grassroots.node.service.names import Candidate, Unresolved, resolve, short_id

ONE, TWO, THREE = (bytes.fromhex(start.ljust(64, "0")) for start in ("abcd11", "abcd22", "ef"))
KNOWN = [Candidate(ONE, "Zoë Straße"), Candidate(TWO, "Ada"), Candidate(THREE, "ADA")]


def find(text, known=KNOWN):
    return resolve(text, known, "child", "look it up")


@pytest.mark.parametrize(
    "text",
    ["Zoë Straße", "zoe\u0308  STRASSE ", "abcd1", "ABCD11", ONE.hex(), "Zoë Straße (abcd1100)"],
)
def test_a_name_in_any_form_or_an_id_is_found(text):
    assert find(text) == ONE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ada", r"could mean Ada \(abcd2200\) or ADA \(ef000000\)"),
        ("abcd", r"could mean Zoë Straße \(abcd1100\) or Ada \(abcd2200\)"),
        ("ef", "at least 4 digits"),
        ("Zoe Strasse", "did you mean 'Zoë Straße'"),
        ("", "there is no child called ''; look it up"),
    ],
)
def test_what_names_nothing_or_two_things_is_refused(text, message):
    with pytest.raises(Unresolved, match=message):
        find(text)


def test_a_name_cannot_hide_another_id():
    known = [*KNOWN[:1], Candidate(TWO, ONE.hex()), Candidate(THREE, "abcd11")]
    assert find(ONE.hex(), known) == ONE
    with pytest.raises(Unresolved, match="could mean"):
        find("abcd11", known)


def test_short_ids_grow_until_they_differ():
    twin = ONE[:5] + b"\xff" * 27
    assert (short_id(ONE, [ONE, TWO]), short_id(ONE, [twin])) == ("abcd1100", "abcd11000000")
