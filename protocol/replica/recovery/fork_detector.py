"""Meeting the other history, when a recovery replaced orderers who were only cut off."""

from contextlib import suppress

from grassroots.protocol.base.encoding import Count, Record, reader
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.chain.log import Entry, chain
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.federation.lineage import Recovery
from grassroots.protocol.community.membership.roster import Roster
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.fairness import shares
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Note
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import ForkEvidence, Status


class Split(Record):
    """The two histories agree up to the height before these entries."""

    ours: Entry
    theirs: Entry
    their_height: Count  # as claimed when we met


_read_split = reader(Split, "a stored split")


class ForkDetector:
    def __init__(self, context: Context, archive: Archive) -> None:
        self._context = context
        self._archive = archive
        self._log = archive.log
        self._row = KeyPrefix.SPLIT.key(archive.log.id)
        stored = context.read(self._row)
        self.split = _read_split(stored) if stored else None
        self._shown: set[bytes] = set()

    def notice(self, peer: bytes, status: Status) -> None:
        """MSG-29.

        A member who is past our recovery's height, but has not had it, is on another history.
        """
        height = self._log.restarted_at
        if status.restarted_at < height <= status.height:
            self._show(peer, height)

    def receive(self, peer: bytes, evidence: ForkEvidence) -> None:
        height = evidence.entry.certificate.checkpoint.height
        if not self._archive.first_entry < height <= self._log.height:
            return
        base, ours = map(read_entry, self._archive.entries(height - 2, height))
        with suppress(Refused):
            self._check(base, ours, evidence.entry)
            if self.split is None:
                self.split = Split(ours, evidence.entry, max(height, evidence.height))
                self._context.write(self._row, self.split)
                name = self._log.state.constitution.name
                text = f"{name} has TWO HISTORIES from height {height}: see `grassroots show`"
                self._context.emit(Note("error", text))
            self._show(peer, height)

    def unlink(self, peer: bytes) -> None:
        self._shown.discard(peer)

    def _check(self, base: Entry, ours: Entry, theirs: Entry) -> None:
        log, checkpoint = self._log, theirs.certificate.checkpoint
        require(checkpoint != ours.certificate.checkpoint, "it is our own history")
        if theirs.recovery is not None:
            lineage.check_recovery(log.id, base.certificate.checkpoint, theirs.recovery)
            theirs.certificate.check(log.id, theirs.recovery.plan.orderers)
            # A founder once held all the weight, and could cry wolf from that height for ever.
            is_credible = ours.recovery is not None or self._is_backed_today(base, theirs.recovery)
            require(is_credible, "its backers are a minority now")
            return
        restart = log.state.restarts.get(key(checkpoint.height))
        if restart is None:
            raise Refused("no recovery stands at that height")
        theirs.certificate.check(log.id, restart.former)
        is_certified = checkpoint.log_hash == chain(restart.plan.log_hash, theirs.batch)
        require(is_certified, "those are not the transactions that were certified")

    def _is_backed_today(self, base: Entry, recovery: Recovery) -> bool:
        log = self._log
        backings = (
            lineage.weigh(log.id, base.certificate.checkpoint, attestation)
            for attestation in recovery.attestations
        )
        children = [backing.child for backing in backings]
        counted = (c for c in children if c in log.state.direct_members or c in log.state.branches)
        weight = sum(shares.weight(Roster(log.state).overlaps(child)) for child in counted)
        return 2 * weight > log.state.population

    def _show(self, peer: bytes, height: int) -> None:
        is_held = height >= self._archive.first_entry
        if is_held and peer not in self._shown and self._log.has_part(peer):
            self._shown.add(peer)
            (entry,) = map(read_entry, self._archive.entries(height - 1, height))
            self._context.send([peer], ForkEvidence(self._log.id, entry, self._log.height))
