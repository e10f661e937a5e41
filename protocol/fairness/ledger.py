"""Time served against time deserved, for everyone who is or was in one community.

Everyone in the population earns entitlement at the same rate, so the ledger keeps one running
total, and each account keeps its distance from it. Passing time touches no account.
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from grassroots.protocol.fairness.shares import full_assembly

Person = TypeVar("Person")
Key = TypeVar("Key", contravariant=True)

# Exact fractions grow without bound. At eight billion people this still keeps 63 bits.
ENTITLEMENT_UNIT = 2**96
RATIO_UNIT = 2**64


class Account(NamedTuple):
    served: int = 0  # in seats that have ended
    earned: int = 0  # in stays that have ended
    entered_at: int = 0  # the running total when the present stay began


_BLANK = Account()


class Accounts(Protocol[Key]):
    """Where accounts live; a dict will do. Someone there from the start needs no entry."""

    def get(self, person: Key, /) -> Account | None: ...

    def __setitem__(self, person: Key, account: Account, /) -> None: ...


@dataclass
class Ledger(Generic[Person]):
    """GFP-3."""

    accounts: Accounts[Person]
    total: int = 0

    def account(self, person: Person) -> Account:
        return self.accounts.get(person) or _BLANK

    def elapse(self, span: int, size: int, population: int) -> None:
        """Call before each change of the population, with the time since the last call."""
        if population:
            self.total += span * full_assembly(size, population) * ENTITLEMENT_UNIT // population

    def enter(self, person: Person) -> None:
        self.accounts[person] = self.account(person)._replace(entered_at=self.total)

    def depart(self, person: Person) -> None:
        self.accounts[person] = Account(self.account(person).served, self.entitlement(person))

    def credit(self, person: Person, time_served: int) -> None:
        account = self.account(person)
        self.accounts[person] = account._replace(served=account.served + time_served)

    def copy_record(
        self, source: Person, target: Person, *, is_earning: bool, sitting_for: int
    ) -> None:
        """For someone who has a new key. Call it before the target enters."""
        account = self.account(source)
        earned = self.entitlement(source) if is_earning else account.earned
        self.accounts[target] = Account(account.served + sitting_for, earned)

    def entitlement(self, person: Person) -> int:
        """Of someone in the population, in ENTITLEMENT_UNITs of time."""
        account = self.account(person)
        return account.earned + self.total - account.entered_at

    def ratio(self, person: Person, sitting_for: int = 0) -> int:
        """Of someone in the population, in RATIO_UNITs. A newcomer's is 0."""
        served = self.account(person).served + sitting_for
        if not served:
            return 0
        entitlement = self.entitlement(person)
        return served * ENTITLEMENT_UNIT * RATIO_UNIT // entitlement if entitlement else 0
