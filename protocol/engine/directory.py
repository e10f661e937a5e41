"""Whom to keep a link to, and where they are.

Each person signs their own addresses. A node tells its peers whom it cannot reach, and any of them
that shares a community with both passes on that person's record, now or when a newer one comes.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator

from msgspec.structs import replace

from grassroots.protocol import wire
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import SECOND
from grassroots.protocol.base.encoding import reader
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.model.tickets import Contact
from grassroots.protocol.engine.communities import Communities
from grassroots.protocol.replica.replica import Replica
from grassroots.protocol.runtime.context import Context, earliest
from grassroots.protocol.runtime.events import Drop, HangUp, Reach
from grassroots.protocol.runtime.key_prefixes import KeyPrefix
from grassroots.protocol.wire import WIRE_VERSION, AddressRecord, AddressRecords, FindPeers, Hello

# Besides the orderers, each member links to this many others, so that the members stay in touch
# when every orderer is offline or has moved.
NEIGHBOURS = 2
# How far along the ring of members it looks for those, keeping their addresses up to date.
NEIGHBOURHOOD = 12
# Time for what is on its way to arrive, and for a second visit to use the same link.
LINGER = 10 * SECOND
# For our Hello to reach a peer of another version, and so tell it why the link ends.
REFUSAL_TIME = SECOND

_read_record = reader(AddressRecord, "a stored address")


class Directory:
    def __init__(self, context: Context, communities: Communities) -> None:
        self._context = context
        self._communities = communities
        stored = (_read_record(data) for _, data in context.scan(KeyPrefix.ADDRESS.key()))
        self._records = context.addresses
        self._records.update((record.person, record) for record in stored)
        context.hosts.update(record.person for record in self._records.values() if record.is_host)
        # Linked peers' own records, while we know of no reason to keep them.
        self._visitors: dict[bytes, AddressRecord] = {}
        self._wanted: dict[bytes, tuple[str, ...]] = {}
        self._in_crowds: set[bytes] = set()  # those among them whom we want for a crowd's sake
        self._refused: dict[bytes, tuple[int, int]] = {}  # when to drop each, and its version
        self._parting: dict[bytes, int] = {}  # when to hang up
        self._sought: set[bytes] = set()
        self._rings: dict[bytes, tuple[object, list[bytes]]] = {}
        self._hosts: tuple[bytes, ...] = ()
        # For each linked peer, how far its clock was ahead of ours, in milliseconds.
        self.clock_offsets: dict[bytes, int] = {}
        # For each peer that we had to drop, the version that it spoke.
        self.other_versions: dict[bytes, int] = {}
        self._told_to_upgrade: set[bytes] = set()
        self._we_seek: dict[bytes, tuple[bytes, ...]] = {}
        # For each peer, whom it seeks, and the serial that we last sent it.
        self._they_seek: dict[bytes, dict[bytes, int]] = {}

    def addresses_of(self, person: bytes) -> tuple[str, ...]:
        record = self._records.get(person)
        return record.addresses if record else ()

    def is_wanted(self, person: bytes) -> bool:
        return person in self._wanted

    def listen_at(self, addresses: tuple[str, ...], is_host: bool, above: int = 0) -> None:
        me, addresses = self._context.me, addresses[: limits.ADDRESSES]
        last = self._records.get(me)
        above = max(above, self._communities.restore_mark.number)
        if last and (last.addresses, last.is_host) == (addresses, is_host) and last.serial > above:
            return
        # The clock keeps it rising even if the last record was lost with the disk.
        serial = max(last.serial + 1 if last else 1, above + 1, self._context.now.wall)
        unsigned = AddressRecord(me, serial, addresses, is_host, b"")
        record = replace(unsigned, signature=self._context.key.sign(unsigned.statement))
        self._keep(record)
        self._context.send(self._context.links, AddressRecords((record,)))

    def link(self, peer: bytes) -> None:
        """NET-11, MSG-5."""
        if self._must_be_told_to_upgrade(peer):
            # UPG-9. It is the one thing that makes the first release say "upgrade".
            self._context.send([peer], Hello(WIRE_VERSION, self._context.now.wall))
            self._told_to_upgrade.add(peer)
            self._refuse(peer, self._context.links[peer])
            return
        self._context.send([peer], Hello(self._context.links[peer], self._context.now.wall))
        if record := self._records.get(self._context.me):
            self._context.send([peer], AddressRecords((record,)))

    def unlink(self, peer: bytes) -> None:
        for known in (
            self._visitors,
            self.clock_offsets,
            self._we_seek,
            self._they_seek,
            self._refused,
        ):
            known.pop(peer, None)

    def receive(self, peer: bytes, message: Hello | FindPeers | AddressRecords) -> None:
        if isinstance(message, Hello):
            self.clock_offsets[peer] = message.clock - self._context.now.wall
            self.other_versions.pop(peer, None)
            if message.version != self._context.links[peer]:
                self._refuse(peer, message.version)
            return
        if isinstance(message, FindPeers):
            sent = self._they_seek.get(peer, {})
            self._they_seek[peer] = {person: sent.get(person, 0) for person in message.people}
            return
        # One for each person, since each can cost a signature check or an answer.
        for record in {record.person: record for record in message.records}.values():
            self._take(peer, record)

    def review(self, contacts: Iterable[Contact]) -> None:
        replicas, active = self._communities.replicas.values(), list(self._communities.active())
        wanted: dict[bytes, tuple[str, ...]] = {}
        nearby: list[bytes] = []
        for replica in active:
            wanted |= dict.fromkeys(self._partners(replica), ())
            nearby += self._neighbourhood(replica)
        sought_in_crowds = (contact for replica in replicas for contact in replica.feeds.wanted)
        for contact in (*contacts, *self._successors(), *sought_in_crowds):
            wanted[contact.person] = (*wanted.get(contact.person, ()), *contact.addresses)
        wanted.pop(self._context.me, None)
        self._note_partings(wanted, [replica for replica in active if replica.feeds.is_crowd])

        for peer, record in list(self._visitors.items()):
            if peer in wanted or any(
                r.log.has_part(peer) or peer in r.state.offers for r in active
            ):
                del self._visitors[peer]
                if self._is_newer(record):
                    self._keep(record)
        wanted = {
            person: tuple(dict.fromkeys(self.addresses_of(person) + given))
            for person, given in wanted.items()
        }
        hosts = tuple(p for p in wanted if p in self._records and self._records[p].is_host)
        if (wanted, hosts) != (self._wanted, self._hosts):
            self._wanted, self._hosts = wanted, hosts
            self._context.emit(Reach(wanted, hosts))

        sought = dict.fromkeys((*wanted, *nearby))
        unlinked = [person for person in sought if person not in self._context.links]
        self._sought = set(sought)
        logs = [replica.log for replica in replicas]
        missing = {log.id: list(filter(log.has_part, unlinked)) for log in logs}
        for peer in self._context.links:
            if self._must_be_told_to_upgrade(peer):
                self._context.emit(HangUp(peer))  # and it is told on its next link
            self._seek(peer, missing, [log for log in logs if _has_read(log, peer)])
            self._tell(
                peer, [log for log in logs if log.has_part(peer) or peer in log.state.alumni]
            )

    def hang_up(self) -> int | None:
        """On those whom we have not wanted for a while. Returns when the next is due."""
        for peer, at in list(self._parting.items()):
            if self._context.now.steady >= at:
                del self._parting[peer]
                replicas = self._communities.replicas.values()
                if peer in self._context.links and not any(r.feeds.feeds(peer) for r in replicas):
                    self._context.emit(HangUp(peer))
        for peer, (at, version) in list(self._refused.items()):
            if self._context.now.steady >= at:
                del self._refused[peer]
                reason = f"it speaks version {version}, and we speak {WIRE_VERSION}"
                self._context.emit(Drop(peer, reason))
        return earliest(*self._parting.values(), *(at for at, _ in self._refused.values()))

    def _refuse(self, peer: bytes, version: int) -> None:
        if peer in self._wanted or peer in self._told_to_upgrade:
            self.other_versions[peer] = version
        del self._context.links[peer]
        self._refused[peer] = (self._context.now.steady + REFUSAL_TIME, version)

    def _must_be_told_to_upgrade(self, peer: bytes) -> bool:
        """Every time, unless we still share a community on rules 1 with it. Then, once."""
        if self._context.links[peer] > 1 or not self._context.upgraded:
            return False
        active = self._communities.active()
        rules = {replica.state.rules for replica in active if replica.log.has_part(peer)}
        return bool(rules - {1}) and (1 not in rules or peer not in self._told_to_upgrade)

    def _note_partings(self, wanted: Collection[bytes], crowds: list[Replica]) -> None:
        """Links to spare do no harm in a small community, and help when people have moved."""
        at = self._context.now.steady + LINGER
        self._parting = {peer: at for peer, at in self._parting.items() if peer not in wanted}
        self._parting |= {peer: at for peer in sorted(self._in_crowds) if peer not in wanted}
        is_lost = any(replica.feeds.wanted for replica in self._communities.replicas.values())
        self._in_crowds = set(wanted) if crowds or is_lost else set()

    def _partners(self, replica: Replica) -> Iterator[bytes]:
        """MSG-20."""
        state = replica.state
        if state.is_dissolved:
            return
        if not replica.feeds.is_follower:
            yield from state.orderers.people
            yield from (nominee.person for nominee in state.nominees)
        yield from self._context.hosts_of(state)
        for plan in replica.recovery.plans[:2]:
            yield from plan.orderers.people
        # Someone who waits to be let in has only the invitation's addresses, which may be stale.
        yield from (child for child in state.offers if child in self._records)
        linked = 0
        for person in self._neighbourhood(replica):
            if linked < NEIGHBOURS:
                linked += person in self._context.links
                yield person

    def _neighbourhood(self, replica: Replica) -> list[bytes]:
        """The members whose keys follow ours."""
        state = replica.state
        if not replica.is_whole:
            return []
        settled, ring = self._rings.get(state.id, (None, []))
        if settled != (state.settlements, state.settlement is None):
            me, people = self._context.me, state.people
            after_me = bisect_right(range(len(people)), me, key=people.nth)
            steps = range(min(NEIGHBOURHOOD, len(people) - (me in people)))
            ring = [people.nth((after_me + step) % len(people)) for step in steps]
            self._rings[state.id] = (state.settlements, state.settlement is None), ring
        return ring

    def _take(self, peer: bytes, record: AddressRecord) -> None:
        person, known = record.person, self._records.get(record.person)
        if not self._is_newer(record):
            if person == peer and known and known.serial > record.serial:
                # If that is news to it, its key is in use in two places.
                self._context.send([peer], AddressRecords((known,)))
        elif person == self._context.me:
            if known and record.is_valid:
                self._meet_twin(known, record)
        elif person == peer:
            if record.is_valid:
                self._visitors[peer] = record
        elif (person in self._sought or self._is_our_host(record)) and record.is_valid:
            self._keep(record)

    def _meet_twin(self, ours: AddressRecord, other: AddressRecord) -> None:
        if any(
            not replica.sign_guard.may_sign_blocks
            for replica in self._communities.replicas.values()
        ):
            # Our earlier self's, signed by a fast clock. A live twin will stop at our Resume.
            self.listen_at(ours.addresses, ours.is_host, above=other.serial)
        else:
            self._communities.restore_mark.stop_for_twin("another copy has announced its address")

    def _is_our_host(self, record: AddressRecord) -> bool:
        replicas = self._communities.active()
        return record.is_host and any(each.log.has_part(record.person) for each in replicas)

    def _successors(self) -> Iterator[Contact]:
        """After we have left, we may still hold the only copy of the certificate that says so."""
        for replica in self._communities.replicas.values():
            if not replica.is_passed_on and not replica.is_active:
                people = replica.state.orderers.people if replica.is_whole else ()
                yield from (Contact(person, ()) for person in people)

    def _seek(self, peer: bytes, missing: dict[bytes, list[bytes]], shared: list[Log]) -> None:
        sought = dict.fromkeys(person for log in shared for person in missing[log.id])
        people = tuple(sought)[: limits.PEOPLE_SOUGHT]
        if people != self._we_seek.get(peer, ()):
            self._we_seek[peer] = people
            self._context.send([peer], FindPeers(people))

    def _tell(self, peer: bytes, shared: list[Log]) -> None:
        """MSG-6."""
        sought = self._they_seek.setdefault(peer, {})
        # Nobody knows to ask for a host, so members are told of them unasked.
        for log in shared if self._hosts else ():
            for host in self._context.hosts_of(log.state) if log.has_part(peer) else ():
                if host not in (peer, self._context.me):
                    sought.setdefault(host, 0)
        news = []
        for person, sent in sought.items():
            record = self._records.get(person)
            if record and record.serial > sent and any(_may_tell(s, peer, person) for s in shared):
                sought[person] = record.serial
                news.append(record)
        for start in range(0, len(news), wire.RECORDS_AT_ONCE):
            self._context.send(
                [peer], AddressRecords(tuple(news[start : start + wire.RECORDS_AT_ONCE]))
            )

    def _is_newer(self, record: AddressRecord) -> bool:
        known = self._records.get(record.person)
        return known is None or record.serial > known.serial

    def _keep(self, record: AddressRecord) -> None:
        self._records[record.person] = record
        self._context.hosts.discard(record.person)
        self._context.hosts.update([record.person] if record.is_host else [])
        self._context.write(KeyPrefix.ADDRESS.key(record.person), record)


def _has_read(log: Log, peer: bytes) -> bool:
    """Whom we seek is then no secret to it. One who has just left may be our only link."""
    return log.has_part(peer) or log.state.alumni.get(peer) == log.height


def _may_tell(log: Log, peer: bytes, person: bytes) -> bool:
    """Someone who has left may still find the orderers, but cannot test who else is a member."""
    if log.has_part(peer):
        return log.has_part(person) or person in log.state.alumni
    return person in log.state.orderers.people
