"""The communities that a node follows, and its owner's own edges to them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Id, Record, encoded_size, reader
from grassroots.protocol.base.errors import GrassrootsError, LaterRules, Malformed, Refused
from grassroots.protocol.community.federation import lineage
from grassroots.protocol.community.model.acts import Departure, Petition, Signed
from grassroots.protocol.community.model.charter import Charter
from grassroots.protocol.community.model.edges import Edge
from grassroots.protocol.community.model.proofs import Anchor, Pin, Proof
from grassroots.protocol.community.model.state import EDGES
from grassroots.protocol.community.model.tickets import Contact, Contacts
from grassroots.protocol.community.model.transactions import FromParent, ParentSegment
from grassroots.protocol.consensus.order import Forked
from grassroots.protocol.replica.diagnosis import reason_to_quarantine, state_fault
from grassroots.protocol.replica.mode import Mode
from grassroots.protocol.replica.ordering.restore_mark import RestoreMark
from grassroots.protocol.replica.replica import Replica, Subscription
from grassroots.protocol.replica.storage.archive import Archive
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.key_prefixes import KeyPrefix


class Application(Record):
    """The owner's last word to one community, and the last answer that we were sent."""

    community: Id
    name: str
    act: Signed[Petition | Departure]
    pin: Pin | None
    contacts: Contacts
    anchor: Anchor | None = None
    edge: Edge | None = None


_read_subscription = reader(Subscription, "a stored community")
read_application = reader(Application, "a stored request to join")


class Quarantined(Refused):
    """A community's state cannot be used."""

    def __init__(self, replica: Replica, cause: str | None = None) -> None:
        name, verb = (
            replica.log.charter.constitution.name,
            "cannot show" if cause else "has stopped following",
        )
        super().__init__(f"this node {verb} {name}, because {cause or replica.alarm}")


class Communities:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.restore_mark = RestoreMark(context)
        self.replicas: dict[bytes, Replica] = {}
        self.applications: dict[bytes, Application] = {}
        # By parent and child: why a member could not take the last call.
        self.denials: dict[tuple[bytes, bytes], str] = {}
        # By community: the segments of its lineage that came ahead of an answer to the owner.
        self.segments: dict[bytes, dict[bytes, Proof]] = {}
        self._pinned_by: dict[bytes, bytes | None] = {}
        for _, data in context.scan(KeyPrefix.COMMUNITY.key()):
            subscription = _read_subscription(data)
            replica = self._load(subscription)
            self.replicas[replica.id], self._pinned_by[replica.id] = replica, subscription.pinned_by
        for _, data in context.scan(KeyPrefix.APPLICATION.key()):
            application = read_application(data)
            self.applications[application.community] = application

    def active(self) -> Iterator[Replica]:
        return (replica for replica in list(self.replicas.values()) if replica.is_active)

    def confirmed(self, community: bytes) -> Replica | None:
        replica = self.replicas.get(community)
        return replica if replica and replica.is_confirmed else None

    def whole(self, community: bytes) -> Replica | None:
        replica = self.confirmed(community)
        return replica if replica and replica.is_whole else None

    @contextmanager
    def running(self, replica: Replica) -> Iterator[None]:
        """Around a replica's own work, so that a bad state stops only its own community."""
        try:
            yield
        except (Forked, LaterRules) as proof:
            replica.halt(proof)
        except Malformed:
            raise  # the sender's link is dropped
        except Exception as error:
            cause = reason_to_quarantine(replica.archive, error, is_whole=replica.is_whole)
            if cause is None:
                raise
            replica.quarantine(cause)

    @contextmanager
    def reading_several(self) -> Iterator[None]:
        """Around work that spans communities, and that can be left half done and begun again."""
        try:
            yield
        except Exception as error:
            self.quarantine_unsound(error)

    def quarantine_unsound(self, error: Exception) -> Replica:
        """The first whose state is provably at fault. With none, it raises the error again."""
        for replica in self.replicas.values():
            if replica.mode is Mode.QUARANTINED:
                continue
            if cause := state_fault(replica.archive, error, is_whole=replica.is_whole):
                replica.quarantine(cause)
                return replica
        raise error

    def direct(self, peer: bytes, community: bytes) -> None:
        """Someone who only may be a member is told where the orderers are, and no more."""
        replica = self.replicas.get(community)
        if replica is None:
            return
        is_member = replica.log.has_part(peer)
        is_known = is_member or peer in replica.peers.past_members
        if is_known or any(
            community in child.state.ties and child.log.has_part(peer) for child in self.active()
        ):
            replica.feeds.note_lost(peer, is_member=is_member)
            replica.mark_dirty()

    def follow(
        self, community: bytes, charter: Charter, pin: Pin | None, on_word_of: bytes | None = None
    ) -> Replica:
        """A pin that has not come true gives way to one on another's word."""
        asked = self.applications.get(community)
        if asked and asked.pin and pin and pin.height < asked.pin.height:
            pin = asked.pin
        replica, subscription = self.replicas.get(community), Subscription(charter, pin, on_word_of)
        is_other = on_word_of is not None and self._pinned_by.get(community) != on_word_of
        if replica is None:
            assert charter.id == community
            replica = self.replicas[community] = self._load(subscription)
        elif pin and is_other and replica.is_whole and not (replica.is_confirmed or replica.alarm):
            replica.set_pin(pin, start_over=True)
        else:
            return replica
        self._subscribe(subscription)
        return replica

    def hold_to(self, community: bytes, pin: Pin) -> None:
        """A copy that gives the owner no part must come to the pin of the owner's invitation."""
        replica, me = self.replicas.get(community), self._context.me
        if replica and replica.log.height < pin.height and not replica.log.has_part(me):
            self._subscribe(Subscription(replica.log.charter, pin, me))

    def apply(self, application: Application) -> None:
        self.applications[application.community] = application
        self._context.write(KeyPrefix.APPLICATION.key(application.community), application)

    def remember(self, peer: bytes, community: bytes, petition: Signed[Petition]) -> None:
        """A member reminds a restored node of a community that it joined after its backup."""
        last = self.applications.get(community)
        # A new invitation's pin may name orderers who have yet to sign, ourselves among them. Its
        # own contacts can waive that.
        is_waived = (
            last is not None
            and last.anchor is None
            and last.pin is not None
            and petition.body != last.act.body  # whoever we have just called holds that one
            and (
                isinstance(last.act.body, Petition) and any(c.person == peer for c in last.contacts)
            )
        )
        is_ours = petition.author == self._context.me
        if self.restore_mark.number and is_ours and (last is None or is_waived):
            with suppress(Refused):
                petition.check(community)
                act: Signed[Petition | Departure] = Signed(
                    petition.author, None, petition.body, petition.signature
                )
                replica = self.replicas.get(community)
                name = replica.state.constitution.name if replica else community.hex()[:8]
                name = last.name if last else name
                self.apply(Application(community, name, act, None, (Contact(peer, ()),)))

    def own_edge(self, community: bytes) -> Edge | None:
        """From our copy of the log or from the last answer, whichever is newer."""
        application, replica = self.applications.get(community), self.confirmed(community)
        answered_at = application.anchor.height if application and application.anchor else 0
        if replica and replica.follower.own_height >= answered_at:
            return replica.state.edges.get(self._context.me)
        return application.edge if application else None

    def is_answered(self, application: Application) -> bool:
        edge, body = self.own_edge(application.community), application.act.body
        if edge is None or edge.number != body.number:
            return edge is not None and edge.number > body.number
        return edge.status != "pending" if isinstance(body, Petition) else not edge.is_live

    def hear(self, news: FromParent | ParentSegment) -> None:
        """Take a parent's proof of our own edge. Refused if it is false or stale."""
        proof = news.proof
        application = self.applications.get(proof.community)
        if application is None:
            return
        held = self.segments.setdefault(proof.community, {})
        if isinstance(news, ParentSegment):
            if (
                sum(map(encoded_size, held.values())) > limits.LINEAGE_BYTES
                or len(held) == limits.SEGMENTS
            ):
                held.clear()
            held.setdefault(lineage.follow(proof, segments=held).id, proof)
            return
        pin = lineage.unreached(application.pin, application.anchor)
        anchor = lineage.follow(proof, application.anchor, pin, segments=held)
        edge = proof.open(EDGES.prefix + self._context.me, news.edge)
        if edge != application.edge:
            held.clear()
            self.apply(replace(application, anchor=anchor, edge=edge))
        if edge.is_active and proof.charter is not None:
            self.follow(proof.community, proof.charter, anchor.pin, self._context.me)
        elif not edge.is_live and edge.number == application.act.body.number:
            self._release(application)

    def _release(self, application: Application) -> None:
        """Turned away, a former member will never be sent the pin's height."""
        replica = self.replicas.get(application.community)
        is_held = replica and application.pin and replica.follower.entry_sync.pin == application.pin
        if replica and is_held and self._context.me in replica.state.alumni:
            self._subscribe(Subscription(replica.log.charter, None))

    def _subscribe(self, subscription: Subscription) -> None:
        replica = self.replicas[subscription.charter.id]
        replica.set_pin(subscription.pin)
        self._pinned_by[replica.id] = subscription.pinned_by
        self._context.write(KeyPrefix.COMMUNITY.key(replica.id), subscription)

    def _load(self, subscription: Subscription) -> Replica:
        context, charter, pin = self._context, subscription.charter, subscription.pin
        archive = Archive(context, charter)
        try:
            return Replica(context, self.restore_mark, archive, pin)
        except GrassrootsError:
            raise  # the store is damaged
        except Exception as error:
            is_whole = context.read(KeyPrefix.EXCERPTS.key(charter.id)) is None
            if (cause := reason_to_quarantine(archive, error, is_whole=is_whole)) is None:
                raise
            return Replica(context, self.restore_mark, Archive(context, charter), pin, cause)
