"""Who can be seated. Someone who is away keeps their weight, but no seat, until they return.

A new seat and a roll call each summon a person. Their node answers by itself, so silence for the
whole answer window means that their device has not been on.
"""

from collections.abc import Iterable

from grassroots.protocol.base.errors import require
from grassroots.protocol.community import clock
from grassroots.protocol.community.model.acts import Presence, RollCall
from grassroots.protocol.community.model.records import MarkAway
from grassroots.protocol.community.model.state import State


def summon(state: State, people: Iterable[bytes]) -> None:
    """RUN-6. A second summons does not restart the window of the first."""
    for person in people:
        if person in state.people and person not in state.away and person not in state.summons:
            state.summons[person] = state.news_at = state.height
            clock.set_timer(state, "answer", person, state.constitution.answer_window)


def take_answer(state: State, person: bytes, height: int) -> bool:
    asked_at = state.summons.get(person)
    if asked_at is None or height < asked_at:
        return False
    excuse(state, person)
    return True


def excuse(state: State, person: bytes) -> None:
    state.summons.discard(person)
    clock.cancel(state, "answer", person)


def give_up_on(state: State, person: bytes) -> None:
    excuse(state, person)
    state.enqueue(MarkAway(person, True))


def take_presence(state: State, person: bytes, presence: Presence) -> None:
    """RUN-7."""
    require(person in state.people, "only a member can be away")
    require(presence.number > (state.presences.get(person) or 0), "a later word is in the log")
    state.presences[person] = presence.number
    excuse(state, person)
    state.enqueue(MarkAway(person, presence.is_away))


def take_roll_call(state: State, member: bytes, roll_call: RollCall) -> None:
    """RUN-8."""
    require(member in state.people, "only a member can call the roll")
    require(roll_call.number == state.roll_calls + 1, "the roll has been called already")
    require(
        not len(clock.timers_of(state, "roll call")),
        "the roll can be called once in an answer window",
    )
    state.roll_calls += 1
    clock.set_timer(state, "roll call", state.id, state.constitution.answer_window)
    summon(state, state.seat_holders)
