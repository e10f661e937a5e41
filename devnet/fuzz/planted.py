"""Bugs to plant in the production code, one at a time, to show that the simulator can fail."""

import inspect
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import CodeType
from typing import Any

from grassroots.crypto import pvss
from grassroots.protocol.base import signing
from grassroots.protocol.community import clock
from grassroots.protocol.community.federation import children, levels, reports
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.safeguards import removals, tenure
from grassroots.protocol.consensus.blocklace import Blocklace
from grassroots.protocol.consensus.orderers import Orderers
from grassroots.protocol.fairness import gfp
from grassroots.protocol.replica.ordering import duties
from grassroots.protocol.replica.ordering.epoch_runner import EpochRunner
from grassroots.protocol.replica.sync.server import SyncServer
from grassroots.protocol.runtime.context import Context


@dataclass(frozen=True)
class Bug:
    function: Callable[..., Any]
    right: str
    wrong: str


BUGS = {
    "quorum-one-short": Bug(
        vars(Orderers)["quorum"].fget,
        "self.sigma.of(len(self.people))",
        "max(1, self.sigma.of(len(self.people)) - 1)",
    ),
    "finality-one-short": Bug(
        Blocklace.__init__, "= orderers.quorum", "= max(1, orderers.quorum - 1)"
    ),
    "send-before-persist": Bug(
        Context.take_effects,
        "effects += stops[:1] or self._effects",
        "effects = self._effects + effects",
    ),
    "blocks-forgotten-on-restart": Bug(
        EpochRunner.__init__, "self._blocks.load(self.blocklace)", "pass"
    ),
    "reveal-before-certification": Bug(
        duties.duties, "_is_fixed(current, certified)", "current.time"
    ),
    "dealing-unchecked": Bug(pvss._is_proved, "return challenge", "return True or challenge"),
    "no-level-check": Bug(levels.parents_in_the_way, "ceiling(state, parent) < level", "False"),
    "reports-believed": Bug(reports.read_parts, "item.claim is not None", "False"),
    "old-offer-accepted": Bug(
        children._open_offer,
        "edge is None or edge.number < number",
        "edge is None or not edge.is_live",
    ),
    "old-vote-accepted": Bug(motions.take_vote, "earlier.number < vote.number", "True"),
    "signature-names-no-community": Bug(signing.statement, "VERSION, community,", "VERSION,"),
    "fastest-clock-wins": Bug(clock._kth_highest, "-state.orderers.majority_of_quorum", "-1"),
    "floors-ignored": Bug(gfp.maintain, "population.floors(full)", "{}"),
    "strangers-served": Bug(
        SyncServer._send_entries, "self._log.state.readable_height(peer)", "self._log.height"
    ),
    "no-expulsion-quota": Bug(removals.is_within_quota, "oldest < 0 or", "True or"),
    "own-term-lengthened": Bug(gfp.seat_end, "min(term, seat.term or term)", "term"),
    "arrivals-uncapped": Bug(gfp._Assembly._bars, "left = share -", "left = 1 + self.full -"),
    "motions-outlive-voters": Bug(tenure._lapse_outlived, "is_bound and has_gone", "False"),
    "first-release-served": Bug(Context.can_carry, "not is_upgraded or", "True or"),
    "first-round-needs-quiescence": Bug(
        Blocklace.is_advanced,
        "self.final(wave - 1, view) is not None",
        "self.is_quiescent(wave - 1, view)",
    ),
}


@contextmanager
def plant(bug: Bug) -> Iterator[None]:
    """Recompile one function with one phrase changed, for the length of the block."""
    source = textwrap.dedent(inspect.getsource(bug.function))
    assert source.count(bug.right) == 1, f"{bug.function.__name__} no longer has {bug.right!r}"
    module = compile(source.replace(bug.right, bug.wrong), "<planted>", "exec")
    sound = bug.function.__code__
    (broken,) = (code for code in module.co_consts if isinstance(code, CodeType))
    bug.function.__code__ = broken
    pvss.is_valid_dealing.cache_clear()
    try:
        yield
    finally:
        bug.function.__code__ = sound
        pvss.is_valid_dealing.cache_clear()
