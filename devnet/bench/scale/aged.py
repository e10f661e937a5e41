"""Starting and joining with real daemons, after a short history and after a long one.

A `scribe` writes each history through the rules, for a community of four seats. It repeats one
round: three people ask to join and are voted in; a member moves a resolution, which gets six
comments and is voted on; and one member leaves. Stamps and dealings count as transactions too. The
last round is finished, so a history is a little longer than asked. The state is saved as a node
saves it, so a start has the usual entries to replay.

start: from launching an orderer's daemon until its API answers `status`. Much of that is Python's
imports. The file is in the system's cache.

join: with all four orderers running, from a new daemon's `join`, on an invitation approved ahead,
until it holds a certified state in which it is a member and may act. Its `milestones` say when.
That it can act is then checked with a motion.

The two histories take turns, and each row is the ratio of the medians.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import median

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.staged import Staged, Stagehand, open_stage
from grassroots.devnet.bench.rows import Figure, Row, judged
from grassroots.devnet.bench.synthetic.census import Census, as_act, petition_of
from grassroots.devnet.bench.synthetic.history_writer import Scribe, charter_of, wall_clock
from grassroots.devnet.chaos.club import wait_for
from grassroots.node.storage.store import DATA, Store
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.chain.invitation import Invitation
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Constitution
from grassroots.protocol.community.model.tickets import Contact, issue

FEW = 1_000
MANY = 100_000
QUICK_MANY = 5_000
SEATS = 4
JOINS, COMMENTS = 3, 6  # in a round
MOTION_CHARACTERS, COMMENT_CHARACTERS = 600, 200
SPAN = 300 * DAY  # within one term
_ROUNDS_A_WRITE = 64
_POLL = 0.005


@dataclass(frozen=True, slots=True)
class Joining:
    """In seconds from `join`."""

    member: float
    state: float
    history: float | None  # None if it was not waited for


class Aged:
    """A community with a history, and the daemons of its orderers."""

    def __init__(self, stage: Stagehand, path: Path, transactions: int) -> None:
        self._stage, self._census = stage, Census()
        self._secret = SigningKey(os.urandom(32))
        with Store.open(path) as store:
            scribe = write_history(self._census, store, transactions, self._secret)
            self.transactions, self.people = scribe.transactions, scribe.state.population
        self.store_bytes = (path / DATA).stat().st_size
        self._log = scribe.log
        self._orderers = [stage.prepare(self._census[p]) for p in scribe.state.orderers.people]
        for daemon in self._orderers:
            daemon.take_copy_of(path)

    def time_start(self) -> float:
        daemon = self._orderers[0]
        daemon.stop()
        began = time.monotonic()
        daemon.launch()
        while daemon.home.runtime() is None:
            daemon.check_alive()
            time.sleep(_POLL)
        (membership,) = daemon.client.status().communities
        elapsed = time.monotonic() - began
        assert membership.height == self._log.height
        return elapsed

    def convene(self) -> None:
        """Start the orderers other than the first."""
        first, *others = self._orderers
        for daemon in others:
            daemon.learn_address_of(first)
            daemon.launch()
        for daemon in others:
            daemon.wait_until_ready()
        self._await("their links", lambda daemon: daemon.client.status().peers == len(others))

    def time_join(self, *, with_history: bool) -> Joining:
        joiner, host, log = self._stage.prepare(self._census.add()), self._orderers[0], self._log
        joiner.start()
        inviter, secret = host.owner, self._secret
        issued = issue(inviter.key, log.id, secret.public)
        contacts = (Contact(inviter.me, (host.address,)),)
        invitation = Invitation(log.id, "Club", log.pin, secret.seed, inviter.me, issued, contacts)
        began = time.monotonic()
        joiner.client.join(invitation.link)
        member, state = joiner.reached("member"), joiner.reached("state")
        history = joiner.reached("history").at - began if with_history else None
        motion = joiner.client.resolve(log.id.hex(), "Thank you").motion
        self._await(
            "the new member's motion",
            lambda daemon: any(each.motion == motion for each in daemon.client.motions()),
        )
        joiner.stop()
        return Joining(member.at - began, state.at - began, history)

    def _await(self, what: str, holds: Callable[[Staged], bool]) -> None:
        wait_for(what, lambda: all(map(holds, self._orderers)), self._orderers)


def measure(is_quick: bool) -> Iterator[Row]:
    many, runs = (QUICK_MANY, 3) if is_quick else (MANY, 7)
    note = f"QUICK RUN, NOT AT {MANY:,}. " if is_quick else ""
    with open_stage() as stage:
        young, old = (Aged(stage, stage.folder / str(count), count) for count in (FEW, many))
        starts = [(young.time_start(), old.time_start()) for _ in range(runs)]
        young.convene()
        old.convene()
        joins = [
            (young.time_join(with_history=not run), old.time_join(with_history=not run))
            for run in range(runs)
        ]
    detail = (
        f"{note}After {old.transactions:,} transactions ({old.people:,} members) against "
        f"{young.transactions:,} ({young.people:,}); median of {runs}."
    )

    def medians(what: str, pairs: Sequence[tuple[float, float]]) -> Iterator[Figure]:
        for count, times in zip((FEW, many), zip(*pairs, strict=True), strict=True):
            yield Figure(f"{what}, after {count:,}", median(times), "s")

    def ratio(name: str, what: str, pairs: Sequence[tuple[float, float]], *beside: Figure) -> Row:
        short, long = map(median, zip(*pairs, strict=True))
        figures = (*medians(what, pairs), *beside)
        return judged(name, long / short, "at most", 2, "times", detail, *figures)

    stored = Figure("the larger store", old.store_bytes / 1e6, "MB")
    yield ratio("aged/start", "until status answers", starts, stored)
    yield ratio(
        "aged/join",
        "until it can act",
        [(short.member, long.member) for short, long in joins],
        *medians("until the state is whole", [(short.state, long.state) for short, long in joins]),
        *(
            Figure(f"until the history is there, after {count:,} (one run)", first.history, "s")
            for count, first in zip((FEW, many), joins[0], strict=True)
        ),
    )


def write_history(census: Census, store: Store, transactions: int, secret: SigningKey) -> Scribe:
    """It ends with the approval of an invitation that has this secret."""
    founder, began, random = census.add(), wall_clock() - SPAN, Random(0)
    scribe = Scribe(census, charter_of(founder, Constitution("Club", SEATS)), store, began)
    scribe.found()
    _admit(scribe, SEATS - 1)
    rounds = 0
    while scribe.transactions < transactions:
        scribe.clock = began + SPAN * scribe.transactions // transactions
        _play_round(scribe, random)
        if (rounds := rounds + 1) % _ROUNDS_A_WRITE == 0:
            scribe.keep()
    scribe.clock = wall_clock()
    scribe.move(scribe.state.seat_holders[0], acts.AdmitAhead(secret.public, 100, DAY))
    _carry_open_motions(scribe)
    scribe.end_epoch()
    scribe.keep()
    return scribe


def _play_round(scribe: Scribe, random: Random) -> None:
    _admit(scribe, JOINS)
    people, seated = scribe.state.people, scribe.state.seat_holders
    mover, *speakers = (people.nth(random.randrange(len(people))) for _ in range(1 + COMMENTS))
    motion = scribe.move(mover, acts.Resolve("A resolution", _text(MOTION_CHARACTERS)))
    for speaker in speakers:
        comment = acts.Comment(motion, _text(COMMENT_CHARACTERS), os.urandom(32))
        scribe.enact([scribe.act(speaker, comment)])
    _carry_open_motions(scribe)
    while (leaver := people.nth(random.randrange(len(people)))) in seated:
        pass
    scribe.enact([scribe.act(leaver, acts.Departure(1, None))])


def _admit(scribe: Scribe, count: int) -> None:
    census, secret = scribe.census, SigningKey(os.urandom(32))
    inviter = census[scribe.state.seat_holders[0]]
    petitions = (petition_of(census.add(), scribe.id, inviter, secret) for _ in range(count))
    scribe.enact([encode(as_act(petition)) for petition in petitions])
    _carry_open_motions(scribe)


def _carry_open_motions(scribe: Scribe) -> None:
    """One voter to a height."""
    for voter in scribe.state.seat_holders:
        unvoted = (key for key, motion in motions.live(scribe.state) if not motion.ballot_of(voter))
        scribe.enact([scribe.act(voter, acts.Vote(key, 1, "yes")) for key in unvoted])


def _text(characters: int) -> str:
    return os.urandom(characters // 2).hex()
