"""Answering members who ask for entries, excerpts or pages."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import Want, excerpt, take_apart
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import encoded_size, in_chunks
from grassroots.protocol.chain import excerpts
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.light_client import LightClient
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.wire import Fetch, FetchEarlier, FetchExcerpt, FetchPages

Request = Fetch | FetchEarlier | FetchExcerpt | FetchPages


class SyncServer:
    def __init__(self, context: Context, archive: Archive, light: LightClient) -> None:
        self._context = context
        self._archive = archive
        self._light = light
        self._log = archive.log
        # A peer's latest of each kind: a thousand in one step must not cost a thousand replies.
        self._requests: dict[tuple[bytes, type], Request] = {}

    def receive(self, peer: bytes, request: Request) -> None:
        self._requests[peer, type(request)] = request

    def answer(self) -> None:
        requests, self._requests = self._requests, {}
        for (peer, _), request in requests.items():
            if peer not in self._context.links:
                continue
            if self._light.store is not None:
                if isinstance(request, FetchExcerpt) and request.depth == "common":
                    self._pass_on_excerpt(peer, request)
            elif isinstance(request, Fetch):
                self._send_entries(peer, request)
            elif isinstance(request, FetchExcerpt):
                self._send_excerpt(peer, request)
            elif not self._log.has_part(peer):
                pass
            elif isinstance(request, FetchEarlier):
                self._send_earlier(peer, request)
            else:
                self._send_pages(peer, request)

    def _send_entries(self, peer: bytes, fetch: Fetch) -> None:
        """MSG-11."""
        last = self._log.state.readable_height(peer)
        stored = self._archive.entries(fetch.after, last)
        if chunk := next(in_chunks(stored, len, limits.REPLY_BYTES, wire.ENTRIES_AT_ONCE), ()):
            self._context.send([peer], wire.Entries(self._log.id, tuple(map(read_entry, chunk))))

    def _send_earlier(self, peer: bytes, fetch: FetchEarlier) -> None:
        """MSG-13."""
        archive, log = self._archive, self._log
        heights = range(min(fetch.last, log.height), max(fetch.after, archive.first_entry - 1), -1)
        stored = (data for height in heights for data in archive.entries(height - 1, height))
        chunk = next(in_chunks(stored, len, limits.REPLY_BYTES, wire.ENTRIES_AT_ONCE), ())
        if not chunk:
            return
        before = heights[0] - len(chunk)
        log_hash = archive.gap.log_hash if archive.gap else log.id
        if before >= archive.first_entry:
            (data,) = archive.entries(before - 1, before)
            log_hash = read_entry(data).certificate.checkpoint.log_hash
        entries = tuple(map(read_entry, reversed(chunk)))
        self._context.send([peer], wire.EarlierEntries(log.id, log_hash, entries))

    def _send_pages(self, peer: bytes, fetch: FetchPages) -> None:
        pages = self._archive.pages
        pages.lease()
        stored = takewhile(
            bool, (pages.read(commitment) or b"" for commitment in fetch.commitments)
        )
        chunk = next(in_chunks(stored, len, limits.REPLY_BYTES, wire.PAGES_AT_ONCE), ())
        self._context.send([peer], wire.Pages(self._log.id, chunk))

    def _send_excerpt(self, peer: bytes, consult: FetchExcerpt) -> None:
        """MSG-15, MSG-16."""
        state = self._log.state
        if not self._log.height or not state.readable_height(peer):
            return
        wants: list[Want] = []
        if consult.depth != "common" or not state.has_part(peer):
            wants += excerpts.own_wants(state, peer)
        if state.has_part(peer):
            if consult.depth == "pages":
                if not self._archive.save():
                    self.receive(peer, consult)
                    return
                self._archive.pages.lease()
            wants += excerpts.common_wants(state)
            wants += self._within_limits(consult.rows)
        self._send(peer, consult, wants)

    def _within_limits(self, prefixes: Iterable[bytes]) -> Iterator[Want]:
        tree, room = self._log.state.tree, limits.REPLY_BYTES
        for prefix in prefixes:
            is_whole = tree.count(prefix) <= limits.ROWS_A_PREFIX
            for _, value in tree.items(prefix) if is_whole else ():
                room -= encoded_size(value)
                if room < 0:
                    return
            yield Want(prefix, is_whole)

    def _pass_on_excerpt(self, peer: bytes, consult: FetchExcerpt) -> None:
        store, log = self._light.store, self._log
        assert store is not None
        if log.has_part(peer) and log.has_part(self._context.me) and store.newest is store.common:
            self._send(peer, consult, None)

    def _send(self, peer: bytes, consult: FetchExcerpt, wants: list[Want] | None) -> None:
        log, store = self._log, self._light.store
        assert log.certificate is not None
        links = log.lineage[consult.since : log.anchor.generation]
        most = 4 * self._context.sizes.segment_bytes
        first = next(in_chunks(links, encoded_size, most, len(links)), ())
        if len(first) < len(links):
            self._context.send([peer], wire.Handovers(log.id, first))
            return
        with suppress(Absent):
            tree = store.common.state.tree if store else excerpt(log.state.tree, wants or ())
            pieces = tuple(take_apart(tree, set(consult.marks)))
            self._context.send([peer], wire.Excerpt(log.id, first, log.certificate, pieces))
