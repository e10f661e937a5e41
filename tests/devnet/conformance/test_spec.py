"""The specification's pages agree with the code, and with each other."""

import re
from collections import Counter

from grassroots.crypto import group
from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.crypto.merkle import MerkleMap
from grassroots.devnet.conformance.layouts import COMMAND, fresh_pages
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.governance import upgrade
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.wire import Hello
from tests.devnet.conformance.requirements import SPEC, citations, requirements

ROOT = SPEC.parents[1]


def pages():
    return {
        page.relative_to(SPEC).as_posix(): page.read_text("utf-8") for page in SPEC.rglob("*.md")
    }


def examples():
    key, community = SigningKey(bytes([1]) * 32), bytes([2]) * 32
    act = acts.sign(key, community, acts.Ready(300))
    tree = MerkleMap(encode, lambda _, data: data)
    empty = tree.root()
    for row, value in ((b"\0\3", 1), (b"\0\4", 2), (b"\1\xff", True)):
        tree.put(row, value)
    (_, second), (_, third) = tree.prove(b"\0\3")
    lot = Lot(bytes([3]) * 32)
    return {
        "Hello": encode(Hello(1, 1_700_000_000_000)).hex(),
        "Digest": digest("example", b"ab", b"").hex(),
        "Public key": key.public.hex(),
        "Statement": act.statement(community).hex(),
        "Transaction": encode(Act(act)).hex(),
        "Empty root": empty.hex(),
        "Second leaf": second.hex(),
        "Third leaf": third.hex(),
        "Lower branch": tree.prove(b"\1\xff")[0][1].hex(),
        "Root": tree.root().hex(),
        "Scalar": group.scalar_bytes(group.hash_to_scalar("example", b"ab")).hex(),
        "Lot": ", ".join(str(lot.below(bound)) for bound in (10, 1, 1000, 7)),
    }


def test_what_is_generated_is_not_stale():
    for path, page in fresh_pages(SPEC):
        assert path.read_text(encoding="utf-8") == page, f"run {COMMAND}"


def test_each_number_is_given_once_and_each_page_has_its_own_prefix():
    found = requirements(SPEC)
    assert [n for n, times in Counter(each.number for each in found).items() if times > 1] == []
    pairs = {(each.prefix, each.page) for each in found}
    assert len(pairs) == len(dict(pairs)) == len({page for _, page in pairs})
    assert all(f"]({page}) | {prefix} |" in pages()["README.md"] for prefix, page in pairs)


def test_citations_and_links_lead_somewhere():
    found = requirements(SPEC)
    numbers, prefixes = {each.number for each in found}, {each.prefix for each in found}
    for name, page in pages().items():
        assert citations(page, prefixes) <= numbers, name
        folder, links = (SPEC / name).parent, re.findall(r"\]\(([\w./-]+\.md)", page)
        assert all((folder / link).exists() for link in links), name


def test_the_code_cites_only_requirements_that_exist():
    found = requirements(SPEC)
    numbers, prefixes = {each.number for each in found}, {each.prefix for each in found}
    sources = [path for top in ("crypto", "protocol") for path in (ROOT / top).rglob("*.py")]
    cited = {n for path in sources for n in citations(path.read_text("utf-8"), prefixes)}
    assert cited and cited <= numbers


def test_the_upgrade_question_is_worded_as_the_code_words_it():
    lines = re.search(r"single spaces:\n((?: {4}.*\n)+)", pages()["rules-2/upgrade.md"])[1]
    state = State.of(bytes(32))
    state.id, state.constitution = bytes(32), Constitution("Co-op")
    words = " ".join(lines.split()).replace("a/b", "2/3")
    assert upgrade.proposal(state).text == f"{words}\n\n{upgrade.mark(state.id)}"


def test_the_examples_are_what_the_code_gives():
    rows = re.findall(r"^\| ([\w ]+) \|.*\| `([^`]*)` \|$", pages()["examples.md"], re.MULTILINE)
    assert dict(rows) == examples()
