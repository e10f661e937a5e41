"""What a run came to. The fields are those of `grassroots simulate --json`."""

from dataclasses import dataclass

from grassroots.devnet.simulate.engine.community import Community
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.protocol.fairness import shares


@dataclass(frozen=True, slots=True)
class ChildOutcome:
    name: str
    population: int
    share: float
    floor: int
    seats: int
    mean_seats: float


@dataclass(frozen=True, slots=True)
class CommunityOutcome:
    name: str
    population: int
    assembly: tuple[str, ...]
    min_ratio: float
    max_ratio: float
    children: tuple[ChildOutcome, ...]


@dataclass(frozen=True, slots=True)
class Outcome:
    people: int
    floor_violations: int
    communities: tuple[CommunityOutcome, ...]


@dataclass(frozen=True, slots=True)
class GuardedOutcome(Outcome):
    """Under `turns` and `lot`."""

    guard_violations: int


def outcome(federation: Federation) -> Outcome:
    """Of a federation that has been stopped. Everything is sorted by name."""
    people, violations = federation.graph.head_count(), federation.audit.violations
    communities = tuple(_community(*entry) for entry in sorted(federation.communities.items()))
    if federation.guards:
        return GuardedOutcome(people, violations, communities, federation.guards.breaches.total())
    return Outcome(people, violations, communities)


def _community(name: str, community: Community) -> CommunityOutcome:
    population = community.population.count()
    seats = shares.full_assembly(community.size, population)
    children = tuple(
        ChildOutcome(
            name=child,
            population=community.population.count(child),
            share=float(shares.share(weight, seats, population)),
            floor=shares.floor(weight, seats, population),
            seats=community.tallies[child].seats,
            mean_seats=community.tallies[child].mean(community.now),
        )
        for child, weight in community.population.weights.items()
    )
    assembly = tuple(map(str, sorted(seat.person for seat in community.seats)))
    return CommunityOutcome(name, population, assembly, *community.ratio_range(), children)
