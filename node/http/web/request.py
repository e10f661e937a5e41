"""What a page is given, and what it can answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import IO, Literal

from starlette.datastructures import ImmutableMultiDict
from starlette.responses import Response

from grassroots.node.home.folder import Home
from grassroots.node.service.service import Service
from grassroots.node.service.text import values
from grassroots.node.service.views.communities import Invited, Receipt

Fields = ImmutableMultiDict[str, str]
# Who votes on a motion. For some amendments that depends on the value, which the log will judge.
Voters = Literal["assembly", "members", "either"]

_MOVED: dict[Voters, str] = {
    "assembly": "Your motion is put to the assembly.",
    "members": "Your motion is put to all the members.",
    "either": "Your motion is signed.",
}


@dataclass(frozen=True, slots=True)
class Screen:
    template: str
    values: Mapping[str, object] = field(default_factory=dict)
    is_live: bool = True


@dataclass(frozen=True, slots=True)
class Done:
    """Where to go after an act, and what to say there."""

    path: str
    message: str = ""
    links: tuple[Invited, ...] = ()


@dataclass(frozen=True, slots=True)
class SlowFile:
    """A download that is written in a thread, so `write` must not touch the node."""

    name: str
    write: Callable[[IO[bytes]], None]


@dataclass
class Unconfirmed(Exception):
    question: str
    warning: str
    button: str


@dataclass(frozen=True, slots=True)
class RequestContext:
    service: Service
    home: Home
    path: Mapping[str, str]
    query: Fields
    form: Fields
    now: int
    is_opened: bool  # by the owner, and not by a page that keeps itself up to date

    def __getitem__(self, name: str) -> str:
        return self.form.get(name, "")

    def optional(self, name: str) -> str | None:
        return self[name].strip() or None

    def whole(self, name: str) -> int | None:
        return values.parse_whole(self[name]) if self.optional(name) else None

    def length(self, name: str) -> str | None:
        """A duration, from a number and its unit."""
        count = self.whole(name)
        return None if count is None else f"{count}{self[f'{name}_unit']}"

    def confirm(self, question: str, warning: str, button: str) -> None:
        """Returns only once the owner has said yes, on a page that sends the form again."""
        if not self["sure"]:
            raise Unconfirmed(question, warning, button)


Look = Callable[[RequestContext], Screen | Response]
Act = Callable[[RequestContext], Done | Screen | SlowFile]


def download(content: bytes, name: str, media_type: str) -> Response:
    return Response(content, headers=attachment(name), media_type=media_type)


def moved(receipt: Receipt, voters: Voters = "assembly") -> Done:
    return Done(f"/m/{receipt.motion}", _MOVED[voters])


def attachment(name: str) -> dict[str, str]:
    """The name is ours, never another person's text."""
    return {"content-disposition": f'attachment; filename="{name}"'}
