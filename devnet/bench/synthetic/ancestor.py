"""A large ancestor, whose people are written into its state directly.

By the rules: one person founds the Street, which federates into the ancestor. Then one height is
synthetic. It adds districts of 1,000 people each, as if they had been admitted and had reported,
and is certified with the orderer's real key. All that follows is by the rules again: the call for
orderers, the draw and the handovers.

Every person has a real signing key and sharing key, and the four rows that a report leaves, at
their true sizes. Only the three signatures within each person's petition are another's; no rule
reads them again. Each district has the six rows that its admission leaves, with real signatures.
Nobody is in two districts, and the ancestor has no past: no former members and no old motions.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from grassroots.devnet.bench.synthetic.bulk import write_map
from grassroots.devnet.bench.synthetic.census import Census
from grassroots.devnet.bench.synthetic.districts import District
from grassroots.devnet.bench.synthetic.history_writer import Scribe, charter_of
from grassroots.node.storage.store import Store
from grassroots.protocol.base import limits
from grassroots.protocol.base.durations import DAY, YEAR
from grassroots.protocol.base.encoding import encode, encoded_size, identify
from grassroots.protocol.community.federation.lineage import follow
from grassroots.protocol.community.membership import growth
from grassroots.protocol.community.model.acts import Admit, Federate, Presence
from grassroots.protocol.community.model.charter import Charter, Constitution
from grassroots.protocol.community.model.edges import Claim, Edge, Hop, ProvenTie, ReportPart
from grassroots.protocol.community.model.records import Account, Allowance, Ballot, Child, Motion
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import FromChild

DISTRICT_PEOPLE = 1000


@dataclass(frozen=True, slots=True)
class Ancestor:
    census: Census
    charter: Charter
    founder: bytes
    street: Scribe  # which has kept nothing yet
    districts: tuple[District, ...] = ()


class _Resident(NamedTuple):
    person: bytes
    name: str
    sharing_key: bytes
    district: bytes


def found(census: Census, store: Store, seats: int, now: int) -> tuple[Ancestor, Scribe]:
    """Of one person so far."""
    founder, began = census.add(), now - DAY
    street = Scribe(census, charter_of(founder, Constitution("Street", 1, 9 * YEAR)), store, began)
    street.found()
    street.move(founder.me, Federate(Constitution("Country", seats)))
    (parent,) = street.state.parents.values()
    assert parent.charter is not None
    scribe = Scribe(census, parent.charter, store, began)
    scribe.enact([_first_report(street, scribe.id)])
    # A day passes, so that accounts hold numbers of their usual length.
    scribe.clock = now
    settle(scribe, founder.me)
    return Ancestor(census, parent.charter, founder.me, street), scribe


def build(store: Store, people: int, seats: int, now: int) -> Ancestor:
    """The store then holds it as a member's would, at the start of an epoch."""
    ancestor, scribe = found(Census(), store, seats, now)
    districts = add_districts(scribe, ancestor.founder, people // DISTRICT_PEOPLE, DISTRICT_PEOPLE)
    settle(scribe, ancestor.founder)
    close(scribe)
    return Ancestor(ancestor.census, ancestor.charter, ancestor.founder, ancestor.street, districts)


def enlarge_assembly(scribe: Scribe, founder: bytes, seats: int) -> None:
    """The amendment is synthetic, and its draw is by the rules."""
    state = scribe.state.copy()
    state.constitution = replace(state.constitution, size=seats)
    scribe.decree(state)
    settle(scribe, founder)
    close(scribe)


def settle(scribe: Scribe, member: bytes) -> None:
    """A settlement, which the member opens by saying that they are present."""
    number = (scribe.state.presences.get(member) or 0) + 1
    scribe.enact([scribe.act(member, Presence(number, is_away=False))])


def close(scribe: Scribe) -> None:
    scribe.end_epoch()
    scribe.archive.save()
    scribe.keep()


def add_districts(scribe: Scribe, founder: bytes, count: int, each: int) -> tuple[District, ...]:
    """The synthetic height."""
    census, state = scribe.census, scribe.state.copy()
    districts, residents = [], []
    for _ in range(count):
        districts.append(district := District(census, scribe.id, census[founder]))
        _admit(state, district, founder, each, scribe.clock)
        seated = [(p.me, p.profile.name, p.profile.sharing_key) for p in district.assembly]
        others = [census.add_in_brief() for _ in range(each - len(seated))]
        residents += [_Resident(*brief, district.id) for brief in seated + others]
    state.population += len(residents)
    # A newcomer chooses by this whether to replay the log, or to take a snapshot.
    state.log_bytes += len(residents) * encoded_size(districts[0].joining(census[founder]))
    state.descendants = tuple(sorted(state.children)[: limits.DESCENDANTS_LISTED])
    held = ((row, encode(value)) for row, value in state.tree.items(b""))
    rows = heapq.merge(held, _rows_of(state, residents, districts[0]))
    top = write_map(rows, state.tree, scribe.store, scribe.id)
    scribe.decree(State.of(scribe.id, top, scribe.archive.pages.load))
    return tuple(districts)


def _first_report(street: Scribe, parent: bytes) -> bytes:
    state = street.state
    tie = ProvenTie(street.log.proof(), parent, state.ties.prove(parent))
    return encode(FromChild(tie, (state.report_parts.prove(key(parent, 0)),)))


def _admit(state: State, district: District, sponsor: bytes, people: int, now: int) -> None:
    child = district.id
    consent, _ = district.certify([ReportPart(1, 0, True, ())], people)
    tie = district.tie
    state.consents[key(state.id, child, tie.number)] = consent
    state.children[child] = Child(follow(consent.proof), tie)
    state.edges[child] = Edge(tie.number, "standing", state.level, tie.parts_written)
    state.branches[child] = ((1, people),)
    state.allowances[child] = Allowance(growth.with_growth(state, people))
    admit = Admit(child, tie.number, tie.constitution.name, district.invitation.public, None)
    ballots = (Ballot(sponsor, 1, "yes"),)
    state.motions[identify("offer", (state.id, child, tie.number))] = Motion(
        admit, sponsor, state.height, (sponsor,), 1, ballots, "carried", now, now
    )


def _rows_of(
    state: State, residents: list[_Resident], model: District
) -> Iterator[tuple[bytes, bytes]]:
    """In key order. A claim is one real claim's bytes, with the particulars exchanged."""
    sample = model.assembly[1]
    claim = model.joining(sample).claim
    assert claim is not None
    form = encode(Claim(claim.petition, (Hop(model.id, 1),)))
    particulars = (sample.me, sample.profile.name.encode(), sample.profile.sharing_key, model.id)
    form = form.replace(b"%", b"%%")
    for particular in particulars:
        form = form.replace(particular.replace(b"%", b"%%"), b"%b")
    account = encode(Account(0, b"", state.entitlement))

    residents.sort()
    for each in residents:
        yield state.people.prefix + each.person, encode((each.district,))
    for person, name, sharing_key, district in sorted(residents, key=lambda each: each.district):
        data = form % (person, name.encode(), sharing_key, district)
        yield state.claims.prefix + district + person, data
    for each in residents:
        yield state.accounts.prefix + each.person, account
    for each in residents:
        yield state.profiles.prefix + each.person, encode((each.name, each.sharing_key))
