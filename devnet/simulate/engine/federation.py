"""Every community at once: applies each instant's events, and maintains assemblies when due."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from heapq import heappop, heappush
from itertools import filterfalse

from grassroots.crypto.hashing import digest
from grassroots.devnet.simulate.engine.audit import Audit
from grassroots.devnet.simulate.engine.churn import Churn, Turnover
from grassroots.devnet.simulate.engine.community import Community
from grassroots.devnet.simulate.engine.guard_audit import GuardAudit
from grassroots.devnet.simulate.limits import MAX_TIME
from grassroots.devnet.simulate.model.events import Event, Federate
from grassroots.devnet.simulate.model.graph import Graph
from grassroots.devnet.simulate.model.population import Child
from grassroots.devnet.simulate.model.roll import Crowd, Person, Roll
from grassroots.devnet.simulate.readers.scenario import Scenario
from grassroots.devnet.simulate.readers.table import Table
from grassroots.protocol.fairness.gfp import Rule, Step, inherit
from grassroots.protocol.fairness.lot import Lot
from grassroots.protocol.fairness.selection import DrawRule

# Told the time, the community and the steps of each maintenance.
Observer = Callable[[int, str, list[Step[Person, Child]]], None]


def run_table(
    table: Table, seed: bytes, observer: Observer | None = None, *, size: int, term: int, terms: int
) -> "Federation":
    federation = Federation(seed, observer)
    federation.run_table(table, size=size, term=term, terms=terms)
    return federation


class Federation:
    def __init__(
        self,
        seed: bytes,
        observer: Observer | None = None,
        *,
        upward_mobility: bool = False,
        draw: DrawRule = "paper",
    ) -> None:
        self.draw = draw
        self.now = 0
        self.graph = Graph()
        self.communities: dict[str, Community] = {}
        self.audit = Audit()
        self.guards = None if draw == "paper" else GuardAudit(self.audit, is_lot=draw == "lot")
        self.observers = [observer] if observer else []
        self._seed = seed
        self._upward_mobility = upward_mobility
        self._crowds: dict[str, Crowd] = {}
        self._has_changed = False
        # Ends of seats, soonest first. An entry that no longer matches its community is skipped.
        self._agenda: list[tuple[int, str]] = []

    def run_scenario(self, scenario: Scenario) -> None:
        for t, events in scenario.instants():
            self.play(t, events)
        self.play(scenario.end)
        self.stop(scenario.end)

    def run_table(
        self,
        table: Table,
        *,
        size: int,
        term: int,
        terms: int,
        churn: float = 0,
        only: str | None = None,
    ) -> None:
        """Stops as the last term runs out, with its assemblies still seated.

        With `only`, other communities get one seat for good. Without upward mobility that changes
        nothing in the one that is studied, and saves the time of their draws.
        """
        self.graph.load(table.people)
        for listing in table.communities:
            name = listing.name
            self.graph.load_community(name, listing.children, listing.unnamed)
            own = {name: Crowd(listing.unnamed)} if listing.unnamed else {}
            self._crowds |= own
            seats, length = (size, term) if only in (None, name) else (1, MAX_TIME)
            self.communities[name] = Community(seats, length, self.now, crowds=own, draw=self.draw)
            if self.guards:
                self.guards.found(name, seats, length, self.now)
            inner = self.graph.inner[name]
            direct = (
                filterfalse(inner.__contains__, listing.children) if inner else listing.children
            )
            self.communities[name].start(direct, self._rolls(name), table.people)
        self._draw(set(self.communities), self.graph.children)
        if churn:
            for wave in Churn(table, self._crowds, churn, self._seed).waves(term, terms):
                self.play(wave.t, wave.events, wave.turnovers)
        self.stop(terms * term)

    def play(
        self, now: int, events: Iterable[Event] = (), turnovers: Sequence[Turnover] = ()
    ) -> None:
        """Run on to `now`, apply all of that instant's events, and maintain."""
        self._run_until(now)
        self._has_changed = True
        for event in events:
            self.graph.apply(event)
            if isinstance(event, Federate):
                self._federate(event)
        for turnover in turnovers:
            self.graph.recount(turnover.place, turnover.newcomers - len(turnover.leavers))
        self._settle(turnovers)

    def stop(self, now: int) -> None:
        """Run on to `now` with no maintenance at that instant, and bring every ledger up to it."""
        self._run_until(now)
        for community in self.communities.values():
            community.advance(now)
        if self.guards:
            self.guards.stop(now)
        if self._has_changed:
            missed = self.audit.survey(self.graph.children, self.graph.unnamed)
            assert not missed, "the audit was told of every change"

    def cut_short(self) -> Counter[Rule]:
        """Terms that ended early, by cause, in the communities that remain."""
        causes: Counter[Rule] = Counter()
        for community in self.communities.values():
            causes.update(community.cut_short)
        return causes

    def _run_until(self, now: int) -> None:
        assert now >= self.now, "time never goes back"
        while self._agenda and self._agenda[0][0] < now:
            self.now = self._agenda[0][0]
            self._settle()
        self.now = now

    def _federate(self, event: Federate) -> None:
        child: Child
        if event.child in self.communities:
            child = event.child
            holders = [seat.person for seat in self.communities[event.child].seats]
            # A child that was founded at this instant has not been counted yet.
            people = max(self.communities[event.child].population.count(), len(holders))
        else:
            child = Person(event.child)
            holders, people = [child], 1
        seats = inherit(holders, child, self.now, people)
        self.communities[event.name] = Community(
            event.size, event.term, self.now, seats, draw=self.draw
        )
        if self.guards:
            self.guards.found(event.name, event.size, event.term, self.now, event.child)

    def _settle(self, turnovers: Sequence[Turnover] = ()) -> None:
        relinked = self.graph.close()
        self._draw(self._reshape(relinked, turnovers) if relinked else set(), relinked, turnovers)

    def _draw(
        self, names: set[str], relinked: Mapping[str, Set[str]], turnovers: Sequence[Turnover] = ()
    ) -> None:
        """Maintain these communities and any that are due, and audit them."""
        while self._agenda and self._agenda[0][0] == self.now:
            _, name = heappop(self._agenda)
            if name in self.communities and self.communities[name].due == self.now:
                names.add(name)
        order = sorted(names)
        if self._upward_mobility:
            # Children first, so that a term which ends at this instant counts.
            order.sort(key=self.graph.heights(names).__getitem__)
        changed: set[str] = set()
        if relinked:
            changed = self.audit.follow(self.graph.children, self.graph.unnamed, relinked)
            if self.guards:
                self.guards.follow(self.now, changed, relinked, turnovers)
        for name in order:
            steps = self._maintain(name)
            if self.guards:
                moves = ((step.rule in ("A1", "A2"), step.person, step.colour) for step in steps)
                self.guards.check(name, self.now, moves)

        for name in names | changed:
            community = self.communities[name]
            self.audit.check(name, community.size, (seat.person for seat in community.seats))

    def _reshape(self, relinked: Mapping[str, Set[str]], turnovers: Sequence[Turnover]) -> set[str]:
        """Drop the removed, and recount the rest and all above them. Gives those recounted."""
        movers = set().union(*relinked.values())
        moved = self.communities.keys() & movers
        movers -= moved
        for name in moved:
            roll = self.communities[name].population.roll
            movers.update(roll.named, roll.crowds)
        movers |= self._crowds.keys() & relinked.keys()
        for name in [name for name in relinked if name not in self.graph.children]:
            del self.communities[name]
        changed = self.graph.upward(name for name in relinked if name in self.communities)
        for name in changed:
            self.communities[name].advance(self.now)
            self.communities[name].withdraw(movers)

        leavers = {t.place: t.leavers for t in turnovers if self.draw != "paper"}
        for name in changed if leavers else ():
            community = self.communities[name]
            for place in leavers.keys() & community.population.roll.crowds.keys():
                community.arrivals.see_off(place, leavers[place])
        newcomers = {t.place: t.newcomers for t in turnovers if t.newcomers}
        firsts = {place: self._crowds[place].issued + 1 for place in newcomers}
        for turnover in turnovers:
            self._crowds[turnover.place].turn_over(turnover.leavers, turnover.newcomers)
        for name in changed:
            community, inner = self.communities[name], self.graph.inner[name]
            community.admit(movers, (self.graph.children[name] & movers) - inner, self._rolls(name))
            for place in firsts.keys() & community.population.roll.crowds.keys():
                community.welcome(Person(place, firsts[place]), newcomers[place])
        return set(changed)

    def _rolls(self, name: str) -> dict[str, Roll]:
        return {child: self.communities[child].population.roll for child in self.graph.inner[name]}

    def _maintain(self, name: str) -> list[Step[Person, Child]]:
        community = self.communities[name]
        community.advance(self.now)
        # A lot of its own, so that no community's draw depends on what the others drew.
        seed = digest("simulate/draw", self._seed, name.encode(), str(self.now).encode())
        veterans = self._veterans(community) if self._upward_mobility else None
        steps = community.maintain(Lot(seed), veterans)
        heappush(self._agenda, (community.due, name))
        for observer in self.observers:
            observer(self.now, name, steps)
        return steps

    def _veterans(self, community: Community) -> dict[Person, int]:
        known = (
            (t, person)
            for child, roll in community.population.communities.items()
            for person, t in self.communities[child].veterans.items()
            if person in roll
        )
        return {person: t for t, person in sorted(known)}
