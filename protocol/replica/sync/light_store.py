"""The excerpts that a light member holds, and the small state that is put together from them."""

from dataclasses import dataclass
from functools import cached_property

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_nodes import Branch, Leaf
from grassroots.crypto.merkle_parts import Piece, Want, assemble, excerpt, held_nodes, take_apart
from grassroots.protocol.base.encoding import Record
from grassroots.protocol.chain import excerpts
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.certificates import Certificate


class StoredExcerpt(Record):
    certificate: Certificate
    pieces: list[Piece]


@dataclass(frozen=True)
class CertifiedExcerpt:
    """Part of one certified state. Reading any other part of it raises Absent."""

    certificate: Certificate
    state: State

    @classmethod
    def load(cls, community: bytes, stored: StoredExcerpt) -> "CertifiedExcerpt":
        return cls(stored.certificate, State.of(community, assemble(stored.pieces)))

    @property
    def stored(self) -> StoredExcerpt:
        return StoredExcerpt(self.certificate, take_apart(self.state.tree))

    @property
    def height(self) -> int:
        return self.certificate.checkpoint.height

    def cut(self, wants: list[Want]) -> "CertifiedExcerpt":
        return CertifiedExcerpt(self.certificate, State(excerpt(self.state.tree, wants)))


@dataclass(frozen=True)
class LightStore:
    me: bytes
    common: CertifiedExcerpt
    own: CertifiedExcerpt

    @property
    def newest(self) -> CertifiedExcerpt:
        return self.own if self.own.height > self.common.height else self.common

    @cached_property
    def held(self) -> dict[bytes, Leaf | Branch]:
        return held_nodes(self.own.state.tree) | held_nodes(self.common.state.tree)

    def view(self, community: bytes) -> State:
        """It reads as if the rows that we lack were not there, and its hash means nothing."""
        view = State.of(community)
        excerpts.copy_rows(self.own.state, excerpts.own_wants(self.own.state, self.me), view)
        view.open_member_votes = ()  # the common part has the newer word
        excerpts.copy_rows(self.common.state, excerpts.common_wants(self.common.state), view)
        if self.newest is self.own:  # a farewell, which shows nothing else
            view.nominees = tuple(each for each in view.nominees if each.person != self.me)
        return view

    def count(self, prefix: bytes) -> int | None:
        for held in (self.common, self.own):
            try:
                return held.state.tree.count(prefix)
            except Absent:
                continue
        return None

    def own_log(self, log: Log) -> Log:
        """As it stood when we were given our own rows, so that we can prove them."""
        then = log.copy()
        then.install_snapshot(self.own.state, self.own.certificate, log.lineage)
        return then
