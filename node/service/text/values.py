"""Values as people type and read them, on any screen. All of it is exact.

What `Scale.format` writes, `Scale.parse` reads back as the same value.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import get_args

from grassroots.node.service.names import fold
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import format_duration, parse_duration
from grassroots.protocol.base.errors import Malformed, require
from grassroots.protocol.base.text import clean_name, tidy
from grassroots.protocol.engine.queries import (
    FRACTIONS,
    SPANS,
    Board,
    Budget,
    Number,
    Option,
    Ranking,
    Space,
    Value,
    acts,
    check_space,
    number,
)

KINDS = ("option", "number", "budget", "ranking", "board")
NONE = "none"

_PLACES = 12
_LONGEST_NUMBER = 40
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+|[0-9]+ ?/ ?[0-9]+)")
# Much of the world writes a thousand so.
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_SETTINGS: dict[str, acts.Setting] = {name: name for name in get_args(acts.Setting)}
_SETTINGS |= {"σ": "sigma", "δ": "delta", "seats": "size", "mobility": "upward_mobility"}


def parse_number(text: str) -> Fraction:
    typed = tidy(text).replace("−", "-")
    if len(typed) > _LONGEST_NUMBER:
        raise Malformed(f"{_quoted(text)} is too long to be a number")
    if re.fullmatch(r"[-+]?[0-9.]*,[0-9.,]*", typed):
        raise Malformed(
            f"{typed!r} is ambiguous; write a number with no comma, such as 1250 or 1.25"
        )
    if _GROUPED.fullmatch(typed):
        whole = typed.replace(".", "")
        raise Malformed(f"{typed!r} is ambiguous; write {whole}, or {typed}0 for the decimal")
    if not _NUMBER.fullmatch(typed) or re.search(r"/ ?0+$", typed):
        raise Malformed(f"{_quoted(text)} is not a number; write one such as 12, -3.5 or 3/4")
    amount = Fraction(typed.replace(" ", ""))
    if max(abs(amount.numerator), amount.denominator) > limits.AMOUNT:
        raise Malformed(f"{typed} has too many digits; a number can have 15")
    return amount


def format_number(amount: Fraction) -> str:
    scaled = abs(amount) * 10**_PLACES
    if scaled.denominator != 1:
        return str(amount)
    whole, part = divmod(int(scaled), 10**_PLACES)
    text = f"{'-' if amount < 0 else ''}{whole}.{part:0{_PLACES}}".rstrip("0").rstrip(".")
    return text + "0" if _GROUPED.fullmatch(text) else text


def parse_whole(text: str) -> int:
    amount = parse_number(text)
    if amount.denominator != 1:
        raise Malformed(f"{tidy(text)} is not a whole number")
    return int(amount)


def parse_share(text: str) -> Fraction:
    """3/4, 0.75 or 75%."""
    typed = tidy(text)
    return parse_number(typed[:-1]) / 100 if typed.endswith("%") else parse_number(typed)


def parse_length(text: str) -> int:
    """A duration, which may be in milliseconds."""
    typed = tidy(text)[:_LONGEST_NUMBER]
    match = re.fullmatch(r"([0-9]{1,12}) ?ms", typed)
    length = int(match[1]) if match else parse_duration(typed)
    require(length <= limits.AMOUNT, f"{typed} is far too long a time")
    return length


def parse_setting(text: str) -> acts.Setting:
    setting = _SETTINGS.get(re.sub("[- ]", "_", fold(text)))
    if setting is None:
        known = ", ".join(map(setting_name, get_args(acts.Setting)))
        raise Malformed(f"there is no setting called {_quoted(text)}; there are {known}")
    return setting


def setting_name(setting: acts.Setting) -> str:
    return setting.replace("_", "-")


def parse_kind(text: str) -> str:
    kind = "option" if fold(text) == "officer" else fold(text)
    if kind not in KINDS:
        raise Malformed(f"{_quoted(text)} is no kind of question; there are {', '.join(KINDS)}")
    return kind


def kind_of(space: Space) -> str:
    return type(space).__name__.lower()


def split(text: str) -> list[str]:
    """At semicolons if there are any, so that items can hold commas; or else at commas."""
    items = [item.strip() for item in text.split(";" if ";" in text else ",")]
    return items[:-1] if not items[-1] else items


def make_space(
    kind: str,
    options: Sequence[str],
    status_quo: str | None,
    seats: int | None = None,
    unit: str | None = None,
) -> Space:
    """A budget's total is that of its status quo."""
    require(seats is None or kind == "board", "only a board has seats")
    require(unit is None or kind == "number", "only a number has a unit")
    if kind == "number":
        require(not options, "a number has no options")
        return Number(None if unit is None else clean_name(unit))
    labels = _labels(options, least=1 if kind in ("option", "board") else 2)
    space: Space
    if kind == "budget":
        require(status_quo, "a budget needs its status quo: the present amount for each item")
        total = sum(_amounts(labels, status_quo or ""))
        require(1 <= total <= limits.AMOUNT, "a budget's total is from 1 to 15 digits, and not 0")
        space = Budget(labels, total)
    elif kind == "board":
        require(seats is not None and seats >= 1, "say how many seats the board has: 1 or more")
        space = Board(labels, seats or 0)
    else:
        space = Option(labels) if kind == "option" else Ranking(labels)
    check_space(space)
    return space


@dataclass(frozen=True, slots=True)
class Scale:
    """The values of one question. An amendment's are in its setting's own units."""

    space: Space
    setting: acts.Setting | None = None

    @property
    def options(self) -> tuple[str, ...]:
        return () if isinstance(self.space, Number) else self.space.options

    @property
    def hint(self) -> str:
        """What to type."""
        listed = _joined(self.options)
        match self.space:
            case Option():
                return f"one of: {listed}"
            case Budget(_, total):
                return f"ITEM=AMOUNT for each of these, adding up to {total}: {listed}"
            case Ranking():
                return f"all of these, the best first: {listed}"
            case Board(_, seats):
                return f"{seats} of: {listed}"
        if self.setting in FRACTIONS:
            return "a fraction, such as 3/4"
        if self.setting in (*SPANS, "delta"):
            return f"a duration, such as {'500ms' if self.setting == 'delta' else '90d'}"
        if self.setting == "growth_cap":
            return "a percentage, such as 25%, or none"
        return "a whole number" if self.setting else "a number, such as 12 or 3.5"

    def status_quo(self, text: str | None) -> Value:
        """If none is given: nobody is chosen, or the options rank as they are listed."""
        if text is not None:
            return self.parse(text)
        require(not isinstance(self.space, Number | Budget), "give the status quo: the value now")
        return tuple(range(len(self.options))) if isinstance(self.space, Ranking) else ()

    def names(self, word: str) -> bool:
        return isinstance(self.space, Option | Board) and word in map(fold, self.options)

    def parse(self, text: str) -> Value:
        require(text.strip(), f"the value is empty; give {self.hint}")
        value: Value
        match self.space:
            case Number(unit):
                value = number(self._amount(text.strip().removesuffix(f" {unit}" if unit else "")))
            case Option() | Board() if fold(text) == NONE and not self.names(NONE):
                value = ()
            case Option(options):
                value = (_index(options, text),)
            case Budget(options):
                value = _amounts(options, text)
            case Ranking(options):
                value = tuple(_index(options, item) for item in split(text))
            case Board(options):
                value = tuple(sorted(_index(options, item) for item in split(text)))
        require(all(abs(part) <= limits.AMOUNT for part in value), "that has too many digits")
        self.space.check(value)
        return value

    def format(self, value: Value) -> str:
        match self.space:
            case Number(unit):
                return self._written(Fraction(*value)) + (f" {unit}" if unit else "")
            case Budget(options):
                return _joined([f"{o}={amount}" for o, amount in zip(options, value, strict=True)])
            case Option(options) if value:
                return options[value[0]]
        return _joined([self.options[index] for index in value]) or NONE

    def _amount(self, text: str) -> Fraction | int:
        if self.setting in FRACTIONS:
            return parse_share(text)
        if self.setting in (*SPANS, "delta"):
            return parse_length(text)
        if self.setting == "growth_cap":
            is_none = fold(text) in (NONE, "off")
            return limits.NO_GROWTH_CAP if is_none else parse_whole(text.removesuffix("%"))
        return parse_whole(text) if self.setting else parse_number(text)

    def _written(self, amount: Fraction) -> str:
        if self.setting in FRACTIONS:
            return str(amount)
        if self.setting in (*SPANS, "delta"):
            return format_duration(int(amount))
        if self.setting == "growth_cap":
            return NONE if amount == limits.NO_GROWTH_CAP else f"{amount}%"
        return format_number(amount)


def _labels(options: Sequence[str], least: int) -> tuple[str, ...]:
    most = limits.OPTIONS
    require(least <= len(options) <= most, f"give from {least} to {most} options")
    require(all(map(str.strip, options)), "an option is empty")
    labels = tuple(map(clean_name, options))
    require(len(set(map(fold, labels))) == len(labels), "an option is listed twice")
    for label in labels:
        require(fold(label) not in (NONE, "withdraw"), f"{label!r} is a vote; reword that option")
        require(";" not in label, f"an option cannot hold a semicolon, as {label!r} does")
        require(not re.fullmatch("#[0-9]+", label), f"{label!r} means a place in the list")
    return labels


def _index(options: tuple[str, ...], text: str) -> int:
    """By name, or as #1, #2 and so on, which serve for any option that cannot be typed."""
    typed = unicodedata.normalize("NFC", text.strip())
    if (place := re.fullmatch("#([0-9]{1,2})", typed)) and 1 <= int(place[1]) <= len(options):
        return int(place[1]) - 1
    if typed in options:
        return options.index(typed)
    found = [index for index, option in enumerate(options) if fold(option) == fold(text)]
    if len(found) != 1:
        raise Malformed(f"{_quoted(text)} is not one of the options: {_joined(options)}")
    return found[0]


def _amounts(options: tuple[str, ...], text: str) -> Value:
    """Each by its item's name, or all in the items' order."""
    items = [item.rpartition("=") for item in split(text)]
    if not any(sign for _, sign, _ in items):
        require(len(items) == len(options), f"give an amount for each of: {_joined(options)}")
        return tuple(parse_whole(amount) for _, _, amount in items)
    if not all(sign for _, sign, _ in items):
        raise Malformed("write each as ITEM=AMOUNT, with no comma inside an amount")
    amounts = {_index(options, name): parse_whole(amount) for name, _, amount in items}
    is_complete = len(amounts) == len(items) == len(options)
    require(is_complete, f"give one amount for each of: {_joined(options)}")
    return tuple(amounts[index] for index in range(len(options)))


def _joined(items: Sequence[str]) -> str:
    if not any("," in item for item in items):
        return ", ".join(items)
    return "; ".join(items) + (";" if len(items) == 1 else "")


def _quoted(text: str) -> str:
    return repr(text[:100])
