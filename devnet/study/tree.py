"""The draw for trees of Halpern, Procaccia, Shapiro and Talmon (arXiv 2405.19129, Algorithm 2).

A community of people draws uniformly. Any other rounds its children's shares at random, keeping
their sum, and draws that many from each child's assembly. docs/members/study.md says what this was
checked against.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from random import Random

from grassroots.devnet.simulate.model.roll import Person
from grassroots.devnet.simulate.readers.table import Table
from grassroots.protocol.base.errors import require


class Tree:
    def __init__(self, table: Table) -> None:
        parents = Counter(child for listing in table.communities for child in listing.children)
        roots = [listing.name for listing in table.communities if listing.name not in parents]
        require(
            len(roots) == 1 and set(parents.values()) == {1},
            "the tree algorithm needs one root over its children, and no member in two communities",
        )
        self.root = roots[0]
        self.children = {listing.name: listing.children for listing in table.communities}
        self.people = {name: [Person(name)] for name in table.people}
        for listing in table.communities:
            own = [Person(listing.name, number + 1) for number in range(listing.unnamed)]
            self.people[listing.name] = own + [p for c in listing.children for p in self.people[c]]

    def draw(self, size: int, random: Random) -> Mapping[str, Sequence[Person]]:
        """Every community's assembly."""
        drawn: dict[str, Sequence[Person]] = {}
        for name, children in self.children.items():
            seats = min(size, len(self.people[name]))
            if drawn.keys().isdisjoint(children):
                drawn[name] = random.sample(self.people[name], seats)
                continue
            quotas = round_together([len(self.people[c]) for c in children], seats, random)
            drawn[name] = [
                person
                for child, quota in zip(children, quotas, strict=True)
                for person in random.sample(drawn.get(child, self.people[child]), quota)
            ]
        return drawn


def round_together(sizes: Sequence[int], seats: int, random: Random) -> list[int]:
    """Each share, rounded up or down; they add up to `seats`, and each is right on average."""
    whole = sum(sizes)
    shares = [seats * size for size in sizes]  # in units of 1 / whole
    odd = [index for index, share in enumerate(shares) if share % whole]
    while odd:
        # Move weight between two until one is whole, in a direction that favours neither.
        a, b = odd.pop(), odd.pop()
        up = min(-shares[a] % whole, shares[b] % whole)
        down = min(shares[a] % whole, -shares[b] % whole)
        shift = up if random.randrange(up + down) < down else -down
        shares[a] += shift
        shares[b] -= shift
        odd += [index for index in (a, b) if shares[index] % whole]
    return [share // whole for share in shares]
