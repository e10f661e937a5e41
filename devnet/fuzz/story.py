"""One run: a federation is set up, a storm of acts and faults hits it, and then it must recover."""

from collections.abc import Callable
from dataclasses import replace
from random import Random

from grassroots.devnet.fuzz import ordeals
from grassroots.devnet.fuzz.checks import progress
from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.faction import Faction
from grassroots.devnet.fuzz.faults import Faults
from grassroots.devnet.fuzz.liar import HABITS, Liar
from grassroots.devnet.fuzz.network import Network, Violation
from grassroots.devnet.fuzz.people import TERM, People
from grassroots.protocol.base.durations import DAY, HOUR, MINUTE, SECOND, YEAR
from grassroots.protocol.community.model.acts import Amend, Resolve
from grassroots.protocol.engine import commands
from grassroots.protocol.runtime.sizes import Sizes

# A wave costs n² frames, so large assemblies are rare. Every 2,500th seed has one of 31.
SIZES = {1: 12, 2: 16, 3: 18, 4: 45, 5: 5, 6: 1.2, 7: 1.6, 8: 0.4, 9: 0.4, 10: 0.4}
# So that a few people meet what takes thousands: snapshots, jobs, light following and feeds.
SNAPSHOTS = Sizes(
    replay_heights=2, unsaved_heights=2, heavy_orderers=2, heavy_bytes=2048, segment_bytes=1
)
LIGHT = replace(SNAPSHOTS, crowd=2, light=2, fed=2)
LARGE, LARGE_EVERY = 31, 2500
ORDEAL_EVERY = 100
FACTION_EVERY = 20
MOST_VISITS = 100
DEADLINES_WAITED_FOR = 8
FRAMES_A_PAIR = 4000  # past which the nodes are taken to chatter for ever
PATIENCE = HOUR
QUIET = 30 * MINUTE


class Story:
    def __init__(self, seed: int, *, rules_1_only: bool = False) -> None:
        """With `rules_1_only`, a seed gives the story that it gave in the first release."""
        self.network = Network(seed)
        self.oracle = Oracle(self.network)
        self.people = People(self.network)
        self._seed = seed
        self._random = self.network.random
        self._rules_random = Random(f"rules {seed}")
        # Which rules a new community may have. Where that can be 1, it may be upgraded later.
        self._rules = (1,) if rules_1_only else self._rules_random.choice([(1,), (1, 2), (2,)])
        self._rules_1_only = rules_1_only
        self._liars: list[Liar] = []

    def play(self) -> None:
        """Raises Violation at the first broken promise."""
        self.network.weather.gather = 50
        if self._seed % ORDEAL_EVERY == ORDEAL_EVERY // 2:
            self._random.choice([self._recovery, self._recovery, self._never_together])()
            return
        self.network.sizes = self._random.choice([Sizes(), SNAPSHOTS, LIGHT])
        if self._seed % LARGE_EVERY == LARGE_EVERY - 1:
            self.network.sizes = Sizes()
            acts = self._club(LARGE)
        elif self._seed % ORDEAL_EVERY == ORDEAL_EVERY // 4:
            acts = self._two_floors()
        elif self._seed % FACTION_EVERY == FACTION_EVERY - 2 and not self._rules_1_only:
            acts = self._faction()
        elif self.network.sizes is LIGHT and self._random.random() < 0.3:
            acts = self._club(self._random.randint(1, 4), followers=self._random.randint(3, 5))
        else:
            shapes = [self._any_club, self._federation, self._ring]
            acts = self._random.choices(shapes, [5, 3, 2])[0]()
        if not self._rules_1_only:
            acts += self._acts_of_rules_2()
        self.network.weather.gather = self._random.choice([1, 20, 50])
        allowed = FRAMES_A_PAIR * len(self.people.devices) ** 2
        self.network.frame_budget = self.network.counts["frames"] + allowed
        faults = Faults(self.network, self.oracle, self.people)
        self._storm(acts, faults)
        self._calm(faults)

    def _recovery(self) -> None:
        self.network.sizes = self._random.choice([Sizes(), SNAPSHOTS])
        community = self._found(self.people.add(7), 4)
        ordeals.lose_the_orderers(self.network, self.oracle, self.people, community)
        self._calm(Faults(self.network, self.oracle, self.people))

    def _never_together(self) -> None:
        people, network = self.people, self.network
        community = self._found(people.add(5), 4)
        log = self.oracle.logs[community]
        orderers = [network.devices[person] for person in log.state.orderers.people]
        for device in orderers:
            network.stop(device)
        (keeper,) = people.online()
        motion = people.do(keeper, commands.move, community, Resolve("Meet less", ""))
        assert motion is not None
        for _ in range(MOST_VISITS):
            ordeals.visit_in_turn(network, orderers, people.vote)
            if motion in log.state.motions and log.state.motions[motion].status == "carried":
                network.counts["decided by orderers who never met"] += 1
                return
        raise Violation("orderers who are online one at a time do not get on")

    def _any_club(self) -> list[Callable[[], object]]:
        return self._club(self._random.choices(list(SIZES), list(SIZES.values()))[0])

    def _club(self, size: int, followers: int = 0) -> list[Callable[[], object]]:
        people = self.people
        self.network.counts[f"assembly of {size}"] += 1
        self._found(people.add(size + (followers or self._random.choice([0, 1, 1]))), size)
        people.add(self._random.randint(0, 1))
        self._choose_liars(people.devices[:size], (size - 1) // 3)
        acts = [people.join, people.join, people.leave, people.expel, people.amend, people.resign]
        return [*acts, people.call_roll, people.deliberate, people.change_key]

    def _faction(self) -> list[Callable[[], object]]:
        self._rules = (2,)
        community = self._found(self.people.add(5), 2)
        self.network.sleep(TERM // 2)  # past the founding seats, which end early
        self._finish("while setting up")
        return Faction(self.network, self.oracle, self.people, community).plays() * 2

    def _acts_of_rules_2(self) -> list[Callable[[], object]]:
        people, random = self.people, self._rules_random
        if 1 in self._rules and random.random() < 0.6:
            if random.random() < 0.4:
                self.network.set_outdated(random.choice(people.devices), True)
            people.upgrade()  # so that the storm hits it under way
        acts: list[Callable[[], object]] = [people.ask_the_members, people.amend_safeguards]
        return [*acts, people.upgrade if 1 in self._rules else people.ask_the_members]

    def _federation(self) -> list[Callable[[], object]]:
        people, random = self.people, self._random
        everyone = people.add(random.randint(3, 4))
        groups = [random.sample(everyone, random.randint(1, 2)) for _ in range(3)]
        top, *children = (self._found(group, random.randint(1, 2)) for group in groups)
        for group, child in zip(groups[1:], children, strict=True):
            if random.random() < 0.7:
                people.offer(group[0], child, groups[0][0], top)
        if random.random() < 0.6:
            self._finish("while setting up")
        self._choose_liars([group[0] for group in groups[1:]], 1)
        return [
            people.join,
            people.leave,
            people.federate,
            people.join_as,
            people.leave_as,
            people.expel,
            people.amend,
            people.resign,
        ]

    def _two_floors(self) -> list[Callable[[], object]]:
        """The small federations meet their floors by luck. In this one only GFP can do it."""
        people, size = self.people, self._random.choice([2, 4])
        groups = [people.add(3), people.add(3)]
        left, right = (self._found(group, 1) for group in groups)
        people.do(groups[0][0], commands.federate, left, people.constitution(size))
        self._finish("while setting up")
        (top,) = self.oracle.logs[left].state.ties
        people.offer(groups[1][0], right, groups[0][0], top)
        self._finish("while setting up")
        return [people.join, people.leave, people.resign, people.amend]

    def _ring(self) -> list[Callable[[], object]]:
        """Each community offers to join the next, some in advance and the rest all at once."""
        people, length = self.people, self._random.randint(2, 4)
        self.network.counts[f"cycle of {length} tried"] += 1
        founders = people.add(length)
        communities = [self._found([founder], 1) for founder in founders]
        early = self._random.randint(0, length - 1)
        for index in range(length):
            after = (index + 1) % length
            people.offer(founders[index], communities[index], founders[after], communities[after])
            if index < early:
                self._finish("while setting up")
        return [people.vote, people.vote, people.leave_as, people.join_as]

    def _found(self, members: list[Device], size: int) -> bytes:
        (founder, *others), rules = members, self._rules_random.choice(self._rules)
        constitution = self.people.constitution(size)
        community = self.people.do(founder, commands.create, constitution, None, rules)
        assert community is not None
        if rules > 1 and self._rules_random.random() < 0.3:
            self.people.do(founder, commands.move, community, Amend("draw", (2,)))
        if others and (invitation := self.people.invite(founder, community, len(others))):
            for other in others:
                self.people.do(other, commands.join, invitation)
            self._finish("while setting up")
        return community

    def _choose_liars(self, suspects: list[Device], most: int) -> None:
        count = self._random.choice([0, most, most])
        for device in self._random.sample(suspects, count):
            self._liars.append(Liar(self.network, self.oracle, device, self._random.choice(HABITS)))

    def _storm(self, acts: list[Callable[[], object]], faults: Faults) -> None:
        random = self._random
        # Each run has only some kinds of fault, so that none is always masked by another.
        kinds: list[Callable[[], object]] = [
            faults.bad_weather,
            faults.partition,
            faults.crash,
            faults.crash,
            faults.switch_off,
            faults.wrong_clock,
            faults.end_term,
            faults.end_term,
            faults.probe,
            faults.heal,
        ]
        kinds = random.sample(kinds, random.randint(2, 5))
        kinds += [faults.restore_backup] * 2 if random.random() < 0.25 else []
        is_large = len(self.people.devices) > 12
        if self._liars and random.random() < 0.7:
            faults.end_term()  # a draw to lie in
        for _ in range(2 if is_large else random.randint(2, 5)):
            for _ in range(random.randint(1, 2)):
                random.choice(kinds)()
            random.choice(acts)()
            for liar in self._liars:
                if liar.device.running:
                    liar.forge_report()
                if liar.device.running and random.random() < 0.5:
                    liar.replay()
            self.network.run(random.choice([100, 500, 2 * SECOND, 6 * SECOND]))
            self.people.vote(fickle=True)
        if not is_large and random.random() < 0.05:
            self._long_absence(acts, faults)

    def _long_absence(self, acts: list[Callable[[], object]], faults: Faults) -> None:
        self.network.counts["back after 90 days"] += 1
        faults.heal()
        faults.switch_off()
        for _ in range(3):
            faults.end_term()
            self._random.choice(acts)()
            for _ in range(3):
                self.network.run(10 * SECOND)
                self.people.vote()

    def _calm(self, faults: Faults) -> None:
        network, people = self.network, self.people
        faults.heal()
        for device in people.devices:
            device.is_doomed = False
            network.set_outdated(device, False)
            network.set_clock(device, 0)
        self._await(
            lambda: progress.own_business(self.oracle, people), "with some offline or lying"
        )

        for liar in self._liars:
            liar.repent()
        for device in people.devices:
            faults.revive(device)
        if not self._is_finished():
            faults.forward_mail()
        self._finish("after the faults stopped")

        network.run(QUIET)
        self._finish("long after the faults stopped")
        network.run(QUIET)
        while any(0 <= at - network.time <= QUIET for at in self._renewals()):
            network.run(2 * QUIET)
        chatter = network.counts["consensus frames"]
        network.run(QUIET)
        if network.counts["consensus frames"] != chatter:
            raise Violation("the network does not go quiet")

    def _renewals(self) -> list[int]:
        """When light members will next prove their place, which breaks the quiet on purpose."""
        replicas = (r for each in self.people.online() for r in each.node.communities.active())
        return [at for replica in replicas if (at := replica.light_client.own_due_at) is not None]

    def _finish(self, when: str) -> None:
        for _ in range(DEADLINES_WAITED_FOR):
            if self._is_finished() or not progress.only_time_can_help(self.oracle, self.people):
                break
            # Past the deadline, even one that a fast clock has set.
            self.network.sleep(2 * YEAR if self.oracle.wrong_clocks else 15 * DAY)
        self._await(self._vote_and_check, when)

    def _is_finished(self) -> bool:
        return self.network.run_until(lambda: not self._vote_and_check(), PATIENCE, every=SECOND)

    def _vote_and_check(self) -> str | None:
        self.people.vote()
        self.people.come_back()
        self.people.look_if_put_out(self.oracle.states)
        return progress.everything(self.oracle, self.people)

    def _await(self, undone: Callable[[], str | None], when: str) -> None:
        if not self.network.run_until(lambda: undone() is None, PATIENCE, every=SECOND):
            raise Violation(f"stuck {when}: {undone()}")
