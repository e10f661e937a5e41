"""What goes wrong in a simulated run, short of lies."""

from functools import partial

from grassroots.devnet.fuzz.checks.oracle import Oracle
from grassroots.devnet.fuzz.device import Device
from grassroots.devnet.fuzz.network import Network, Weather
from grassroots.devnet.fuzz.people import TERM, People
from grassroots.protocol import wire
from grassroots.protocol.base.durations import SECOND, YEAR
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.runtime.events import Reach, Send


class Faults:
    def __init__(self, network: Network, oracle: Oracle, people: People) -> None:
        self._network = network
        self._random = network.random
        self._oracle = oracle
        self._people = people
        self._stranger: Device | None = None
        self._backup: tuple[Device, dict[bytes, bytes]] | None = None
        self._has_restored = False
        # Two nodes that both move, with nobody in between, have no way to meet again.
        self._nomad = self._random.choice(people.devices)

    def bad_weather(self) -> None:
        random, weather = self._random, self._network.weather
        weather.delay = random.choice([(5, 50), (5, 300), (50, 1500)])
        weather.loss = random.choice([0, 0.02, 0.2])
        weather.duplication = random.choice([0, 0.1])
        weather.reordering = random.choice([0, 0.1])

    def partition(self) -> None:
        devices, cuts = self._people.devices, self._network.weather.cuts
        side = self._random.sample(devices, (len(devices) + self._random.randint(0, 1)) // 2)
        is_one_way = self._random.random() < 0.4
        self._network.counts["one-way partition" if is_one_way else "partition"] += 1
        cuts.clear()
        cuts |= {(one, other) for one in side for other in devices if other not in side}
        cuts |= set() if is_one_way else {(other, one) for one, other in cuts}
        self._network.redial()

    def heal(self) -> None:
        self._network.weather = Weather(gather=self._network.weather.gather)
        self._network.redial()

    def crash(self) -> None:
        device = self._random.choice(self._people.devices)
        device.is_doomed = device.running is not None
        self._network.after(self._random.randint(SECOND, 20 * SECOND), partial(self.revive, device))

    def switch_off(self) -> Device:
        device = self._random.choice(self._people.devices)
        self._network.counts["switched off"] += 1
        self._network.stop(device)
        return device

    def revive(self, device: Device) -> None:
        if device.running is None:
            moves = device is self._nomad and self._random.random() < 0.5
            self._network.counts["restart at a new address" if moves else "restart"] += 1
            self._network.start(device, moved=moves)

    def forward_mail(self) -> None:
        """Someone whose only contact has moved can find it only by being told where."""
        if self._nomad.former_addresses:
            self._network.counts["a moved node found only by being told"] += 1
            self._nomad.is_forwarded = True
            self._network.redial()

    def restore_backup(self) -> None:
        """The first call makes a backup, and the second loses all that came after it."""
        if self._backup is None:
            device = self._random.choice(self._people.devices)
            self._backup = device, dict(device.disk.rows)
            return
        device, rows = self._backup
        self.heal()
        self._network.run(10 * SECOND)
        # What a lone orderer alone held is gone with its disk; no protocol can help that.
        is_copied = all(len(s.orderers.people) > 2 for s in self._oracle.states.values())
        is_anyone_off = len(self._people.online()) < len(self._people.devices)
        if is_copied and not is_anyone_off and not self._has_restored and not self._oracle.liars:
            self._network.counts["restored from a backup"] += 1
            self._has_restored = True
            self._oracle.forget_blocks(device)
            self._people.acknowledged = [a for a in self._people.acknowledged if a[0] is not device]
            self._network.restore(device, rows)

    def wrong_clock(self) -> None:
        device = self._random.choice(self._people.devices)
        is_fast = self._random.random() < 0.5
        self._network.counts["clock a year ahead" if is_fast else "clock at 1970"] += 1
        self._oracle.wrong_clocks.add(device.id)
        self._network.set_clock(device, YEAR if is_fast else -self._network.time)

    def end_term(self) -> None:
        self._network.counts["term slept through"] += 1
        self._network.sleep(TERM)

    def probe(self) -> None:
        """A stranger who knows every community's id asks everyone for everything."""
        network = self._network
        stranger = self._stranger = self._stranger or network.add("stranger")
        self._oracle.liars.add(stranger.id)
        addresses = {device.id: (device.address,) for device in self._people.devices}
        network.carry_out(stranger, [Reach(addresses)])
        network.run(SECOND // 2)
        network.counts["stranger's probe"] += 1
        for state in self._oracle.states.values():
            depths = (0,) * len(state.orderers.people)
            questions = (
                wire.Status(state.id, 0, state.epoch),
                wire.Fetch(state.id, 0),
                wire.FetchEarlier(state.id, 0, state.height),
                wire.FetchExcerpt(state.id, 0, "common", (), ()),
                wire.FetchPages(
                    state.id, (state.tree.commitment(state.tree.top),) if state.tree.top else ()
                ),
                wire.Frontier(state.id, state.epoch, (), (), "ask"),
                wire.Nack(state.id, state.epoch, (), depths),
            )
            network.carry_out(stranger, [Send(p, encode(q)) for q in questions for p in addresses])
