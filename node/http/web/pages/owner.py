"""The pages that belong to no one community: home, founding, joining, and the owner's key."""

import time
from typing import IO

from starlette.responses import Response

from grassroots.node.home.passphrases import Passphrase
from grassroots.node.http.web import calendars, seats, wording
from grassroots.node.http.web.request import Done, RequestContext, Screen, SlowFile, moved
from grassroots.node.service.text import words
from grassroots.node.storage.backup import backup_pieces
from grassroots.protocol.base.errors import require


def home(context: RequestContext) -> Screen:
    service, status = context.service, context.service.status()
    joined = {community.id for community in status.communities}
    elsewhere = [wait for wait in status.waiting if wait.community not in joined]
    shown = {
        "status": status,
        "inbox": service.inbox(),
        "seats": seats.new_seats(context.home, service.seats()),
        "requests": {w.community: w for w in elsewhere[::-1] if w.kind != "alarm"},
        "alarms": [wait for wait in elsewhere if wait.kind == "alarm"],
    }
    return Screen("home", shown)


def answer(context: RequestContext) -> Done:
    service, community = context.service, context["community"]
    if context["do"] == "withdraw":
        warning = "To ask again, you will need an invitation."
        context.confirm("Withdraw your request to join?", warning, "Withdraw it")
        return Done("/", wording.plain(service.leave(community).done))
    held = [seat for seat in service.seats() if seat.community.id == community]
    require(held, "that seat has ended")
    label = held[0].community.label
    if context["do"] == "take":
        seats.take(context.home, held[0])
        return Done("/", f"You have taken your seat in {label}. Votes will come to this page.")
    confirm_stepping_down(context, label)
    return Done("/", wording.plain(service.decline(community).done))


def confirm_stepping_down(context: RequestContext, label: str) -> None:
    warning = (
        "The seat goes to someone else, and you cannot take it back. You stay a member, and are "
        "passed over in draws until you say that you are available again."
    )
    context.confirm(f"Give up your seat in {label}?", warning, "Give up the seat")


def founding(context: RequestContext) -> Screen:
    before = context.query.get("after")
    return Screen("found", {"before": context.service.outline(before) if before else None}, False)


def found(context: RequestContext) -> Done:
    size, term, before = context.whole("size"), context.length("term"), context.query.get("after")
    founded = context.service.create(context["name"], size, term, before)
    return Done(f"/c/{founded.id}", "Your community is founded.")


def joining(_: RequestContext) -> Screen:
    return Screen("join", is_live=False)


def join(context: RequestContext) -> Done | Screen:
    if context["do"] != "join":
        return Screen(
            "join_preview", {"preview": context.service.preview(context["invite"])}, False
        )
    receipt = context.service.join(context["invite"], context.optional("as"))
    if receipt.motion:
        return moved(receipt)
    return Done("/", wording.plain(receipt.done))


def you(context: RequestContext) -> Screen:
    return Screen("you", {"status": context.service.status()}, False)


def part(context: RequestContext) -> Done:
    if context["do"] == "move":
        warning = (
            "Whoever has that key and these links takes your place in each community, with no "
            "vote. This device is then no longer a member."
        )
        context.confirm("Hand your places to the new key?", warning, "Make the links")
        links = context.service.move_key(context["new"])
        return Done("/you", "On the new device, join with each link below.", tuple(links))
    context.confirm("Leave everything?", words.QUIT_WARNING, "Leave everything")
    left = " ".join(wording.plain(receipt.done) for receipt in context.service.quit())
    return Done("/", left or "There was nothing to leave.")


def backup_form(_: RequestContext) -> Screen:
    return Screen("backup", is_live=False)


def back_up(context: RequestContext) -> SlowFile:
    passphrase = Passphrase.of(context["passphrase"])
    require(passphrase == Passphrase.of(context["again"]), "the two passphrases differ")
    name = time.strftime("grassroots-%Y-%m-%d.backup", time.localtime(context.now // 1000))

    def write(file: IO[bytes]) -> None:
        file.writelines(backup_pieces(context.home, passphrase))

    return SlowFile(name, write)


def calendar(context: RequestContext) -> Response:
    service, me = context.service, context.service.me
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
    return calendars.calendar_file([*terms, *calendars.deadlines(service.motions())], context.now)
