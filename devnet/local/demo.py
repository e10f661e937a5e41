"""`devnet demo`: a small federation's life, in about a minute."""

import time
from collections.abc import Callable
from pathlib import Path

from grassroots.devnet.local.cluster import Cluster, Daemon, DevnetFailed, open_cluster
from grassroots.devnet.local.player import Player
from grassroots.devnet.local.replay import Result, result_of
from grassroots.devnet.local.screen import Screen
from grassroots.devnet.simulate.model.events import Federate, Join, Participate
from grassroots.node.cli import rendering
from grassroots.node.client.history import export_history, verify_history
from grassroots.node.service.text import words
from grassroots.node.service.views.communities import Community
from grassroots.protocol.base.errors import Malformed

# Each is founded by its first member. Dalia and Émile are in two.
LOCALS = {
    "Orchard": ("Amara", "Björn", "Chen", "Dalia", "Émile"),
    "Harbour": ("Farah", "Goran", "Émile"),
    "Choir": ("Hana", "Dalia"),
}
PEOPLE = tuple(dict.fromkeys(person for members in LOCALS.values() for person in members))
UNION = "Valley Union"
# The fewest at which the orderers can spare one.
SEATS = 4
TERM = "25s"


def run_demo(screen: Screen, keep: Callable[[Cluster, Result], None] | None = None) -> Result:
    """`keep` is given the nodes, still running, when the story is over."""
    with open_cluster() as cluster:
        demo = _Demo(cluster, screen)
        demo.gather()
        demo.federate()
        victim = demo.crash()
        demo.rotate()
        demo.recover(victim)
        result = result_of(demo.player, len(PEOPLE), screen)
        demo.audit(victim, stop=keep is None)
        if keep is not None:
            keep(cluster, result)
            return result
    screen.heading("Done. `grassroots devnet up` gives you nodes of your own to try.")
    return result


class _Demo:
    def __init__(self, cluster: Cluster, screen: Screen) -> None:
        self.player = Player(cluster)
        self._cluster = cluster
        self._screen = screen

    @property
    def _union(self) -> Community:
        return self.player.agreed[UNION]

    def gather(self) -> None:
        screen, player = self._screen, self.player
        screen.heading("Eight people found three communities. There is no server.")
        screen.start(self._cluster, PEOPLE)
        player.play([Participate(0, person) for person in PEOPLE])
        with screen.busy("Inviting, asking to join, and voting"):
            player.play([Federate(0, LOCALS[name][0], name, SEATS, 1) for name in LOCALS])
            player.play([Join(0, name, person) for name in LOCALS for person in LOCALS[name][1:]])
        screen.step("Each newcomer was invited, and admitted by a vote.")
        rows = (
            (name, " ".join(members), " ".join(s.label for s in player.agreed[name].assembly))
            for name, members in LOCALS.items()
        )
        screen.block(rendering.table(("Community", "Members", "Assembly"), rows))

    def federate(self) -> None:
        screen, player = self._screen, self.player
        founder, *others = LOCALS
        screen.heading("They federate, and draw an assembly by lot.")
        player.term = TERM
        with screen.busy(f"{founder} votes"):
            player.play([Federate(0, founder, UNION, SEATS, 1)])
        screen.step(f"{founder} founded {UNION}, with {SEATS} seats and terms of {TERM}.")
        with screen.busy("The assemblies on both sides vote"):
            player.play([Join(0, UNION, name) for name in others])
        screen.step(f"{' and '.join(others)} joined it, by the will of both sides.")
        screen.block(rendering.federation_tree(self._cluster["Dalia"].client.tree()))
        screen.say("Someone in two communities counts half in each. Every floor is met:")
        screen.block(rendering.children_table(self._union))
        self._show_assembly()

    def crash(self) -> Daemon:
        victim = self._cluster[self._union.assembly[-1].name]
        self._screen.heading(f"The node of {victim.name}, who holds a seat, is killed.")
        victim.kill()
        quorum, orderers = self._union.quorum, len(self._union.orderers)
        self._screen.say(f"It takes {quorum} of the {orderers} orderers to go on.")
        return victim

    def rotate(self) -> None:
        ends = [seat.until for seat in self._union.assembly]
        left = max(0, max(ends) / 1000 - time.time())
        self._screen.heading(f"Their terms end within {left:.0f} s. Nobody has to do anything.")
        with self._screen.busy("Waiting for the terms to end"):
            self.player.agree([UNION], lambda view: min(s.until for s in view.assembly) > max(ends))
        self._screen.step("The seats went to those who have served least; the lot broke ties.")
        self._show_assembly()

    def recover(self, victim: Daemon) -> None:
        screen, player = self._screen, self.player
        screen.heading(f"{victim.name} comes back, on a new port, and catches up.")
        with screen.busy("Restarting from disk, and finding the others"):
            victim.start()
            player.agree(player.graph.children)
        screen.step("Every node has computed the same state of each of its communities:")
        names = (*LOCALS, UNION)
        rows = ((p, *(self._hash_at(self._cluster[p], name) for name in names)) for p in PEOPLE)
        screen.block(rendering.table(("Node", *names), rows))

    def audit(self, witness: Daemon, *, stop: bool) -> None:
        screen, file = self._screen, self._cluster.folder / "history"
        who = "All the nodes are stopped, and a stranger" if stop else "A stranger"
        screen.heading(f"{who} audits the history.")
        export_history(witness.home, self._union.id, file)
        if stop:
            self._cluster.stop()
        found = verify_history(file)
        if found.height == self._union.height and found.state_hash != self._union.state_hash:
            raise DevnetFailed("the audit reached another state than the nodes did")
        screen.step(f"{witness.name}'s export of {UNION} is {file.stat().st_size:,} bytes.")
        screen.say(
            f"Replayed {found.height} certificates, {found.transactions} transactions and "
            f"{words.counted(found.draws, 'draw')}."
        )
        screen.say(f"It is sound, and ends at state {found.state_hash[:8]}.", "green")
        screen.say("With one bit changed, it is refused:")
        screen.say(f"  {_refusal_when_damaged(file)}", "green")

    def _show_assembly(self) -> None:
        self._screen.block(rendering.seats_table(self._union))
        if self._union.last_draw:
            for line in rendering.draw_receipt(self._union.last_draw):
                self._screen.show(line)

    def _hash_at(self, daemon: Daemon, community: str) -> str:
        return self.player.hashes[community].get(daemon.name, "")[:8]


def _refusal_when_damaged(file: Path) -> str:
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    try:
        verify_history(file)
    except Malformed as refusal:
        return str(refusal.__cause__)
    raise DevnetFailed("a damaged history passed the audit")
