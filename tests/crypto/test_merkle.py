from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grassroots.crypto.merkle import MerkleMap, root_from

keys = st.lists(st.sampled_from([0, 1, 127, 128, 255]), min_size=3, max_size=3).map(bytes)
edits = st.lists(st.tuples(keys, st.none() | st.binary(max_size=2)), max_size=40)


def filled(items):
    tree = MerkleMap(bytes, lambda _, data: data)
    for key, value in items:
        tree.delete(key) if value is None else tree.put(key, value)
    return tree


@settings(derandomize=True, deadline=None)
@given(edits, keys, st.integers(0, 3))
def test_it_is_an_ordered_map_whose_root_depends_only_on_its_contents(history, probe, length):
    model = {key: value for key, value in dict(history).items() if value is not None}
    tree, prefix = filled(history), probe[:length]
    under = sorted(item for item in model.items() if item[0].startswith(prefix))
    assert tree.get(probe) == model.get(probe)
    assert list(tree.items(prefix)) == under
    assert [tree.nth_key(prefix, i) for i in range(tree.count(prefix))] == [k for k, _ in under]
    assert tree.root() == filled(sorted(model.items(), reverse=True)).root()
    for key, value in model.items():
        assert root_from(key, value, tree.prove(key)) == tree.root()
        assert root_from(key, value + b"!", tree.prove(key)) != tree.root()


def test_a_copy_is_not_touched_by_changes_to_the_original():
    tree = filled([(b"a", b"1"), (b"b", b"2")])
    copy, root = tree.copy(), tree.root()
    tree.put(b"a", b"3")
    tree.delete(b"b")
    assert (copy.root(), copy.get(b"a"), copy.get(b"b")) == (root, b"1", b"2")
    assert tree.root() != root


def test_a_proof_serves_for_no_other_key():
    tree = filled([(b"a", b"1"), (b"b", b"1"), (b"c", b"1")])
    assert root_from(b"b", b"1", tree.prove(b"a")) != tree.root()


def test_an_index_past_the_end_is_refused():
    with pytest.raises(IndexError):
        filled([(b"a", b"1")]).nth_key(b"", 1)


@settings(derandomize=True, deadline=None)
@given(edits, st.integers(1, 3))
def test_crowded_starts_are_found(history, least):
    tree = filled(history)
    starts = Counter(key[:2] for key in tree.keys(b""))
    assert list(tree.crowded(b"", 2, least)) == [s for s, n in starts.items() if n >= least]
