"""From one set of orderers to the next.

Seats change at a settlement, but the old orderers go on until a quorum of the nominees has signed
that it is ready. So a draw that picks switched-off phones cannot stop the community.
"""

from collections.abc import Collection, Iterable

from msgspec.structs import replace

from grassroots.protocol.base.errors import require
from grassroots.protocol.community import clock
from grassroots.protocol.community.membership import attendance
from grassroots.protocol.community.model.acts import Ready, Resume
from grassroots.protocol.community.model.records import Nominee
from grassroots.protocol.community.model.state import State
from grassroots.protocol.consensus.orderers import Orderers

# A long epoch is renewed with the same orderers, so that no node's blocklace grows without bound.
EPOCH_WAVES = 128
EPOCH_BLOCKS = 6144


def nominate(
    state: State,
    people: Collection[bytes],
    afresh: Collection[bytes] = (),
    posts: int | None = None,
) -> None:
    """RUN-9. Name the next orderers, or more candidates than there are `posts`.

    Being ready carries over, except for those who are seated `afresh`.
    """
    earlier = {nominee.person: nominee for nominee in state.nominees}
    _let_go(state, earlier)
    is_in_place = len(people) == len(state.orderers.people)
    if not people or (is_in_place and _orderers_of(state, people) == state.orderers):
        people = ()
    state.posts = min(len(people), posts or len(people))
    state.nominees = tuple(
        earlier[person]
        if person in earlier and person not in afresh
        else Nominee(person, state.height, False)
        for person in people
    )
    if any(nominee.nominated_at == state.height for nominee in state.nominees):
        state.news_at = state.height


def ask_again(state: State) -> None:
    """UPG-5. No nominee is ready until it says so once more."""
    nominees = [nominee.person for nominee in state.nominees]
    attendance.summon(state, nominees)
    nominate(state, nominees, afresh=nominees, posts=state.posts)


def take_ready(state: State, person: bytes, ready: Ready) -> None:
    """RUN-10."""
    require(ready.height <= state.height, "that height is still to come")
    nominees = tuple(
        replace(nominee, is_ready=True)
        if nominee.person == person and nominee.nominated_at <= ready.height
        else nominee
        for nominee in state.nominees
    )
    has_answered = attendance.take_answer(state, person, ready.height)
    require(has_answered or nominees != state.nominees, "nothing waits for this")
    state.nominees = nominees


def take_resume(state: State, person: bytes, resume: Resume) -> None:
    """RUN-10."""
    require(state.has_part(person), "only a member can resume")
    number, _ = state.resumes.get(person) or (0, 0)
    require(resume.number > number, "a later restore is in the log")
    is_orderer = person in state.orderers.people
    state.resumes[person] = (resume.number, state.epoch + is_orderer)
    state.must_renew |= is_orderer


def successors(state: State) -> Orderers | None:
    """RUN-11. Who takes over now, if the epoch is to end."""
    if state.settlement is not None:
        return None
    ready = [nominee.person for nominee in state.nominees if nominee.is_ready]
    if state.nominees:
        unready = [nominee.person for nominee in state.nominees if not nominee.is_ready]
        nominated = _orderers_of(state, (ready + unready)[: state.posts])
        if len(ready) >= nominated.quorum:
            return nominated
        if state.makes_do and len(ready) > len(state.orderers.people):
            return _orderers_of(state, ready)
    wave, _ = state.position
    is_long = wave >= min(EPOCH_WAVES, EPOCH_BLOCKS // (3 * len(state.orderers.people)))
    return state.orderers if is_long or state.must_renew else None


def begin_epoch(state: State, orderers: Orderers) -> None:
    """RUN-12."""
    if orderers != state.orderers:
        _let_go(state, [*state.orderers.people, *(nominee.person for nominee in state.nominees)])
        if 2 * len(set(orderers.people) - set(state.orderers.people)) > len(orderers.people):
            state.urgent_at = state.height
        state.orderers, state.news_at = orderers, state.height
        state.generation += 1
        state.nominees, state.posts = (), 0
        clock.forget_orderers(state)
    state.must_renew = False
    state.epoch += 1
    state.position = (0, 0)


def _orderers_of(state: State, people: Iterable[bytes]) -> Orderers:
    return Orderers(tuple(sorted(people)), state.constitution.sigma, state.constitution.delta)


def _let_go(state: State, people: Iterable[bytes]) -> None:
    for person in people:
        if person not in state.people:
            state.alumni[person] = state.height
