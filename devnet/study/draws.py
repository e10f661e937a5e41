"""The three draws and a fresh lottery, side by side: floors, evenness, and capture by allies."""

from collections import Counter
from collections.abc import Iterator
from itertools import cycle, islice, product
from random import Random
from statistics import fmean

from grassroots.devnet.simulate.engine.audit import Audit
from grassroots.devnet.simulate.engine.federation import Federation
from grassroots.devnet.simulate.model.roll import Person
from grassroots.devnet.study.cases import SHAPES, TERM, Case, random_case
from grassroots.devnet.study.club import Club
from grassroots.devnet.study.findings import Brief, Finding
from grassroots.devnet.study.shapes import TOP
from grassroots.protocol.fairness.ledger import ENTITLEMENT_UNIT
from grassroots.protocol.fairness.selection import DrawRule

_MEMBERS = [Person(f"member {n}") for n in range(18)]
_NEWCOMERS = [Person(f"newcomer {n}") for n in range(4)]
_SEATS, _LATER_TERMS = 7, 10
_CLUBS, _CLUB_TERMS = 50, 100
_FEDERATIONS, _FEDERATION_TERMS = 80, 200
_ATTEMPTS = 360
# In terms. With none, the allies are new.
_ABSENCES = 0, 3, 20
_LOTTERY = "fresh lottery"


def measure(brief: Brief) -> Iterator[Finding]:
    draws: list[DrawRule | None] = [*brief.draws, None]
    yield _evenness(brief, draws)
    yield _capture(brief, draws)


def _evenness(brief: Brief, draws: list[DrawRule | None]) -> Finding:
    random = Random(brief.seed_for("draws"))
    kinds = islice(cycle(product(SHAPES, (False, True))), brief.scaled(_FEDERATIONS))
    cases = [random_case(shape, is_staggered, random) for shape, is_staggered in kinds]
    clubs, club_terms, terms = map(brief.scaled, (_CLUBS, _CLUB_TERMS, _FEDERATION_TERMS))
    rows: list[list[str | float]] = []
    for draw in draws:
        flat = max(_club_lag(draw, club_terms, brief.seed_for("club", n)) for n in range(clubs))
        seeded = ((case, brief.seed_for("federation", n)) for n, case in enumerate(cases))
        runs = [
            _federation(case, terms, seed, draw) if draw else _lottery(case, terms, seed)
            for case, seed in seeded
        ]
        lags, floors, guards = zip(*runs, strict=True)
        broken = sum(guards) if draw in ("turns", "lot") else "-"
        rows.append([draw or _LOTTERY, sum(floors), broken, round(flat, 1), round(max(lags), 1)])
    return Finding(
        f"Furthest that anyone ever was from their due, in terms: {clubs} flat clubs for"
        f" {club_terms} terms, and {len(cases)} random federations for {terms}",
        ["Draw", "Floors missed", "Guards broken", "Flat club", "Federations"],
        rows,
    )


def _club_lag(draw: DrawRule | None, terms: int, seed: bytes) -> float:
    club, lag = Club(_MEMBERS, _SEATS, draw, seed), 0.0
    for _ in range(terms):
        club.term()
        lag = max(lag, club.lag())
    return lag


def _federation(case: Case, terms: int, seed: bytes, draw: DrawRule) -> tuple[float, int, int]:
    """The greatest lag, the floors missed and the guards broken."""
    federation, lag = Federation(seed, draw=draw), 0

    # Lag turns only when a seat changes hands.
    def observe(t: int, name: str, steps: object) -> None:
        nonlocal lag
        if name == TOP:
            top = federation.communities[TOP]
            sitting = {seat.person: t - seat.since for seat in top.seats}
            for person in top.population.people():
                served = top.ledger.account(person).served + sitting.get(person, 0)
                lag = max(lag, abs(served * ENTITLEMENT_UNIT - top.ledger.entitlement(person)))

    federation.observers.append(observe)
    federation.run_scenario(case.scenario(terms))
    broken = federation.guards.breaches.total() if federation.guards else 0
    return lag / (TERM * ENTITLEMENT_UNIT), federation.audit.violations, broken


def _lottery(case: Case, terms: int, seed: bytes) -> tuple[float, int, int]:
    children = {f"Child {n}": set(people) for n, people in enumerate(case.children)}
    audit, random, lag = Audit(), Random(seed), 0.0
    audit.survey({**children, TOP: set(children)}, {})
    people = sorted(set("".join(case.children)))
    served: Counter[str] = Counter()
    for term in range(1, terms + 1):
        served.update(assembly := random.sample(people, case.size))
        audit.check(TOP, case.size, ((person, 0) for person in assembly))
        lag = max(lag, *(abs(served[p] - term * case.size / len(people)) for p in people))
    return lag, audit.violations, 0


def _capture(brief: Brief, draws: list[DrawRule | None]) -> Finding:
    attempts = brief.scaled(_ATTEMPTS)
    rows: list[list[str | float]] = []
    for absence, draw in product(_ABSENCES, draws):
        runs = [
            # Turns come round again after as many terms as there are members: try each phase.
            majorities(draw, 5 + n % len(_MEMBERS), absence, brief.seed_for("allies", n))
            for n in range(attempts)
        ]
        parts = (
            fmean(run[0] for run in runs),
            fmean(fmean(run[1:]) for run in runs),
            fmean(any(run[1:]) for run in runs),
        )
        allies = f"return after {absence} terms" if absence else "join"
        rows.append([allies, draw or _LOTTERY, *(f"{part:.1%}" for part in parts)])
    return Finding(
        f"How often {len(_NEWCOMERS)} allies hold most of the {_SEATS} seats in a club of"
        f" {len(_MEMBERS)}, over {attempts:,} runs",
        ["Allies", "Draw", "At once", f"Of the next {_LATER_TERMS} terms", "In any of them"],
        rows,
    )


def majorities(draw: DrawRule | None, age: int, absence: int, seed: bytes) -> list[bool]:
    """Whether the allies hold one, in each term from when they come. `age` is in terms too."""
    club = Club(_MEMBERS, _SEATS, draw, seed)
    allies = _MEMBERS[: len(_NEWCOMERS)] if absence else _NEWCOMERS
    for term in range(age + absence):
        if term == age:
            club.send_away(allies)
        club.term()
    club.welcome(allies)
    return [
        2 * len(set(club.term()).intersection(allies)) > _SEATS for _ in range(1 + _LATER_TERMS)
    ]
