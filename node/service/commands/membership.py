"""The operations that found, join and leave communities."""

from collections.abc import Iterator

from msgspec.structs import replace

from grassroots.node.service import lookup
from grassroots.node.service.context import ServiceContext
from grassroots.node.service.names import Names
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import (
    Founded,
    Invited,
    Receipt,
)
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import YEAR, format_duration, parse_duration
from grassroots.protocol.base.encoding import LATEST_RULES
from grassroots.protocol.base.errors import require
from grassroots.protocol.base.text import clean_name
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.queries import (
    Constitution,
    ReplicaReader,
    is_within_quota,
    read_invitation,
)

LONGEST_TERM = 100 * YEAR


class MembershipCommands(ServiceContext):
    def create(
        self,
        name: str,
        size: int | None = None,
        term: str | None = None,
        successor_of: str | None = None,
        rules: int = LATEST_RULES,
    ) -> Founded:
        """A successor starts with its predecessor's constitution, but none of its members."""
        before = None if successor_of is None else self._replica(successor_of)
        settings = _constitution(name, size, term, before.state.constitution if before else None)
        community = self._host.act(
            lambda n: commands.create(n, settings, before.id if before else None, rules)
        )
        done = (
            f"Founded {self._label(community)}, with {words.counted(settings.size, 'seat')} "
            f"and terms of {format_duration(settings.term)}.{words.minutes_note(term)}"
        )
        if before:
            done += f" It cites {self._label(before.id)}, whose members must each be invited."
        return Founded(community.hex(), done, self._waits(community), None, community.hex())

    def federate(
        self, community: str, name: str, size: int | None = None, term: str | None = None
    ) -> Receipt:
        child, rules = self._replica(community), _constitution(name, size, term)
        moved = self._move(child, lambda node: commands.federate(node, child.id, rules))
        return replace(moved, done=moved.done + words.minutes_note(term))

    def invite(self, community: str, admit: int = 0, replaces: str | None = None) -> Invited:
        if replaces is not None:
            require(
                not admit, "a lost key is replaced only by a vote, so it cannot be admitted ahead"
            )
            return self._invite_replacement(self._replica(community), replaces)
        most = limits.ADMISSIONS_AHEAD
        require(0 <= admit <= most, f"an invitation can admit from 0 to {most:,} people ahead")
        replica = self._replica(community)
        invitation, motion = self._act(lambda node: commands.invite(node, replica.id, admit))
        done = f"Whoever has this link can ask to join {self._label(replica.id)}."
        if motion is None:
            return Invited(replica.id.hex(), done, (), None, invitation.link)
        moved = self._moved(replica, motion)
        done = f"{done} {moved.done}"
        return Invited(moved.community, done, moved.waits_for, moved.motion, invitation.link)

    def join(self, invite: str, child: str | None = None) -> Receipt:
        invitation = read_invitation(invite)
        if child is not None:
            replica = self._replica(child)
            motion = self._act(lambda node: commands.join_as(node, replica.id, invitation))
            if motion is not None:
                return self._moved(replica, motion)
            done = f"{self._label(replica.id)} has offered already. This link says whom to call."
            return self._receipt(replica.id, done)
        self._act(lambda node: commands.join(node, invitation))
        community = invitation.community
        what = "take the place of a member's old key in" if invitation.succession else "join"
        return self._receipt(community, f"Asked to {what} {self._label(community)}.")

    def leave(self, parent: str, child: str | None = None) -> Receipt:
        if child is not None:
            replica = self._replica(child)
            above = lookup.parent(replica.final_state, parent)
            moved = self._move(replica, lambda node: commands.leave_as(node, replica.id, above))
            return replace(moved, done=" ".join([moved.done, *self._if_leaving(above, replica.id)]))
        community = lookup.community(self._node, parent)
        require(
            community in self._node.applications,
            f"you did not join {self._label(community)} yourself; to move that a community of "
            "yours leaves it, add --as COMMUNITY",
        )
        edge = self._node.own_edge(community)
        self._act(lambda node: commands.leave(node, community))
        what = "leave of" if edge and edge.is_active else "withdrawal from"
        done = f"Signed your {what} {self._label(community)}."
        done = " ".join([done, *self._if_leaving(community, self._node.me)])
        return self._receipt(community, done)

    def expel(self, community: str, child: str) -> Receipt:
        replica = self._replica(community)
        below = lookup.child(replica, child)
        note = _quota_note(replica) if below in replica.final_state.people else ""
        moved = self._move(replica, lambda node: commands.expel(node, replica.id, below))
        return replace(moved, done=moved.done + note)

    def _invite_replacement(self, replica: ReplicaReader, person: str) -> Invited:
        require_whole(replica, "replacing a lost key")
        lost = lookup.member(replica, person)
        invitation = self._act(lambda node: commands.invite_replacement(node, replica.id, lost))
        label = Names(self._node).person(replica.state, lost).label
        done = (
            f"Whoever has this link can ask to take the place of {label} in "
            f"{self._label(replica.id)}. The assembly votes on it.{_quota_note(replica)}"
        )
        return Invited(replica.id.hex(), done, (), None, invitation.link)

    def _if_leaving(self, community: bytes, child: bytes) -> Iterator[str]:
        """What it means for the owner that this child leaves."""
        me, replica = self._node.me, self._node.confirmed(community)
        if replica is None or replica.state.is_dissolved:
            return
        state, names = replica.state, Names(self._node)
        if others := [names.child(state, c) for c in state.people.get(me) or () if c != child]:
            yield f"You stay in {self._label(community)} through {words.listed(others)}."
        else:
            yield from self._if_ordering(community)


def _quota_note(replica: ReplicaReader) -> str:
    """To end a receipt with. Replacing a lost key removes someone, as an expulsion does."""
    if replica.final_state.rules == 1 or is_within_quota(replica.final_state):
        return ""
    return " The assembly has removed as many as it may in a term, so the members must agree too."


def _constitution(
    name: str, size: int | None, term: str | None, model: Constitution | None = None
) -> Constitution:
    model = model or Constitution(name)
    size = model.size if size is None else size
    length = model.term if term is None else parse_duration(term)
    most = limits.ASSEMBLY_SIZE
    require(1 <= size <= most, f"an assembly has from 1 to {most} seats, not {size}")
    require(length <= LONGEST_TERM, f"a term can be {format_duration(LONGEST_TERM)} at most")
    return replace(model, name=clean_name(name), size=size, term=length)
