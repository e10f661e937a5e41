"""Which seats the owner has taken.

A node answers a summons by itself, so taking a seat only tells this device to stop asking.
"""

from grassroots.node.home.folder import Home
from grassroots.node.service.views.people import OwnSeat
from grassroots.node.system import files


def new_seats(home: Home, seats: list[OwnSeat]) -> list[OwnSeat]:
    taken = _taken(home)
    return [seat for seat in seats if taken.get(seat.community.id) != str(seat.since)]


def take(home: Home, seat: OwnSeat) -> None:
    taken = _taken(home) | {seat.community.id: str(seat.since)}
    content = "".join(f"{community}:{since}\n" for community, since in taken.items())
    files.write_private(home.seats_path, content.encode(), replace=True)


def _taken(home: Home) -> dict[str, str]:
    try:
        lines = home.seats_path.read_text("ascii", "ignore").split()
    except OSError:
        return {}
    return {community: since for community, _, since in (line.partition(":") for line in lines)}
