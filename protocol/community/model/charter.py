"""What a community starts from. The hash of its charter is its id."""

from typing import Annotated

from msgspec import Meta

from grassroots.crypto.keys import is_strong
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, SECOND, YEAR
from grassroots.protocol.base.encoding import VERSION, Count, Id, Record, identify
from grassroots.protocol.base.text import Name
from grassroots.protocol.base.thresholds import Threshold
from grassroots.protocol.consensus.orderers import Delay, Orderers

LONGEST_SPAN = 100 * YEAR
Span = Annotated[int, Meta(ge=SECOND, le=LONGEST_SPAN)]

DEFAULT_SIZE = 7
DEFAULT_TERM = YEAR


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
    def orderers(self) -> Orderers:
        people = tuple(person for person, _ in self.assembly)
        return Orderers(people, self.constitution.sigma, self.constitution.delta)
