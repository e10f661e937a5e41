"""Who is at what height: telling our peers how far we are, and noting how far they are.

Nothing about a community, not even that we follow it, is said to a peer that has no part in it.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.errors import Refused
from grassroots.protocol.chain import excerpts
from grassroots.protocol.chain.excerpts import Membership
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.events import HangUp
from grassroots.protocol.wire import FAR, Holding, Status

SHOW_MEMBERSHIP_AFTER = 1  # Δ
SHOW_CREDENTIAL_AFTER = 8  # Δ


class Peers:
    def __init__(self, context: Context, log: Log) -> None:
        self.log = log
        self.heard: dict[bytes, Status] = {}
        # Who can let us in while the state that we hold gives us no part.
        self.guides: Collection[bytes] = ()
        # Those to whom we were directed, in a crowd whose members we do not know.
        self.leads: Collection[bytes] = ()
        self.wake_at: int | None = None
        self._context = context
        self._told: dict[bytes, Status] = {}
        self._unanswered: dict[bytes, int] = {}  # since when
        # For each link, the era in which we last showed a membership, and last checked one.
        self._shown: dict[bytes, int] = {}
        self._checked: dict[bytes, int] = {}
        self._shown_credential: set[bytes] = set()
        self._credited: set[bytes] = set()
        self.vouched: dict[bytes, tuple[int, int]] = {}  # by a proof of this height and generation
        self.past_members: set[bytes] = set()  # by a proof that is too old
        self._changes = 0
        self._announced: object = None
        self._members: tuple[object, list[bytes]] = (None, [])
        log.vouched = self.vouched

    @property
    def highest_heard(self) -> int:
        """A claim, not a proof."""
        return max([self.log.height, *(status.height for _, status in self.ahead())])

    def sources(self) -> list[tuple[bytes, Status]]:
        return [each for each in self.heard.items() if self._is_source(each[0])]

    def silent(self) -> list[bytes]:
        """Those whom we trust, and who have not answered our status."""
        return list(self._unanswered)

    def ahead(self) -> list[tuple[bytes, Status]]:
        height = self.log.height
        return [(p, s) for p, s in self.heard.items() if s.height > height and self._is_source(p)]

    def members_in_epoch(self) -> list[bytes]:
        """Those who hold the whole state, and so can judge blocks and transactions."""
        if self._members[0] != (self._changes, self.log.hash):
            epoch = self.log.state.epoch
            members = [
                peer
                for peer, status in self.heard.items()
                if status.epoch == epoch and status.holding.is_whole and self.log.has_part(peer)
            ]
            self._members = (self._changes, self.log.hash), members
        return self._members[1]

    def receive_status(self, peer: bytes, status: Status, *, is_light: bool) -> None:
        earlier = self.heard.get(peer)
        if earlier is None:
            self._told.pop(peer, None)  # it may not have followed this log when we last spoke
        if earlier is None or status.height >= earlier.height:
            self.heard[peer] = replace(status, credential=None, petition=None, membership=None)
        self._unanswered.pop(peer, None)
        self._changes += 1
        if status.credential is not None and status.credential.community == self.log.id:
            with suppress(Refused):
                lineage.follow(status.credential, self.log.anchor)
                self._credited.add(peer)
        if status.membership is not None and is_light:
            era = self._era_of(status.membership)
            if self._checked.get(peer, -1) < era:
                self._checked[peer] = era
                self._vouch_for(peer, status.membership)

    def review_vouched(self, *, is_light: bool) -> None:
        for person, proved_at in list(self.vouched.items()):
            if not (is_light and excerpts.is_recent(self.log.state, *proved_at)):
                del self.vouched[person]
                if is_light and person in self._context.links and not self._is_trusted(person):
                    self._context.emit(HangUp(person))  # a new link begins with new proofs

    def unlink(self, peer: bytes) -> None:
        for known in (self.heard, self._told, self._unanswered, self._shown, self._checked):
            known.pop(peer, None)
        self._shown_credential.discard(peer)
        self._credited.discard(peer)
        self.past_members.discard(peer)
        self._changes += 1

    def announce(
        self,
        holding: Holding,
        special: dict[bytes, Holding],
        membership: Callable[[], Membership | None],
    ) -> None:
        """MSG-7, MSG-8. `special` has the peers who are told another holding."""
        log, state, now = self.log, self.log.state, self._context.now.steady
        usual = Status(log.id, log.height, state.epoch, log.restarted_at, holding)
        links = len(self._context.links)
        occasion = (usual, special, self._changes, links, self.guides, self.leads)
        if occasion == self._announced and (self.wake_at is None or now < self.wake_at):
            return
        self._announced = occasion
        due: defaultdict[Status, list[bytes]] = defaultdict(list)
        silent = []
        for peer in self._context.links:
            if self._is_trusted(peer):
                status = replace(usual, holding=special[peer]) if peer in special else usual
                if not holding.is_whole and not self._is_sure_of(peer):
                    status = replace(status, holding=replace(status.holding, is_wary=True))
                silent += [peer] if peer not in self.heard and log.height else []
            elif peer in self.heard and (gone_at := state.alumni.get(peer)):
                farewell = Holding(first_entry=holding.first_entry, urgent_at=gone_at)
                status = Status(log.id, gone_at, 0, 0, farewell)
            elif not holding.is_whole and (told := self._told.get(peer)):
                # We knew it by the roster, or by its post. It must not go on waiting for our news.
                status = replace(told, holding=Holding(is_whole=False, hops=FAR, is_wary=True))
            else:
                continue
            if self._is_news(peer, status):
                self._told[peer] = status
                due[status].append(peer)
        for status, peers in due.items():
            self._context.send(peers, status)
        self._unanswered = {peer: self._unanswered.get(peer, now) for peer in silent}
        self.wake_at = earliest(*(self._introduce(peer, membership) for peer in self._told))

    def _introduce(self, peer: bytes, membership: Callable[[], Membership | None]) -> int | None:
        """MSG-9. A silent peer may not know us. Returns when to try the next way."""
        since, state = self._unanswered.get(peer), self.log.state
        is_wary = since is None and peer in self.heard and self.heard[peer].holding.is_wary
        if (since is None and not is_wary) or not self._is_trusted(peer):
            return None
        now, delta = self._context.now.steady, state.orderers.delta
        is_crowd = state.population > self._context.sizes.crowd
        if is_crowd and self._shown.get(peer, -1) < state.era.height:
            if since is not None and now < (at := since + SHOW_MEMBERSHIP_AFTER * delta):
                return at
            if (ours := membership()) and self._shown.get(peer, -1) < self._era_of(ours):
                self._shown[peer] = self._era_of(ours)
                self._context.send([peer], replace(self._told[peer], membership=ours))
        if since is not None and peer not in self._shown_credential and self.log.has_part(peer):
            if now < (at := since + SHOW_CREDENTIAL_AFTER * delta):
                return at
            self._shown_credential.add(peer)
            claim = state.direct_members.get(peer)
            petition = claim.petition if claim else None
            proof = self.log.recent_proof(limits.REPLY_BYTES)
            shown = replace(self._told[peer], credential=proof, petition=petition)
            self._context.send([peer], shown)
        return None

    def _is_news(self, peer: bytes, status: Status) -> bool:
        told, theirs = self._told.get(peer), self.heard.get(peer)
        if told is None or theirs is None or theirs.holding.is_keen:
            return status != told
        if not theirs.holding.is_whole:  # it does not want to hear of every height
            return _news(status) != _news(told)
        if not status.holding.is_whole:  # it will ask us for nothing
            return _wishes(status) != _wishes(told)
        return status != told

    def _era_of(self, membership: Membership) -> int:
        """By the height at which it began; 0 for any before the present one."""
        began = self.log.state.era.height
        return began if membership.certificate.checkpoint.height >= began else 0

    def _is_sure_of(self, peer: bytes) -> bool:
        """We ask for a new proof an era before the old one lapses."""
        state = self.log.state
        return state.has_part(peer) or self.vouched.get(peer, (-1, 0))[0] >= state.era.height

    def _vouch_for(self, peer: bytes, membership: Membership) -> None:
        checkpoint = membership.certificate.checkpoint
        with suppress(Refused):
            if not excerpts.is_recent(self.log.state, checkpoint.height, checkpoint.generation):
                excerpts.check_past_membership(self.log, peer, membership)
                self.past_members.add(peer)
                return
            excerpts.check_membership(self.log, peer, membership)
            self.vouched[peer] = (checkpoint.height, checkpoint.generation)
            if len(self.vouched) > limits.MEMBERS_VOUCHED:
                del self.vouched[next(iter(self.vouched))]

    def _is_source(self, peer: bytes) -> bool:
        return self._is_trusted(peer) or peer in self.log.state.alumni

    def _is_trusted(self, peer: bytes) -> bool:
        return (
            self.log.has_part(peer)
            or peer in self.guides
            or peer in self.leads
            or peer in self._credited
        )


def _news(status: Status) -> Holding:
    return replace(status.holding, first_entry=1, log_bytes=0)


def _wishes(status: Status) -> Holding:
    return replace(_news(status), urgent_at=0, news_at=0, calls=())
