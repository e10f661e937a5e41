"""Canonical bytes, hashes and ids. Every encoding is the msgpack library's, or is checked by it."""

import msgpack

from grassroots.devnet.conformance.making import curve
from grassroots.devnet.conformance.making.book import Book, insist
from grassroots.devnet.conformance.making.cast import COMMUNITY, PEOPLE, START
from grassroots.devnet.conformance.making.reference import digest, identify, pack
from grassroots.devnet.conformance.vectors.formats import spelled_out

_ADA, _BEN = PEOPLE[:2]
_PROFILE = ["Ada", _ADA.profile.sharing_key]
_ORDERERS = [[_ADA.public, _BEN.public], [2, 3], 500]
_CONSTITUTION = ["Co-op", 7, 31536000000, [1, 2], [2, 3], 500, 1000, 1000, 1000, False, 0]
_CHARTER = [1, _CONSTITUTION, _ADA.public, COMMUNITY, 1, [[_ADA.public, _PROFILE]], None]
_MATCH, _WRONG_LENGTH = "matching regex", "of length"


def write(book: Book) -> None:
    _canonical(book)
    _not_canonical(book)
    _ill_typed(book)
    _hashes(book)


def _act(body: object) -> list[object]:
    return ["Act", [_ADA.public, None, body, bytes(64)]]


def _canonical(book: Book) -> None:
    widths = [0, 127, 128, 255, 256, 65535, 65536, 2**32 - 1, 2**32, 10**15]
    negative = [-1, -32, -33, -128, -129, -32768, -32769, -(2**31), -(2**31) - 1]
    cases: list[tuple[str, str, str, object]] = [
        ("integers at the ends of each width", "ENC-1", "Value", widths + negative),
        ("an integer that a double would round", "ENC-1 ENC-7", "Count", 2**53 + 1),
        ("the greatest Count", "ENC-4", "Count", 2**62),
        ("the greatest int, and long bins", "ENC-1 ENC-4", "Account", [2**64 - 1, b"", bytes(256)]),
        ("the least int", "ENC-4", "Account", [-(2**63), b"\1", bytes(255)]),
        ("a str of 32 bytes", "ENC-1", "Name", "a" * 32),
        ("100 code points in 400 bytes", "ENC-5", "Name", "\U0001f331" * 100),
        ("a leading U+FEFF, spaces and NFD are kept", "ENC-5", "Name", "\ufeff e\u0301 "),
        ("tabs and line feeds in paragraphs", "ENC-6", "Text", "a\tb\nc"),
        ("a path", "ENC-6", "Address", "/ip4/192.0.2.1/tcp/4001"),
        ("a threshold not in lowest terms", "REC-2", "Threshold", [2, 4]),
        ("a charter with its last nil", "ENC-2 REC-1", "Charter", _CHARTER),
        ("tagged records within each other", "ENC-2", "Transaction", _act(["Ready", 300])),
        ("a Hello", "NET-12 ENC-2", "Message", ["Hello", 1, START]),
        ("a Hello of a later version still decodes", "NET-12", "Message", ["Hello", 2, START]),
    ]
    for name, cites, kind, value in cases:
        given = {"type": kind, "data": pack(value)}
        book.accept(name, cites, "decode", given, {"value": spelled_out(value)})


def _not_canonical(book: Book) -> None:
    cases: list[tuple[str, str, str, object]] = [
        ("a small integer in two bytes", "Count", "cc05", 5),
        ("a small integer in nine bytes", "Count", "cf0000000000000005", 5),
        ("a positive integer in a signed form", "Count", "d10100", 256),
        ("a negative integer in a longer form", "Value", "91d0ff", [-1]),
        ("a short str with a length byte", "Name", "d90161", "a"),
        ("a short bin with two length bytes", "Id", "c50020" + "00" * 32, bytes(32)),
        ("a short array with two length bytes", "Threshold", "dc00020102", [1, 2]),
        ("a tag in a longer form", "Message", "93d90548656c6c6f0100", ["Hello", 1, 0]),
    ]
    for name, kind, spelling, value in cases:
        data = bytes.fromhex(spelling)
        insist(msgpack.unpackb(data) == value and pack(value) != data, f"{name}: it is misspelt")
        given = {"type": kind, "data": data}
        book.refuse(name, "ENC-1 ENC-3", "decode", given, "canonical", refusal="malformed")

    broken: list[tuple[str, str, str, str, str, type[Exception]]] = [
        ("bytes left over", "ENC-3", "Count", "0100", "trailing", msgpack.ExtraData),
        ("an array cut off", "ENC-3", "Threshold", "9201", "truncated", ValueError),
        ("a surrogate", "ENC-5", "Name", "a3eda080", "UTF-8", UnicodeDecodeError),
        ("overlong UTF-8", "ENC-5", "Name", "a2c1a1", "UTF-8", UnicodeDecodeError),
    ]
    for name, cites, kind, spelling, reason, fault in broken:
        given = {"type": kind, "data": bytes.fromhex(spelling)}
        try:
            msgpack.unpackb(given["data"])
        except fault:
            book.refuse(name, cites, "decode", given, reason, refusal="malformed")
        else:
            insist(False, f"{name}: msgpack reads it")


def _ill_typed(book: Book) -> None:
    backward = [[_BEN.public, _ADA.public], [2, 3], 500]
    twice = [*_CHARTER[:5], [[_ADA.public, _PROFILE]] * 2, None]
    cases: list[tuple[str, str, str, object, str]] = [
        ("a float for an integer", "ENC-1", "Count", 1.0, "got `float`"),
        ("a map for a record", "ENC-1", "Threshold", {"numerator": 1}, "got `object`"),
        ("a bool for an integer", "ENC-3", "Count", True, "got `bool`"),
        ("a str for a bin", "ENC-3", "Id", "a" * 32, "got `str`"),
        ("a bin for a str", "ENC-3", "Name", b"Ada", "got `bytes`"),
        ("a last nil left out", "ENC-2", "Charter", _CHARTER[:-1], "canonical"),
        ("a field too many", "ENC-3 REC-1", "Threshold", [1, 2, 3], "at most length 2"),
        ("an unknown tag", "ENC-3 NET-14", "Message", ["Goodbye", 1], "Invalid value"),
        ("a Count past its bound", "ENC-4", "Count", 2**62 + 1, "<= 4611686018427387904"),
        ("an id of 31 bytes", "ENC-4", "Id", bytes(31), _WRONG_LENGTH),
        ("a list past its bound", "ENC-4", "Value", [0] * 33, _WRONG_LENGTH),
        ("101 code points", "ENC-5", "Name", "a" * 101, _WRONG_LENGTH),
        ("a line that ends in a line feed", "ENC-6", "Name", "Ada\n", _MATCH),
        ("a mark that reverses text", "ENC-6", "Name", "A\u202eda", _MATCH),
        ("a carriage return in paragraphs", "ENC-6", "Text", "a\r\nb", _MATCH),
        ("a space in a path", "ENC-6", "Address", "/a b", _MATCH),
        ("a threshold under a half", "REC-2", "Threshold", [1, 3], "at least 1/2"),
        ("a threshold of one", "REC-2", "Threshold", [2, 2], "below 1"),
        ("orderers out of order", "REC-2", "Orderers", backward, "in order"),
        ("a charter that seats someone twice", "REC-2", "Charter", twice, "once each"),
        ("a weak sharing key", "REC-2 ENC-11", "Profile", ["Ada", curve.IDENTITY], "weak"),
        ("a charter of a newer version", "NET-17", "Charter", [2, *_CHARTER[1:]], "<= 1"),
    ]
    for name, cites, kind, value, reason in cases:
        given = {"type": kind, "data": pack(value)}
        book.refuse(name, cites, "decode", given, reason, refusal="malformed")


def _hashes(book: Book) -> None:
    for name, parts in (("no parts", []), ("parts, one of them empty", [b"ab", b"", b"c"])):
        given = {"label": "example", "parts": parts}
        expected = {"hash": digest("example", *parts)}
        book.accept(f"a digest of {name}", "ENC-8", "digest", given, expected)

    petition = [_ADA.public, None, ["Petition", 3, _PROFILE, None, None], bytes(64)]
    path = [[COMMUNITY, 2]]
    records: list[tuple[str, object, object]] = [
        ("Charter", _CHARTER, None),
        ("Orderers", _ORDERERS, None),
        ("Anchor", [3, 2, _ORDERERS, 2**53 + 1, COMMUNITY], None),
        ("Plan", [9, 1, COMMUNITY, _ORDERERS], None),
        ("Claim", [petition, path], [_ADA.public, 3, path]),
    ]
    for kind, value, hashed in records:
        expected = {"id": identify(kind.lower(), hashed or value)}
        record = {"type": kind, "data": pack(value)}
        book.accept(f"the id of {kind}", "ENC-8 ENC-9", "identify", record, expected)

    chunks = [[4, 6], [1], [11], [1, 1, 1], [1]]
    sizes = {"sizes": [size for each in chunks for size in each], "most_bytes": 10, "most_items": 3}
    book.accept("chunks by bytes and by items", "ENC-15", "chunk", sizes, {"chunks": chunks})
    book.accept("no items make no chunks", "ENC-15", "chunk", sizes | {"sizes": []}, {"chunks": []})
