"""Moving a living community from rules 1 to rules 2.

Rules 1 know no such setting, so the seats' will is a question that they do know, with a hash in its
text that no earlier history holds by accident. Members on the first release can vote on it.
Orderers signal, outside the log, that they can run the new rules. An `Upgrade` brings both to it.

The first release leaves that transaction out, and so signs another checkpoint. But only those who
have not signalled can do that honestly, and even with every tolerated liar they are no quorum.
"""

import re

from msgspec.structs import replace

from grassroots.crypto.keys import verify
from grassroots.protocol.base.encoding import identify
from grassroots.protocol.base.errors import Refused, require
from grassroots.protocol.base.signing import statement
from grassroots.protocol.community.governance import motions
from grassroots.protocol.community.model.acts import Ask, Proposal
from grassroots.protocol.community.model.records import Stance
from grassroots.protocol.community.model.state import State
from grassroots.protocol.community.model.transactions import Upgrade
from grassroots.protocol.decisions.spaces import Option

TITLE = "Upgrade to rules 2"
YES, NO = (0,), (1,)
SPACE = Option(("yes", "no"))
_TEXT = (
    "Rules 2 give the members a vote of their own and a recall, and limit what a few seats can do. "
    "Like an amendment, this takes over {sigma} of the seats, whatever result is shown here. Once "
    "it takes effect, a device on the first release must be upgraded to take part again."
)
_SIGMA = re.compile(r"over ([1-9][0-9]{0,8})/([1-9][0-9]{0,8}) of the seats")


def mark(community: bytes) -> str:
    return identify("upgrade", (community, 2)).hex()


def proposal(state: State) -> Ask:
    sigma = state.constitution.sigma
    return _ask(state.id, sigma.numerator, sigma.denominator, state.constitution.lapse)


def is_proposal(community: bytes, asked: Proposal) -> bool:
    """UPG-2. All of it is fixed, so that nobody can pass it off as another question."""
    if not isinstance(asked, Ask) or asked.title != TITLE or not (sigma := _stated_sigma(asked)):
        return False
    return asked == _ask(community, *sigma, asked.period)


def stances(state: State, motion_id: bytes) -> tuple[Stance, ...]:
    """As with an amendment, a seat holder who moves it has said yes until they say otherwise."""
    motion, question = state.motions[motion_id], state.questions[motion_id]
    if motion.sponsor in motion.electorate and question.stance_of(motion.sponsor) is None:
        return (Stance(motion.sponsor, 0, YES, True), *question.stances)
    return question.stances


def votes_needed(state: State, motion_id: bytes) -> int:
    """By the σ that it states, so that a lower one does not revive it; and by the present one."""
    motion = state.motions[motion_id]
    sigma = _stated_sigma(motion.proposal) if isinstance(motion.proposal, Ask) else None
    assert sigma is not None
    stated = len(motion.electorate) * sigma[0] // sigma[1] + 1
    present = state.constitution.sigma.of(len(motion.electorate))
    return max(stated, present) if state.rules == 1 else stated


def is_willed(state: State, motion_id: bytes) -> bool:
    """UPG-3. It lasts after the question has closed, since orderers may take longer to update."""
    motion = state.motions.get(motion_id)
    if motion is None or motion.status == "void" or not is_proposal(state.id, motion.proposal):
        return False
    yes = sum(stance.value == YES for stance in stances(state, motion_id))
    return yes >= votes_needed(state, motion_id)


def signal(community: bytes, rules: int) -> bytes:
    """UPG-4. What an orderer signs to say that it can run these rules. It never expires."""
    return statement("upgrade", community, None, rules)


def take_upgrade(state: State, upgrade: Upgrade) -> None:
    """UPG-5. The rules change with the epoch, at the end of this batch."""
    if upgrade.rules != 2 or state.next_rules:
        raise Refused("that is not the next version of the rules")
    require(is_willed(state, upgrade.motion), "the seats have not willed it")
    require(state.settlement is None, "a settlement is open")
    orderers, message = state.orderers, signal(state.id, upgrade.rules)
    signers = [position for position, _ in upgrade.signals]
    require(
        signers == sorted(set(signers))
        and len(signers) == orderers.quorum
        and signers[-1] < len(orderers.people)
        and all(verify(orderers.people[at], message, each) for at, each in upgrade.signals),
        "a quorum of the orderers must be able to run the new rules",
    )
    state.questions[upgrade.motion] = replace(state.questions[upgrade.motion], result=YES)
    motions.mark(state, upgrade.motion, "carried")
    state.next_rules, state.must_renew, state.urgent_at = upgrade.rules, True, state.height


def _ask(community: bytes, numerator: int, denominator: int, period: int) -> Ask:
    text = _TEXT.format(sigma=f"{numerator}/{denominator}")
    return Ask(TITLE, f"{text}\n\n{mark(community)}", SPACE, NO, period, is_standing=False)


def _stated_sigma(asked: Ask) -> tuple[int, int] | None:
    found = _SIGMA.search(asked.text)
    return (int(found[1]), int(found[2])) if found else None
