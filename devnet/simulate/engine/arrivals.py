"""One community's arrivals. Unnamed people are runs of numbers, so a crowd is never listed."""

from bisect import bisect_right
from collections.abc import Iterable

from grassroots.devnet.simulate.model.roll import Person, Roll


class Arrivals:
    def __init__(self, roll: Roll) -> None:
        self._roll = roll
        self.named: set[str] = set()
        # By place: where each run starts and stops, in turn.
        self._runs: dict[str, list[int]] = {}
        self._struck: set[Person] = set()  # in a run, and still here
        self._unnamed = 0

    def __contains__(self, person: object) -> bool:
        assert isinstance(person, Person)
        if not person.number:
            return person.name in self.named
        is_in_run = bisect_right(self._runs.get(person.name, ()), person.number) % 2 == 1
        return is_in_run and person not in self._struck and person in self._roll

    def __len__(self) -> int:
        return len(self.named) + self._unnamed

    def add_run(self, first: Person, count: int) -> None:
        self._runs.setdefault(first.name, []).extend((first.number, first.number + count))
        self._unnamed += count

    def discard(self, person: Person) -> None:
        if not person.number:
            self.named.discard(person.name)
        elif person in self:
            self._struck.add(person)
            self._unnamed -= 1

    def see_off(self, place: str, numbers: Iterable[int]) -> None:
        """Call while these are still on the roll."""
        for number in numbers:
            self.discard(person := Person(place, number))
            self._struck.discard(person)
