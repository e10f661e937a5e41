"""Fetching the entries from before our snapshot, so that we too can export the whole history.

They come newest first. The log hash that we trust then covers each one as it arrives.
"""

from msgspec.structs import replace

from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.chain.log import NO_BATCH, Entry, chain, chain_recovery
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.proofs import Recovered
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.replica.storage.archive import Archive, Gap
from grassroots.protocol.replica.sync.requests import RequestTracker
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.wire import EarlierEntries, FetchEarlier, Status


class Backfill:
    def __init__(self, context: Context, archive: Archive, peers: Peers) -> None:
        self.requests = RequestTracker(context, archive.log)
        self._context = context
        self._archive = archive
        self._log = archive.log
        self._peers = peers

    def is_source(self, status: Status) -> bool:
        gap, holding = self._archive.gap, status.holding
        return bool(gap and holding.is_whole and holding.first_entry <= gap.last <= status.height)

    def fetch(self) -> None:
        gap = self._archive.gap
        if gap is None:
            self.requests.rest()
        elif peer := self.requests.choose(p for p, s in self._peers.sources() if self.is_source(s)):
            self._context.send([peer], FetchEarlier(self._log.id, gap.after, gap.last))

    def receive(self, peer: bytes, message: EarlierEntries) -> None:
        gap = self._archive.gap
        if peer != self.requests.asked or gap is None:
            return
        try:
            self._check(gap, message)
        except Refused:
            self.requests.end(failed=True)
            return
        for entry in message.entries:
            self._archive.keep(entry)
        rest = replace(gap, last=gap.last - len(message.entries), log_hash=message.log_hash)
        self._archive.gap = rest if rest.last > rest.after else None
        self._archive.write_head()
        self.requests.end(failed=False)

    def _check(self, gap: Gap, message: EarlierEntries) -> None:
        """MSG-14."""
        count, log_hash = len(message.entries), message.log_hash
        require(0 < count <= gap.last - gap.after, "those are not the entries that we lack")
        for height, entry in enumerate(message.entries, gap.last - count + 1):
            checkpoint = entry.certificate.checkpoint
            if entry.recovery is None:
                log_hash = chain(log_hash, entry.batch)
            else:
                log_hash = chain_recovery(log_hash, entry.recovery.plan)
            require((checkpoint.height, checkpoint.log_hash) == (height, log_hash), "it is false")
        require(log_hash == gap.log_hash, "it is another history")
        for entry in message.entries:
            self._check_signers(entry)

    def _check_signers(self, entry: Entry) -> None:
        log, checkpoint = self._log, entry.certificate.checkpoint
        generation = checkpoint.generation
        require(generation <= len(log.lineage), "we do not know its signers")
        ends = [
            (link.base if isinstance(link, Recovered) else link).checkpoint.height
            for link in log.lineage[max(0, generation - 1) : generation + 1]
        ]
        first = ends.pop(0) + 1 if generation else 1
        require(first <= checkpoint.height <= min(ends, default=log.height), "it is misplaced")
        entry.certificate.check(log.id, log.orderers_of(generation))
        if entry.recovery is not None:
            link = log.lineage[generation - 1] if generation else None
            if not isinstance(link, Recovered) or entry.batch != NO_BATCH:
                raise Refused("no recovery stands at that height")
            lineage.check_recovery(log.id, link.base.checkpoint, entry.recovery)
