"""Whether a certificate that comes with no entries extends the newest that we hold."""

from collections.abc import Iterable
from typing import NamedTuple

from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Count, Id, Record, Time, encoded_size, reader
from grassroots.protocol.base.errors import require
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.proofs import Link, Pin, Proof, Recovered
from grassroots.protocol.consensus.certificates import Certificate
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix


class _Held(Record):
    """A recovery, which we accept once we have known of it for the whole delay."""

    rank: tuple[Count, Count]
    plan: Id
    since: Time


class _Trail(NamedTuple):
    """Links that came ahead of an excerpt, and are checked with it."""

    source: bytes
    links: tuple[Link, ...]
    size: int


_read_held = reader(_Held, "a stored recovery")


class CertificateVerifier:
    def __init__(self, context: Context, log: Log) -> None:
        self.trail: _Trail | None = None
        self._context = context
        self._log = log
        self._row = KeyPrefix.HELD_RECOVERY.key(log.id)
        stored = context.read(self._row)
        self._held = _read_held(stored) if stored else None

    @property
    def recovery_due_at(self) -> int | None:
        delay = self._log.state.constitution.recovery_delay
        return self._held.since + delay if self._held else None

    def links_held(self, source: bytes) -> int:
        if self.trail is not None and self.trail.source != source:
            self.trail = None
        return len(self._log.lineage) + len(self.trail.links if self.trail else ())

    def take_handovers(self, source: bytes, message: wire.Handovers) -> None:
        trail = self.trail or _Trail(source, (), 0)
        # A few links at a time must not keep us with one source for ever.
        size = trail.size + max(encoded_size(message), limits.LINEAGE_BYTES // limits.SEGMENTS)
        require(size <= limits.LINEAGE_BYTES, "its line of handovers is too long")
        self.trail = _Trail(source, trail.links + message.links, size)

    def follow(
        self, certificate: Certificate, links: Iterable[Link], pin: Pin | None
    ) -> list[Link]:
        """MSG-17. The whole line of handovers up to it. Refused unless it is ours, or newer."""
        log, checkpoint = self._log, certificate.checkpoint
        new, self.trail = [*(self.trail.links if self.trail else ()), *links], None
        if log.certificate is not None and checkpoint == log.certificate.checkpoint:
            certificate.check(log.id, log.anchor.orderers)
            return log.lineage
        require(checkpoint.height > log.height, "a newer certificate is already known")
        pin, line = pin if pin and pin.height > log.height else None, log.lineage + new
        proof = Proof(log.id, None, tuple(line[log.anchor.generation :]), certificate)
        lineage.follow(proof, log.anchor, pin)
        require(len(line) == checkpoint.generation, "the line of handovers has a link too many")
        recoveries = [link for link in new if isinstance(link, Recovered)]
        if recoveries and pin is None and log.has_part(self._context.me):
            self._wait_out(recoveries[0])
        return line

    def forget_recovery(self) -> None:
        """A newer certificate has come."""
        if self._held is not None:
            self._held = None
            self._context.erase(self._row)

    def _wait_out(self, link: Recovered) -> None:
        plan = lineage.plan_in(link)
        if self._held is None or self._held.rank < plan.rank:
            self._held = _Held(plan.rank, plan.id, self._context.now.wall)
            self._context.write(self._row, self._held)
        require(self._held.plan == plan.id, "a later plan is already known")
        require(self._context.now.wall >= (self.recovery_due_at or 0), "the delay is not over")
