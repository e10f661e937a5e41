"""What each kind of argument can mean at one node."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from grassroots.crypto.keys import SigningKey
from grassroots.node.service import bounds
from grassroots.node.service.names import (
    Candidate,
    Names,
    Unresolved,
    fold,
    id_digits,
    resolve,
    short_id,
)
from grassroots.node.service.queries.modes import require_whole
from grassroots.node.service.queries.motions import describe
from grassroots.protocol.base.errors import Malformed, Refused, require
from grassroots.protocol.engine.queries import (
    SCHEME,
    NodeReader,
    ReplicaReader,
    State,
    Table,
    live_motions,
    open_ties,
    read_invitation,
)

V = TypeVar("V")


def community(node: NodeReader, text: str) -> bytes:
    """One that the node follows or has followed, or that its owner has asked to join."""
    known = [Candidate(a.community, a.name) for a in node.applications.values()]
    known += node.across(
        node.replicas.values(),
        lambda each: [Candidate(each.id, each.state.constitution.name)],
    )
    return resolve(text, known, "community", "`grassroots status` lists yours")


def replica(node: NodeReader, text: str) -> ReplicaReader:
    """A community of which the node holds a certified state."""
    community_id = community(node, text)
    found = node.replicas.get(community_id)
    if found is not None and found.is_readable and found.height:
        return found
    if found is not None and found.alarm is not None:
        raise node.stopped(found)
    label = Names(node).community(community_id).label
    if found is None:
        cause = f"only members can read {label}, and you have not been admitted"
    elif found.is_confirmed:
        cause = f"{label} is still being founded"
    else:
        cause = f"the history of {label} is still being fetched"
    raise Refused(f"{cause}; `grassroots status` says how that stands")


def parent(state: State, text: str) -> bytes:
    known = [Candidate(key, state.name_of(key)) for key, _ in open_ties(state)]
    return resolve(
        text, known, f"parent of {state.constitution.name}", "`grassroots show` lists its parents"
    )


def child(replica: ReplicaReader, text: str) -> bytes:
    require_whole(replica, "finding a child")
    state = replica.final_state
    active = (key for key in _searched(state.edges, text) if state.edges[key].is_active)
    return _party(state, state.edges, active, text, "child", "`grassroots show` lists its children")


def member(replica: ReplicaReader, text: str) -> bytes:
    """A light node knows only its owner and the assembly."""
    state = replica.state
    if replica.is_whole:
        found = _searched(state.people, text)
        return _party(state, state.people, found, text, "member", "give a name or an id")
    known = [Candidate(key, state.name_of(key)) for key in (*state.people, *state.seat_holders)]
    try:
        return resolve(text, known, "member", "")
    except Unresolved:
        require_whole(replica, "finding that member")
        raise


def invitation(replica: ReplicaReader, text: str) -> bytes:
    """One that is approved ahead, by its id or its link."""
    if SCHEME in fold(text):
        return SigningKey(read_invitation(text).secret).public
    require_whole(replica, "finding an invitation by its id")
    known = (Candidate(key, "", "an invitation") for key in replica.final_state.admissions)
    advice = "`grassroots invitations COMMUNITY` lists them"
    return resolve(text, known, "approved invitation", advice)


def cursor(after: str) -> bytes:
    """Where a search that was cut short goes on."""
    if after and not (len(after) == 64 and id_digits(after) == after):
        raise Malformed("`after` is an id of 64 digits, as an earlier answer gave it")
    return bytes.fromhex(after)


def any_motion(node: NodeReader, text: str) -> tuple[ReplicaReader, bytes]:
    """For reading: if no open motion has that name, a decided one, or one where we were."""
    try:
        return motion(node, text)
    except Unresolved:
        names, unsearched = Names(node), []

    def candidates(replica: ReplicaReader) -> Iterator[tuple[Candidate, ReplicaReader]]:
        state, label = replica.final_state, names.community(replica.id).label
        keys: Iterable[bytes] = state.motions
        if not replica.is_whole:
            unsearched.append(
                f"of {label} this node holds only the open ones (`grassroots follow`)"
            )
        elif len(state.motions) > bounds.MOTIONS_READ:
            unsearched.append(f"{label} has too many to search by name")
            keys = _by_id(state.motions, text)
        for key in keys:
            past = state.motions[key]
            wording = describe(state, past.proposal, names)
            yield Candidate(key, wording.subject, f"“{wording.summary}”, {past.status}"), replica

    readable = (each for each in node.replicas.values() if each.is_readable)
    found = node.across(readable, candidates)
    advice = "`grassroots decisions` lists them"
    motion_id = resolve(text, (c for c, _ in found), "motion", advice, " and ".join(unsearched))
    return next(home for candidate, home in found if candidate.id == motion_id), motion_id


def motion(node: NodeReader, text: str) -> tuple[ReplicaReader, bytes]:
    names = Names(node)
    found = node.across(node.active(), lambda r: ((c, r) for c in _motions_of(r, text, names)))
    advice = "`grassroots inbox` lists those that wait for you"
    motion_id = resolve(text, (candidate for candidate, _ in found), "open motion", advice)
    home = next(home for candidate, home in found if candidate.id == motion_id)
    require(motion_id in home.final_state.motions, "that motion is not in the log yet; try again")
    return home, motion_id


def _motions_of(replica: ReplicaReader, text: str, names: Names) -> Iterator[Candidate]:
    """Only an open motion goes by its subject's name, which older ones would often share."""
    state = replica.final_state
    yield from (Candidate(key, "", "a motion of yours") for key, _ in replica.own_moves())
    for key in _by_id(state.motions, text):
        yield Candidate(key, "", f"a motion that is {state.motions[key].status}")
    for key, each in live_motions(state):
        if each.status == "open":
            wording = describe(state, each.proposal, names)
            detail = f"“{wording.summary}” in {names.community(state.id).label}"
            yield Candidate(key, wording.subject, detail)


def _by_id(table: Table[V], text: str) -> Iterable[bytes]:
    digits = id_digits(text)
    return bounds.starting_with(table, digits) if digits else ()


def _searched(table: Table[V], text: str) -> Iterable[bytes]:
    by_id = list(_by_id(table, text))
    if by_id and (len(table) > bounds.NAMES_SEARCHED or by_id[0].hex() == fold(text)):
        return by_id
    return islice(table, bounds.NAMES_SEARCHED)


def _party(
    state: State, table: Table[V], keys: Iterable[bytes], text: str, kind: str, advice: str
) -> bytes:
    """A name alone is not enough unless all were searched: the wrong person could be expelled."""
    what = f"{kind} of {state.constitution.name}"
    known = [Candidate(key, state.name_of(key)) for key in keys]
    if len(table) <= bounds.NAMES_SEARCHED:
        return resolve(text, known, what, advice)
    cut = f"the search by name was cut short at {bounds.NAMES_SEARCHED:,} of {len(table):,}"
    found = resolve(text, known, what, "give the start of the id", cut)
    if not found.hex().startswith(id_digits(text) or "-"):
        label = f"{state.name_of(found)} ({short_id(found)})"
        raise Unresolved(f"{text!r} could mean {label}, but {cut}; give the start of the id")
    return found
