"""Taking states on their certificates: as excerpts, to follow lightly, or whole, as a snapshot.

A light member runs no rules. It looks again at once when it is called or the news is urgent,
within a budget for other news, and at every height while it waits for something of its own.

A node that holds a whole state, and should, keeps it until the snapshot is complete. If a
certificate alone could make it let go, one liar could leave a community with no state at all.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import Misshapen, Want, assemble_checked, mark_of
from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import LATEST_RULES, reader
from grassroots.protocol.base.errors import LaterRules, Refused, require
from grassroots.protocol.chain import excerpts
from grassroots.protocol.community import invariants
from grassroots.protocol.community.model.proofs import Link, Pin
from grassroots.protocol.community.model.records import ERA
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import MissingRow, Unsound
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.replica.sync.certificate_verifier import CertificateVerifier
from grassroots.protocol.replica.sync.light_store import CertifiedExcerpt, LightStore, StoredExcerpt
from grassroots.protocol.replica.sync.requests import RequestTracker
from grassroots.protocol.replica.sync.snapshot import SnapshotDownload
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import Depth, Excerpt, FetchExcerpt, FetchPages, Status

# The budget for news of motions and seats. The owner's own looks come on top.
LOOKS_A_TERM = 12
LOOKS_AT_ONCE = 8


class Installed(NamedTuple):
    # If the excerpt held our own rows: all that it held, by which to judge what we have signed.
    own_excerpt: State | None


class _Request(NamedTuple):
    depth: Depth
    watched: tuple[bytes, ...]
    rows: tuple[bytes, ...]  # all that it asked for
    claimed: Status
    cost: int  # to the budget, if it is answered


_read_excerpts = reader(tuple[StoredExcerpt, StoredExcerpt], "a stored excerpt")


def _refuse_later_rules(state: State) -> None:
    with suppress(Absent):  # a farewell holds no cell
        if state.rules > LATEST_RULES:
            raise LaterRules(state.rules)


def _holds(excerpt: State, prefix: bytes) -> bool:
    """All that a server must show of it (MSG-16)."""
    with suppress(Absent):
        if excerpt.tree.count(prefix) <= limits.ROWS_A_PREFIX:
            list(excerpt.tree.items(prefix))
        return True
    return False


class LightClient:
    def __init__(
        self,
        context: Context,
        archive: Archive,
        peers: Peers,
        may_shed: Callable[[int], bool] = lambda _: False,
    ) -> None:
        """`may_shed` says whether we would give up our whole state at this population."""
        self.requests = RequestTracker(context, archive.log)
        self.verifier = CertificateVerifier(context, archive.log)
        self.store: LightStore | None = None  # None while we hold the whole state
        self.download: SnapshotDownload | None = None
        self.watched: tuple[bytes, ...] = ()  # rows to keep with our own
        self.wants_own = False
        self.wake_at: int | None = None
        self._context = context
        self._archive = archive
        self._log = archive.log
        self._peers = peers
        self._may_shed = may_shed
        self._doubted: tuple[bytes, ...] = ()  # rows by which to judge our acts
        self._request: _Request | None = None
        self._target: tuple[Certificate, list[Link]] | None = None  # of the download
        self._strays: list[bytes] = []  # pages fetched beside a whole state
        self._budget_spent_until = 0
        self._forgiven_at = 0  # those who offered a recovery during our delay

    @property
    def own_due_at(self) -> int | None:
        """When to prove our place afresh. Members spread their visits over half an era."""
        era = self._log.state.era
        if self.store is None or self.store.own.height >= era.height:
            return None
        return era.time + int.from_bytes(self._context.me) % (ERA // 2)

    @property
    def lacks_own(self) -> bool:
        due_at = self.own_due_at
        is_due = self.wants_own or (due_at is not None and self._context.now.wall >= due_at)
        return is_due and self._log.has_part(self._context.me)

    def load(self) -> None:
        if data := self._context.read(KeyPrefix.EXCERPTS.key(self._log.id)):
            common, own = (
                CertifiedExcerpt.load(self._log.id, each) for each in _read_excerpts(data)
            )
            self.store = store = LightStore(self._context.me, common, own)
            links = self._archive.stored_lineage()
            self._log.install_snapshot(store.view(self._log.id), store.newest.certificate, links)

    def shed(self) -> None:
        """Keep only the excerpts of the whole state that we hold."""
        assert self._log.certificate is not None
        store = self._cut(
            CertifiedExcerpt(self._log.certificate, self._log.state), "own", self.watched
        )
        self._settle(store, store.view(self._log.id), self._log.lineage)

    def consult(self, depth: Depth, *, is_keen: bool) -> bool:
        """Ask for what is due. True if a download has ended, and we stand at its state."""
        self.wake_at = None
        if depth != "pages":
            self.download = None
        if self.download is not None and self._fetch_pages(self.download):
            return True
        if self.download is None:
            self._ask(depth, is_keen)
        self.wake_at = earliest(self.wake_at, self.requests.wake_at)
        return False

    def receive(
        self, peer: bytes, message: Excerpt | wire.Handovers | wire.Pages, pin: Pin | None
    ) -> Installed | None:
        if peer != self.requests.asked:
            return None
        try:
            if isinstance(message, Excerpt):
                return self._take_excerpt(message, pin)
            if isinstance(message, wire.Handovers):
                self.verifier.take_handovers(peer, message)
                self.requests.stay()
            elif self.download is None or not message.pages:
                raise Refused("it no longer holds that state")
            else:
                self._take_pages(self.download, message)
        except Refused:
            self.download = self.verifier.trail = None
            self.requests.end(failed=True)
        return None

    def watch(self, rows: tuple[bytes, ...]) -> None:
        self.wants_own |= rows != self.watched and bool(rows)
        self.watched = rows

    def doubt(self, rows: Iterable[bytes]) -> None:
        doubted = tuple(dict.fromkeys(rows))[: wire.ROWS_AT_ONCE - len(self.watched)]
        self.wants_own |= not set(doubted) <= set(self._doubted)
        self._doubted = doubted

    def rest(self) -> None:
        self.download = self.wake_at = None
        self.requests.rest()

    def note_entry(self) -> None:
        """The log has grown by itself after all."""
        self.verifier.forget_recovery()
        self._archive.pages.erase(self._strays)
        self._strays = []
        if self.download is not None:
            self.rest()

    def _ask(self, depth: Depth, is_keen: bool) -> None:
        log, due_at = self._log, self.verifier.recovery_due_at
        if due_at is not None and self._forgiven_at < due_at <= self._context.now.wall:
            self._forgiven_at = due_at
            self.requests.forgive()
        if (senders := self._farewells()) and self._send("own", senders):
            return
        if depth == "common" and self.lacks_own:
            depth = "own"
        if depth != "common" or is_keen:
            # Another light member may have brought us to this height, without our own rows.
            is_seen = self.store is not None and self.store.own.height >= log.height
            least = log.height + (self.store is None or (depth == "common" and is_seen))
            sources = self._whole_sources(least)
            if sources and self._send("own" if depth == "common" else depth, sources):
                return
        if self.store is None:
            self._send(depth, {})
        elif not log.has_part(self._context.me):  # we may have been let in again
            self._send("own", self._whole_sources(self.store.own.height + 1))
        else:
            self._ask_for_news(is_doubtful=due_at is not None)

    def _ask_for_news(self, *, is_doubtful: bool) -> None:
        state, now, ahead = self._log.state, self._context.now.steady, self._peers.ahead()
        urgent = {p: s for p, s in ahead if s.holding.urgent_at > state.urgent_at or is_doubtful}
        if not urgent and (news := {p: s for p, s in ahead if s.holding.news_at > state.news_at}):
            cost = state.constitution.term // LOOKS_A_TERM
            affordable_at = self._budget_spent_until - (LOOKS_AT_ONCE - 1) * cost
            if now < affordable_at:
                self.wake_at = affordable_at
            elif self._send("common", news, cost):
                return
        self._send("common", urgent)

    def _farewells(self) -> dict[bytes, Status]:
        """Light neighbours, who cannot know that we have gone, may have brought us past them."""
        if self.store is None or not self._log.has_part(self._context.me):
            return {}
        heard = self._whole_sources(self.store.own.height + 1)
        return {peer: status for peer, status in heard.items() if status.is_farewell}

    def _whole_sources(self, height: int) -> dict[bytes, Status]:
        heard = self._peers.sources()
        return {peer: s for peer, s in heard if s.holding.is_whole and s.height >= height}

    def _send(self, depth: Depth, sources: dict[bytes, Status], cost: int = 0) -> bool:
        peer = self.requests.choose(sources, keep=self.verifier.trail is not None)
        if peer is not None:
            rows = () if depth == "common" else (*self.watched, *self._doubted)[: wire.ROWS_AT_ONCE]
            self._request = _Request(depth, self.watched, rows, sources[peer], cost)
            marks = tuple(map(mark_of, self.store.held if self.store else ()))
            since = self.verifier.links_held(peer)
            consult = FetchExcerpt(self._log.id, since, depth, rows, marks[: wire.MARKS_AT_ONCE])
            self._context.send([peer], consult)
        return peer is not None

    def _fetch_pages(self, download: SnapshotDownload) -> bool:
        was_asked = self.requests.asked
        if not self.requests.is_free():
            return False
        try:
            require(was_asked is None, "the source has gone silent")
            missing = download.missing()
        except Refused:
            self.download = None
            return False
        if download.is_done:
            self._finish(download)
            return True
        if not missing:
            self.requests.rest()
            self.wake_at = self._context.now.steady + 1
        elif peer := self.requests.choose(self._whole_sources(0), keep=True):
            self._context.send([peer], FetchPages(self._log.id, missing))
        return False

    def _take_pages(self, download: SnapshotDownload, message: wire.Pages) -> None:
        for page in message.pages:
            commitment = download.take(page)
            self._strays += [commitment] if self.store is None else []
        self.requests.end(failed=download.is_stingy(message.pages))

    def _finish(self, download: SnapshotDownload) -> None:
        assert self._target is not None
        left_at = self._log.height
        self._archive.is_borrowed = True
        self._archive.pages.keep_only(download.seen)
        self._log.install_snapshot(self._archive.state_at(download.top), *self._target)
        self._archive.note_snapshot(left_at, download.top)
        self._context.erase(KeyPrefix.EXCERPTS.key(self._log.id))
        self.verifier.forget_recovery()
        self.store, self._strays, self.wants_own = None, [], False
        self.rest()

    def _take_excerpt(self, message: Excerpt, pin: Pin | None) -> Installed | None:
        if self._request is None or self.download is not None:
            return None
        request, self._request = self._request, None
        links = self.verifier.follow(message.certificate, message.links, pin)
        seen, store, view = self._read(message, request)
        if seen.height > self._log.height:
            now = self._context.now.steady
            self._budget_spent_until = max(now, self._budget_spent_until) + request.cost
        is_farewell = store.common.certificate is not seen.certificate
        # Or a neighbour could have us ask at every height, by hints that never come true.
        hints = request.claimed.holding
        is_as_said = view.urgent_at >= hints.urgent_at and view.news_at >= hints.news_at
        failed = seen.height < request.claimed.height or not (is_as_said or is_farewell)
        # A late answer to an earlier request can be taken for this one's.
        lacks_rows = not is_farewell and not all(_holds(seen.state, row) for row in request.rows)
        failed |= lacks_rows
        is_keeping = self.store is None and self._log.height > 0
        is_keeping = is_keeping and not self._may_shed(view.population)
        if self.store is None:
            require(seen.height > self._log.height, "we hold that state already")
        if (
            request.depth == "pages"
            and not is_farewell
            and (not is_keeping or self._archive.save())
        ):
            self.download = SnapshotDownload(self._archive.pages, seen.state.tree)
            self._target = seen.certificate, links
            self.requests.stay()
        else:
            self.requests.end(failed=failed)
        if is_keeping:
            return None
        self._settle(store, view, links)
        if store.own.certificate is not seen.certificate:
            self.wants_own |= bool(self.watched)  # the news may be about our child
            return Installed(None)
        self.wants_own = lacks_rows or request.watched != self.watched
        return Installed(None if is_farewell else seen.state)

    def _read(
        self, message: Excerpt, request: _Request
    ) -> tuple[CertifiedExcerpt, LightStore, State]:
        """MAP-15."""
        try:
            top = assemble_checked(message.pieces, self.store.held if self.store else None)
            seen = CertifiedExcerpt(message.certificate, State.of(self._log.id, top))
            require(seen.state.hash == message.certificate.checkpoint.state_hash, "it is false")
            _refuse_later_rules(seen.state)
            store = self._cut(seen, request.depth, request.watched)
            view = store.view(self._log.id)
            invariants.check_common(view, self._log.id)
            invariants.check_certified(view, store.common.certificate.checkpoint)
        except (Absent, Misshapen, MissingRow, RecursionError, Unsound) as fault:
            raise Refused(f"the excerpt is unsound or incomplete: {fault!r}") from None
        return seen, store, view

    def _cut(self, seen: CertifiedExcerpt, depth: Depth, rows: Iterable[bytes]) -> LightStore:
        me, state, old = self._context.me, seen.state, self.store
        try:
            common = seen.cut(list(excerpts.common_wants(state)))
        except Absent:
            if old is None or me in state.people:
                raise
            return LightStore(me, old.common, seen.cut(list(excerpts.own_wants(state, me))))
        if depth == "common" and old is not None:
            return LightStore(me, common, old.own)
        return LightStore(me, common, seen.cut([*excerpts.own_wants(state, me), *map(Want, rows)]))

    def _settle(self, store: LightStore, view: State, links: list[Link]) -> None:
        left_at, self.store, self._strays = self._log.height, store, []
        self._log.install_snapshot(view, store.newest.certificate, links)
        self._archive.note_snapshot(left_at, None)
        if self._log.height > left_at:
            self.verifier.forget_recovery()
        stored = (store.common.stored, store.own.stored)
        self._context.write(KeyPrefix.EXCERPTS.key(self._log.id), stored)
