"""What an honest member answers, from one history."""

from itertools import takewhile

from grassroots.crypto.merkle_parts import Want, assemble, cut_pages, excerpt, take_apart
from grassroots.devnet.conformance.live.community import Community
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain import excerpts
from grassroots.protocol.community.model.state import State
from grassroots.protocol.replica.sync.server import Request


def status(community: Community) -> wire.Status:
    """Keen, so that even a light peer tells us of each height that it reaches."""
    state = community.state
    holding = wire.Holding(True, 1, state.log_bytes, state.urgent_at, state.news_at, is_keen=True)
    return wire.Status(community.id, state.height, state.epoch, 0, holding)


def pages_of(state: State) -> dict[bytes, bytes]:
    """By commitment, the top's last."""
    tree = state.tree.over(assemble(take_apart(state.tree)))  # cutting spoils a tree
    return {tree.commitment(page.top): encode(page.pieces) for page in cut_pages(tree)}


def pieces(state: State, asker: bytes, consult: wire.FetchExcerpt) -> wire.Pieces:
    wants = list(excerpts.common_wants(state))
    wants += excerpts.own_wants(state, asker) if consult.depth != "common" else ()
    wants += (Want(row, state.tree.count(row) <= limits.ROWS_A_PREFIX) for row in consult.rows)
    return tuple(take_apart(excerpt(state.tree, wants), set(consult.marks)))


def excerpt_for(community: Community, asker: bytes, consult: wire.FetchExcerpt) -> wire.Excerpt:
    log = community.log
    assert log.certificate is not None
    links = tuple(log.lineage[consult.since : log.anchor.generation])
    return wire.Excerpt(log.id, links, log.certificate, pieces(log.state, asker, consult))


def answer(
    community: Community, asker: bytes, request: Request, pages: dict[bytes, bytes]
) -> wire.Message | None:
    """`pages` holds those of each state that has been consulted for them."""
    entries, most = community.entries, wire.ENTRIES_AT_ONCE
    match request:
        case wire.Fetch(after=after):
            later = tuple(entries[after:][:most])
            return wire.Entries(community.id, later) if later else None
        case wire.FetchEarlier(after=after, last=last):
            if not (earlier := tuple(entries[after:last][-most:])):
                return None
            before = earlier[0].certificate.checkpoint.height - 1
            start = entries[before - 1].certificate.checkpoint.log_hash if before else community.id
            return wire.EarlierEntries(community.id, start, earlier)
        case wire.FetchExcerpt():
            pages |= pages_of(community.state) if request.depth == "pages" else {}
            return excerpt_for(community, asker, request)
        case wire.FetchPages(commitments=commitments):
            held = takewhile(pages.__contains__, commitments)
            return wire.Pages(community.id, tuple(pages[commitment] for commitment in held))
