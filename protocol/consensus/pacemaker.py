"""When an orderer speaks.

After a quiescent wave nobody does until someone has payload, and then that orderer leads at once.
Otherwise the formal leader does, and the others step in only if it stays silent.
"""

from grassroots.protocol.consensus.block import THIRD, round_in_wave, wave_of
from grassroots.protocol.consensus.blocklace import Blocklace

INFORM_AFTER = 2  # Δ
LEADER_TIMEOUT = 9  # Δ


class Pacemaker:
    def __init__(self, blocklace: Blocklace, position: int) -> None:
        self._blocklace = blocklace
        self._position = position
        self._round = 0
        # When the wait for the next leader began: None unless a wave has ended unquiescent.
        self._waiting_since: int | None = None
        self._informed = False

    def next_depth(self, has_payload: bool, now: int) -> int | None:
        """CON-13. The round in which to issue a block now, if any."""
        self._observe(now)
        current = self._round
        # The blocklace holds every block that we ever signed, so this also holds across a restart.
        last = self._blocklace.depths[self._position]
        if last > current:
            return None
        if round_in_wave(current) != THIRD:
            return current + 1
        if self._waiting_since is None:
            return current + 1 if has_payload else None
        if self._next_leader() == self._position or now >= self._after(LEADER_TIMEOUT):
            return current + 1
        return current if has_payload and last < current else None

    def leader_to_inform(self, now: int) -> int | None:
        """CON-14.

        Once a wave: the leader may be silent only because it lacks a block that we hold.
        """
        if self._waiting_since is None or self._informed or now < self._after(INFORM_AFTER):
            return None
        self._informed = True
        return self._next_leader()

    def wake_at(self) -> int | None:
        if self._waiting_since is None or self._blocklace.depths[self._position] > self._round:
            return None
        return self._after(LEADER_TIMEOUT if self._informed else INFORM_AFTER)

    def _observe(self, now: int) -> None:
        current = self._blocklace.highest_advanced()
        if current != self._round:
            self._round, self._waiting_since, self._informed = current, None, False
        if round_in_wave(current) != THIRD or self._blocklace.is_quiescent(
            wave_of(current), self._blocklace.everything
        ):
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now

    def _next_leader(self) -> int:
        return self._blocklace.orderers.leader(wave_of(self._round) + 1)

    def _after(self, delays: int) -> int:
        assert self._waiting_since is not None
        return self._waiting_since + delays * self._blocklace.orderers.delta
