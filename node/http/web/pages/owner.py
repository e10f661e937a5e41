"""The pages that belong to no one community: home, founding, joining, and the owner's key."""

import time
from typing import IO

from starlette.responses import Response

from grassroots.node.home.passphrases import Passphrase
from grassroots.node.http.web import calendars, seats, wording
from grassroots.node.http.web.request import Done, Page, SlowFile, Visit, moved
from grassroots.node.service.text import words
from grassroots.node.storage.backup import backup_pieces
from grassroots.protocol.base.errors import require


def home(visit: Visit) -> Page:
    service, status = visit.service, visit.service.status()
    joined = {community.id for community in status.communities}
    elsewhere = [wait for wait in status.waiting if wait.community not in joined]
    shown = {
        "status": status,
        "inbox": service.inbox(),
        "seats": seats.new_seats(visit.home, service.seats()),
        "requests": {w.community: w for w in elsewhere[::-1] if w.kind != "alarm"},
        "alarms": [wait for wait in elsewhere if wait.kind == "alarm"],
    }
    return Page("home", shown)


def answer(visit: Visit) -> Done:
    service, community = visit.service, visit["community"]
    if visit["do"] == "withdraw":
        warning = "To ask again, you will need an invitation."
        visit.confirm("Withdraw your request to join?", warning, "Withdraw it")
        return Done("/", wording.plain(service.leave(community).done))
    held = [seat for seat in service.seats() if seat.community.id == community]
    require(held, "that seat has ended")
    label = held[0].community.label
    if visit["do"] == "take":
        seats.take(visit.home, held[0])
        return Done("/", f"You have taken your seat in {label}. Votes will come to this page.")
    confirm_stepping_down(visit, label)
    return Done("/", wording.plain(service.decline(community).done))


def confirm_stepping_down(visit: Visit, label: str) -> None:
    warning = (
        "The seat goes to someone else, and you cannot take it back. You stay a member, and are "
        "passed over in draws until you say that you are available again."
    )
    visit.confirm(f"Give up your seat in {label}?", warning, "Give up the seat")


def founding(visit: Visit) -> Page:
    before = visit.query.get("after")
    return Page("found", {"before": visit.service.outline(before) if before else None}, False)


def found(visit: Visit) -> Done:
    size, term, before = visit.whole("size"), visit.length("term"), visit.query.get("after")
    founded = visit.service.create(visit["name"], size, term, before)
    return Done(f"/c/{founded.id}", "Your community is founded.")


def joining(_: Visit) -> Page:
    return Page("join", is_live=False)


def join(visit: Visit) -> Done | Page:
    if visit["do"] != "join":
        return Page("join_preview", {"preview": visit.service.preview(visit["invite"])}, False)
    receipt = visit.service.join(visit["invite"], visit.optional("as"))
    if receipt.motion:
        return moved(receipt)
    return Done("/", wording.plain(receipt.done))


def you(visit: Visit) -> Page:
    return Page("you", {"status": visit.service.status()}, False)


def part(visit: Visit) -> Done:
    if visit["do"] == "move":
        warning = (
            "Whoever has that key and these links takes your place in each community, with no "
            "vote. This device is then no longer a member."
        )
        visit.confirm("Hand your places to the new key?", warning, "Make the links")
        links = visit.service.move_key(visit["new"])
        return Done("/you", "On the new device, join with each link below.", tuple(links))
    visit.confirm("Leave everything?", words.QUIT_WARNING, "Leave everything")
    left = " ".join(wording.plain(receipt.done) for receipt in visit.service.quit())
    return Done("/", left or "There was nothing to leave.")


def backup_form(_: Visit) -> Page:
    return Page("backup", is_live=False)


def back_up(visit: Visit) -> SlowFile:
    passphrase = Passphrase.of(visit["passphrase"])
    require(passphrase == Passphrase.of(visit["again"]), "the two passphrases differ")
    name = time.strftime("grassroots-%Y-%m-%d.backup", time.localtime(visit.now // 1000))

    def write(file: IO[bytes]) -> None:
        file.writelines(backup_pieces(visit.home, passphrase))

    return SlowFile(name, write)


def calendar(visit: Visit) -> Response:
    service, me = visit.service, visit.service.me
    terms = (
        calendars.term_end(
            seat.community.id,
            me,
            seat.since,
            seat.until,
            f"Your term in {seat.community.label} ends",
        )
        for seat in service.seats()
    )
    return calendars.calendar_file([*terms, *calendars.deadlines(service.motions())], visit.now)
