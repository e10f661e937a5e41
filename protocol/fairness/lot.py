"""Unbiased choices from a seed."""

from collections.abc import Sequence
from typing import TypeVar

from grassroots.crypto.hashing import digest

T = TypeVar("T")

_RANGE = 2**256


class Lot:
    """GFP-4. A stream of choices that anyone with the seed can repeat."""

    def __init__(self, seed: bytes) -> None:
        self._seed = seed
        self._used = 0

    def below(self, bound: int) -> int:
        """A uniform integer from 0 to bound - 1."""
        # Numbers past the last whole multiple of the bound would favour small results.
        limit = _RANGE - _RANGE % bound
        while True:
            number = int.from_bytes(digest("lot", self._seed, self._used.to_bytes(8)))
            self._used += 1
            if number < limit:
                return number % bound

    def choice(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]
