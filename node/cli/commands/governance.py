"""The commands that put something to an assembly, or add to what is before it."""

from pathlib import Path
from typing import Annotated

import typer

from grassroots.node.cli.options import (
    AsJson,
    CommunityArgument,
    HomeOption,
    Kind,
    MotionArgument,
    Options,
    Seats,
    StatusQuo,
    Unit,
)
from grassroots.node.cli.receipts import client, tell
from grassroots.node.system.text_files import read_text
from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Malformed, require
from grassroots.protocol.base.text import clean_text

Title = Annotated[str, typer.Argument(metavar="TITLE", help="Up to 100 characters.")]
Text = Annotated[str | None, typer.Option("--text", metavar="TEXT", help="The full wording.")]
File = Annotated[
    Path | None, typer.Option("--file", metavar="FILE", help="A plain text file that holds it.")
]
Members = Annotated[
    bool, typer.Option("--members", help="Every member votes, and not only the assembly.")
]
ValueArgument = Annotated[
    str, typer.Argument(metavar="VALUE", help="Put -- before a negative number.")
]

# Room for the longest text in UTF-32, with its line ends and trailing spaces.
_FILE_BYTES = 16 * limits.TEXT_CHARACTERS


def resolve(
    community: CommunityArgument,
    title: Title,
    text: Text = None,
    file: File = None,
    members: Members = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Move a resolution, to be decided by yes or no."""
    tell(client(home).resolve(community, title, wording(text, file), members), as_json)


def ask(
    community: CommunityArgument,
    kind: Kind,
    title: Title,
    options: Options = None,
    status_quo: StatusQuo = None,
    seats: Seats = None,
    unit: Unit = None,
    standing: Annotated[
        bool, typer.Option("--standing", help="Start from the last result under this title.")
    ] = False,
    period: Annotated[
        str | None,
        typer.Option(metavar="T", help="How long it stays open.", show_default="as a motion"),
    ] = None,
    text: Text = None,
    file: File = None,
    members: Members = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Put a question, on which each voter gives their ideal."""
    from grassroots.node.service.text.values import split

    receipt = client(home).ask(
        community,
        kind,
        title,
        wording(text, file),
        split(options or ""),
        status_quo,
        seats,
        unit,
        standing,
        period,
        members,
    )
    tell(receipt, as_json)


def recall(community: CommunityArgument, home: HomeOption = None, as_json: AsJson = False) -> None:
    """Call a members' vote on ending every seat."""
    tell(client(home).recall(community), as_json)


def amend(
    community: CommunityArgument,
    setting: Annotated[
        str,
        typer.Argument(
            metavar="SETTING",
            help="name, size, term, threshold, sigma, delta, lapse, answer-window, "
            "recovery-delay, upward-mobility, growth-cap, draw, member-support or rules.",
        ),
    ],
    value: Annotated[
        str, typer.Argument(metavar="VALUE", help="Such as 5, 90d, 250ms, 3/4, on, 25% or lot.")
    ],
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Move to change one setting of the constitution."""
    tell(client(home).amend(community, setting, value), as_json)


def vote(
    motion: MotionArgument,
    choice: Annotated[
        str,
        typer.Argument(
            metavar="VALUE",
            help="yes, no, withdraw, or your ideal. Put -- before a negative number.",
        ),
    ],
    wait: Annotated[
        bool, typer.Option("--wait", help="Keep a question open for compromises.")
    ] = False,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Vote on a motion. Until it is decided, you can vote again."""
    tell(client(home).vote(motion, choice, wait), as_json)


def propose(
    motion: MotionArgument, value: ValueArgument, home: HomeOption = None, as_json: AsJson = False
) -> None:
    """Add a compromise to a question or an amendment. Any member can."""
    tell(client(home).propose(motion, value), as_json)


def comment(
    motion: MotionArgument,
    text: Annotated[str | None, typer.Argument(metavar="[TEXT]", help="What you say.")] = None,
    file: File = None,
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """Sign a comment on a motion. It stays in the record."""
    tell(client(home).comment(motion, wording(text, file, limits.COMMENT_CHARACTERS)), as_json)


def revoke(
    community: CommunityArgument,
    invitation: Annotated[
        str, typer.Argument(metavar="INVITATION", help="Its link, or its id from `invitations`.")
    ],
    home: HomeOption = None,
    as_json: AsJson = False,
) -> None:
    """End an invitation that was approved ahead. Its own mover needs no vote."""
    tell(client(home).revoke(community, invitation), as_json)


def wording(text: str | None, file: Path | None, most: int = limits.TEXT_CHARACTERS) -> str:
    if file is None:
        return clean_text(text or "", most)
    require(text is None, "give the text or --file, not both")
    content = read_text(file, "file", _FILE_BYTES)
    is_formatted = content.startswith(("{\\rtf", "%PDF-"))
    require(not is_formatted, f"{file} is a formatted document; save it as plain text")
    try:
        cleaned = clean_text(content, most)
    except Malformed as error:
        raise Malformed(f"{file}: {error}") from None
    require(cleaned, f"{file} is empty")
    return cleaned
