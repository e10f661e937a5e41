from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grassroots.crypto import merkle_parts as parts
from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import BRANCH, LEAF, STUB, Misshapen, Want
from tests.crypto.test_merkle import edits, filled, keys

wants = st.lists(
    st.builds(lambda key, n, whole: Want(key[:n], whole), keys, st.integers(0, 3), st.booleans())
)


def sent(tree, marks=(), held=None):
    return tree.over(parts.assemble_checked(parts.take_apart(tree, marks), held))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(edits, wants, keys, st.integers(0, 3))
def test_an_excerpt_answers_what_was_wanted_and_never_wrongly(history, wanted, probe, length):
    tree = filled([*history, (b"abc", b"1")])
    tree = filled((key, value + b".") for key, value in tree.items(b""))
    part = sent(parts.excerpt(tree, wanted))
    assert part.root() == tree.root()
    for prefix, is_whole in wanted:
        assert part.count(prefix) == tree.count(prefix)
        if is_whole:
            assert list(part.items(prefix)) == list(tree.items(prefix))
    parts.excerpt(part, wanted)
    for read in (
        lambda t: t.get(probe),
        lambda t: t.count(probe[:length]),
        lambda t: list(t.items(probe[:length])),
    ):
        try:
            answer = read(part)
        except Absent:
            continue
        assert answer == read(tree)


def large(count):
    random = Random(0)
    return filled(
        (random.randbytes(8), random.randbytes(random.choice([9, 99]))) for _ in range(count)
    )


def test_what_the_reader_holds_is_not_sent_again():
    tree = large(2000)
    wanted = [Want(key) for key, _ in list(tree.items(b""))[::50]]
    before = sent(parts.excerpt(tree, wanted))
    tree.put(b"\xff" * 8, b"new")
    now, held = parts.excerpt(tree, wanted), parts.held_nodes(before)
    marks = set(map(parts.mark_of, held))
    assert len(parts.take_apart(now, marks)) < len(parts.take_apart(now)) / 10
    after = sent(now, marks, held)
    assert after.root() == tree.root()
    assert [after.get(key) for key, _ in wanted] == [tree.get(key) for key, _ in wanted]


def test_pages_depend_only_on_the_contents_and_a_change_touches_few():
    tree, disk = large(3000), {}

    def save(tree):
        pages = parts.cut_pages(tree)
        assert all(parts.is_page(tree.over(parts.assemble(page.pieces))) for page in pages)
        return {tree.commitment(page.top): page.pieces for page in pages}

    rows = list(tree.items(b""))
    disk |= save(tree)
    stored = tree.over(tree.top, lambda commitment: parts.assemble(disk[commitment]))
    assert list(stored.items(b"")) == rows
    stored.delete(rows[7][0])
    changed = save(stored)
    assert len(changed) < len(disk) / 10
    assert save(filled(rows[:7] + rows[8:])).items() <= (disk | changed).items()


def test_a_page_cut_elsewhere_is_told_from_a_true_one():
    assert parts.is_page(large(3)) and not parts.is_page(large(300))
    assert not parts.is_page(parts.excerpt(large(3), [Want(next(large(3).keys(b"")))]))


@pytest.mark.parametrize(
    "pieces",
    [
        [],
        [(LEAF, b"a", b"1"), (LEAF, b"b", b"1")],
        [(LEAF, b"a", b"1"), (BRANCH, b"\x62", b"")],
        [(LEAF, b"b", b"1"), (LEAF, b"a", b"1"), (BRANCH, b"\x62", b"")],
        [(LEAF, b"a", b"1"), (LEAF, b"a", b"1"), (BRANCH, b"\x62", b"")],
        [(LEAF, b"a", b"1"), (LEAF, b"b", b"1"), (BRANCH, b"\x00", b"")],
        [(STUB, b"", bytes(39))],
        [(LEAF, bytes(200), b"1")],
    ],
)
def test_pieces_that_make_no_ordered_tree_are_refused(pieces):
    parts.assemble_checked([(LEAF, b"a", b"1"), (LEAF, b"b", b"1"), (BRANCH, b"\x62", b"")])
    with pytest.raises(Misshapen):
        parts.assemble_checked(pieces)
