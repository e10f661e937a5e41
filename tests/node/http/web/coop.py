"""Communities on the simulated network, with something on every page that rules 2 touch."""

from grassroots.node.home.folder import Home
from grassroots.protocol.base.durations import MINUTE
from tests.node.http.web.site import serving
from tests.node.service.town import Town


class Coop:
    """Elm has rules 2. Ash has rules 1, Oak waits to be upgraded, and Yew just has been."""

    def __init__(self, folder, mark=""):
        self.mark, self.home = mark, Home(folder)
        town = self.town = Town(1)
        names = ("Amara", "Björn", "Chen", "Dalia", "Émile", "Farah", "Goran", "Hana")
        self.me, other, *rest, late, left_out = (town.add(name + mark) for name in names)
        service = self.service = town.service(self.me)
        self.ash = town.community([self.me], f"Ash{mark}").hex()
        self.oak = town.community([self.me, late], f"Oak{mark}", 2).hex()
        self.yew = town.community([self.me, other, left_out], f"Yew{mark}", 3).hex()
        town.rules = 2
        self.elm = town.community([self.me, other, *rest], f"Elm{mark}", 3).hex()
        self._fill_elm([other, *rest])

        town.service(left_out).decline(self.yew)
        town.settle()
        for device in (late, left_out):
            town.set_outdated(device, True)
        self.motions["upgrade"] = service.amend(self.oak, "rules", "2").motion
        self.motions["upgraded"] = service.amend(self.yew, "rules", "2").motion
        town.settle()
        town.service(late).vote(self.motions["upgrade"], "yes")
        town.service(other).vote(self.motions["upgraded"], "yes")
        town.run(MINUTE)  # it never falls quiet, as the device that is left out keeps calling

    def _fill_elm(self, others):
        town, service, elm, mark = self.town, self.service, self.elm, self.mark
        first = next(each for each in others if service.person(elm, each.id.hex()).is_seated)
        service.expel(elm, first.id.hex())
        town.approve_until(lambda: service.show(elm).population == 5)
        # That has forced a draw, and used up the assembly's quota.
        seated = [seat.person for seat in service.show(elm).assembly]
        others = [each for each in others if each is not first]
        second = next(each for each in others if each.id.hex() not in seated)
        self.accused = second.id.hex()
        chair, deputy = (town.service(town.devices[bytes.fromhex(p)]) for p in seated[:2])
        self.motions = {"expel": chair.expel(elm, self.accused).motion}
        town.settle()
        deputy.vote(self.motions["expel"], "yes")

        mover = town.service(second)
        self.motions |= {
            "resolution": mover.resolve(elm, f"Sell the garage{mark}", mark, True).motion,
            "question": mover.ask(
                elm,
                "number",
                f"Monthly rent{mark}",
                status_quo="400",
                unit=mark or "EUR",
                members=True,
            ).motion,
            "recall": mover.recall(elm).motion,
            "draw": mover.amend(elm, "draw", "lot").motion,
            "support": chair.amend(elm, "member-support", "2/5").motion,
            "window": deputy.amend(elm, "answer-window", "2d").motion,
        }
        town.settle()
        for rent, each in enumerate(others[:3]):
            town.service(each).vote(self.motions["question"], str(420 + 10 * rent))
        for each in [each for each in others if each is not second][:2]:
            town.service(each).vote(self.motions["window"], "yes")
        town.settle()

    def site(self):
        return serving(self.town, self.me, self.home)

    def paths(self):
        """By a name, as `Valley` gives them."""
        ash, oak, yew, elm = (f"/c/{each}" for each in (self.ash, self.oak, self.yew, self.elm))
        seats = self.service.show(self.elm).assembly
        people = [self.service.person(self.elm, seat.person) for seat in seats]
        paths = {"home": "/", "assembly": elm, "lacking": ash, "waiting": oak, "left-out": yew}
        paths |= {"offer": f"{ash}/upgrade", "progress": f"{oak}/upgrade", "done": f"{yew}/upgrade"}
        paths |= {"no-recall": f"{ash}/recall", "successor": f"/found?after={self.elm}"}
        paths["drawn"] = f"{elm}/people/{next(p.id for p in people if p.reason.draw)}"
        paths["early"] = f"{elm}/people/{next(p.id for p in people if p.seat.ends_early)}"
        paths["accused"] = f"{elm}/people/{self.accused}"
        paths |= {tab: f"{elm}/{tab}" for tab in ("decisions", "constitution", "move", "recall")}
        paths |= {f"put-{kind}": f"{elm}/move/{kind}" for kind in ("resolution", "number")}
        changed = ("draw", "member_support", "answer_window")
        paths |= {f"change-{key}": f"{elm}/amend/{key}" for key in changed}
        return paths | {f"vote-{name}": f"/m/{motion}" for name, motion in self.motions.items()}
