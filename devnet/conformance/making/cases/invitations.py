"""The text of an invitation, and the ticket that its holder makes."""

from base64 import b32encode

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import COMMUNITY, PEOPLE, orderers_of, some_id
from grassroots.devnet.conformance.making.reference import digest, pack, statement

_ADA, _BEN = PEOPLE[:2]


def write(book: Book) -> None:
    key = _ADA.invitation
    issued = _ADA.sign(statement("invitation", COMMUNITY, None, key.public))
    used = key.sign(statement("ticket", COMMUNITY, None, _BEN.public))
    pin = [7, some_id("log"), orderers_of([_ADA]).id]
    contacts = [[_ADA.public, ["/ip4/192.0.2.1/tcp/4001"]]]
    record = pack([COMMUNITY, "Café", pin, key.seed, _ADA.public, issued, contacts, None])
    expected = {"invitation": record, "ticket": pack([_ADA.public, key.public, issued, used])}
    true = text_of(b"\1" + record)
    for name, cites, text in (
        ("an invitation", "HIS-5 HIS-7", true),
        ("an invitation in upper case", "HIS-6", true.upper()),
        ("an invitation as it may be pasted", "HIS-6", f" <{true[:60]}\n\u200b{true[60:]}>."),
    ):
        book.accept(name, cites, "read_invitation", {"text": text, "child": _BEN.public}, expected)

    typo = true[:40] + ("b" if true[40] == "a" else "a") + true[41:]
    for name, text, reason in (
        ("another scheme", true.replace("grassroots:", "grassroot:"), "not an invitation"),
        ("one letter wrong", typo, "mistyped"),
        ("an invitation cut off", true[:-8], "cut off"),
        ("a newer format", text_of(b"\2 anything at all"), "has format 2"),
        ("a true checksum of a longer form", text_of(b"\1\xdc\0\x08" + record[1:]), "canonical"),
    ):
        given = {"text": text, "child": _BEN.public}
        book.refuse(name, "HIS-5 HIS-6", "read_invitation", given, reason, refusal="malformed")


def text_of(body: bytes) -> str:
    letters = b32encode(body + digest("invitation", body)[:4]).decode()
    return "grassroots:" + letters.lower().rstrip("=")
