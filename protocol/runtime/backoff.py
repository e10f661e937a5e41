"""Trying again, less and less often."""

from grassroots.protocol.base.durations import MINUTE

LONGEST_WAIT = 10 * MINUTE


class Backoff:
    def __init__(self, first_at: int, interval: int) -> None:
        self.at = first_at
        self.tries = 0
        self._interval = interval

    def fires(self, now: int) -> bool:
        if now < self.at:
            return False
        self.tries += 1
        self.at = now + self._interval
        self._interval = max(self._interval, min(2 * self._interval, LONGEST_WAIT))
        return True
