"""The operations for people who are away or gone."""

from grassroots.node.service.context import ServiceContext
from grassroots.node.service.views.communities import Receipt
from grassroots.protocol.base.durations import format_duration
from grassroots.protocol.base.errors import require
from grassroots.protocol.engine import commands
from grassroots.protocol.engine.queries import ReplicaReader


class AttendanceCommands(ServiceContext):
    def decline(self, community: str) -> Receipt:
        return self._go_away(self._replica(community), "Declined to sit in")

    def resign(self, community: str) -> Receipt:
        replica = self._replica(community)
        require(
            self._node.me in replica.final_state.seat_holders,
            f"you hold no seat in {self._label(replica.id)}; `decline` keeps you out of its draws",
        )
        return self._go_away(replica, "Resigned your seat in")

    def come_back(self, community: str) -> Receipt:
        replica = self._replica(community)
        label = self._label(replica.id)
        is_away = replica.will_be_away()
        require(is_away or not replica.is_whole, f"you are not away from {label}")
        self._act(lambda node: commands.set_away(node, replica.id, False))
        done = f"Returned to {label}, where you can be drawn again."
        return self._receipt(replica.id, done + _lag_note(replica))

    def roll_call(self, community: str) -> Receipt:
        replica = self._replica(community)
        self._act(lambda node: commands.call_roll(node, replica.id))
        window = format_duration(replica.state.constitution.answer_window)
        done = (
            f"Called the roll of {self._label(replica.id)}. A seat holder whose node is silent "
            f"for {window} is marked away, and replaced."
        )
        return self._receipt(replica.id, done)

    def quit(self) -> list[Receipt]:
        receipts = []
        for community in self._act(commands.quit_all):
            done = [
                f"Signed your leave of {self._label(community)}.",
                *self._if_ordering(community),
            ]
            receipts.append(self._receipt(community, " ".join(done)))
        return receipts

    def _go_away(self, replica: ReplicaReader, verb: str) -> Receipt:
        label = self._label(replica.id)
        is_away = replica.will_be_away()
        require(not (is_away and replica.is_whole), f"you are away from {label} already")
        self._act(lambda node: commands.set_away(node, replica.id, True))
        done = f"{verb} {label}. You stay a member, and are passed over in draws until you return."
        done = " ".join([done + _lag_note(replica), *self._if_ordering(replica.id)])
        return self._receipt(replica.id, done)


def _lag_note(replica: ReplicaReader) -> str:
    """A light copy misses the settlement that marks its owner, so it is no ground to refuse on."""
    return "" if replica.is_whole else " A light copy can take ten minutes to show that."
