"""The bytes that an ordinary member of a large `ancestor` spends to join it and follow one term.

The member is the production Node on the simulator's network and clock. It joins the Street by
invitation, comes to the ancestor through it, and follows that lightly. Its one neighbour, another
production Node, orders the Street and holds the whole ancestor. A `scribe` stands in for the
ancestor's orderers, and that neighbour fetches and runs each height before the next is made. The
year is `Workload`, in full: nothing is scaled up. It ends once the assembly has rotated.
The member is marked away, so that it is never drawn. The ancestor is young, and a newcomer to an
older one also fetches each past handover.

Every frame to or from the member counts, the Street's too, since its log carries news of the
ancestor. Three things are added by calculation:

- Framing: a length, yamux and Noise for each frame, and TCP/IP headers for each segment and for an
  acknowledgement of every second one.
- An allowance for the handshake of each new link.
- Feeds. Each follower hears from two and consults one, so the average one also tells two and
  answers one. Each Status so counts four times, and each common excerpt and its request twice.

Left out are the links' heartbeats, which depend on the hours online (see `idle`), and the search
for new feeds when one goes away. On days with no feed the member hears no news, and so they are
reported.
"""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.bench.speed.idle import HEADER_BYTES
from grassroots.devnet.bench.synthetic.ancestor import Ancestor
from grassroots.devnet.bench.synthetic.census import as_act, petition_of
from grassroots.devnet.bench.synthetic.history_writer import Scribe, wall_clock
from grassroots.devnet.fuzz.device import Device, Disk
from grassroots.devnet.fuzz.network import Network
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.storage.store import Store
from grassroots.protocol import wire
from grassroots.protocol.base.durations import DAY, MINUTE, SECOND
from grassroots.protocol.base.encoding import encode, encoded_size
from grassroots.protocol.chain.export import read_entry
from grassroots.protocol.community import clock
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.edges import Placement
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Effect, Linked, Received, Send
from grassroots.protocol.runtime.sizes import Sizes

FRAME_BYTES = 4 + 12 + 18
SEGMENT_BYTES = 1448
HANDSHAKE_BYTES = 2500
DAYS = 365
VOTING_DAYS = (2, 5, 9)  # after a motion is moved
FEEDS = "feeds, by calculation"
_MB = 1e6


@dataclass(frozen=True, slots=True)
class Workload:
    """Each is spread evenly over the year."""

    reports: int = 50  # from other children, each in a settlement of its own
    joins_each: int = 60
    leaves_each: int = 40
    street_joins: int = 6
    motions: int = 50
    motion_characters: int = 2000
    resignations: int = 20
    looks: int = 52
    reconnections: int = 52

    def __str__(self) -> str:
        return (
            f"{self.reports * self.joins_each:,} joins and {self.reports * self.leaves_each:,} "
            f"leaves in {self.reports} reports, {self.street_joins} joins in the member's own "
            f"community, {self.motions} motions of {self.motion_characters:,} characters with "
            f"votes, {self.resignations} resignations, the rotation, {self.looks} looks and "
            f"{self.reconnections} reconnections"
        )


@dataclass(frozen=True, slots=True)
class Spending:
    people: int
    seats: int
    heights: int
    handovers: int
    handover_bytes: int  # of the last
    days_cut_off: int
    to_join: int
    to_reconnect: int  # all of them
    parts: dict[str, int]  # they add up to the whole, with the join
    for_each_follower: int  # who would consult this member alone


class _Meter:
    def __init__(self, member: Device, ancestor: bytes) -> None:
        self.parts = Counter[str]()
        self._ancestor = ancestor
        self._member = member
        self._is_common = False

    def watch(self, sender: Device, effect: Effect) -> None:
        if not isinstance(effect, Send) or self._member.id not in (sender.id, effect.peer):
            return
        size, message = len(effect.frame) + FRAME_BYTES, wire.read_message(effect.frame)
        segments = math.ceil(size / SEGMENT_BYTES)
        size += HEADER_BYTES * (segments + math.ceil(segments / 2))
        if isinstance(message, wire.FetchExcerpt):
            self._is_common = message.depth == "common"
        if isinstance(message, wire.Hello) and sender is self._member:
            self.parts["handshakes"] += HANDSHAKE_BYTES
        self.parts[self._kind(message)] += size

    def _kind(self, message: wire.Message) -> str:
        match message:
            case wire.FetchExcerpt() | wire.Excerpt() | wire.Handovers():
                return "common excerpts" if self._is_common else "own excerpts"
            case wire.Status() if message.community == self._ancestor:
                return "statuses"
        return "other frames"


class _Stored(Disk):
    def __init__(self, store: Store) -> None:
        self._store = store

    def get(self, key: bytes) -> bytes | None:
        return self._store.get(key)

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        return self._store.scan(prefix)

    def keys(self, prefix: bytes) -> Iterator[bytes]:
        return self._store.keys(prefix)

    def write(self, changes: Iterable[tuple[bytes, bytes | None]]) -> None:
        self._store.write(changes)


class _Year(Network):
    def __init__(self, ancestor: Ancestor, store: Store, sizes: Sizes) -> None:
        super().__init__(seed=0)
        self.time, self.sizes = wall_clock(), sizes
        self.ancestor, self.street = ancestor, ancestor.street.id
        self.scribe = Scribe(ancestor.census, ancestor.charter, store, self.time)
        self.scribe.on_height = self._pass_on
        self.scribe.archive.wish = "whole"
        self.scribe.archive.write_head()
        self.scribe.keep()
        _keep_street(ancestor, store)
        self.neighbour = self._device(ancestor.census[ancestor.founder], _Stored(store))
        self.member = self._device(ancestor.census.add(), Disk())
        # Any member will do as the one through whom the neighbour hears from the orderers.
        self._upstream = self._device(ancestor.districts[0].assembly[0], Disk())
        self.meter = _Meter(self.member, self.scribe.id)
        self.to_reconnect = self.days_cut_off = 0
        self.watchers.append(self.meter.watch)
        self._ballots: list[tuple[int, bytes, int]] = []  # a day, a motion, and which third
        self.start(self.neighbour)
        self._step(self.neighbour, [Linked(self._upstream.id)])
        self._pass_on()
        self._carry_street_news()
        self._invitation, _ = self.act(
            self.neighbour, lambda node: commands.invite(node, self.street, 1000, 2 * DAYS * DAY)
        )

    def join(self) -> None:
        self.start(self.member)
        self.act(self.member, lambda node: commands.join(node, self._invitation))
        self._carry_street_news()
        # Or it could be drawn, and be no ordinary member.
        self.scribe.enact([self.scribe.act(self.member.id, acts.Presence(1, is_away=True))])
        self.check_member()

    def reconnect(self) -> None:
        before = self.meter.parts.total()
        self.reset_links(self.member)
        self.run(10 * MINUTE)
        self.to_reconnect += self.meter.parts.total() - before

    def live(self, day: int, work: Workload) -> None:
        def times(count: int, offset: int = 0) -> range:
            """How often today. The offsets keep different things to different days."""
            return range((day + offset) * count // DAYS, (day + offset + 1) * count // DAYS)

        self.scribe.clock = self.time
        if min(clock.deadlines(self.scribe.state)) <= self.time:
            self.scribe.enact()
        for _ in times(work.reports, 1):
            self._report(work)
        for _ in times(work.street_joins, 30):
            self._join_street()
        for number in times(work.motions, 3):
            self._move(day, number, work)
        for _, motion, third in (each for each in self._ballots if each[0] == day):
            self._vote(motion, third)
        for _ in times(work.resignations, 9):
            self._resign()
        for _ in times(work.looks, 5):
            self.act(self.member, partial(commands.look, community=self.scribe.id))
            self.run(MINUTE)
        for _ in times(work.reconnections - 1, 2):  # the last follows the rotation
            self.reconnect()
        self._carry_street_news()
        self.days_cut_off += self.member.node.communities.replicas[self.scribe.id].feeds.is_cut_off

    def check_member(self) -> None:
        """A member who had fallen behind would have spent little."""
        replicas, state = self.member.node.communities.replicas, self.scribe.state
        replica = replicas.get(self.scribe.id)
        assert self.member.id not in replicas[self.street].state.orderers.people
        if replica is None or not replica.is_active or replica.is_whole:
            raise DevnetFailed("the member does not follow the ancestor lightly")
        seen = replica.state
        is_proved = replica.follower.own_height >= state.last_era.height
        if (seen.seats, seen.orderers) != (state.seats, state.orderers) or not is_proved:
            raise DevnetFailed("the member has fallen behind the ancestor")

    def _device(self, owner: Context, disk: Disk) -> Device:
        device = self.devices[owner.me] = Device(owner.profile.name, owner.key, disk)
        return device

    def _pass_on(self) -> None:
        log, upstream = self.scribe.log, self._upstream.id
        held = self.neighbour.node.communities.replicas[log.id].log
        entries = tuple(map(read_entry, self.scribe.archive.entries(held.height, log.height)))
        # It answers the first by asking for the second.
        for message in (
            wire.Status(log.id, log.height, log.state.epoch),
            wire.Entries(log.id, entries),
        ):
            self._step(self.neighbour, [Received(upstream, encode(message))])
        self.run(5 * SECOND)
        if held.height != log.height:
            raise DevnetFailed(f"the neighbour did not take the height {log.height}")

    def _carry_street_news(self) -> None:
        pool = self.neighbour.node.communities.replicas[self.scribe.id].mempool
        self.run(MINUTE)
        while pool:
            self.scribe.enact(list(pool.payload())[:1])
            self.run(MINUTE)

    def _report(self, work: Workload) -> None:
        district, state = self.random.choice(self.ancestor.districts), self.scribe.state
        claims, census = state.claims.under(district.id), self.ancestor.census
        leavers = map(claims.nth, self.random.sample(range(len(claims)), work.leaves_each))
        staying = {self._upstream.id, *state.seat_holders}
        placements = [Placement(each, None) for each in leavers if each not in staying]
        placements += [district.joining(census.add()) for _ in range(work.joins_each)]
        self.scribe.enact(district.report(placements))

    def _join_street(self) -> None:
        census, secret = self.ancestor.census, SigningKey(self._invitation.secret)
        act = as_act(petition_of(census.add(), self.street, census[self.neighbour.id], secret))
        self.act(self.neighbour, lambda node: node.communities.replicas[self.street].submit(act))

    def _move(self, day: int, number: int, work: Workload) -> None:
        text = os.urandom(work.motion_characters // 2).hex()
        mover = self.random.choice(self.scribe.state.seat_holders)
        motion = self.scribe.move(mover, acts.Resolve(f"Resolution {number}", text))
        self._ballots += [(day + wait, motion, third) for third, wait in enumerate(VOTING_DAYS)]

    def _vote(self, motion_id: bytes, third: int) -> None:
        """Two in three are in favour, so it takes most of the assembly to carry it."""
        motion, votes = self.scribe.state.motions[motion_id], []
        lacking = motion.needed - motion.count("yes")
        for place, voter in enumerate(motion.electorate[third :: len(VOTING_DAYS)]):
            if lacking and not motion.ballot_of(voter):
                choice: acts.Choice = "no" if place % 3 == 2 else "yes"
                lacking -= choice == "yes"
                votes.append(self.scribe.act(voter, acts.Vote(motion_id, 1, choice)))
        self.scribe.enact(votes)

    def _resign(self) -> None:
        holders = [each for each in self.scribe.state.seat_holders if each != self.neighbour.id]
        self.scribe.enact([self.scribe.act(self.random.choice(holders), acts.Presence(1, True))])


def _keep_street(ancestor: Ancestor, store: Store) -> None:
    """A founder's seat is drawn again at the second member, who must not be ours."""
    street, census = ancestor.street, ancestor.census
    second, founder = census.add(), census[ancestor.founder]
    petition = petition_of(second, street.id, founder, SigningKey(os.urandom(32)))
    street.enact([encode(as_act(petition))])
    vote = acts.Vote(street.state.offers[second.me].motion, 1, "yes")
    street.enact([street.act(founder.me, vote)])
    street.enact([street.act(second.me, acts.Presence(1, is_away=True))])
    street.end_epoch()
    street.store = store
    street.keep()


def follow(ancestor: Ancestor, path: Path, work: Workload, sizes: Sizes) -> Spending:
    """The store becomes the neighbour's."""
    with Store.open(path, defer_bulk=True) as store:
        year = _Year(ancestor, store, sizes)
        year.join()
        log, parts, began = year.scribe.log, year.meter.parts, year.time
        to_join, first = parts.total(), log.state
        for day in range(DAYS):
            year.live(day, work)
            year.run(began + (day + 1) * DAY - year.time)
        year.scribe.clock = year.time = max(year.time, first.time + first.constitution.term)
        year.scribe.enact()
        year.reconnect()
        year.check_member()
        if set(first.seats) & set(log.state.seats):
            raise DevnetFailed("the assembly did not rotate")
        statuses, common = parts["statuses"], parts["common excerpts"]
        feeding = 2 * sizes.feeds - 1
        return Spending(
            first.population,
            len(first.seats),
            log.height - first.height,
            log.state.generation - first.generation,
            encoded_size(log.lineage[-1]),
            year.days_cut_off,
            to_join,
            year.to_reconnect,
            {**parts, FEEDS: feeding * statuses + common},
            statuses + common,
        )


def row(spent: Spending, work: Workload, note: str) -> Row:
    total = sum(spent.parts.values())
    return judged(
        "million/member",
        total / _MB,
        "under",
        5,
        "MB",
        f"{note}Both ways, with framing but no heartbeats, to join {spent.people:,} people with "
        f"{spent.seats} seats and follow a year of {spent.heights:,} heights and "
        f"{spent.handovers} handovers: {work}.",
        *(Figure(name, size / _MB, "MB") for name, size in sorted(spent.parts.items())),
        Figure("all but the feeds", (total - spent.parts[FEEDS]) / _MB, "MB"),
        Figure("of all that, to join", spent.to_join / _MB, "MB"),
        Figure("and for each reconnection", spent.to_reconnect / work.reconnections / 1000, "kB"),
        Figure("more to join, for each past handover", spent.handover_bytes / 1000, "kB"),
        Figure("more for each further follower fed", spent.for_each_follower / _MB, "MB"),
        Figure("it had no feed on", spent.days_cut_off, "days"),
    )
