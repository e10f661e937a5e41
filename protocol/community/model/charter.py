"""What a community starts from. The hash of its charter is its id."""

from typing import Annotated

from msgspec import Meta

from grassroots.crypto.hashing import digest
from grassroots.crypto.keys import is_strong
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, SECOND, YEAR
from grassroots.protocol.base.encoding import VERSION, Count, Id, Record, identify
from grassroots.protocol.base.text import Name
from grassroots.protocol.base.thresholds import FINEST_THRESHOLD, Threshold
from grassroots.protocol.consensus.orderers import Delay, Orderers
from grassroots.protocol.fairness.selection import DrawRule

LONGEST_SPAN = 100 * YEAR
Span = Annotated[int, Meta(ge=SECOND, le=LONGEST_SPAN)]

DEFAULT_SIZE = 7
DEFAULT_TERM = YEAR
_SALT_BYTES = 15


class Constitution(Record):
    name: Name
    size: Annotated[int, Meta(ge=1, le=limits.ASSEMBLY_SIZE)] = DEFAULT_SIZE
    term: Span = DEFAULT_TERM
    threshold: Threshold = Threshold(1, 2)
    sigma: Threshold = Threshold(2, 3)
    delta: Delay = 500
    lapse: Span = 14 * DAY
    answer_window: Span = 7 * DAY
    recovery_delay: Span = 14 * DAY
    upward_mobility: bool = False
    # How much a child's counted population may grow in a term with no vote, in per cent.
    growth_cap: Annotated[int, Meta(ge=0, le=limits.NO_GROWTH_CAP)] = limits.NO_GROWTH_CAP


class Share(Record):
    """A fraction of the members."""

    numerator: Annotated[int, Meta(ge=1, le=FINEST_THRESHOLD)]
    denominator: Annotated[int, Meta(ge=2, le=FINEST_THRESHOLD)]

    def of(self, count: int) -> int:
        """The fewest that are more than this fraction of `count`."""
        return self.numerator * count // self.denominator + 1


class Safeguards(Record):
    """The settings that rules 2 add. A tie shows the constitution to parents on any rules."""

    draw: DrawRule = "paper"
    member_support: Share = Share(1, 3)  # which the yes votes of a members' vote must pass


class Profile(Record):
    name: Name
    sharing_key: Id  # to which shares of a draw's secret are encrypted

    def __post_init__(self) -> None:
        if not is_strong(self.sharing_key):
            raise ValueError("the sharing key is weak")


class Predecessor(Record):
    """The last certificate of a community that could not go on. Citing it gives no rights."""

    community: Id
    name: Name
    height: Count
    state_hash: Id


def charter_nonce(unique: bytes, rules: int) -> bytes:
    """UPG-1. A charter keeps one layout, or a parent on rules 1 could not read its proofs.

    So later rules are named in the nonce, with a hash that no earlier nonce holds by accident.
    """
    if rules == 1:
        return unique
    named = unique[:_SALT_BYTES] + bytes([rules])
    return named + digest("charter/rules", named)[: 32 - len(named)]


def nonce_salt(charter: "Charter") -> bytes:
    """The start of what its nonce was made from: for a parent, the motion that founded it."""
    return charter.nonce[:_SALT_BYTES]


class Charter(Record):
    version: Annotated[int, Meta(ge=VERSION, le=VERSION)]
    constitution: Constitution
    founder: Id  # the first child: a person, or a community that federated
    nonce: Id
    level: Count
    # The founder's assembly: the first orderers, and the first to sit.
    assembly: Annotated[
        tuple[tuple[Id, Profile], ...], Meta(min_length=1, max_length=limits.ASSEMBLY_SIZE)
    ]
    predecessor: Predecessor | None = None

    def __post_init__(self) -> None:
        _ = self.orderers  # refuses a list that is out of order

    @property
    def id(self) -> bytes:
        return identify("charter", self)

    @property
    def rules(self) -> int:
        """UPG-1. Those that the community starts on."""
        rules = self.nonce[_SALT_BYTES]
        return rules if rules > 1 and self.nonce == charter_nonce(self.nonce, rules) else 1

    @property
    def orderers(self) -> Orderers:
        people = tuple(person for person, _ in self.assembly)
        return Orderers(people, self.constitution.sigma, self.constitution.delta)
