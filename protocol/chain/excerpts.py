"""What a member who follows lightly holds of a state, and how they show that they are a member.

The *common* part is the same for all, so they pass it to each other. Their *own* rows come from
someone who holds the whole state. Each is given as the prefixes wanted, in an order in which every
step reads only what the earlier ones asked for. So the same code cuts an excerpt, and checks that
one is complete.
"""

from collections.abc import Iterable, Iterator

from grassroots.crypto.merkle import Absent
from grassroots.crypto.merkle_parts import Want
from grassroots.protocol.base import limits
from grassroots.protocol.base.encoding import Id, Record, encoded_size
from grassroots.protocol.base.errors import require
from grassroots.protocol.chain.log import Log
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.proofs import Proven, open_entry
from grassroots.protocol.community.model.state import OPEN_MEMBER_VOTES, PEOPLE, RULES, State
from grassroots.protocol.community.model.tables import CELLS
from grassroots.protocol.community.safeguards import member_votes
from grassroots.protocol.consensus.certificates import Certificate


class Membership(Record):
    certificate: Certificate
    children: Proven[tuple[Id, ...]]


def common_wants(state: State) -> Iterator[Want]:
    """MAP-12."""
    yield Want(CELLS)
    yield Want(state.summons.prefix)
    yield Want(clock.timers_of(state, "answer").prefix)
    if state.rules > 1:
        yield Want(clock.timers_of(state, "recall").prefix)
    counted = (
        state.direct_members,
        state.branches,
        state.away,
        state.queue,
        state.draws,
        state.ties,
    )
    for table in (*counted, state.restarts, clock.timers_of(state, "motion")):
        yield Want(table.prefix, is_whole=False)
    room = limits.EXCERPT_BYTES
    for rows in _groups(state):
        yield from map(Want, rows)
        room -= sum(encoded_size(state.tree.get(row)) for row in rows)
        if room <= 0:
            return


def own_wants(state: State, person: bytes) -> Iterator[Want]:
    """MAP-13.

    Someone who has gone learns only that, and of new parents that wait for them to start.
    """
    yield Want(state.people.prefix + person)
    yield Want(state.edges.prefix + person)
    children = state.people.get(person)
    if children is None:
        yield Want(state.to_found.prefix + person)
        yield from (Want(state.parents.prefix + each) for each in state.to_found.get(person) or ())
        return
    tables = (state.direct_members, state.profiles, state.accounts, state.away, state.presences)
    yield from (Want(table.prefix + person) for table in (*tables, state.resumes))
    yield from _own_votes(state, person)
    for child in [child for child in children if child != person][: limits.OWN_CHILDREN]:
        yield Want(state.claims.prefix + child + person)
        yield Want(state.claims.prefix + child, is_whole=False)
        yield from (Want(t.prefix + child) for t in (state.branches, state.edges, state.children))


def copy_rows(source: State, wants: Iterable[Want], target: State) -> None:
    for want in wants:
        for row, value in source.tree.items(want.prefix) if want.is_whole else ():
            target.tree.put(row, value)


def check_membership(log: Log, person: bytes, membership: Membership) -> None:
    """CERT-17."""
    checkpoint = membership.certificate.checkpoint
    require(is_recent(log.state, checkpoint.height, checkpoint.generation), "it is too old")
    check_past_membership(log, person, membership)


def check_past_membership(log: Log, person: bytes, membership: Membership) -> None:
    checkpoint = membership.certificate.checkpoint
    require(checkpoint.generation <= len(log.lineage), "we do not know its signers yet")
    membership.certificate.check(log.id, log.orderers_of(checkpoint.generation))
    open_entry(checkpoint, PEOPLE.prefix + person, membership.children)


def is_recent(state: State, height: int, generation: int) -> bool:
    """The generation counts too, as orderers of long ago could sign any height."""
    return height >= state.last_era.height and generation >= state.last_era.generation


def _own_votes(state: State, person: bytes) -> Iterator[Want]:
    """MEM-10."""
    try:
        if state.rules == 1:
            return
    except Absent:  # an excerpt of own rows alone holds that cell only under later rules
        return
    yield from (Want(RULES.key), Want(OPEN_MEMBER_VOTES.key), Want(state.joined.prefix + person))
    for motion in state.open_member_votes[: member_votes.MOST_OPEN]:
        yield from (
            Want(t.prefix + motion + person) for t in (state.member_ballots, state.member_ideals)
        )


def _groups(state: State) -> Iterator[list[bytes]]:
    """Rows that make sense only together, the most needed first. It reads only what it has named.

    The votes that check the assembly are small, and lead so that it cannot crowd them out.
    """
    for_members = state.open_member_votes
    remaining = iter(for_members)
    for motion in remaining:
        yield _motion_rows(state, motion)
        if not member_votes.is_a_check(state, motion):
            break
    for index in range(len(state.ties)):
        parent = state.ties.nth(index)
        yield [state.ties.prefix + parent, state.parents.prefix + parent]
    for table in (state.draws, state.restarts):
        if len(table):
            last = table.nth(len(table) - 1)
            has_odds = state.rules > 1 and table is state.draws
            yield [table.prefix + last, *([state.draw_odds.prefix + last] if has_odds else [])]
    timers = clock.timers_of(state, "motion")
    yield from (_motion_rows(state, motion) for motion in remaining)
    others = (timers.nth(index) for index in range(len(timers)))
    yield from (_motion_rows(state, motion) for motion in others if motion not in for_members)


def _motion_rows(state: State, motion: bytes) -> list[bytes]:
    tables = (clock.timers_of(state, "motion"), state.motions, state.questions)
    rows = [table.prefix + motion for table in tables]
    rows += [state.member_votes.prefix + motion] if motion in state.open_member_votes else []
    return [*rows, state.profiles.prefix + state.motions[motion].sponsor]
