"""A small federation on the simulated network, with something on every page."""

from msgspec.structs import replace

from grassroots.node.home.folder import Home
from grassroots.node.http.web import settings
from grassroots.node.service.views.communities import Branch, Tree
from tests.node.http.web.site import serving
from tests.node.service.town import Town

QUESTIONS = {
    "option": ("Who keeps the books?", ["Chen", "Dalia"], None),
    "number": ("Yearly dues", [], "40"),
    "budget": ("Next year's budget", ["Trees", "Tools"], "700,300"),
    "ranking": ("What to plant first", ["Plum", "Pear", "Fig"], None),
    "board": ("The harvest board", ["Amara", "Chen", "Farah"], None),
}


class Valley:
    def __init__(self, folder, mark=""):
        self.mark, self.home = mark, Home(folder)
        town = self.town = Town(1)
        names = ("Amara", "Björn", "Chen", "Dalia", "Émile", "Farah")
        people = [town.add(name + mark) for name in names]
        orchard = town.community(people[:4], f"Orchard{mark}", 4)
        harbour = town.community(people[4:], f"Harbour{mark}", 2)
        choir = town.community(people[5:], f"Choir{mark}", 1)
        union = town.federate(people[0], orchard, f"Valley Union{mark}", 4)
        town.join_as(people[4], harbour, people[0], union)
        self.me, self.other = people[:2]
        self.orchard, self.union = orchard.hex(), union.hex()
        service, other = town.service(self.me), town.service(self.other)

        self.passed = service.resolve(
            self.orchard, f"=Mend the gate; now{mark}", f"Soon.{mark}"
        ).motion
        service.invite(self.orchard, admit=5)
        town.approve_until(lambda: service.invitations(self.orchard) and not service.inbox())
        text = f"Ours cracked in October. A second-hand one costs about 400.{mark}"
        self.motions = {
            "resolution": other.resolve(self.orchard, f"Buy a cider press{mark}", text).motion,
            "amendment": other.amend(self.orchard, "term", "180d").motion,
            "name": other.amend(self.orchard, "name", f"Grove{mark}").motion,
        }
        # An option can hold no semicolon.
        tag = mark.replace(";", "")
        for kind, (title, options, present) in QUESTIONS.items():
            self.motions[kind] = other.ask(
                self.orchard,
                kind,
                title + mark,
                mark,
                [option + tag for option in options],
                present,
                seats=2 if kind == "board" else None,
                unit=f"EUR{mark}" if kind == "number" else None,
            ).motion
        town.offer(people[5], choir, self.me, union)
        town.settle()
        town.vote_all(only=choir)
        other.comment(self.motions["resolution"], f"The mill has one for sale.{mark}")
        other.vote(self.motions["number"], "50")
        other.propose(self.motions["number"], "45")
        other.vote(self.motions["budget"], "500,500")
        town.settle()
        self.motions["admit"] = service.motions(self.union)[0].motion
        self.service = service

    def site(self):
        return serving(self.town, self.me, self.home)

    def paths(self):
        """Every page that GET reaches, by a name."""
        orchard, union = f"/c/{self.orchard}", f"/c/{self.union}"
        drawn = next(
            seat.person
            for seat in self.service.show(self.union).assembly
            if self.service.person(self.union, seat.person).reason.draw
        )
        paths = {name: f"/{name}" for name in ("found", "join", "you", "backup", "nowhere")}
        paths |= {"home": "/", "assembly": union, "drawn": f"{union}/people/{drawn}"}
        paths |= {"orchard": orchard, "member": f"{orchard}/people/{self.other.id.hex()}"}
        paths |= {tab: f"{union}/{tab}" for tab in ("members", "federation")}
        tabs = ("decisions", "constitution", "online", "invite", "federate", "move")
        paths |= {tab: f"{orchard}/{tab}" for tab in tabs}
        paths |= {f"move-{kind}": f"{orchard}/move/{kind}" for kind in ("resolution", *QUESTIONS)}
        paths |= {f"amend-{s.key}": f"{orchard}/amend/{s.key}" for s in settings.ALL}
        paths |= {f"vote-{kind}": f"/m/{motion}" for kind, motion in self.motions.items()}
        return paths | {"passed": f"/m/{self.passed}"}


def with_many_children(tree, parent, count):
    """Other people's communities are only names and sizes to a node, so they can be made up."""
    places = ("Mill Lane", "Riverside", "Hilltop", "Old Town", "Saltmarsh")
    names = [f"{places[n % 5]} Allotments {n + 1}" for n in range(count)]
    made = tuple(
        Branch(f"{n:064x}", name, name, 5 + n * 37 % 90, False, None, ())
        for n, name in enumerate(names)
    )
    known = tuple(
        replace(each, children=(*each.children, *(m.id for m in made)))
        if each.id == parent
        else each
        for each in tree.communities
    )
    return Tree(tree.roots, known + made)
