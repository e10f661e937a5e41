"""Plays events on real daemons, as their owners would, and checks what every replica makes of them.

The player keeps its own graph of who should be in what. Each act is done once: if the nodes do not
come to agree with that graph, the run fails and says what they were waiting for.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import assert_never

from grassroots.devnet.local.cluster import Cluster, Daemon, DevnetFailed
from grassroots.devnet.simulate.engine.audit import Audit
from grassroots.devnet.simulate.model.events import Event, Federate, Join, Leave, Participate, Quit
from grassroots.devnet.simulate.model.graph import Graph
from grassroots.node.client.daemon import Declined
from grassroots.node.service.views.communities import Community

PATIENCE = 180
# For each daemon. A request costs about 3 ms, which the daemons need more than we do.
_PAUSE = 0.025


class _NotYet(Exception):
    """The message says what is still missing."""


class Player:
    def __init__(self, cluster: Cluster, term: str = "1y") -> None:
        self.term = term  # of the communities that are founded from now on
        self.graph = Graph()
        self.votes = 0
        # For each community, the state on which its members last agreed.
        self.agreed: dict[str, Community] = {}
        # And the state hash that each of them then showed.
        self.hashes: dict[str, dict[str, str]] = {}
        self._cluster = cluster
        self._ids: dict[str, str] = {}
        self._founders: dict[str, str] = {}
        self._audit = Audit()

    def play(self, events: Sequence[Event]) -> None:
        """Do these at once, approve every motion, and wait until all that they touch agrees."""
        for event in events:
            self._act(event)
        parents_before = {name: self._parents(name) for name in self.graph.children}
        for event in events:
            self.graph.apply(event)
        touched = self.graph.collect() & self.graph.children.keys()
        moved = {n for n in self.graph.children if self._parents(n) != parents_before.get(n)}
        self.agreed = {n: view for n, view in self.agreed.items() if n in self.graph.children}
        self.agree(dict.fromkeys([*self.graph.upward(touched), *sorted(moved)]))

    def agree(
        self, communities: Iterable[str], wanted: Callable[[Community], bool] = lambda _: True
    ) -> None:
        """Wait until each is at rest, as it should be, and the same at every running member."""
        self._audit.survey(self.graph.children, {})
        remaining, deadline = list(communities), time.monotonic() + PATIENCE
        while remaining:
            self._approve_all()
            try:
                while remaining:
                    self.agreed[remaining[0]] = self._agreement(remaining[0], wanted)
                    del remaining[0]
                    deadline = time.monotonic() + PATIENCE
            except _NotYet as lack:
                if time.monotonic() > deadline:
                    raise DevnetFailed(f"{remaining[0]} stalled for {PATIENCE} s: {lack}") from None
                time.sleep(_PAUSE * len(self._cluster.daemons))

    def id_of(self, name: str) -> str:
        return self._cluster[name].id if name in self._cluster.daemons else self._ids[name]

    def members(self, name: str) -> list[Daemon]:
        """Those whose daemons run."""
        people = self._people(name)
        return [daemon for daemon in self._cluster.running() if daemon.name in people]

    def _people(self, name: str) -> set[str]:
        if name not in self.graph.children:
            return {name}
        return set().union(*map(self._people, self.graph.children[name]))

    def _parents(self, name: str) -> set[str]:
        return {parent for parent, children in self.graph.children.items() if name in children}

    def _act(self, event: Event) -> None:
        match event:
            case Participate():
                pass  # the cluster made their key
            case Federate(child=child, name=name, size=size):
                actor, acting_for = self._actor(child)
                if acting_for is None:
                    self._ids[name] = actor.client.create(name, size, self.term).id
                else:
                    actor.client.federate(acting_for, name, size, self.term)
                    self._ids.pop(name, None)
                    self._founders[name] = child
            case Join(parent=parent, child=child):
                link = self.members(parent)[0].client.invite(self._ids[parent]).invite
                actor, acting_for = self._actor(child)
                actor.client.join(link, acting_for)
            case Leave(parent=parent, child=child):
                actor, acting_for = self._actor(child)
                actor.client.leave(self._ids[parent], acting_for)
            case Quit(person=person):
                for parent in sorted(self._parents(person)):
                    self._cluster[person].client.leave(self._ids[parent])
            case _:
                assert_never(event)

    def _actor(self, name: str) -> tuple[Daemon, str | None]:
        """Who acts for this person or community, and the id of the community."""
        if name in self._cluster.daemons:
            return self._cluster[name], None
        return self.members(name)[0], self._ids[name]

    def _approve_all(self) -> None:
        for daemon in self._cluster.running():
            daemon.check_alive()
            for motion in daemon.client.inbox():
                try:
                    daemon.client.vote(motion.motion, "yes")
                    self.votes += 1
                except Declined:
                    # Others' votes may have decided it since we looked. Nothing else excuses this.
                    if any(other.motion == motion.motion for other in daemon.client.inbox()):
                        raise

    def _agreement(self, name: str, wanted: Callable[[Community], bool]) -> Community:
        first: Community | None = None
        hashes = self.hashes[name] = {}
        for daemon in self.members(name):
            view = self._look(daemon, self._find(name))
            hashes[daemon.name] = view.state_hash
            if first is None:
                self._check_shape(name, view)
                if not wanted(view):
                    raise _NotYet(f"it is at rest at height {view.height}, but not as awaited")
                first = view
            if view.height != first.height:
                raise _NotYet(f"{daemon.name} is at height {view.height}, others at {first.height}")
            if (view.state_hash, view.assembly) != (first.state_hash, first.assembly):
                raise DevnetFailed(
                    f"the replicas of {name} differ at height {view.height}: {daemon.name} has "
                    f"{view.state_hash[:16]}, and others {first.state_hash[:16]}"
                )
        assert first is not None, "a community has a running member"
        self._check_seats(name, first)
        return first

    def _look(self, daemon: Daemon, community: str) -> Community:
        try:
            view = daemon.client.show(community)
        except Declined as refusal:
            waits = "; ".join(wait.text for wait in daemon.client.status().waiting)
            raise _NotYet(f"at {daemon.name}, {waits or refusal}") from None
        for wait in view.waiting:
            if wait.kind == "alarm":
                raise DevnetFailed(f"in {view.label}, at {daemon.name}, {wait.text}")
            raise _NotYet(f"at {daemon.name}, {wait.text}")
        for liar in view.evidence:
            raise DevnetFailed(f"in {view.label}, {liar.label} signed two conflicting blocks")
        return view

    def _find(self, name: str) -> str:
        """A parent's id is known only once its founder has carried the motion."""
        if name not in self._ids:
            founder = self._founders[name]
            view = self._look(self.members(founder)[0], self._ids[founder])
            found = [parent.id for parent in view.parents if parent.name == name]
            if not found:
                raise _NotYet(f"{founder} has not founded it")
            self._ids[name] = found[0]
        return self._ids[name]

    def _check_shape(self, name: str, view: Community) -> None:
        children = {self._id(c): len(self._people(c)) for c in self.graph.children[name]}
        shown = {child.id: child.population for child in view.children}
        if shown != children or view.population != len(self._people(name)):
            raise _NotYet(
                f"it counts {view.population} people in {len(shown)} children, "
                f"not {len(self._people(name))} in {len(children)}"
            )
        if {parent.id for parent in view.parents} != set(map(self._id, self._parents(name))):
            raise _NotYet(f"its parents are {[parent.label for parent in view.parents]}")

    def _id(self, name: str) -> str:
        return self._find(name) if name in self.graph.children else self.id_of(name)

    def _check_seats(self, name: str, view: Community) -> None:
        """By the simulator's audit, which shares no code with the rules."""
        people = {self.id_of(person): person for person in self._people(name)}
        seated = {people[seat.person] for seat in view.assembly if seat.person in people}
        size = view.constitution.size
        if not len(seated) == len(view.assembly) == min(size, len(people)):
            raise DevnetFailed(f"the assembly of {name} is not full, or holds a stranger")
        self._audit.check(name, size, ((person, 0) for person in seated))
        if self._audit.violations:
            raise DevnetFailed(f"a child of {name} holds fewer seats than its floor")
