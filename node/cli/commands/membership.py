"""The commands that found, invite, join and leave."""

import codecs
import shutil
import sys
from typing import Annotated

import typer

from grassroots.node.cli.options import As, AsJson, CommunityArgument, HomeOption
from grassroots.node.cli.output import report
from grassroots.node.cli.receipts import client, lines_of, tell
from grassroots.protocol.base.encoding import LATEST_RULES
from grassroots.protocol.base.text import printable

_QR_MARGIN = 2

Name = Annotated[str, typer.Argument(metavar="NAME", help="The new community's name.")]
Size = Annotated[
    int | None, typer.Option(metavar="N", help="Seats in its assembly.", show_default="7")
]
Term = Annotated[
    str | None,
    typer.Option(metavar="T", help="A seat's term, such as 15m or 90d.", show_default="1y"),
]


def create(
    name: Name,
    size: Size = None,
    term: Term = None,
    successor_of: Annotated[
        str | None,
        typer.Option(
            metavar="COMMUNITY", help="Cite one that is stuck, and copy its constitution."
        ),
    ] = None,
    rules: Annotated[
        int, typer.Option(metavar="N", help="1 lets in devices that run the first release.")
    ] = LATEST_RULES,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Found a community, with yourself as its first member."""
    founded = client(home).create(name, size, term, successor_of, rules)
    report(founded, as_json, *lines_of(founded), f"Its id is {founded.id}")


def federate(
    community: CommunityArgument,
    name: Name,
    size: Size = None,
    term: Term = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Move that a community founds a parent."""
    tell(client(home).federate(community, name, size, term), as_json)


def invite(
    community: CommunityArgument,
    admit: Annotated[
        int, typer.Option(metavar="N", help="Also move to admit N people with no further vote.")
    ] = 0,
    replace: Annotated[
        str | None,
        typer.Option(
            metavar="PERSON", help="For a member who has lost their key, and has a new one."
        ),
    ] = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Make a link with which people and communities can ask to join."""
    invited = client(home).invite(community, admit, replace)
    if not as_json:
        # The link stands alone on standard output, so that it can be piped.
        print(*map(printable, lines_of(invited)), sep="\n", file=sys.stderr)
        if sys.stdout.isatty() and sys.stderr.isatty():
            print(_qr_code(invited.invite, shutil.get_terminal_size().columns), file=sys.stderr)
    report(invited, as_json, invited.invite)


def _qr_code(link: str, columns: int) -> str:
    """Two rows a line, black on white whatever the terminal's colours."""
    from grassroots.node.service.text.qr import qr_rows

    rows = qr_rows(link)
    if rows is None or not codecs.lookup(sys.stderr.encoding).name.startswith("utf"):
        return "The link cannot be shown as a QR code here."
    width = len(rows) + 2 * _QR_MARGIN
    if width > columns:
        return f"In a window of {width} columns, the link is also shown as a QR code."
    side, blank = [False] * _QR_MARGIN, [[False] * width] * _QR_MARGIN
    padded = [*blank, *([*side, *row, *side] for row in rows), *blank, blank[0]]
    lines = (
        "".join(" ▄▀█"[2 * above + below] for above, below in zip(upper, lower, strict=True))
        for upper, lower in zip(padded[::2], padded[1::2], strict=True)
    )
    return "\n".join(f"\x1b[30;107m{line}\x1b[0m" for line in lines)


def join(
    invite: Annotated[str, typer.Argument(metavar="INVITE", help="The link that you were sent.")],
    child: As = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Ask to join a community."""
    tell(client(home).join(invite, child), as_json)


def leave(
    parent: Annotated[str, typer.Argument(metavar="PARENT", help="The community to leave.")],
    child: As = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Leave a community, or withdraw a request to join it."""
    tell(client(home).leave(parent, child), as_json)


def expel(
    community: CommunityArgument,
    child: Annotated[str, typer.Argument(metavar="CHILD", help="A person or a community.")],
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Move that a community drops one of its children."""
    tell(client(home).expel(community, child), as_json)
