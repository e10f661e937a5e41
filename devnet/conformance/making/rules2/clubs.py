"""Scripted communities on either rules, and the transactions that rules 2 bring."""

from collections.abc import Iterable

from msgspec.structs import replace

from grassroots.devnet.conformance.making.book import Book
from grassroots.devnet.conformance.making.cast import PEOPLE, Person, charter_of, some_id
from grassroots.devnet.conformance.making.reference import digest, identify, statement
from grassroots.devnet.conformance.making.script import Script
from grassroots.protocol.base.durations import DAY
from grassroots.protocol.base.encoding import encode
from grassroots.protocol.community.model import acts
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.transactions import Upgrade
from grassroots.protocol.decisions.spaces import Option, Value

ADA, NEWCOMER, STRANGER = PEOPLE[0], PEOPLE[-2], PEOPLE[-1]
PERIOD = 14 * DAY


def named(salt: bytes, rules: int) -> bytes:
    """UPG-1."""
    start = salt[:15] + bytes([rules])
    return start + digest("charter/rules", start)[:16]


def charter_on(rules: int, constitution: Constitution) -> Charter:
    charter = charter_of([ADA], constitution)
    return charter if rules == 1 else replace(charter, nonce=named(charter.nonce, rules))


def club_on(rules: int, book: Book, people: int, constitution: Constitution) -> Script:
    """Ada founds it, and admits the next of PEOPLE at once."""
    club = Script(book, charter_on(rules, constitution))
    club.run(club.act(ADA, acts.Petition(1, ADA.profile, None)))
    club.settle()
    if people > 1:
        club.carry(acts.AdmitAhead(ADA.invitation.public, people - 1, DAY))
        club.run(*(club.petition(person, ADA) for person in PEOPLE[1:people]))
        club.settle()
    return club


def unseated(club: Script) -> list[Person]:
    return [p for p in PEOPLE if p.public in club.state.people and p not in club.seated]


def put(
    club: Script, author: Person, proposal: acts.Resolve | acts.Ask | acts.Recall
) -> tuple[bytes, bytes]:
    """To the members. The motion's id, and the transaction."""
    body = acts.MoveToMembers(proposal, some_id(f"{club.log.height}"))
    return acts.sign(author, club.id, body).statement(club.id), club.act(author, body)


def votes(
    club: Script, motion: bytes, choice: acts.Choice, voters: Iterable[Person]
) -> list[bytes]:
    return [club.act(voter, acts.Vote(motion, 1, choice)) for voter in voters]


def ideals(club: Script, motion: bytes, value: Value, voters: Iterable[Person]) -> list[bytes]:
    return [club.act(voter, acts.Ideal(motion, 1, value, True)) for voter in voters]


def deals(club: Script) -> list[bytes]:
    return [club.deal(position) for position in range(club.state.orderers.quorum)]


def reveals(club: Script) -> list[bytes]:
    return [club.reveal(position) for position in range(club.state.orderers.majority_of_quorum)]


def upgrade_question(community: bytes, sigma: str = "2/3") -> acts.Ask:
    """UPG-2."""
    text = (
        "Rules 2 give the members a vote of their own and a recall, and limit what a few seats can "
        f"do. Like an amendment, this takes over {sigma} of the seats, whatever result is shown "
        "here. Once it takes effect, a device on the first release must be upgraded to take part "
        f"again.\n\n{identify('upgrade', [community, 2]).hex()}"
    )
    return acts.Ask("Upgrade to rules 2", text, Option(("yes", "no")), (1,), PERIOD, False)


def signal(orderer: Person, community: bytes, rules: int = 2) -> bytes:
    return orderer.sign(statement("upgrade", community, None, rules))


def upgrade(club: Script, motion: bytes, rules: int = 2) -> Upgrade:
    signers = club.orderers[: club.state.orderers.quorum]
    signals = (signal(each, club.id, rules) for each in signers)
    return Upgrade(rules, motion, tuple(enumerate(signals)))


def upgraded_alone(book: Book) -> Script:
    """The shortest history across the change. Its last entry but one is the upgrade."""
    club = club_on(1, book, 1, Constitution("Co-op", 1))
    motion, move = club.move(ADA, upgrade_question(club.id))
    club.run(move)
    club.run(encode(upgrade(club, motion)))
    club.run(put(club, ADA, acts.Resolve("Paint the door", ""))[1])
    return club
