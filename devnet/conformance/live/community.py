"""The community that the tester founds. It holds the key of every member but the peer."""

import os
import time
from collections.abc import Collection, Iterable
from copy import copy
from itertools import count
from typing import Self

from grassroots.crypto.keys import SigningKey
from grassroots.devnet.bench.harness.crowd import person
from grassroots.devnet.conformance.live.parent import FickleParent
from grassroots.protocol.base.durations import HOUR, SECOND
from grassroots.protocol.base.encoding import VERSION, encode
from grassroots.protocol.chain.invitation import Invitation
from grassroots.protocol.chain.log import Entry, Execution, Log, run
from grassroots.protocol.community import signatures
from grassroots.protocol.community.model import acts, tickets
from grassroots.protocol.community.model.acts import (
    Body,
    Departure,
    Move,
    Petition,
    Presence,
    Resume,
    Signed,
    Vote,
)
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tickets import Contact, Ticket
from grassroots.protocol.community.model.transactions import Act
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint
from grassroots.protocol.consensus.order import Batch
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.replica.ordering.duties import duties
from grassroots.protocol.runtime.context import Context
from grassroots.protocol.runtime.events import Now

# With four seats the tester's three are a quorum, and two of them are one short.
CONSTITUTION = Constitution("Conformance test", size=4, delta=250, answer_window=HOUR)

Signatures = tuple[tuple[int, bytes], ...]


class Community:
    def __init__(self) -> None:
        """With a past: two handovers, a member who has served, one away, one gone."""
        self.founder, self.first_to_go, self.second_to_go = map(person, ("Ada", "Ben", "Cy"))
        veteran, relief, self.bystander, self.leaver = map(person, ("Di", "Ed", "Flo", "Gus"))
        self.guest, self.outsider = map(person, ("Hal", "Ivy"))
        first = [self.first_to_go, self.second_to_go, veteran]
        self.members = [self.founder, *first, relief, self.bystander]
        self._keys = {each.me: each.key for each in self.members}
        self._secret = SigningKey(os.urandom(32))
        self._numbers = count(1)
        self._clock = 0
        founder = self.founder
        assembly = ((founder.me, founder.profile),)
        self.log = Log(Charter(VERSION, CONSTITUTION, founder.me, os.urandom(32), 1, assembly))
        self.id = self.log.id
        self.entries: list[Entry] = []

        self.commit(self.act(founder, Petition(1, founder.profile, None)))
        self.settle()
        self.beginning = self.fork()
        self._parent = FickleParent(self.id)
        move = self.sign(founder, Move(self._parent.proposal(), os.urandom(32)))
        self.commit(*encoded([move]), self.act(founder, Vote(move.statement(self.id), 1, "yes")))
        self.hear_from_parent()
        self.admit(*map(self.petition, first))
        self.admit(*map(self.petition, (relief, self.bystander, self.leaver)))
        departure = self.act(self.leaver, Departure(1, None))
        self.commit(departure, self.presence(self.bystander, True), self.presence(veteran, True))
        self.settle()
        self.commit(self.presence(veteran, False))
        self.settle()

    @property
    def state(self) -> State:
        return self.log.state

    def fork(self) -> Self:
        twin = copy(self)
        twin.log, twin.entries = self.log.copy(), list(self.entries)
        return twin

    def invitation(self, addresses: tuple[str, ...] = ()) -> Invitation:
        founder, secret = self.founder, self._secret
        issued = tickets.issue(founder.key, self.id, secret.public)
        contacts = (Contact(founder.me, addresses),)
        name, pin = CONSTITUTION.name, self.log.pin
        return Invitation(self.id, name, pin, secret.seed, founder.me, issued, contacts)

    def sign(self, author: Context, body: Body, state: State | None = None) -> Signed[Body]:
        return acts.sign(author.key, self.id, body, signatures.epoch_for(state or self.state, body))

    def act(self, author: Context, body: Body, state: State | None = None) -> bytes:
        return encode(Act(self.sign(author, body, state)))

    def petition(self, author: Context, ticket: Ticket | None = None) -> bytes:
        ticket = ticket or self.invitation().ticket_for(author.me)
        return self.act(author, Petition(1, author.profile, ticket))

    def presence(self, author: Context, is_away: bool) -> bytes:
        return self.act(author, Presence(next(self._numbers), is_away))

    def trifle(self) -> Signed[Body]:
        """An act that changes one row, and calls on nobody to do anything."""
        return self.sign(self.bystander, Resume(next(self._numbers)))

    def duties(self, state: State, withheld: Collection[type[Body]] = ()) -> list[Signed[Body]]:
        # Time must pass between settlements, or nobody would have served.
        self._clock = max(self._clock + SECOND, time.time_ns() // 1_000_000)
        due: list[Signed[Body]] = []
        for each in self.members:
            each.now = Now(self._clock, 0, os.urandom(32))
            due += (self.sign(each, duty, state) for duty in duties(each, state, state, withheld))
        return due

    def signatures(self, statement: bytes, orderers: Orderers) -> Signatures:
        """Of all those orderers whose keys we hold."""
        held = ((place, self._keys.get(each)) for place, each in enumerate(orderers.people))
        return tuple((place, key.sign(statement)) for place, key in held if key)

    def certify(self, checkpoint: Checkpoint, orderers: Orderers) -> Certificate:
        signatures = self.signatures(checkpoint.statement(self.id), orderers)
        return Certificate(checkpoint, signatures[: orderers.quorum])

    def append(self, outcome: Execution) -> None:
        entry = Entry(outcome.batch, self.certify(outcome.checkpoint, self.state.orderers))
        self.log.append(outcome, entry)
        self.entries.append(entry)

    def commit(self, *transactions: bytes) -> None:
        """With no blocks, which only an orderer would see."""
        wave, _ = self.state.position
        outcome = run(self.state, self.log.hash, Batch(wave + 1, 0, transactions))
        assert outcome is not None, "the tester's own transactions are valid"
        self.append(outcome)

    def settle(self, withheld: Collection[type[Body]] = ()) -> None:
        while due := self.duties(self.state, withheld):
            self.commit(*encoded(due))

    def admit(self, *petitions: bytes) -> None:
        self.commit(*petitions)
        voters = [each for each in self.members if each.me in self.state.seat_holders]
        votes = (Vote(offer.motion, 1, "yes") for offer in self.state.offers.values())
        self.commit(*(self.act(voter, vote) for vote in votes for voter in voters))
        self.settle()

    def hear_from_parent(self) -> None:
        """It raises `urgent_at`, so even a light follower looks."""
        self.commit(encode(self._parent.news()))
        assert self.state.urgent_at == self.state.height


def encoded(signed: Iterable[Signed[Body]]) -> list[bytes]:
    return [encode(Act(each)) for each in signed]


def spoiled(data: bytes) -> bytes:
    """With one bit changed, low in the last scalar of a signature or proof so that it parses."""
    return data[:-32] + bytes([data[-32] ^ 1]) + data[-31:]
