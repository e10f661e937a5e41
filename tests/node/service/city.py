"""A community that is large at the sizes of a test, with a member who follows it lightly."""

from contextlib import contextmanager
from types import SimpleNamespace

from grassroots.node.cli import refresh
from grassroots.node.cli.commands import sync
from grassroots.node.home.folder import Home
from grassroots.protocol import wire
from grassroots.protocol.base.durations import MINUTE, SECOND
from grassroots.protocol.runtime.sizes import Sizes
from tests.node.http.web.site import serving
from tests.node.service.town import Town
from tests.protocol.replica.test_following import rewrite

SIZES = Sizes(crowd=4, light=4, fed=2, replay_heights=2, unsaved_heights=3)


class City:
    """Nine people: five who joined in person, and the two each of Choir and Guild."""

    def __init__(self):
        town = self.town = Town(1)
        town.sizes = SIZES
        self.people = people = town.people("Ada Ben Cy Dee Eve Fay Gus Hal Ivy")
        self.key = town.community(people[:3], "City", 2)
        self.id = self.key.hex()
        for name, members in (("Choir", people[5:7]), ("Guild", people[7:])):
            child = town.community(members, name, 2)
            town.join_as(members[0], child, people[0], self.key)
        # Whoever has had a post stays whole for a term, so these come once the seats are taken.
        town.admit(people[0], self.key, *people[3:5])
        town.run(MINUTE)
        seats = town.state(people[0], self.key).seat_holders
        self.seated = town.devices[seats[0]]
        self.chair = town.service(self.seated)
        self.decided = self.chair.resolve("City", "Mend the gate").motion
        town.settle()
        town.approve_until(lambda: not self.chair.motions("City"))
        self.open = self.chair.resolve("City", "Buy a press").motion
        town.settle()
        self.chair.comment(self.open, "The mill has one.")
        town.settle()
        light = [each for each in people if not town.replica(each, self.key).is_whole]
        self.me = next(each for each in light if each in people[:5])
        self.through_child = next(each for each in light if each in people[5:])
        self.service = town.service(self.me)
        for each in (self.me, self.through_child):
            town.service(each).look("City")
        town.settle()

    @property
    def replica(self):
        return self.town.replica(self.me, self.key)

    def withhold(self, *kinds):
        """Nobody sends these messages, until this is called again."""
        for each in self.people:
            rewrite(each, lambda message: None if isinstance(message, kinds) else message)

    def fetch_all_but_the_history(self):
        self.withhold(wire.EarlierEntries)
        self.service.follow("City", "whole")
        self.town.until(lambda: self.replica.is_whole)

    def fetch_all(self):
        self.withhold()
        self.service.follow("City", "whole")
        self.town.until(lambda: self.replica.is_whole and not self.replica.archive.gap, 30 * MINUTE)

    @contextmanager
    def serving(self, folder, monkeypatch, device=None):
        """The commands reach it too, and the network runs while they sleep."""
        with serving(self.town, device or self.me, Home(folder)) as site:
            clock = SimpleNamespace(
                sleep=lambda seconds: site.call(lambda: self.town.run(int(seconds * SECOND))),
                monotonic=lambda: self.town.time / SECOND,
            )
            monkeypatch.setattr(Home, "runtime", lambda _: site.runtime)
            monkeypatch.setattr(sync, "time", clock)
            monkeypatch.setattr(refresh, "time", clock)
            site.home = Home(folder)
            yield site
