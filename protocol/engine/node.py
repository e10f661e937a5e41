"""One person's whole node, with no I/O. The daemon and the simulators drive this same class.

    effects = node.step(now, events)

The driver carries the effects out in order, and before the next step. It may crash between any two
of them, and then builds a new node from the storage.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base.errors import Malformed
from grassroots.protocol.community.model.tables import Unsound
from grassroots.protocol.engine.communities import Communities
from grassroots.protocol.engine.directory import Directory
from grassroots.protocol.engine.relayer import Courier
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
    Answer,
    Denial,
    Hello,
    Lost,
    Reached,
    Referral,
    Seek,
    Status,
    Whereabouts,
    read_message,
)

T = TypeVar("T")


class Node:
    def __init__(
        self, key: SigningKey, name: str, storage: Storage, sizes: Sizes | None = None
    ) -> None:
        self.context = Context(key, name, storage, sizes or Sizes())
        self.me = key.public
        self.communities = Communities(self.context)
        self.directory = Directory(self.context, self.communities)
        self.courier = Courier(self.context, self.communities)
        self._reviewed: object = None

    def step(self, now: Now, events: Iterable[Event] = ()) -> list[Effect]:
        self.context.now = now
        for event in events:
            try:
                self._handle(event)
            except Unsound as fault:
                self.communities.replicas[fault.community].disown(fault)
        return self._finish()

    def act(self, now: Now, deed: Callable[["Node"], T]) -> tuple[T, list[Effect]]:
        """Do one of `deeds` for the owner. If it raises, nothing has changed."""
        self.context.now = now
        result = deed(self)
        self._reviewed = None
        return result, self._finish()

    def knows(self, peer: bytes) -> bool:
        """False for a stranger, whom the transport may treat with less patience."""
        return self.directory.is_wanted(peer) or any(
            replica.log.has_part(peer) for replica in self.communities.replicas.values()
        )

    def is_guest(self, peer: bytes) -> bool:
        """Whether it has shown an invitation to one of our communities, on its present link."""
        return any(replica.reception.is_guest(peer) for replica in self.communities.active())

    def _handle(self, event: Event) -> None:
        match event:
            case Received(peer, frame):
                try:
                    self._receive(peer, frame)
                except Malformed as fault:
                    self.context.emit(Drop(peer, str(fault)))
                return
            case Linked(peer):
                self.context.links[peer] = None
                self.directory.link(peer)
                self._stir_all()
            case Unlinked(peer):
                self.context.links.pop(peer, None)
                self.directory.unlink(peer)
                self._forget(peer)
            case Listening(addresses, is_host):
                self.directory.listen_at(addresses, is_host)
                self._stir_all()
            case Worked():
                self._stir_all()
                return
        self._reviewed = None

    def _forget(self, peer: bytes) -> None:
        self.courier.unlink(peer)
        for replica in self.communities.replicas.values():
            replica.unlink(peer)

    def _stir_all(self) -> None:
        for replica in self.communities.replicas.values():
            replica.stir()

    def _receive(self, peer: bytes, frame: bytes) -> None:
        if peer not in self.context.links:
            return
        match message := read_message(frame):
            case Hello() | Seek() | Whereabouts():
                self.directory.receive(peer, message)
                if peer not in self.context.links:  # it speaks another version
                    self._forget(peer)
                self._reviewed = None
            case Answer() | Reached() | Referral() | Denial():
                self.courier.receive(peer, message)
                self._reviewed = None
            case Lost(community):
                self.communities.direct(peer, community)
            case _:
                replica = self.communities.replicas.get(message.community)
                if isinstance(message, Status) and message.petition is not None:
                    self.communities.remember(peer, message.community, message.petition)
                    self._reviewed = None
                if isinstance(message, Status) and not (replica and replica.is_active):
                    self.courier.note_volunteer(peer, message.community)
                if replica:
                    with self.communities.blaming(replica):
                        replica.receive(peer, message)

    def _finish(self) -> list[Effect]:
        """Run until nothing more follows. One log's growth can be news for another."""
        replicas, is_moving = self.communities.replicas, True
        while is_moving:
            try:
                is_moving = self._go_round()
            except Unsound as fault:
                replicas[fault.community].disown(fault)
        wakes = (replica.wake_at for replica in replicas.values())
        parting_at = self.directory.hang_up()
        self.context.emit(SetTimer(earliest(self.courier.wake_at(), parting_at, *wakes)))
        return self.context.take_effects()

    def _go_round(self) -> bool:
        replicas = self.communities.replicas
        for replica in list(replicas.values()):
            if replica.has_work:
                with self.communities.blaming(replica):
                    replica.tick()
        standing = [replica.standing for replica in replicas.values()]
        is_stale = standing != self._reviewed
        if is_stale:
            self._reviewed = standing
            self.courier.review()
        has_run = self.courier.run()
        if is_stale or has_run:
            self.directory.review(self.courier.contacts())
        return is_stale or has_run
