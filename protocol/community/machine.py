"""The state machine of one community: a state and a batch give the next state.

A transaction changes the state or is refused, and one that is refused leaves no trace, not even in
the log. Applying one twice is always refused. What follows from the transactions (motions carried
out, a handover, a settlement opened) happens once, at the end of their batch. `versions` says
which rule takes each.
"""

from contextlib import suppress

from grassroots.protocol.base.errors import LaterRules, Malformed, Refused, require
from grassroots.protocol.community import clock
from grassroots.protocol.community.membership import attendance
from grassroots.protocol.community.model.acts import (
    Deal,
    Reveal,
)
from grassroots.protocol.community.model.plans import Plan
from grassroots.protocol.community.model.records import Restart
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.tables import key
from grassroots.protocol.community.model.transactions import (
    Act,
    Transaction,
    Upgrade,
    read_transaction,
)
from grassroots.protocol.community.signatures import check_signature
from grassroots.protocol.community.sortition import handover, settlement
from grassroots.protocol.community.versions.v1 import Rules1, position_of
from grassroots.protocol.community.versions.v2 import Rules2
from grassroots.protocol.consensus.order import Batch

_RULES = {1: Rules1(), 2: Rules2()}


def rules_of(state: State) -> Rules1:
    if state.rules not in _RULES:
        raise LaterRules(state.rules)
    return _RULES[state.rules]


def later_rules_in(batch: Batch) -> int | None:
    """Those that a batch upgrades to, if this release cannot run them."""
    for data in batch.transactions:
        with suppress(Malformed):
            transaction = read_transaction(data)
            if isinstance(transaction, Upgrade) and transaction.rules not in _RULES:
                return transaction.rules
    return None


def execute(before: State, batch: Batch) -> tuple[State, Batch] | None:
    """RUN-1. The next state, and the batch as it goes in the log. None if nothing came of it."""
    state, rules = before.copy(), rules_of(before)
    state.height += 1
    state.position = (batch.wave, batch.part)
    applied = []
    for data in batch.transactions:
        top = state.tree.top
        try:
            rules.take(state, read_transaction(data))
        except (Malformed, Refused):
            state.roll_back(top)
        else:
            applied.append(data)
    if not applied and handover.successors(state) is None:
        return None
    state.log_bytes += sum(map(len, applied))
    rules.end_batch(state)
    return state, Batch(batch.wave, batch.part, tuple(applied))


def restart(before: State, plan: Plan, epoch: int) -> State:
    """RUN-5. The first state after a recovery, whose backing the caller has checked."""
    require(
        all(before.has_part(person) for person in plan.orderers.people),
        "the new orderers must be members",
    )
    settings = (before.constitution.sigma, before.constitution.delta)
    require(
        (plan.orderers.sigma, plan.orderers.delta) == settings, "a recovery cannot amend σ or Δ"
    )
    state = before.copy()
    state.height += 1
    state.restarts[key(state.height)] = Restart(plan, before.orderers)
    handover.begin_epoch(state, plan.orderers)
    state.epoch, state.generation = epoch, before.generation + 1
    if (opened := state.settlement) and opened.time is None:
        settlement.deal_again(state)
    elif opened:
        # Its seed is fixed, and may be known. Dealing again at once would be a second try for free.
        clock.set_timer(state, "shares", state.id, state.patience)
    attendance.summon(state, state.seat_holders)
    handover.nominate(state, state.seat_holders, state.seat_holders)
    rules_of(state).end_batch(state)
    return state


def apply(before: State, transaction: Transaction) -> State:
    """A new state, or Refused. The old one is never touched."""
    state = before.copy()
    rules_of(state).take(state, transaction)
    return state


def admit(state: State, transaction: Transaction) -> None:
    """Refused if it would be. Whether to keep a transaction must not take a whole draw to tell."""
    act = transaction.signed if isinstance(transaction, Act) else None
    if act is not None and isinstance(act.body, Deal):
        check_signature(state, act)
        settlement.check_deal(state, position_of(state, act.author), act.body)
    elif act is not None and isinstance(act.body, Reveal):
        check_signature(state, act)
        settlement.check_reveal(state, act.author, act.body)
    else:
        trial = state.copy()
        trial.height += 1
        rules_of(trial).take(trial, transaction)
