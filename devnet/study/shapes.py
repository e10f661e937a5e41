"""Made-up federations, each with one community at the top."""

from grassroots.devnet.simulate.readers.table import Table, make_table

TOP = "Top"
TERM = 1000
# Unequal, so that no share is a whole number.
_TWENTY = "AAAAAAAAABBBBBBCCCDD"


def four_children(people: int, overlap: float = 0) -> Table:
    """Children of 45, 30, 15 and 10%. The part `overlap` of the people are in a second one."""
    children: dict[str, list[str]] = {child: [] for child in "ABCD"}
    for n in range(people):
        home = _TWENTY[n * len(_TWENTY) // people]
        children[home].append(f"p{n}")
        if int((n + 1) * overlap) > int(n * overlap):
            children["ABCD".replace(home, "")[n % 3]].append(f"p{n}")
    return make_table({**children, TOP: list(children)}, {})


def three_levels() -> Table:
    """Nine villages of 30 to 170 people, 830 in all, in four regions."""
    regions = {"N": (170, 130, 70), "E": (150, 90), "S": (80, 60, 50), "W": (30,)}
    villages = {f"{r}{n}": size for r in regions for n, size in enumerate(regions[r])}
    children = {region: [v for v in villages if v.startswith(region)] for region in regions}
    return make_table({**children, TOP: list(regions)}, villages)
