"""The parts of the specification that are written from the types, so that they cannot drift.

python -m grassroots.devnet.conformance.layouts docs/spec
"""

import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec
from msgspec import inspect

from grassroots.protocol import wire
from grassroots.protocol.base import encoding, limits, text
from grassroots.protocol.chain import export, invitation
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model import (
    acts,
    charter,
    edges,
    proofs,
    records,
    tickets,
    transactions,
)
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import Cell, Rows
from grassroots.protocol.consensus import orderers
from grassroots.protocol.decisions import spaces

COMMAND = "python -m grassroots.devnet.conformance.layouts docs/spec"

_ALIASES: dict[str, Any] = {
    "Id": encoding.Id,
    "Signature": encoding.Signature,
    "Commitment": proofs.Commitment,
    "Count": encoding.Count,
    "Serial": acts.Number,
    "Time": encoding.Time,
    "Span": charter.Span,
    "Position": orderers.Position,
    "Name": text.Name,
    "Text": text.Text,
    "ShortText": text.ShortText,
    "Address": tickets.Address,
    "Contacts": tickets.Contacts,
    "Value": spaces.Value,
    "Pieces": wire.Pieces,
    "Setting": acts.Setting,
    "EdgeStatus": edges.EdgeStatus,
    "Space": spaces.Space,
    "Movable": acts.Movable,
    "Proposal": acts.Proposal,
    "Body": acts.Body,
    "Transaction": transactions.Transaction,
    "Change": records.Change,
    "Link": proofs.Link,
    "Attestation": lineage.Attestation,
    "Message": wire.Message,
}
_ROOTS = (export.Header, invitation.Invitation, invitation.LaterInvitation)
_VARIABLE_FIELDS = {"Signed": "body", "Proven": "value"}

# Python's patterns are not portable, so ENC-6 defines each of these words.
_PATTERNS = {
    getattr(inspect.type_info(kind), "pattern"): word  # noqa: B009 - only strings have one
    for kind, word in ((text.Name, "line"), (text.Text, "paragraphs"), (tickets.Address, "path"))
}

# What each `__post_init__` refuses.
_CONSTRAINTS = {
    "Charter": "The ids in `assembly` rise strictly.",
    "Orderers": "`people` rise strictly.",
    "Profile": "`sharing_key` is strong (ENC-11).",
    "Threshold": "numerator < denominator ≤ 2 × numerator. It need not be in lowest terms.",
}


class _Notation:
    """Writes types as ENC-4 reads them, and collects the records that it meets."""

    def __init__(self) -> None:
        self.records: dict[str, inspect.StructType] = {}
        self._aliases = {name: inspect.type_info(kind) for name, kind in _ALIASES.items()}

    def of(self, kind: Any) -> str:
        return self.name(inspect.type_info(kind))

    def name(self, info: inspect.Type) -> str:
        alias = next((name for name, each in self._aliases.items() if each == info), None)
        return alias or self.spell(info)

    def spell(self, info: inspect.Type) -> str:
        match info:
            case inspect.NoneType():
                return "nil"
            case inspect.BoolType():
                return "bool"
            case inspect.IntType():
                assert info.gt is None and info.multiple_of is None
                return "int" + _bounds(info.ge, info.le if info.lt is None else info.lt - 1)
            case inspect.BytesType():
                return "bin" + _length(info.min_length, info.max_length)
            case inspect.StrType():
                word = f" {_PATTERNS[info.pattern]}" if info.pattern else ""
                return "str" + _length(info.min_length, info.max_length) + word
            case inspect.LiteralType():
                return " | ".join(map(_literal, info.values))
            case inspect.VarTupleType():
                return f"list<{self.name(info.item_type)}>" + _length(
                    info.min_length, info.max_length
                )
            case inspect.TupleType():
                return f"[{', '.join(map(self.name, info.item_types))}]"
            case inspect.UnionType():
                return " | ".join(map(self.name, info.types))
            case inspect.StructType():
                return self._record(info)
        raise AssertionError(f"the specification has no notation for {info}")

    def _record(self, info: inspect.StructType) -> str:
        name = info.cls.__name__
        known = self.records.setdefault(name, info)
        assert _class_of(known) is _class_of(info), f"two records are called {name}"
        if known is info:
            for field in info.fields:
                self.name(field.type)
        arguments = ", ".join(map(self.of, get_args(info.cls)))
        return f"{name}<{arguments}>" if arguments else name


def records_page() -> str:
    notation = _Notation()
    aliases = [
        _row(_code(name), _code(notation.spell(inspect.type_info(kind))))
        for name, kind in _ALIASES.items()
    ]
    for kind in (*_ROOTS, lineage.Recovery, *map(_type_of, _declared().values())):
        notation.of(kind)
    checked = {n for n, info in notation.records.items() if hasattr(info.cls, "__post_init__")}
    assert checked == set(_CONSTRAINTS), "say what each __post_init__ refuses"
    assert notation.records.keys().isdisjoint(_ALIASES)
    lines = [
        "# Records",
        "",
        f"Written by `{COMMAND}`.",
        "[ENC-4](encoding.md) gives the notation.",
        "",
        _wrap(
            "**REC-1** A record MUST have exactly these fields, in this order and within these "
            "bounds. One with a tag has that, as a str, before them. A value after `=` is what "
            "the rules put there when they name no other; it is encoded like any value."
        ),
        "",
        "**REC-2** A record that breaks its constraint MUST be treated as malformed.",
        "",
        *_table("Record", "Constraint"),
        *(_row(_code(name), words) for name, words in _CONSTRAINTS.items()),
        "",
        "## Named types",
        "",
        *_table("Name", "Is"),
        *aliases,
        "",
        "## Layouts",
        "",
        *_table("Record", "Tag", "Fields"),
        *(_layout(notation, name, info) for name, info in sorted(notation.records.items())),
    ]
    return "\n".join(lines) + "\n"


def state_rows() -> str:
    notation, cells, tables = _Notation(), {}, {}
    for name, each in _declared().items():
        kind = _code(notation.of(_type_of(each)))
        if isinstance(each, Rows):
            tables[each.prefix] = _row(str(each.prefix[0]), _code(name), each.keyed_by, kind)
        else:
            default = _code(_literal(vars(each)["_default"]))
            cells[each.key] = _row(str(each.key[1]), _code(name), kind, default)
    return "\n".join(
        (
            *_table("Cell", "Name", "Type", "Default"),
            *(row for _, row in sorted(cells.items())),
            "",
            *_table("Table", "Name", "Rest of the key", "Type"),
            *(row for _, row in sorted(tables.items())),
        )
    )


def with_limits(page: str) -> str:
    """Fills in the value beside each limit's name."""

    def row(match: re.Match[str]) -> str:
        module = next(each for each in (limits, wire, edges) if hasattr(each, match[1]))
        return f"| `{match[1]}` | {_number(getattr(module, match[1]))} |"

    return re.sub(r"^\| `([A-Z_]+)` \|[^|]*\|", row, page, flags=re.MULTILINE)


def fresh_pages(folder: Path) -> Iterator[tuple[Path, str]]:
    """Each page that holds something generated, as it should be."""
    yield folder / "records.md", records_page()
    state, bounds = folder / "state.md", folder / "limits.md"
    before, marker, _ = state.read_text(encoding="utf-8").partition("<!-- generated -->\n")
    assert marker
    yield state, f"{before}{marker}\n{state_rows()}\n"
    yield bounds, with_limits(bounds.read_text(encoding="utf-8"))


def _declared() -> dict[str, Rows[Any] | Cell[Any]]:
    return {name: each for name, each in vars(State).items() if isinstance(each, Rows | Cell)}


def _type_of(declared: Rows[Any] | Cell[Any]) -> Any:
    return get_args(vars(declared)["__orig_class__"])[0]


def _class_of(info: inspect.StructType) -> object:
    return get_origin(info.cls) or info.cls


def _layout(notation: _Notation, name: str, info: inspect.StructType) -> str:
    assert info.array_like and info.forbid_unknown_fields
    fields = []
    for field in info.fields:
        kind = "T" if _VARIABLE_FIELDS.get(name) == field.name else notation.name(field.type)
        default = "" if field.required else f" = {_literal(field.default)}"
        fields.append(_code(f"{field.name}: {kind}{default}"))
    title = f"{name}<T>" if name in _VARIABLE_FIELDS else name
    return _row(_code(title), _code(_literal(info.tag)) if info.tag else "none", ", ".join(fields))


def _literal(value: object) -> str:
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    if isinstance(value, tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if value == b"":
        return "empty bin"
    return "nil" if value is None else msgspec.json.encode(value).decode()


def _number(number: int) -> str:
    is_power = number >= 2**32 and number.bit_count() == 1
    return f"2^{number.bit_length() - 1}" if is_power else str(number)


def _bounds(least: int | None, most: int | None) -> str:
    if least is None and most is None:
        return ""
    assert least is not None and most is not None
    return f"({_number(least)})" if least == most else f"({_number(least)}..{_number(most)})"


def _length(least: int | None, most: int | None) -> str:
    return _bounds(least if most is None else least or 0, most)


def _code(words: str) -> str:
    return "`" + words.replace("|", "\\|") + "`"


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _table(*heads: str) -> tuple[str, str]:
    return _row(*heads), "|" + "---|" * len(heads)


def _wrap(paragraph: str) -> str:
    return textwrap.fill(paragraph, 100)


if __name__ == "__main__":
    for path, page in fresh_pages(Path(sys.argv[1])):
        path.write_text(page, encoding="utf-8")
