"""A parent that keeps changing its refusal. Each change is urgent news in the child."""

import os
from itertools import cycle

from grassroots.devnet.bench.harness.crowd import person
from grassroots.protocol.base.encoding import VERSION
from grassroots.protocol.chain.invitation import Invitation
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.model import tickets
from grassroots.protocol.community.model.acts import Join
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.edges import Edge, EdgeStatus
from grassroots.protocol.community.model.transactions import FromParent
from grassroots.protocol.consensus.certificates import Certificate, Checkpoint

_NAME = "Conformance parent"
_ENDINGS: tuple[EdgeStatus, ...] = ("refused", "lapsed")


class FickleParent:
    """Its states come by no rule, which a child cannot tell. No edge stands, so none follows it."""

    def __init__(self, child: bytes) -> None:
        self._child = child
        self._orderer = orderer = person("Jo")
        assembly = ((orderer.me, orderer.profile),)
        constitution = Constitution(_NAME, size=1)
        self._log = Log(Charter(VERSION, constitution, orderer.me, os.urandom(32), 1, assembly))
        self._endings = cycle(_ENDINGS)

    def proposal(self) -> Join:
        log, orderer, secret = self._log, self._orderer, person("Kit").key
        issued = tickets.issue(orderer.key, log.id, secret.public)
        invitation = Invitation(log.id, _NAME, log.pin, secret.seed, orderer.me, issued, ())
        return Join(log.id, _NAME, invitation.ticket_for(self._child), log.pin, ())

    def news(self) -> FromParent:
        log, state = self._log, self._log.state.copy()
        state.height += 1
        state.edges[self._child] = Edge(1, next(self._endings), 1, 0)
        checkpoint = Checkpoint(0, 0, state.height, log.hash, state.hash, state.orderers.id, None)
        signature = self._orderer.key.sign(checkpoint.statement(log.id))
        log.install_snapshot(state, Certificate(checkpoint, ((0, signature),)), ())
        return FromParent(log.proof(), state.edges.prove(self._child))
