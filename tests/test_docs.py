"""The docs point only at things that exist, and give the limits that the code has."""

import re
from pathlib import Path

import pytest

from grassroots.node.daemon.cpu_quota import SECONDS_EACH
from grassroots.protocol.base import limits

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "tests/js/README.md", *sorted(DOCS.rglob("*.md"))]
FOLDERS = ("crypto", "devnet", "node", "protocol", "tests")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    """Each relative link's file and anchor."""
    for link in re.findall(r"\]\(([^):\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target


@each_page
def test_source_paths_exist(page):
    spans = " ".join(re.findall(r"`([^`]+)`", prose(page)))
    paths = re.findall(rf"(?<!\S)(?:{'|'.join(FOLDERS)}|docs|examples)/[\w./-]*", spans)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(DOCS / "README.md")}
    pages = {page.resolve() for page in DOCS.rglob("*.md") if DOCS / "spec" not in page.parents}
    assert pages - listed == {(DOCS / "README.md").resolve()}


def test_the_code_names_only_pages_that_exist():
    sources = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    named = {
        n for path in sources for n in re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
    }
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_limits_page_gives_the_values_in_the_code():
    def mib(size):
        return f"{size / limits.MIB:g} MiB"

    expected = {
        "Characters in a name": limits.NAME_CHARACTERS,
        "Characters in a motion": limits.TEXT_CHARACTERS,
        "Characters in a comment": limits.COMMENT_CHARACTERS,
        "Seats": limits.ASSEMBLY_SIZE,
        "Open motions,": limits.OPEN_MOTIONS,
        "Open motions of": limits.OPEN_MOTIONS_EACH,
        "Motions in a term": limits.MOTIONS_A_TERM,
        "Open members' votes of": limits.MEMBER_VOTES,
        "Open members' votes moved": limits.MEMBER_VOTES_A_MOVER,
        "Answers": limits.MEMBER_PROPOSALS,
        "Comments": limits.COMMENTS_EACH,
        "Options": limits.OPTIONS,
        "Compromises on": limits.COMPROMISES,
        "Compromises by": limits.COMPROMISES_EACH,
        "People admitted": limits.ADMISSIONS_AHEAD,
        "Requests": limits.WASTED_OFFERS,
        "Parents": limits.PARENTS,
        "Communities": limits.GRAPH_DEPTH,
        "One orderer's blocks": f"{limits.WAITING_BLOCKS}, or {mib(limits.WAITING_BYTES)}",
        "One community's large blocks": mib(limits.LARGE_BLOCK_BYTES),
        "One community's pages": mib(2 * limits.PAGE_CACHE_BYTES),
        "Replaced pages": limits.DOOMED_PAGES,
        "Transactions": f"{limits.POOL_TRANSACTIONS:,}, or {mib(limits.POOL_BYTES)}",
        "Those brought": f"{limits.POOL_TRANSACTIONS_EACH:,}, or {mib(limits.POOL_BYTES_EACH)}",
        "CPU quota": f"{SECONDS_EACH:g} s",
    }
    page = prose(DOCS / "operators" / "limits.md")
    rows = re.findall(r"^\| ([^|]+) \| (\d[^|]*) \|", page, re.MULTILINE)
    for (subject, stated), (start, value) in zip(rows, expected.items(), strict=True):
        assert subject.startswith(start)
        assert stated == (value if isinstance(value, str) else f"{value:,}"), subject
