"""The record of decisions as a file that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from grassroots.node.service.views.decisions import Decision

# Where a formula could start. A spreadsheet that expects semicolons misses our quotes, and so
# starts a cell after each semicolon and on each line.
_FORMULA = re.compile(r'\A(?=\t)|(?:^|(?<=;))(?=[\s"]*[=+\-@＝＋－＠])', re.MULTILINE)
_COLUMNS = (
    "decided after (UTC)",
    "kind",
    "summary",
    "status",
    "result",
    "sponsor",
    "voters",
    "votes",
    "text",
    "comments",
    "motion",
)


def decisions_csv(decisions: Iterable[Decision]) -> bytes:
    """With a byte-order mark, without which Excel garbles all but ASCII."""
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_ALL)
    writer.writerow(_COLUMNS)
    for each in decisions:
        when = datetime.fromtimestamp((each.decided_after or 0) // 1000, UTC)
        comments = [f"{comment.author.label}: {comment.text}" for comment in each.comments]
        if left_out := each.comment_count - len(comments):
            comments.append(f"({left_out:,} more are left out)")
        votes = [f"{vote.voter.label}: {vote.vote}" for vote in each.votes]
        if left_out := each.vote_count - len(votes):
            votes.append(f"({left_out:,} more are left out)")
        cells = (
            f"{when:%Y-%m-%d %H:%M:%S}" if each.decided_after else "",
            each.kind,
            each.summary,
            each.status,
            each.result or "",
            each.sponsor.label,
            str(each.voters),
            "\n".join(votes),
            each.text,
            "\n".join(comments),
            each.motion,
        )
        writer.writerow(map(inert, cells))
    return table.getvalue().encode("utf-8-sig")


def inert(cell: str) -> str:
    """A spreadsheet would run another member's text as a formula, or take 3/4 for a date."""
    is_fraction = "/" in cell and cell.replace("/", "").isdecimal()
    return f"'{cell}" if is_fraction else _FORMULA.sub("'", cell)
