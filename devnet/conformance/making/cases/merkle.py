"""The Merkle map: roots, proofs, pieces, pages and excerpts."""

from collections.abc import Mapping, Sequence

from grassroots.crypto.merkle import MerkleMap
from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.reference import commitment, digest, pack
from grassroots.devnet.conformance.vectors.files import raw_tree

_Piece = tuple[int, bytes, bytes]

_A, _B, _C, _D = b"\0\3", b"\0\4", b"\1\x0f", b"\1\xff"
_ROWS = {_A: pack(1), _B: pack(2), _C: pack("c"), _D: pack(True)}
_ROOT = commitment(_ROWS)[8:]
_LOW, _HIGH, _TOP = (0, b"\0\4", b""), (0, b"\1\x80", b""), (0, b"\1", b"")
_HEAVY = {_A: pack(bytes(1600)), _B: pack(bytes(1600)), _C: pack(bytes(3100)), _D: pack(True)}


def write(book: Book) -> None:
    _roots(book)
    _proofs(book)
    _pieces(book)
    _pages(book)
    _excerpts(book)


def _tree(rows: Mapping[bytes, bytes]) -> MerkleMap[bytes]:
    tree = raw_tree()
    for key, data in rows.items():
        tree.put(key, data)
    return tree


def _commitment(*keys: bytes, rows: Mapping[bytes, bytes] = _ROWS) -> bytes:
    return commitment({key: rows[key] for key in keys})


def _leaf(key: bytes, rows: Mapping[bytes, bytes] = _ROWS) -> _Piece:
    return 1, key, rows[key]


def _with_hidden_value(key: bytes) -> _Piece:
    return 2, key, min(len(_ROWS[key]), 3072).to_bytes(2) + digest("merkle/value", _ROWS[key])


def _stub(*keys: bytes, rows: Mapping[bytes, bytes] = _ROWS) -> _Piece:
    return 3, b"", _commitment(*keys, rows=rows)


def _roots(book: Book) -> None:
    empty = {"root": digest("merkle/empty"), "seal": None}
    book.accept("no rows", "MAP-4", "root", {}, empty, raw_tree())
    scattered = {
        bytes([i % 3]) + digest("key", bytes([i]))[: 4 + i % 3]: pack(i) for i in range(40)
    }
    for name, rows in (
        ("one row", {_A: pack(1)}),
        ("a branch at bit 0", {b"\0": pack(1), b"\x80": pack(2)}),
        ("a branch at the last bit of the longest key", {(i).to_bytes(112): b"\1" for i in (0, 1)}),
        ("four rows", _ROWS),
        ("forty rows with keys of three lengths", scattered),
        ("a leaf one byte short of a page", {_A: pack(bytes(3066))}),
        ("nodes that are pages", _HEAVY),
    ):
        expected = {"root": commitment(rows)[8:], "seal": commitment(rows)}
        book.accept(name, "MAP-1 MAP-2 MAP-3 MAP-4", "root", {}, expected, _tree(rows))


def _proofs(book: Book) -> None:
    near, far = (13, _commitment(_B)), (7, _commitment(_C, _D))
    true = {"root": _ROOT, "key": _A, "data": _ROWS[_A], "path": [near, far]}
    book.accept("a row opens", "MAP-5", "open_row", true)
    last = {"key": _D, "data": _ROWS[_D], "path": [(8, _commitment(_C)), (7, _commitment(_A, _B))]}
    book.accept("a row opens on the one side", "MAP-5", "open_row", true | last)
    miscounted = (7, far[1][:7] + b"\3" + far[1][8:])
    changes: list[tuple[str, dict[str, object]]] = [
        ("another value", {"data": pack(9)}),
        ("another key", {"key": b"\0\2"}),
        ("its path from the top down", {"path": [far, near]}),
        ("a false count", {"path": [near, miscounted]}),
        ("a false bit", {"path": [(12, near[1]), far]}),
    ]
    for name, change in changes:
        book.refuse(f"a proof with {name}", "MAP-5", "open_row", true | change, "another root")


def _pieces(book: Book) -> None:
    pieces = [_leaf(_A), _with_hidden_value(_B), _LOW, _stub(_C, _D), _TOP]
    found = {_A: _ROWS[_A], _B: "unknown", b"\0\2": "absent", b"\1\0": "unknown", b"\3\0": "absent"}
    given = {"pieces": pack(pieces), "keys": list(found)}
    expected = {"root": _ROOT, "rows": list(found.values())}
    book.accept("rows shown, absent and unknown", "MAP-6 MAP-8", "read_pieces", given, expected)
    cases: list[tuple[str, Sequence[_Piece], str]] = [
        ("a branch with one side", [_leaf(_A), _LOW], "malformed"),
        ("two tops", [_leaf(_A), _leaf(_B)], "not one tree"),
        ("a leaf with no data", [(1, _A, b"")], "malformed"),
        ("a stem that ends in 0", [_leaf(_A), _leaf(_B), (0, b"\0\4\0", b"")], "malformed"),
        ("a key of 113 bytes", [(1, bytes(113), b"\1")], "malformed"),
        ("a short seal", [(3, b"", bytes(39))], "malformed"),
        ("the sides swapped", [_leaf(_B), _leaf(_A), _LOW], "out of place"),
        ("a leaf under another stem", [_leaf(_A), _leaf(_C), _LOW], "out of place"),
    ]
    for name, wrong, reason in cases:
        given = {"pieces": pack(wrong), "keys": []}
        book.refuse(f"pieces with {name}", "MAP-6 MAP-7", "read_pieces", given, reason)


def _pages(book: Book) -> None:
    low, heavy = _stub(_A, _B, rows=_HEAVY), _stub(_C, rows=_HEAVY)
    top = pack([low, heavy, _leaf(_D), _HIGH, _TOP])
    lower = [_leaf(_A, _HEAVY), _leaf(_B, _HEAVY), _LOW]
    pages = {low[2]: pack(lower), heavy[2]: pack([_leaf(_C, _HEAVY)]), commitment(_HEAVY): top}
    expected = {"pages": {name.hex(): page for name, page in pages.items()}}
    book.accept("a map cut into pages", "MAP-9", "cut_pages", {}, expected, _tree(_HEAVY))

    given = {"top": commitment(_HEAVY), "pages": [top, pack(lower)]}
    book.accept("two pages of three", "MAP-9 MAP-10", "take_pages", given, {"missing": [heavy[2]]})
    uncut = pack([*lower, heavy, _leaf(_D), _HIGH, _TOP])
    doubled = [heavy, heavy, _TOP]
    hashed = digest("merkle/branch", _TOP[1], 2 * heavy[2])
    doubled_commitment = (16 + 2 * 48).to_bytes(2) + (2).to_bytes(6) + hashed
    for name, asked, page, reason in (
        ("was not asked for", commitment(_HEAVY), pack(lower), "not one that was asked for"),
        ("holds another page", commitment(_HEAVY), uncut, "wrong place"),
        ("is only a stub", commitment(_HEAVY), pack([(3, b"", commitment(_HEAVY))]), "wrong place"),
        (
            "has a veiled leaf",
            _commitment(_A, _B),
            pack([_leaf(_A), _with_hidden_value(_B), _LOW]),
            "wrong place",
        ),
        (
            "has a light stub",
            _commitment(_A, _B),
            pack([_leaf(_A), _stub(_B), _LOW]),
            "wrong place",
        ),
        ("names a page twice", doubled_commitment, pack(doubled), "repeats"),
    ):
        given = {"top": asked, "pages": [page]}
        book.refuse(f"a page that {name}", "MAP-10", "take_pages", given, reason)


def _excerpts(book: Book) -> None:
    low, high = _stub(_A, _B), _stub(_C, _D)
    cases: list[tuple[str, bytes, bool, Sequence[_Piece]]] = [
        ("one row", _A, True, [_leaf(_A), _stub(_B), _LOW, high, _TOP]),
        ("a whole prefix", b"\1", True, [low, _leaf(_C), _leaf(_D), _HIGH, _TOP]),
        ("a count", b"\1", False, [low, _stub(_C), _stub(_D), _HIGH, _TOP]),
        ("an absent row", b"\0\2", True, [_with_hidden_value(_A), _stub(_B), _LOW, high, _TOP]),
        ("an absent table", b"\2", True, [low, high, _TOP]),
    ]
    for name, prefix, is_whole, pieces in cases:
        given = {"wants": [(prefix, is_whole)], "marks": []}
        expected = {"pieces": pack(pieces)}
        book.accept(f"an excerpt of {name}", "MAP-11", "cut_excerpt", given, expected, _tree(_ROWS))

    marked = {"wants": [(b"\1", True)], "marks": [_commitment(_C)[-6:]]}
    expected = {"pieces": pack([low, _stub(_C), _leaf(_D), _HIGH, _TOP])}
    book.accept("a marked row left out", "MAP-14", "cut_excerpt", marked, expected, _tree(_ROWS))
