"""Following by excerpts, and the way from there to the whole state.

    whole ──too large, or too far behind──▶ light ──needed whole──▶ download ──▶ whole

A light member runs no rules. It takes each state on its certificate, as a parent or child does.
It looks again at once when anyone is called to a post, within a budget when a motion opens or ends,
and at every height while it waits for something of its own.
"""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import Misshapen, Want, assemble_checked, mark_of
from grassroots.protocol import excerpts, limits, wire
from grassroots.protocol.community import lineage
from grassroots.protocol.community.proofs import Link, Pin, Proof, Recovered
from grassroots.protocol.community.records import ERA
from grassroots.protocol.community.state import State
from grassroots.protocol.encoding import Count, Record, Time, encoded_size, reader
from grassroots.protocol.errors import Refused, require
from grassroots.protocol.replica.archive import Archive
from grassroots.protocol.replica.asking import Asking
from grassroots.protocol.replica.context import Context, Shelf, earliest
from grassroots.protocol.replica.download import Download
from grassroots.protocol.replica.sights import Sight, Sights, StoredSight
from grassroots.protocol.replica.sync import Sync
from grassroots.protocol.wire import Consult, Depth, Excerpt, FetchPages, Status

# The budget for news of motions.
LOOKS_A_TERM = 96
LOOKS_AT_ONCE = 24


class _Held(Record):
    """A recovery from this height, which we accept once we have known of it for the delay."""

    height: Count
    since: Time


class _Stored(Record):
    common: StoredSight | None
    own: StoredSight | None
    held: _Held | None


class _Trail(NamedTuple):
    """Links that came ahead of an excerpt, and are checked with it."""

    source: bytes
    links: tuple[Link, ...]
    size: int


class Leap(NamedTuple):
    # If the excerpt held our own rows: all that it held, by which to judge what we have signed.
    judge: State | None


_read_stored = reader(_Stored, "a stored excerpt")


class Light:
    def __init__(self, context: Context, archive: Archive, sync: Sync, pin: Pin | None) -> None:
        self.asking = Asking(context, archive.log)
        self.sights: Sights | None = None  # None while we hold the whole state
        self.download: Download | None = None
        # Rows to ask for with our own: those to keep, and those by which to judge our acts.
        self.watched: tuple[bytes, ...] = ()
        self.doubted: dict[bytes, None] = {}
        self.wants_own = False
        self.wake_at: int | None = None
        self._context = context
        self._archive = archive
        self._log = archive.log
        self._sync = sync
        self._pin = pin
        self._request: tuple[Depth, tuple[bytes, ...], Status] | None = None
        self._trail: _Trail | None = None
        self._budget_spent_until = 0
        self._held: _Held | None = None
        if data := context.read(Shelf.SIGHTS.key(self._log.id)):
            self._load(_read_stored(data))

    @property
    def own_due_at(self) -> int | None:
        """When to prove our place afresh. Members spread their visits over half an era."""
        era = self._log.state.era
        if self.sights is None or self.sights.own.height >= era.height:
            return None
        return era.time + int.from_bytes(self._context.me) % (ERA // 2)

    @property
    def lacks_own(self) -> bool:
        due_at = self.own_due_at
        is_due = self.wants_own or (due_at is not None and self._context.now.wall >= due_at)
        return is_due and self._log.has_part(self._context.me)

    @property
    def recovery_due_at(self) -> int | None:
        delay = self._log.state.constitution.recovery_delay
        return self._held.since + delay if self._held else None

    def shed(self) -> None:
        """Keep only the excerpts of the whole state that we hold."""
        assert self._log.certificate is not None
        whole = Sight(self._log.certificate, self._log.state)
        self._settle(self._cut(whole, None, "own", self.watched), self._log.lineage)

    def consult(self, depth: Depth, *, is_keen: bool) -> bool:
        """Ask for what is due. True if a download has ended, and we hold the whole state."""
        self.wake_at = None
        if depth != "pages":
            self.download = None
        if self.download is not None and self._fetch_pages(self.download):
            return True
        if self.download is None:
            self._ask(depth, is_keen)
        self.wake_at = earliest(self.wake_at, self.asking.wake_at)
        return False

    def receive(self, peer: bytes, message: Excerpt | wire.Handovers | wire.Pages) -> Leap | None:
        if peer != self.asking.asked:
            return None
        try:
            if isinstance(message, Excerpt):
                return self._take_excerpt(message)
            if isinstance(message, wire.Handovers):
                self._take_handovers(peer, message)
                return None
            if self.download is None or not message.pages:
                raise Refused("it no longer holds that state")
            for page in message.pages:
                self.download.take(page)
            self.asking.end(failed=False)
        except Refused:
            self.download = self._trail = None
            self.asking.end(failed=True)
        return None

    def watch(self, rows: tuple[bytes, ...]) -> None:
        self.wants_own |= rows != self.watched and bool(rows)
        self.watched = rows

    def doubt(self, rows: Iterable[bytes]) -> None:
        for row in rows:
            self.wants_own |= row not in self.doubted and len(self.doubted) < wire.ROWS_AT_ONCE
            self.doubted[row] = None

    def rest(self) -> None:
        self.wake_at = None
        self.asking.rest()

    def forget_recovery(self) -> None:
        """A newer certificate has come."""
        if self._held is not None:
            self._held = None
            self._store()

    def _ask(self, depth: Depth, is_keen: bool) -> None:
        if self._held and self._context.now.wall >= (self.recovery_due_at or 0):
            self.asking.forgive()
        now, log = self._context.now.steady, self._log
        if depth == "common" and self.lacks_own:
            depth = "own"
        if depth != "common" or is_keen:
            least = log.height + (self.sights is None or depth == "common")
            sources = {
                peer: status
                for peer, status in self._sync.sources()
                if status.holding.is_whole and status.height >= least
            }
            if sources and self._send("own" if depth == "common" else depth, sources):
                return
        if self.sights and not log.has_part(self._context.me):  # we may have been let in again
            seen_at, heard = self.sights.own.height, self._sync.sources()
            self._send("own", {p: s for p, s in heard if s.holding.is_whole and s.height > seen_at})
            return
        called, moved = log.state.called_at, log.state.moved_at
        ahead = self._sync.ahead() if self.sights else []
        sources = {p: s for p, s in ahead if s.holding.called_at > called or self._held}
        if not sources and (news := {p: s for p, s in ahead if s.holding.moved_at > moved}):
            cost = log.state.constitution.term // LOOKS_A_TERM
            affordable_at = self._budget_spent_until - (LOOKS_AT_ONCE - 1) * cost
            if now < affordable_at:
                self.wake_at = affordable_at
            elif self._send("common", news):
                self._budget_spent_until = max(now, self._budget_spent_until) + cost
                return
        self._send("common", sources)

    def _send(self, depth: Depth, sources: dict[bytes, Status]) -> bool:
        peer = self.asking.choose(sources, keep=self._trail is not None)
        if peer is not None:
            if self._trail is not None and self._trail.source != peer:
                self._trail = None
            rows = () if depth == "common" else (*self.watched, *self.doubted)[: wire.ROWS_AT_ONCE]
            marks = tuple(map(mark_of, self.sights.held if self.sights else ()))
            self._request = depth, self.watched, sources[peer]
            since = len(self._log.lineage) + len(self._trail.links if self._trail else ())
            consult = Consult(self._log.id, since, depth, rows, marks[: wire.MARKS_AT_ONCE])
            self._context.send([peer], consult)
        return peer is not None

    def _fetch_pages(self, download: Download) -> bool:
        was_asked = self.asking.asked
        if not self.asking.is_free():
            return False
        try:
            require(was_asked is None, "the source has gone silent")
            missing = download.missing()
        except Refused:
            self.download = None
            return False
        log = self._log
        if download.is_done:
            assert log.certificate is not None
            self._archive.pages.keep_only(download.seen)
            log.leap(self._archive.state_at(download.top), log.certificate, log.lineage)
            self._archive.note_leap(log.height, download.top)
            self.sights = self.download = None
            self._store()
            self.rest()
            return True
        sources = (peer for peer, status in self._sync.sources() if status.holding.is_whole)
        if not missing:
            self.asking.rest()
            self.wake_at = self._context.now.steady + 1
        elif peer := self.asking.choose(sources, keep=True):
            self._context.send([peer], FetchPages(log.id, missing))
        return False

    def _take_handovers(self, peer: bytes, message: wire.Handovers) -> None:
        trail = self._trail or _Trail(peer, (), 0)
        # A few links at a time must not keep us with one source for ever.
        size = trail.size + max(encoded_size(message), limits.LINEAGE_BYTES // limits.STRETCHES)
        require(size <= limits.LINEAGE_BYTES, "its line of handovers is too long")
        self._trail = _Trail(peer, trail.links + message.links, size)
        self.asking.end(failed=False)

    def _take_excerpt(self, message: Excerpt) -> Leap | None:
        if self._request is None or self.download is not None:
            return None
        (depth, rows, claimed), self._request = self._request, None
        earlier, self._trail = self._trail.links if self._trail else (), None
        links = self._follow(replace(message, links=(*earlier, *message.links)))
        try:
            top = assemble_checked(message.pieces, self.sights.held if self.sights else None)
            seen = Sight(message.certificate, State.of(self._log.id, top))
            require(seen.state.hash == message.certificate.checkpoint.state_hash, "it is false")
            sights = self._cut(seen, self.sights, depth, rows)
        except (Misshapen, Absent, RecursionError) as fault:
            raise Refused(f"the excerpt is not whole: {fault}") from None
        if seen.height > self._log.height:
            self._held = None
        self._settle(sights, links)
        # Or a neighbour could have us ask at every height, by hints that never come true.
        state, hints = sights.common.state, claimed.holding
        is_as_said = state.called_at >= hints.called_at and state.moved_at >= hints.moved_at
        is_farewell = sights.newest is sights.own and sights.own.height > sights.common.height
        self.asking.end(failed=seen.height < claimed.height or not (is_as_said or is_farewell))
        if sights.own.certificate is not seen.certificate:
            return Leap(None)
        self.wants_own = rows != self.watched
        if depth == "pages" and not is_farewell:
            self.download = Download(self._archive.pages, seen.state.tree)
        return Leap(None if is_farewell else seen.state)

    def _follow(self, message: Excerpt) -> list[Link]:
        """The whole line of handovers, if the certificate extends the newest that we hold."""
        log, checkpoint = self._log, message.certificate.checkpoint
        links = [*log.lineage, *message.links]
        if log.certificate is not None and checkpoint == log.certificate.checkpoint:
            message.certificate.check(log.id, log.anchor.orderers)
            return log.lineage
        require(checkpoint.height > log.height, "a newer certificate is already known")
        pin = self._pin if self._pin and self._pin.height > log.height else None
        proof = Proof(log.id, None, tuple(links[log.anchor.generation :]), message.certificate)
        lineage.follow(proof, log.anchor, pin)
        require(len(links) == checkpoint.generation, "the line of handovers has a link too many")
        if pin is None and log.has_part(self._context.me):
            self._wait_out_recoveries(message.links)
        return links

    def _wait_out_recoveries(self, links: Iterable[Link]) -> None:
        heights = [link.base.checkpoint.height for link in links if isinstance(link, Recovered)]
        if not heights:
            return
        if self._held is None or self._held.height < heights[0]:
            self._held = _Held(heights[0], self._context.now.wall)
            self._store()
        require(self._held.height == heights[0], "a newer certificate is already known")
        require(self._context.now.wall >= (self.recovery_due_at or 0), "the delay is not over")

    def _cut(self, seen: Sight, old: Sights | None, depth: Depth, rows: Iterable[bytes]) -> Sights:
        me, state = self._context.me, seen.state
        try:
            common = seen.cut(list(excerpts.common_wants(state)))
        except Absent:
            if old is None or me in state.people:
                raise
            return Sights(me, old.common, seen.cut(list(excerpts.own_wants(state, me))))
        if depth == "common" and old is not None:
            return Sights(me, common, old.own)
        return Sights(me, common, seen.cut([*excerpts.own_wants(state, me), *map(Want, rows)]))

    def _settle(self, sights: Sights, links: list[Link]) -> None:
        left_at, self.sights = self._log.height, sights
        self._log.leap(sights.view(self._log.id), sights.newest.certificate, links)
        self._archive.note_leap(left_at, None)
        self._store()

    def _store(self) -> None:
        sights, row = self.sights, Shelf.SIGHTS.key(self._log.id)
        if sights is not None:
            self._context.write(row, _Stored(sights.common.stored, sights.own.stored, self._held))
        elif self._held is not None:
            self._context.write(row, _Stored(None, None, self._held))
        else:
            self._context.erase(row)

    def _load(self, stored: _Stored) -> None:
        self._held, community = stored.held, self._log.id
        if stored.common and stored.own:
            common, own = (Sight.load(community, each) for each in (stored.common, stored.own))
            self.sights = sights = Sights(self._context.me, common, own)
            links = self._archive.stored_lineage()
            self._log.leap(sights.view(community), sights.newest.certificate, links)
