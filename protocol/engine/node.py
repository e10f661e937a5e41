"""One person's whole node, with no I/O. The daemon and the simulators drive this same class.

    effects = node.step(now, events)

The driver carries the effects out in order, and before the next step. It may crash between any two
of them, and then builds a new node from the storage.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base.errors import GrassrootsError, Malformed
from grassroots.protocol.engine.communities import Communities, Quarantined
from grassroots.protocol.engine.directory import Directory
from grassroots.protocol.engine.relayer import Relayer
from grassroots.protocol.replica import router, tick
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.events import (
    Drop,
    Effect,
    Event,
    Linked,
    Listening,
    Now,
    Received,
    SetTimer,
    Storage,
    Unlinked,
    Worked,
)
from grassroots.protocol.runtime.sizes import Sizes
from grassroots.protocol.wire import (
    AddressRecords,
    Answer,
    AskDirections,
    Denial,
    FindPeers,
    Hello,
    Referral,
    SegmentsHeld,
    Status,
    UpgradeSignals,
    read_message,
)

T = TypeVar("T")


class Node:
    """Invariant: a step's effects begin with its one Persist, if it has any. So nothing that the
    node signs leaves before it is on disk (CON-12).
    """

    def __init__(
        self, key: SigningKey, name: str, storage: Storage, sizes: Sizes | None = None
    ) -> None:
        self.context = Context(key, name, storage, sizes or Sizes())
        self.me = key.public
        self.communities = Communities(self.context)
        self.directory = Directory(self.context, self.communities)
        self.relayer = Relayer(self.context, self.communities)
        self._reviewed: object = None

    def step(self, now: Now, events: Iterable[Event] = ()) -> list[Effect]:
        self.context.now = now
        for event in events:
            self._handle(event)
        return self._finish()

    def act(self, now: Now, command: Callable[["Node"], T]) -> tuple[T, list[Effect]]:
        """Do one of `commands` for the owner. If it raises, nothing has changed."""
        self.context.now = now
        try:
            result = command(self)
        except GrassrootsError:
            raise
        except Exception as error:
            raise Quarantined(self.communities.quarantine_unsound(error)) from error
        self._reviewed = None
        return result, self._finish()

    def knows(self, peer: bytes) -> bool:
        """False for a stranger, whom the transport may treat with less patience."""
        return self.directory.is_wanted(peer) or any(
            replica.log.has_part(peer) for replica in self.communities.replicas.values()
        )

    def is_guest(self, peer: bytes) -> bool:
        """Whether it has shown an invitation to one of our communities, on its present link."""
        return any(replica.join_handler.is_guest(peer) for replica in self.communities.active())

    def _handle(self, event: Event) -> None:
        match event:
            case Received(peer, frame):
                try:
                    self._receive(peer, frame)
                except Malformed as fault:
                    self.context.emit(Drop(peer, str(fault)))
                return
            case Linked(peer, version):
                self.context.links[peer] = version
                self.directory.link(peer)
                self._mark_all_dirty()
            case Unlinked(peer):
                self.context.links.pop(peer, None)
                self.directory.unlink(peer)
                self._forget(peer)
            case Listening(addresses, is_host):
                self.directory.listen_at(addresses, is_host)
                self._mark_all_dirty()
            case Worked():
                self._mark_all_dirty()
                return
        self._reviewed = None

    def _forget(self, peer: bytes) -> None:
        self.relayer.unlink(peer)
        for replica in self.communities.replicas.values():
            replica.unlink(peer)

    def _mark_all_dirty(self) -> None:
        for replica in self.communities.replicas.values():
            replica.mark_dirty()

    def _receive(self, peer: bytes, frame: bytes) -> None:
        if peer not in self.context.links:
            return
        message = read_message(frame)
        if isinstance(message, UpgradeSignals) and self.context.links[peer] == 1:
            raise Malformed("a message is malformed: version 1 has no such tag")
        if not self.context.can_carry(peer, message):
            return
        match message:
            case Hello() | FindPeers() | AddressRecords():
                with self.communities.reading_several():
                    self.directory.receive(peer, message)
                if peer not in self.context.links:  # it speaks another version
                    self._forget(peer)
                self._reviewed = None
            case Answer() | SegmentsHeld() | Referral() | Denial():
                with self.communities.reading_several():
                    self.relayer.receive(peer, message)
                self._reviewed = None
            case AskDirections(community):
                with self.communities.reading_several():
                    self.communities.direct(peer, community)
            case _:
                replica = self.communities.replicas.get(message.community)
                if isinstance(message, Status) and message.petition is not None:
                    self.communities.remember(peer, message.community, message.petition)
                    self._reviewed = None
                if isinstance(message, Status) and not (replica and replica.is_active):
                    self.relayer.note_volunteer(peer, message.community)
                if replica:
                    with self.communities.running(replica):
                        router.deliver(replica, peer, message)

    def _finish(self) -> list[Effect]:
        """Run until nothing more follows. One log's growth can be news for another."""
        while self._go_round():
            pass
        wakes = map(tick.wake_at, self.communities.replicas.values())
        parting_at = self.directory.hang_up()
        self.context.emit(SetTimer(earliest(self.relayer.wake_at(), parting_at, *wakes)))
        return self.context.take_effects()

    def _go_round(self) -> bool:
        replicas = self.communities.replicas
        for replica in list(replicas.values()):
            if tick.has_work(replica):
                with self.communities.running(replica):
                    tick.run(replica)
        with self.communities.reading_several():
            return self._carry_news()
        return True  # one was quarantined, so look again

    def _carry_news(self) -> bool:
        fingerprints = [replica.fingerprint for replica in self.communities.replicas.values()]
        is_stale = fingerprints != self._reviewed
        if is_stale:
            self._reviewed = fingerprints
            self.relayer.review()
        has_run = self.relayer.run()
        if is_stale or has_run:
            self.directory.review(self.relayer.contacts())
        return is_stale or has_run
