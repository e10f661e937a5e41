"""Getting transactions, blocks and signatures to where they are needed.

While all goes well a transaction travels once, to one orderer: several would collide if all led
with it. The others get it if it is not ordered within 2Δ. When nothing at all has moved for 2Δ, a
node nudges: it offers what it holds to the orderers again, and to a few other members, who keep it
for the orderers who are offline.
"""

from collections import defaultdict

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import in_chunks
from grassroots.protocol.community.model.transactions import Upgrade
from grassroots.protocol.replica.mempool import Mempool
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner
from grassroots.protocol.replica.peers import Peers
from grassroots.protocol.runtime.backoff import Backoff
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.wire import Submit

NUDGE_AFTER = 2  # Δ
STAND_IN_AFTER = 2  # Δ
KEEPERS = 8
KEEPERS_NUDGES = 6


class Gossip:
    def __init__(
        self, context: Context, peers: Peers, mempool: Mempool, ordering: EpochRunner
    ) -> None:
        self._context = context
        self._peers = peers
        self._mempool = mempool
        self._ordering = ordering
        self._orderers = ordering.epoch.orderers
        self._greeted: set[bytes] = set()
        self._progress: object = None
        self._nudge: Backoff | None = None
        self._stand_in_at: int | None = None

    def run(self) -> None:
        members = self._peers.members_in_epoch()
        orderers = [peer for peer in members if peer in self._ordering.people]
        keepers = [peer for peer in members if peer not in self._ordering.people]
        if len(keepers) > KEEPERS:
            hosts = self._context.hosts_of(self._peers.log.state)
            keepers = sorted(keepers, key=lambda peer: peer not in hosts)[:KEEPERS]
        is_orderer = self._ordering.is_orderer
        is_stuck = is_orderer and not self._ordering.is_at_rest

        newcomers = [peer for peer in orderers if peer not in self._greeted]
        self._greeted.update(newcomers)
        if newcomers and self._ordering.blocklace.vertices:
            self._ordering.show_frontier(newcomers, "inform")

        if self._nudge_is_due():
            if not self._ordering.is_at_rest:
                self._ordering.show_frontier(orderers + (keepers if is_stuck else []), "ask")
            self._mempool.forget_sent()
            self._submit(orderers + keepers, to_all=True)
        elif not is_orderer:
            self._submit(orderers, to_all=False)

    def meet(self) -> None:
        """A member has come online, and may be the one that we were waiting for."""
        self._progress = None

    def unlink(self, peer: bytes) -> None:
        self._greeted.discard(peer)
        self._mempool.forget_sent(peer)

    def wake_at(self) -> int | None:
        return earliest(self._nudge.at if self._nudge else None, self._stand_in_at)

    def _nudge_is_due(self) -> bool:
        ordering, now = self._ordering, self._context.now.steady
        # While a long batch runs here, it is running at the others too.
        if ordering.checkpoints.is_busy or (not self._mempool and ordering.is_at_rest):
            self._nudge = self._progress = None
            return False
        progress = (
            len(ordering.blocklace.vertices),
            ordering.checkpoints.signatures_taken,
            self._peers.log.height,
            len(self._mempool),
        )
        if progress != self._progress:
            wait = NUDGE_AFTER * self._orderers.delta
            self._progress, self._nudge = progress, Backoff(now + wait, 2 * wait)
        if self._nudge is None or not self._nudge.fires(now):
            return False
        # A keeper may hold a liar's block that nobody will ever want.
        if not ordering.is_orderer and not self._mempool and self._nudge.tries >= KEEPERS_NUDGES:
            self._nudge = None
        return True

    def _submit(self, peers: list[bytes], *, to_all: bool) -> None:
        """Orderers get all that we hold, and keepers what is our own."""
        me, now, heard = self._context.me, self._context.now.steady, self._peers.heard
        links = self._context.links
        due: defaultdict[bytes, list[bytes]] = defaultdict(list)
        self._stand_in_at = None
        for pending in self._mempool:
            takers = [
                peer
                for peer in peers
                if peer not in pending.sent_to
                and pending.source != peer
                and (links.get(peer, 1) > 1 or not isinstance(pending.transaction, Upgrade))
                and pending.height <= heard[peer].height
                and (pending.source == me or peer in self._ordering.people)
            ]
            if not takers:
                continue
            if pending.first_sent_at is None:
                pending.first_sent_at = now
            stand_in_at = pending.first_sent_at + STAND_IN_AFTER * self._orderers.delta
            if now < stand_in_at and not to_all:
                self._stand_in_at = earliest(self._stand_in_at, stand_in_at)
                first = sorted(takers)[int.from_bytes(pending.subject) % len(takers)]
                takers = [] if pending.sent_to else [first]
            pending.sent_to.update(takers)
            for peer in takers:
                due[peer].append(pending.data)
        for peer, payload in due.items():
            for chunk in in_chunks(payload, len, limits.REPLY_BYTES, limits.PAYLOAD_TRANSACTIONS):
                self._context.send([peer], Submit(self._peers.log.id, chunk))
