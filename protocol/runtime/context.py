"""What the parts of a node share during a step: who we are, the time, and the effects so far."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from grassroots.crypto import pvss
from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import SigningKey
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model.charter import Profile
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.tickets import Contact
from grassroots.protocol.runtime.events import Effect, Note, Now, Persist, Send, Stop, Storage, Work
from grassroots.protocol.runtime.jobs import Job
from grassroots.protocol.runtime.sizes import Sizes
from grassroots.protocol.wire import About, AddressRecord, Message, OfGuests, UpgradeSignals

T = TypeVar("T")

HOSTS_EACH = 4  # community


class Context:
    def __init__(self, signing_key: SigningKey, name: str, storage: Storage, sizes: Sizes) -> None:
        self.sizes = sizes
        self.key = signing_key
        self.me = signing_key.public
        self.sharing_secret, sharing_key = pvss.key_pair(signing_key.derive("grassroots/sharing"))
        self.profile = Profile(name, sharing_key)
        self.now = Now(0, 0, b"")
        self.links: dict[bytes, int] = {}  # each with its version of the wire
        self.upgraded: set[bytes] = set()  # our communities that are past rules 1
        self.addresses: dict[bytes, AddressRecord] = {}
        self.hosts: set[bytes] = set()  # those among them who offer to be one
        self._storage = storage
        self._jobs: list[Job[object]] = []
        self._running: list[Job[object]] = []
        self._writes: dict[bytes, bytes | None] = {}
        self._must_persist = False
        self._deferred_bytes = 0
        self._effects: list[Effect] = []
        self._randoms = 0

    def random(self) -> bytes:
        assert len(self.now.entropy) == 32
        self._randoms += 1
        return digest("random", self.key.seed, self.now.entropy, key(self._randoms))

    def contacts(self, people: Iterable[bytes]) -> list[Contact]:
        """Those whose addresses we know: ourselves, then hosts, then whoever is online."""
        known = [person for person in dict.fromkeys(people) if person in self.addresses]
        known.sort(key=lambda p: (p != self.me, not self.addresses[p].is_host, p not in self.links))
        return [Contact(person, self.addresses[person].addresses) for person in known]

    def hosts_of(self, state: State) -> list[bytes]:
        return sorted(filter(state.has_part, self.hosts))[:HOSTS_EACH]

    def start(self, work: Callable[[], T], *, is_heavy: bool) -> Job[T]:
        """A job that is not heavy is done on return."""
        job = Job(work)
        if is_heavy:
            self._jobs.append(job)
            self.emit(Work(job.run))
        else:
            job.run()
        return job

    @property
    def has_running_jobs(self) -> bool:
        """Those of this step begin only once its writes are on disk."""
        return not all(job.is_done for job in self._running)

    def read(self, row: bytes) -> bytes | None:
        writes = self._writes  # a job may call this while a step ends
        return writes[row] if row in writes else self._storage.get(row)

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """As things stood when the step began."""
        return self._storage.scan(prefix)

    def keys(self, prefix: bytes) -> list[bytes]:
        """It may include some that this step has erased."""
        written = (row for row in self._writes if row.startswith(prefix))
        return list(dict.fromkeys((*self._storage.keys(prefix), *written)))

    def write(self, row: bytes, value: object) -> None:
        self.write_encoded(row, encode(value))

    def write_encoded(self, row: bytes, data: bytes | None) -> None:
        self._writes[row] = data
        self._must_persist = True

    def write_soon(self, row: bytes, value: object) -> None:
        """Before anything more is sent. Until then a crash may lose it, which saves a sync."""
        self._writes[row] = data = encode(value)
        self._deferred_bytes += len(data)
        self._must_persist |= self._deferred_bytes > limits.REPLY_BYTES

    def erase(self, row: bytes) -> None:
        self.write_encoded(row, None)

    def send(self, peers: Iterable[bytes], message: Message) -> None:
        frame = b""
        for peer in peers:
            if not self.can_carry(peer, message):
                continue
            frame = frame or encode(message)
            if len(frame) > limits.FRAME_BYTES:
                # Only a proof through a very long line of handovers can grow so.
                self.warn(f"a {type(message).__name__} message is too large to send")
                return
            self._effects.append(Send(peer, frame))

    def can_carry(self, peer: bytes, message: Message) -> bool:
        """UPG-8. The first release accuses the orderers of any entry that it cannot run."""
        if self.links.get(peer, 1) > 1:
            return True
        if isinstance(message, UpgradeSignals):
            return False
        is_upgraded = isinstance(message, About) and message.community in self.upgraded
        return not is_upgraded or isinstance(message, OfGuests)

    def emit(self, effect: Effect) -> None:
        self._effects.append(effect)

    def warn(self, text: str) -> None:
        self.emit(Note("warning", text))

    def take_effects(self) -> list[Effect]:
        """Writes come first: nothing that we sign leaves before it is on disk."""
        effects: list[Effect] = []
        if self._writes and (self._must_persist or any(type(e) is Send for e in self._effects)):
            effects.append(Persist(tuple(self._writes.items())))
            self._writes, self._deferred_bytes, self._must_persist = {}, 0, False
        stops: list[Effect] = [effect for effect in self._effects if isinstance(effect, Stop)]
        effects += stops[:1] or self._effects
        self._effects = []
        if self._jobs or self._running:
            self._running = [job for job in (*self._running, *self._jobs) if not job.is_done]
            self._jobs = []
        return effects


def earliest(*times: int | None) -> int | None:
    first = None
    for time in times:
        if time is not None and (first is None or time < first):
            first = time
    return first
