"""What a node keeps of one log: a recent state, the line of handovers, and the entries.

The state is saved now and then, and a start replays only the entries after it. A node that took a
snapshot lacks the entries before, until it has fetched them too.
"""

from collections.abc import Iterator
from typing import Literal

from grassroots.crypto.merkle_nodes import Stub
from grassroots.protocol.base.encoding import Codec, Count, Id, Record, Time, reader
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.chain.log import Entry, Log
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.proofs import Commitment, Link
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.replica.storage.page_store import PageStore
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix

Wish = Literal["auto", "whole"]


class Gap(Record):
    """The entries after one height, and up to another, are missing."""

    after: Count
    last: Count
    log_hash: Id  # at the last


class _Head(Record):
    certificate: Certificate | None = None
    top: Commitment | None = None  # None while we follow lightly
    doomed: tuple[Commitment, ...] = ()
    gap: Gap | None = None
    is_borrowed: bool = False
    wish: Wish = "auto"
    served_at: Time | None = None


_read_head = reader(_Head, "a stored state")
_read_link = Codec(Link, "a stored handover").decode


class Archive:
    def __init__(self, context: Context, charter: Charter) -> None:
        self.pages = PageStore(context, charter.id)
        self.log = Log(charter, self.pages.load)
        self._context = context
        stored = context.read(KeyPrefix.HEAD.key(self.log.id))
        head = _read_head(stored) if stored else _Head()
        self.gap = head.gap
        # Whether the state was ever taken on a certificate, and not worked out from the charter.
        self.is_borrowed = head.is_borrowed
        self.wish = head.wish
        self.served_at = head.served_at  # the agreed time when we last had a post
        self.pages.doomed = dict.fromkeys(head.doomed)
        self._certificate, self._top = head.certificate, head.top
        self._links_stored = head.certificate.checkpoint.generation if head.certificate else 0
        self._saved = (0, 0)  # height, and bytes of the log

    @property
    def first_entry(self) -> int:
        """From this height on, none is missing."""
        return self.gap.last + 1 if self.gap else 1

    @property
    def has_saved_state(self) -> bool:
        return self._top is not None

    def stored_lineage(self) -> list[Link]:
        rows = (KeyPrefix.LINK.key(self.log.id, index) for index in range(self._links_stored))
        return [_read_link(self._context.read(row) or b"") for row in rows]

    def replay(self) -> None:
        """For a node that holds the whole state."""
        log = self.log
        if self._certificate is not None and self._top is not None:
            if self.pages.read(self._top) is None:
                raise Malformed("the stored state lacks its first page")
            log.install_snapshot(self.state_at(self._top), self._certificate, self.stored_lineage())
            self._saved = (log.height, log.state.log_bytes)
        while data := self._context.read(KeyPrefix.ENTRY.key(log.id, log.height + 1)):
            log.extend(read_entry(data))

    def state_at(self, top: bytes) -> State:
        return State.of(self.log.id, self.pages.load(top) or Stub(top), self.pages.load)

    def keep(self, entry: Entry) -> None:
        height = entry.certificate.checkpoint.height
        self._context.write(KeyPrefix.ENTRY.key(self.log.id, height), entry)

    def entries(self, after: int, last: int) -> Iterator[bytes]:
        """As far as we have them."""
        for height in range(after + 1, last + 1):
            is_missing = self.gap is not None and self.gap.after < height <= self.gap.last
            data = (
                None if is_missing else self._context.read(KeyPrefix.ENTRY.key(self.log.id, height))
            )
            if data is None:
                return
            yield data

    def save_if_due(self) -> None:
        (height, log_bytes), sizes = self._saved, self._context.sizes
        if (
            self.log.height - height >= sizes.unsaved_heights
            or self.log.state.log_bytes - log_bytes >= sizes.unsaved_bytes
        ):
            self.save()

    def save(self) -> bool:
        """False if it must wait: a job could follow a stub to a page that is not written yet."""
        log = self.log
        if self._saved[0] != log.height:
            if self._context.has_running_jobs:
                return False
            self._stand_at(self.pages.save(log.state.tree, self._top))
        return True

    def note_snapshot(self, left_at: int, top: bytes | None) -> None:
        """The log has come from that height to its state with no entries. No top: no state."""
        log = self.log
        if log.height > left_at:
            self.gap = Gap(self.gap.after if self.gap else left_at, log.height, log.hash)
            self.is_borrowed = True
        self._stand_at(top)

    def start_over(self) -> None:
        for height in range(1, self.log.height + 1):
            self._context.erase(KeyPrefix.ENTRY.key(self.log.id, height))
        self.pages.keep_only(())
        self.log.start_over()
        self._links_stored = 0
        self._stand_at(None)

    def write_head(self) -> None:
        head = _Head(
            self._certificate,
            self._top,
            tuple(self.pages.doomed),
            self.gap,
            self.is_borrowed,
            self.wish,
            self.served_at,
        )
        self._context.write(KeyPrefix.HEAD.key(self.log.id), head)

    def _stand_at(self, top: bytes | None) -> None:
        log = self.log
        for index in range(self._links_stored, log.anchor.generation):
            self._context.write(KeyPrefix.LINK.key(log.id, index), log.lineage[index])
        self._links_stored = log.anchor.generation
        self._certificate, self._top = log.certificate, top
        self._saved = (log.height, log.state.log_bytes)
        self.write_head()
